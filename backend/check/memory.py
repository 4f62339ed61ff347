"""Which loads and stores of a block may touch the same bytes, for the schedule checker."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Sequence

from machine.opcode import Addressing
from midend.analysis.alias import may_alias
from midend.ir.code import Op
from midend.ir.operands import Local, Operand, Reg, Symbol, constant_value

# A sum of unknowns, each with its coefficient; the key 1 has the constant term.
Sum = dict[Hashable, int]
_LONGEST_SUM = 8


class Footprints:
    def __init__(self, ops: Sequence[Op]) -> None:
        self._ops = ops
        self._sums: dict[Reg, Sum] = {}
        self._addresses: dict[int, Sum] = {}
        for position, op in enumerate(ops):
            if op.opcode.addressing is not None:
                self._addresses[position] = self._add(op.address)
            result = self._result(op)
            for place, dest in enumerate(op.dests):
                self._sums[dest] = {("result", position, place): 1}
            if result is not None and len(result) <= _LONGEST_SUM:
                self._sums[op.dests[-1]] = result

    def _result(self, op: Op) -> Sum | None:
        if op.guard is None and op.opcode.name in ("move", "add.d"):
            return self._add(op.sources)
        if op.guard is None and op.opcode.addressing is Addressing.POST_INCREMENT:
            return self._add((op.sources[0], op.sources[-1]))
        return None

    def _add(self, operands: Sequence[Operand]) -> Sum:
        total: Counter[Hashable] = Counter()
        for operand in operands:
            if (known := constant_value(operand)) is not None:
                total[1] += int(known)
            elif isinstance(operand, Symbol | Local):
                total.update({type(operand)(operand.name): 1, 1: operand.offset})
            elif isinstance(operand, Reg):
                total.update(self._sums.get(operand, {("entry", operand): 1}))
        return total

    def may_collide(self, earlier: int, later: int) -> bool:
        first, second = self._ops[earlier], self._ops[later]
        if first.access.volatile and second.access.volatile:
            return True
        difference = Counter(self._addresses[later])
        difference.subtract(self._addresses[earlier])
        distance = difference.pop(1, 0)
        unknown = {term: factor for term, factor in difference.items() if factor}
        if not unknown:
            return distance < first.opcode.size and -distance < second.opcode.size
        objects = [factor for term, factor in unknown.items() if isinstance(term, Symbol | Local)]
        if len(unknown) == 2 and sorted(objects) == [-1, 1]:
            return False  # The same index into two different objects.
        return may_alias(first, second)
