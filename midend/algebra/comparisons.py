"""Comparisons as sets of outcomes, which is how one comparison says something of another.

Two integers are equal, or else one is below the other as signed numbers and, independently, as
unsigned ones: five outcomes. Two floats are equal, less, greater or unordered. A condition is the
set of outcomes in which it holds, as a bit mask.
"""

from __future__ import annotations

from machine.conditions import mirrored, negated
from machine.opcode import File, Kind, Opcode
from midend.algebra.bounds import BITS, SIGNED, UNSIGNED, Bounds, within
from midend.algebra.facts import Facts
from midend.ir.code import Op
from midend.ir.opcodes import opcode
from midend.ir.operands import Imm, Operand, Reg, constant

EQUAL = 0b00001
_LESS, _GREATER = 0b00110, 0b11000
_BELOW, _ABOVE = 0b01010, 0b10100  # Unsigned.
EVERY_OUTCOME = 0b11111

_STRICT = {"lt": _LESS, "gt": _GREATER, "llt": _BELOW, "lgt": _ABOVE}
_INTEGER = {"eq": EQUAL, "neq": EVERY_OUTCOME ^ EQUAL, **_STRICT}
_INTEGER |= {negated(name, floating=False): EVERY_OUTCOME ^ mask for name, mask in _STRICT.items()}
_MIRRORED = [mask & EQUAL | int(f"{mask >> 1:04b}"[::-1], 2) << 1 for mask in range(32)]
# Unordered takes the two bits that are left.
_FLOAT = {"eq": 0b001, "lt": 0b010, "gt": 0b100, "leq": 0b011, "geq": 0b101, "lg": 0b110}
_FLOAT |= {negated(name, floating=True): EVERY_OUTCOME ^ mask for name, mask in _FLOAT.items()}


def is_floating(compare: Opcode) -> bool:
    return compare.mnemonic[0] == "f"


def outcomes(condition: str, *, floating: bool) -> int | None:
    """Where the condition holds; None for those that are not about order."""
    return (_FLOAT if floating else _INTEGER).get(condition)


def condition_for(holds: int, *, floating: bool) -> str:
    """The condition with these outcomes."""
    table = _FLOAT if floating else _INTEGER
    return next(name for name, mask in table.items() if mask == holds)


def mirrored_outcomes(integer_outcomes: int) -> int:
    """The same outcomes, as the right operand sees them."""
    return _MIRRORED[integer_outcomes]


def narrowed(bounds: Bounds, other: Bounds, possible: int, width: str) -> Bounds:
    """Bounds of an integer that compares with another in one of the `possible` ways."""
    if not (within(bounds, SIGNED[width]) and within(other, SIGNED[width])):
        return bounds
    (low, high), gap = bounds, 0 if possible & EQUAL else 1
    if not possible & _GREATER:
        high = min(high, other[1] - gap)
    if not possible & _LESS:
        low = max(low, other[0] + gap)
    if not possible & _ABOVE and other[0] >= 0:
        low, high = max(low, 0), min(high, other[1] - gap)
    if gap and other[0] == other[1]:
        low, high = low + (low == other[0]), high - (high == other[0])
    return (low, high) if low <= high else bounds


def possible_outcomes(left: Bounds, right: Bounds, width: str) -> int:
    """How two integers within these bounds may compare at this width."""
    possible = EVERY_OUTCOME
    for exact, less, greater in (
        (SIGNED[width], _LESS, _GREATER),
        (UNSIGNED[width], _BELOW, _ABOVE),
    ):
        if within(left, exact) and within(right, exact):
            if left[0] >= right[1]:
                possible &= ~less
            if left[1] <= right[0]:
                possible &= ~greater
            if left[1] < right[0] or right[1] < left[0]:
                possible &= ~EQUAL
    return possible


def decided(holds: int, possible: int) -> bool | None:
    """Whether a condition that `holds` in some outcomes is true, if the `possible` ones agree."""
    return True if not possible & ~holds else False if not possible & holds else None


def respelled(model: Opcode, like: Opcode, condition: str) -> Opcode:
    """The compare with the targets of `model`, on the operand type of `like`."""
    mnemonic = ("f" if is_floating(like) else "") + model.mnemonic.removeprefix("f")
    return opcode(".".join((mnemonic, like.width, condition, *model.actions)))


def simplify_comparison(op: Op, facts: Facts) -> Operand | None:
    """As `simplify`, for `cmpp` and `cmpr` and their float forms."""
    compare, (left, right) = op.opcode, op.sources
    if type(left) is not Reg and type(right) is Reg and (mirror := mirrored(compare.condition)):
        op.opcode = compare = respelled(compare, compare, mirror)
        left, right = right, left
        op.sources = [left, right]
    holds = None if is_floating(compare) else _INTEGER.get(compare.condition)
    if holds is None:
        return None
    known = facts.bounds(left), facts.bounds(right)
    possible = EQUAL if left == right else possible_outcomes(*known, compare.width)
    if (answer := decided(holds, possible)) is not None:
        return constant(answer, File.PR if compare.kind is Kind.COMPARE else File.GPR)
    if compare.condition in ("eq", "neq") and type(right) is Imm and right.value in (0, 1):
        return _simplify_test(op, facts, known[0], right.value)
    return None


def _simplify_test(op: Op, facts: Facts, bounds: Bounds, against: int) -> Operand | None:
    """A test for 0 or 1 of what is itself a comparison, or a difference."""
    compare, tested = op.opcode, op.sources[0]
    is_set = (compare.condition == "eq") == bool(against)
    if inner := facts.made_by(tested, "cmpr", "fcmpr"):
        condition = inner.opcode.condition
        if not is_set:
            condition = negated(condition, floating=is_floating(inner.opcode))
        op.opcode, op.sources = respelled(compare, inner.opcode, condition), inner.sources.copy()
    elif is_set and compare.kind is Kind.COMPUTE and within(bounds, (0, 1)):
        return tested
    elif is_set and compare.kind is Kind.COMPARE and (inner := facts.made_by(tested, "movepg")):
        return inner.sources[0]
    elif against == 0 and (inner := facts.made_by(tested, "sub", "subl", "xor")):
        narrower = min(compare, inner.opcode, key=lambda one: BITS[one.width])
        op.opcode = respelled(compare, narrower, compare.condition)
        op.sources = inner.sources.copy()
    return None
