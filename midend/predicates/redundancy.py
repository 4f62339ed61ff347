"""Copies and redundant computations inside hyperblocks.

If-conversion and unrolling put into one block what scalar optimisation saw as separate paths. One
forward walk over each such block reads through copies (by reaching definitions), reuses values that
are available under an operation's guard, and gives equal predicates one name. What that leaves
unused is for `dead_code` to remove.
"""

from __future__ import annotations

from collections.abc import Sequence

from machine.opcode import File, Kind
from midend.algebra.fold import fold
from midend.context import Context
from midend.ir.code import Function, Op, move
from midend.ir.operands import Imm, Operand, Reg
from midend.predicates.available import AvailableWalk, is_stable
from midend.predicates.queries import ALWAYS, Symbol
from midend.predicates.reaching import ENTRY, ReachingWalk
from midend.predicates.scan import BlockPredicates, analyse

_LITERALS = range(-(1 << 31), 1 << 31)


def remove_redundancy(function: Function, context: Context) -> None:
    for block in function.blocks.values():
        if any(op.guard is not None for op in block.ops):
            block.ops = _Rewriter(block.ops, analyse(block.ops, context.predicates)).run()


def _folded(op: Op) -> Imm | None:
    """The first round of a peeled loop computes much from literals."""
    if op.opcode.kind is not Kind.COMPUTE or op.is_copy or len(op.dests) != 1:
        return None
    is_constant = bool(op.sources) and all(type(source) is Imm for source in op.sources)
    value = fold(op.opcode, op.sources) if is_constant else None
    return value if type(value) is Imm and value.value in _LITERALS else None


class _Rewriter:
    """No rewrite changes when an operation executes, so one scan of the block serves throughout."""

    def __init__(self, ops: Sequence[Op], predicates: BlockPredicates) -> None:
        self._ops, self._predicates = list(ops), predicates
        self._reaching = ReachingWalk(predicates)
        self._available = AvailableWalk(predicates)
        self._writers: dict[Reg, list[tuple[int, Symbol]]] = {}
        self._guards: dict[Symbol, tuple[Reg, int]] = {}  # Where each symbol was first a guard.

    def run(self) -> list[Op]:
        kept = []
        for index, op in enumerate(self._ops):
            self._unify_guard(index, op)
            self._propagate_copies(index, op)
            if (number := _folded(op)) is not None:
                op = self._ops[index] = move(op.dests[0], number, op.position, op.guard)
            holders = self._available.holders(index, op)
            if (holders and op.dests[0] in holders) or (op.is_copy and op.dests == op.sources):
                continue
            if holders and not op.is_copy and op.sources:
                op = self._ops[index] = move(op.dests[0], holders[0], op.position, op.guard)
            kept.append(op)
            self._reaching.step(index, op)
            self._available.step(index, op)
            for dest, under in zip(op.dests, self._predicates.writes[index], strict=True):
                self._writers.setdefault(dest, []).append((index, under))
        return kept

    def _unify_guard(self, index: int, op: Op) -> None:
        if op.guard is None or not is_stable(op.guard):
            return
        symbol = self._predicates.executes[index]
        first = self._guards.get(symbol)
        if symbol == ALWAYS and not op.is_branch:
            op.guard = None
        elif first is not None and self._is_unchanged(*first, ALWAYS):
            op.guard = first[0]
        else:
            self._guards[symbol] = op.guard, index

    def _propagate_copies(self, index: int, op: Op) -> None:
        kinds = op.opcode.sources
        for number, source in enumerate(op.sources):
            if type(source) is not Reg or source not in self._writers or not is_stable(source):
                continue
            original = self._original(source, self._predicates.executes[index])
            takes_literal = number < len(kinds) and "L" in kinds[number]
            if type(original) is Reg or (
                takes_literal and type(original) is Imm and original.value in _LITERALS
            ):
                op.sources[number] = original

    def _original(self, reg: Reg, under: Symbol) -> Operand | None:
        """What `reg` is a copy of in all executions of `under`, if it is one."""
        definitions = self._reaching.definitions(reg, under)
        if len(definitions) != 1 or definitions == [ENTRY] or reg.file is File.PR:
            return None
        copy = self._ops[definitions[0]]
        if not copy.is_copy or not is_stable(source := copy.sources[0]):
            return None
        if type(source) is Reg and not self._is_unchanged(source, definitions[0], under):
            return None
        return source

    def _is_unchanged(self, reg: Reg, since: int, under: Symbol) -> bool:
        for index, written in reversed(self._writers.get(reg, ())):
            if index < since:
                break
            if not self._predicates.system.disjoint(written, under):
                return False
        return True
