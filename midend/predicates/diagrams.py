"""Reduced ordered binary decision diagrams (Bryant, 1986), with complemented edges.

A Boolean function is an `int`, and within one `Diagrams` equal functions are equal ints. Bit 0
complements the node that the other bits number, so negation is free and conjunction is the only
operation that builds nodes. A node's low edge is never complemented, which keeps the form unique.

Variables are any integers; smaller ones are tested first. Every walk keeps its own stack, so the
depth of a diagram is no concern.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Mapping

NEVER = 0
ALWAYS = 1

_BELOW_ALL_VARIABLES = sys.maxsize


class Diagrams:
    """A family of functions that share their nodes."""

    __slots__ = ("_conjunctions", "_nodes", "_numbers")

    def __init__(self) -> None:
        self._nodes = [(_BELOW_ALL_VARIABLES, NEVER, NEVER)]  # Variable, low edge, high edge.
        self._numbers: dict[tuple[int, int, int], int] = {}
        self._conjunctions: dict[tuple[int, int], int] = {}

    def __len__(self) -> int:
        """How many nodes were ever made."""
        return len(self._nodes)

    def node(self, variable: int, low: int, high: int) -> int:
        """`high if variable else low`, where both test only later variables."""
        if low == high:
            return low
        complement = low & 1
        key = (variable, low ^ complement, high ^ complement)
        number = self._numbers.get(key)
        if number is None:
            number = self._numbers[key] = 2 * len(self._nodes)
            self._nodes.append(key)
        return number | complement

    def variable(self, variable: int) -> int:
        return self.node(variable, NEVER, ALWAYS)

    def branches(self, function: int) -> tuple[int, int, int]:
        """The first variable of a non-constant function, and what is left if it is 0 and 1."""
        variable, low, high = self._nodes[function >> 1]
        complement = function & 1
        return variable, low ^ complement, high ^ complement

    @staticmethod
    def not_(function: int) -> int:
        return function ^ 1

    def and_(self, left: int, right: int) -> int:
        """Shannon expansion on the first variable of either side, each pair solved once."""
        result = self._known_conjunction(left, right)
        if result is not None:
            return result
        known, branches = self._known_conjunction, self.branches
        pending = [(left, right)]
        while pending:
            left, right = pending[-1]
            variable, left_low, left_high = branches(left)
            other, right_low, right_high = branches(right)
            if variable < other:
                right_low = right_high = right
            elif other < variable:
                variable, left_low, left_high = other, left, left
            if (low := known(left_low, right_low)) is None:
                pending.append((left_low, right_low))
            elif (high := known(left_high, right_high)) is None:
                pending.append((left_high, right_high))
            else:
                pending.pop()
                result = self.node(variable, low, high)
                self._conjunctions[(left, right) if left < right else (right, left)] = result
        assert result is not None
        return result

    def _known_conjunction(self, left: int, right: int) -> int | None:
        if right < left:
            left, right = right, left
        if left <= ALWAYS:
            return right if left else NEVER
        if left ^ right <= 1:
            return left if left == right else NEVER
        return self._conjunctions.get((left, right))

    def or_(self, left: int, right: int) -> int:
        return self.and_(left ^ 1, right ^ 1) ^ 1

    def and_not(self, left: int, right: int) -> int:
        return self.and_(left, right ^ 1)

    def ite(self, condition: int, then: int, otherwise: int) -> int:
        """If `condition` then `then` else `otherwise`."""
        return self.or_(self.and_(condition, then), self.and_(condition ^ 1, otherwise))

    def any_of(self, functions: Iterable[int]) -> int:
        total = NEVER
        for function in functions:
            total = self.or_(total, function)
        return total

    def disjoint(self, left: int, right: int) -> bool:
        return self.and_(left, right) == NEVER

    def implies(self, left: int, right: int) -> bool:
        return self.and_(left, right ^ 1) == NEVER

    def reachable(self, function: int) -> list[int]:
        """The uncomplemented nodes that `function` is made of, each after its children."""
        seen = {NEVER}
        pending = [function & ~1]
        while pending:
            node = pending.pop()
            if node not in seen:
                seen.add(node)
                _, low, high = self._nodes[node >> 1]
                pending += (low, high & ~1)
        return sorted(seen)[1:]

    def support(self, function: int) -> list[int]:
        """The variables that it depends on, in order."""
        return sorted({self._nodes[node >> 1][0] for node in self.reachable(function)})

    def restrict(self, function: int, values: Mapping[int, bool]) -> int:
        """`function` with some variables fixed."""
        restricted = {NEVER: NEVER}
        for node in self.reachable(function):
            variable, low, high = self._nodes[node >> 1]
            low, high = restricted[low], restricted[high & ~1] ^ (high & 1)
            if variable in values:
                restricted[node] = high if values[variable] else low
            else:
                restricted[node] = self.node(variable, low, high)
        return restricted[function & ~1] ^ (function & 1)

    def evaluate(self, function: int, value_of: Callable[[int], object]) -> bool:
        """Asks `value_of` only about the variables on the one path that decides the answer."""
        while function > ALWAYS:
            variable, low, high = self.branches(function)
            function = high if value_of(variable) else low
        return function == ALWAYS

    def satisfy(self, function: int) -> dict[int, bool] | None:
        """Values that make it true whatever the other variables are; None if there are none."""
        if function == NEVER:
            return None
        values = {}
        while function != ALWAYS:
            variable, low, high = self.branches(function)
            values[variable] = low == NEVER
            function = high if low == NEVER else low
        return values
