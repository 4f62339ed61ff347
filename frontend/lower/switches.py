"""A `switch` as a balanced tree of compares.

Every test compares the same register with a literal, so a later pass can recover the cases from
the intervals that reach each leaf, and replace a dense subtree by a jump table.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from frontend.lower import scalars
from frontend.lower.builder import Builder
from frontend.tree.types import IntegerType
from midend.ir.operands import Operand

_LONGEST_CHAIN = 3  # Up to here, testing one case after another takes no more compares.


class _Range(NamedTuple):
    low: int
    high: int
    label: str


def lower_switch(
    builder: Builder,
    value: Operand,
    type: IntegerType,
    cases: Iterable[tuple[int, str]],
    default: str,
) -> None:
    """`cases` are ascending."""
    ranges: list[_Range] = []
    for case, label in cases:
        if ranges and ranges[-1].label == label and ranges[-1].high == case - 1:
            ranges[-1] = ranges[-1]._replace(high=case)
        elif label != default:
            ranges.append(_Range(case, case, label))
    low = -(1 << type.bits - 1) if type.signed else 0
    _Tree(builder, value, type, default).search(ranges, low, low + (1 << type.bits) - 1)


class _Tree(NamedTuple):
    builder: Builder
    value: Operand
    type: IntegerType
    default: str

    def search(self, ranges: Sequence[_Range], low: int, high: int) -> None:
        """Choose among `ranges`, knowing that the value lies between `low` and `high`."""
        if len(ranges) <= _LONGEST_CHAIN:
            self._chain(ranges, low, high)
            return
        middle = len(ranges) // 2
        pivot, upper = ranges[middle].low, self.builder.function.new_label("switch")
        self._leave_if(">=", pivot, upper)
        self.search(ranges[:middle], low, pivot - 1)
        self.builder.start(upper)
        self.search(ranges[middle:], pivot, high)

    def _chain(self, ranges: Sequence[_Range], low: int, high: int) -> None:
        for first, last, label in ranges:
            if first == last and low < high:
                self._leave_if("==", first, label)
                low += low == first
                continue
            if low < first:
                self._leave_if("<", first, self.default)
            if last == high:
                self.builder.jump(label)
                return
            self._leave_if("<=", last, label)
            low = last + 1
        self.builder.jump(self.default)

    def _leave_if(self, relation: str, bound: int, target: str) -> None:
        limit = scalars.literal(bound, self.type.size)
        compare, operands = scalars.comparison("cmpp", relation, self.value, limit, self.type)
        onward = self.builder.function.new_label("switch")
        self.builder.branch(compare, operands, target, onward)
        self.builder.start(onward)
