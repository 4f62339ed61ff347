"""Inference from predicates (Ding, 6.2, after Gargi): what a branch's outcome says below it.

*Predicate inference* decides a comparison from earlier ones of the same values. *Value inference*
takes values that compared equal for one value, and narrows the bounds of the others.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from machine.arithmetic import fits_literal
from machine.conditions import mirrored
from midend.algebra import comparisons
from midend.algebra.bounds import ANY, SIGNED, UNSIGNED, Bounds, within
from midend.algebra.comparisons import EQUAL, EVERY_OUTCOME
from midend.algebra.facts import Facts
from midend.ir.code import Op
from midend.ir.operands import FALSE, TRUE, Imm, Operand, Reg

_NOTHING_BEFORE = object()


class Relation(NamedTuple):
    """Two values, and how they are compared. A predicate of unknown origin is set beside TRUE."""

    left: Operand
    right: Operand
    width: str = ""
    floating: bool = False


class Test(NamedTuple):
    """The value number of a condition: the outcomes of a relation in which it holds."""

    relation: Relation
    holds: int

    def opposite(self) -> Test:
        return Test(self.relation, self.holds ^ EVERY_OUTCOME)


class Inference(Facts):
    """What is known at one point of a walk down the dominator tree."""

    def __init__(self) -> None:
        self.ops: dict[Reg, Op] = {}  # What defines each register.
        self.known_bounds: dict[Reg, Bounds] = {}
        self.constants: dict[Reg, Operand] = {}  # Inferred, and so true only here.
        self._narrowed: dict[Reg, Bounds] = {}
        self._tests: dict[Reg, Test] = {}
        self._possible: dict[Relation, int] = {}
        self._equal: dict[tuple[Operand, str], Operand] = {}  # In the low word, or in all bits.
        self._undo: list[tuple[dict[Any, Any], Any, Any]] = []

    def set_here(self, table: dict[Any, Any], key: Any, value: Any) -> None:
        """Make an entry that lasts until the walk leaves the current block's subtree."""
        self._undo.append((table, key, table.get(key, _NOTHING_BEFORE)))
        table[key] = value

    def mark(self) -> int:
        return len(self._undo)

    def forget_since(self, mark: int) -> None:
        while len(self._undo) > mark:
            table, key, before = self._undo.pop()
            if before is _NOTHING_BEFORE:
                del table[key]
            else:
                table[key] = before

    def register_bounds(self, reg: Reg) -> Bounds:
        return self._narrowed.get(reg) or self.known_bounds.get(reg, ANY)

    def numbers(self, op: Op) -> list[Operand]:
        """The sources, each as the first of the values that are equal to it here."""
        if not self._equal:
            return op.sources
        width = "w" if op.opcode.width == "w" and op.opcode.meaning else "d"
        return [self._equal.get((source, width), source) for source in op.sources]

    def is_exact(self, relation: Relation) -> bool:
        """Are the two registers the same if they compare equal?"""
        both = self.bounds(relation.left), self.bounds(relation.right)
        types = SIGNED[relation.width], UNSIGNED[relation.width]
        return any(within(both[0], each) and within(both[1], each) for each in types)

    def number_compare(self, op: Op) -> Test | None:
        """Note and give the test that a compare makes, if it is one of order."""
        condition, floating = op.opcode.condition, comparisons.is_floating(op.opcode)
        left, right = self.numbers(op)
        if type(right) is Reg and (type(left) is not Reg or right < left):
            left, right, condition = right, left, mirrored(condition) or ""
        holds = comparisons.outcomes(condition, floating=floating)
        if holds is None:
            return None
        test = Test(Relation(left, right, op.opcode.width, floating), holds)
        self._tests[op.dests[0]] = test
        return test

    def test_of(self, predicate: Operand) -> Test:
        known = self._tests.get(predicate) if type(predicate) is Reg else None
        return known or Test(Relation(predicate, TRUE), EQUAL)

    def truth(self, test: Test) -> bool | None:
        relation = test.relation
        possible = self._possible.get(relation, EVERY_OUTCOME)
        if relation.left == relation.right and not relation.floating:
            possible = EQUAL
        elif relation.left == FALSE:
            possible = EVERY_OUTCOME ^ EQUAL
        return comparisons.decided(test.holds, possible)

    def assume(self, test: Test) -> None:
        relation = test.relation
        possible = self._possible.get(relation, EVERY_OUTCOME) & test.holds
        self.set_here(self._possible, relation, possible)
        left, right, width, floating = relation
        if floating or not width:
            return
        if possible == EQUAL:
            self._equate(relation)
        for one, other, outcomes in (
            (left, right, possible),
            (right, left, comparisons.mirrored_outcomes(possible)),
        ):
            if type(one) is Reg:
                before = self.bounds(one)
                after = comparisons.narrowed(before, self.bounds(other), outcomes, width)
                if after != before:
                    self.set_here(self._narrowed, one, after)

    def _equate(self, relation: Relation) -> None:
        left, right = relation.left, relation.right
        first, second = (left, right) if type(right) is Reg else (right, left)
        self.set_here(self._equal, (second, "w"), first)
        if self.is_exact(relation):
            self.set_here(self._equal, (second, "d"), first)
            if type(first) is Imm and fits_literal(first.value):
                self.set_here(self.constants, second, first)
