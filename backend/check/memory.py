"""Which loads and stores of a block may touch the same bytes, for the schedule checker."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Hashable, Sequence

from machine.arithmetic import signed_word
from machine.opcode import Addressing
from midend.analysis.alias import may_alias
from midend.ir.code import Op
from midend.ir.operands import Imm, Local, Operand, Reg, Symbol, constant_value

# A sum of unknowns, each with its coefficient; the key 1 has the constant term.
# It gives the low 32 bits of a value, which are enough to tell addresses apart.
Sum = dict[Hashable, int]
_LONGEST_SUM = 8
_ADDITION = re.compile(r"move|(add|sub)l?|sh[123]addl")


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
        if op.guard is not None:
            return None
        if op.opcode.addressing is Addressing.POST_INCREMENT:
            return self._add((op.sources[0], op.sources[-1]))
        name, meaning = op.opcode.mnemonic, op.opcode.meaning
        if meaning is None:
            return None
        if _ADDITION.fullmatch(name):
            units = [(1,)] if name == "move" else [(1, 0), (0, 1)]
            return self._add(op.sources, [signed_word(meaning(*unit)) for unit in units])
        if name in ("mpy", "mpyl", "shl", "shla") and isinstance(by := op.sources[1], Imm):
            return self._add(op.sources[:1], [meaning(1, by.value)])
        return None

    def _add(self, operands: Sequence[Operand], factors: Sequence[int] = (1, 1)) -> Sum:
        total: Counter[Hashable] = Counter()
        for operand, factor in zip(operands, factors, strict=True):
            part: Sum = {}
            if (known := constant_value(operand)) is not None:
                part = {1: int(known)}
            elif isinstance(operand, Symbol | Local):
                part = {type(operand)(operand.name): 1, 1: operand.offset}
            elif isinstance(operand, Reg):
                part = self._sums.get(operand, {("entry", operand): 1})
            total.update({term: factor * times for term, times in part.items()})
        return {term: signed_word(times) for term, times in total.items() if signed_word(times)}

    def may_collide(self, earlier: int, later: int) -> bool:
        first, second = self._ops[earlier], self._ops[later]
        if first.access.volatile and second.access.volatile:
            return True
        difference = Counter(self._addresses[later])
        difference.subtract(self._addresses[earlier])
        distance = signed_word(difference.pop(1, 0))
        unknown = {term: factor for term, factor in difference.items() if factor}
        if not unknown:
            return distance < first.opcode.size and -distance < second.opcode.size
        objects = [factor for term, factor in unknown.items() if isinstance(term, Symbol | Local)]
        if len(unknown) == 2 and sorted(objects) == [-1, 1]:
            return False  # The same index into two different objects.
        return may_alias(first, second)
