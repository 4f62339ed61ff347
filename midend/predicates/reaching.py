"""Predicate-sensitive reaching definitions within a block: a forward, any-path problem.

A definition reaches in the executions that ran it, less those that have since run another
definition of its register or left by a side exit. It reaches a use unless that set is disjoint from
the use's guard.
"""

from __future__ import annotations

from collections.abc import Sequence

from midend.ir.code import Op
from midend.ir.operands import CONSTANT_REGS, Reg
from midend.predicates.dataflow import MayFacts
from midend.predicates.queries import ALWAYS, Symbol
from midend.predicates.scan import BlockPredicates, leaves_block

ENTRY = -1  # Stands for whatever defined a register before the block.


class ReachingWalk:
    """The definitions that reach one point, by position, moved forward one operation at a time."""

    def __init__(self, predicates: BlockPredicates) -> None:
        self._predicates = predicates
        self._definitions: dict[Reg, MayFacts[int]] = {}
        self._contested: dict[Reg, MayFacts[int]] = {}  # Those that may have more than one.

    def definitions(self, reg: Reg, under: Symbol) -> list[int]:
        """The positions whose value of `reg` some execution of `under` may read here."""
        reaching = self._definitions.get(reg)
        return [ENTRY] if reaching is None else reaching.possible(under)

    def step(self, index: int, op: Op) -> None:
        if leaves_block(op):
            for reaching in self._contested.values():
                _kill_all(reaching, self._predicates.executes[index])
        for dest, under in zip(op.dests, self._predicates.writes[index], strict=True):
            if dest in CONSTANT_REGS:
                continue
            if dest not in self._definitions:
                self._definitions[dest] = MayFacts(self._predicates.system)
                self._definitions[dest].generate(ENTRY, ALWAYS)
            reaching = self._definitions[dest]
            _kill_all(reaching, under)
            reaching.generate(index, under)
            if len(reaching.when) > 1:
                self._contested[dest] = reaching


def _kill_all(reaching: MayFacts[int], under: Symbol) -> None:
    for definition in list(reaching.when):
        reaching.kill(definition, under)


def use_def_chains(ops: Sequence[Op], predicates: BlockPredicates) -> list[dict[Reg, list[int]]]:
    """For each operation and each register that it reads, the definitions that may reach it."""
    walk, chains = ReachingWalk(predicates), []
    for index, op in enumerate(ops):
        chains.append(
            {
                reg: walk.definitions(
                    reg, ALWAYS if reg == op.guard else predicates.executes[index]
                )
                for reg in op.uses()
                if reg not in CONSTANT_REGS
            }
        )
        walk.step(index, op)
    return chains
