"""Gates by value number, and those that are one operation in disguise.

A gate carries its predicates, so `ψ_{a<b}(a, b)` can be seen to be a minimum without looking at
the flow graph. Once no gate needs a branch, dead code removal takes the branch away.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from midend.algebra.bounds import SIGNED, UNSIGNED, hull, within
from midend.algebra.comparisons import condition_for
from midend.fgsa.inference import Inference, Test
from midend.ir.operands import Imm, Operand, Reg

_EXTREMES = {"leq": "min", "geq": "max", "lleq": "minl", "lgeq": "maxl"}
# For `no` the left operand, and the right one. A NaN fails `<` and `>`, as in `fmin` and `fmax`.
_FLOAT_EXTREMES = {"nlt": ("fmin", "fmax"), "ngt": ("fmax", "fmin")}
_OPPOSITE = {"min": "max", "max": "min", "minl": "maxl", "maxl": "minl"}


class Selection:
    """`yes if test else no`, where the test holds for equal values. Congruent ones are shared."""

    __slots__ = ("no", "test", "yes")

    def __init__(self, test: Test, yes: Selection | Operand, no: Selection | Operand) -> None:
        self.test, self.yes, self.no = test, yes, no


class Formula(NamedTuple):
    """An operation to be made. Its first source may be another."""

    name: str
    first: Formula | Operand
    rest: tuple[Operand, ...]


def as_formula(
    selection: Selection, facts: Inference, is_word: Callable[[], bool]
) -> Formula | Operand | None:
    """What gives the same value with no branch, from operands that the test has read.

    `is_word` says whether only the low word of the value is ever read.
    """
    test, yes, no = selection.test, selection.yes, selection.no
    left, right, width, floating = test.relation
    if not width:
        return None
    if {yes, no} == {Imm(0), Imm(1)}:
        holds = (test if yes == Imm(1) else test.opposite()).holds
        name = f"{'f' * floating}cmpr.{width}.{condition_for(holds, floating=floating)}"
        return Formula(name, left, (right,))
    condition = condition_for(test.holds, floating=floating)
    if floating:
        if condition not in _FLOAT_EXTREMES or {yes, no} != {left, right}:
            return None
        first, second = (left, right) if no == left else (right, left)
        return Formula(f"{_FLOAT_EXTREMES[condition][no != left]}.{width}", first, (second,))
    if condition == "eq":
        same = {yes, no} == {left, right} and facts.is_exact(test.relation)
        return no if same and not isinstance(no, Selection) else None
    return _as_extreme(selection, _EXTREMES[condition], facts, is_word)


def _as_extreme(
    selection: Selection, extreme: str, facts: Inference, is_word: Callable[[], bool]
) -> Formula | None:
    """`extreme` is what the selection would be with the left operand for `yes`."""
    test, yes, no = selection.test, selection.yes, selection.no
    left, right, width, _ = test.relation
    exact = UNSIGNED[width] if extreme[-1] == "l" else SIGNED[width]
    if type(right) is Imm:  # `x <= 63` chooses between x and 64 just as `x <= 64` does.
        beyond = right.value + (1 if extreme.startswith("min") else -1)
        if Imm(beyond) in (yes, no) and within(hull((beyond, beyond), facts.bounds(right)), exact):
            right = Imm(beyond)
    found = None
    for mnemonic, kept, other in ((extreme, yes, no), (_OPPOSITE[extreme], no, yes)):
        name = f"{mnemonic}.{width}"
        if kept == left and other == right:
            found = Formula(name, left, (right,))
        elif other == right and (inner := _clamped(kept, name, left, right, facts, is_word)):
            found = Formula(name, inner, (right,))
        elif mnemonic == "max" and kept == left and _is_negative_of(other, test, facts):
            found = Formula(f"abs.{width}", left, ())
    fits = width == "d" or within(hull(facts.bounds(left), facts.bounds(right)), exact)
    return found if found and (fits or is_word()) else None


def _is_negative_of(value: Selection | Operand, test: Test, facts: Inference) -> bool:
    left, right, width, _ = test.relation
    op = facts.ops.get(value) if type(value) is Reg else None
    if op is None or right != Imm(0):
        return False
    return op.opcode.name == f"sub.{width}" and op.sources == [right, left]


def _clamped(
    side: Selection | Operand,
    outer: str,
    value: Operand,
    limit: Operand,
    facts: Inference,
    is_word: Callable[[], bool],
) -> Formula | None:
    """The side as the other half of a clamp: `value` held to a limit short of `limit`."""
    mnemonic, width = outer.split(".")
    name, inner = f"{_OPPOSITE[mnemonic]}.{width}", None
    if isinstance(side, Selection):
        if not isinstance(side.yes, Selection) and not isinstance(side.no, Selection):
            inner = as_formula(side, facts, is_word)
    elif type(side) is Reg and (op := facts.ops.get(side)) and op.opcode.name == name:
        inner = Formula(name, op.sources[0], (op.sources[1],))
    if not isinstance(inner, Formula) or inner.name != name or inner.first != value:
        return None
    near = inner.rest[0]
    if type(near) is not Imm or type(limit) is not Imm or mnemonic[-1] == "l":
        return None
    low, high = (near, limit) if mnemonic == "min" else (limit, near)
    return inner if low.value <= high.value else None
