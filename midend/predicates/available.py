"""Predicate-sensitive available expressions within a block: a forward, all-paths problem.

A fact says that a register holds the value of an expression. A computation generates it under its
guard; a write to that register or to an operand, or a store that may hit a loaded value, kills it
under that operation's guard. A later computation is redundant if its guard is a subset of the rest.
"""

from __future__ import annotations

from machine.opcode import Kind
from midend.analysis.alias import may_alias, may_write
from midend.ir.code import Access, Op
from midend.ir.operands import CONSTANT_REGS, Operand, Reg
from midend.predicates.dataflow import MustFacts
from midend.predicates.queries import NEVER
from midend.predicates.scan import BlockPredicates, leaves_block

_Computation = tuple[str, Access, *tuple[Operand, ...]]
_Holding = tuple[_Computation, Reg]


class AvailableWalk:
    """What is available at one point, moved forward one operation at a time."""

    def __init__(self, predicates: BlockPredicates) -> None:
        self._predicates = predicates
        self._facts = MustFacts[_Holding](predicates.system)
        self._departed = NEVER
        # The inner dictionaries are ordered sets.
        self._holders: dict[_Computation, dict[Reg, None]] = {}
        self._mentions: dict[Reg, dict[_Holding, None]] = {}
        self._loads: dict[_Holding, Op] = {}

    def holders(self, index: int, op: Op) -> list[Reg]:
        """The registers that already hold what the operation would compute."""
        computation = _computation(op)
        if computation is None:
            return []
        under = self._predicates.executes[index]
        return [
            holder
            for holder in self._holders.get(computation, ())
            if self._facts.holds((computation, holder), under, self._departed)
        ]

    def step(self, index: int, op: Op) -> None:
        facts, executes = self._facts, self._predicates.executes[index]
        if leaves_block(op):
            self._departed = facts.system.glb_sum(executes, self._departed)
        if may_write(op):
            for holding, load in self._loads.items():
                if holding in facts.when and may_alias(load, op):
                    facts.kill(holding, executes)
        for dest, under in zip(op.dests, self._predicates.writes[index], strict=True):
            for holding in self._mentions.get(dest, ()):
                facts.kill(holding, under)
        computation = _computation(op)
        if computation is not None and op.dests[0] not in op.sources:
            holding = computation, op.dests[0]
            facts.generate(holding, executes)
            self._holders.setdefault(computation, {})[op.dests[0]] = None
            for reg in (*op.dests, *op.sources):
                if type(reg) is Reg:
                    self._mentions.setdefault(reg, {})[holding] = None
            if op.opcode.kind is Kind.LOAD:
                self._loads[holding] = op


def _computation(op: Op) -> _Computation | None:
    """What identifies the value of a pure operation with one result.

    A load gives the same whether or not it may fault. Its facts are part of it: they decide which
    stores kill it, and may be true only under the guard that it has or once had.
    """
    kind = op.opcode.kind
    if len(op.dests) != 1 or op.has_effect or kind not in (Kind.COMPUTE, Kind.LOAD):
        return None
    if op.dests[0].index is not None or not all(map(is_stable, op.sources)):
        return None
    name = op.opcode.name.removesuffix(".e") if kind is Kind.LOAD else op.opcode.name
    return name, op.access, *op.sources


def is_stable(operand: Operand) -> bool:
    """Does it change only when named as a destination? A machine register may rotate."""
    return type(operand) is not Reg or operand.index is None or operand in CONSTANT_REGS
