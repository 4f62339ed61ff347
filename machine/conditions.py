"""The conditions of compares, and how they negate and mirror."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from machine import arithmetic as alu

_ORDERS: dict[str, Callable[[Any, Any], bool]] = {
    "false": lambda a, b: False,
    "true": lambda a, b: True,
    "eq": operator.eq,
    "neq": operator.ne,
    "lt": operator.lt,
    "leq": operator.le,
    "gt": operator.gt,
    "geq": operator.ge,
}
_SIGNED: dict[str, Callable[[int, int], bool]] = {
    **_ORDERS,
    "od": lambda a, b: (a - b) % 2 == 1,
    "ev": lambda a, b: (a - b) % 2 == 0,
}
_UNSIGNED = {f"l{name}": _SIGNED[name] for name in ("lt", "leq", "gt", "geq")}
INTEGER_CONDITIONS = (*_SIGNED, *_UNSIGNED, "sv", "nsv")
# The tests of a counter that rises to its limit, and of one that falls to it.
UPWARD, DOWNWARD = ("lt", "leq", "llt", "lleq"), ("gt", "geq", "lgt", "lgeq")

# One for each subset of {less, equal, greater, unordered}. The first eight are C's.
FLOAT_CONDITIONS: dict[str, Callable[[float, float], bool]] = {
    **_ORDERS,
    "nlt": lambda a, b: not a < b,
    "nleq": lambda a, b: not a <= b,
    "ngt": lambda a, b: not a > b,
    "ngeq": lambda a, b: not a >= b,
    "lg": lambda a, b: a < b or a > b,
    "nlg": lambda a, b: not (a < b or a > b),
    "ord": lambda a, b: a <= b or a > b,
    "unord": lambda a, b: not (a <= b or a > b),
}


def _both_ways(pairs: str) -> dict[str, str]:
    partners = {}
    for pair in pairs.split():
        one, other = pair.split("/")
        partners[one], partners[other] = other, one
    return partners


_INTEGER_NEGATION = _both_ways("false/true eq/neq lt/geq gt/leq llt/lgeq lgt/lleq od/ev sv/nsv")
# With a NaN, !(a < b) is not a >= b.
_FLOAT_NEGATION = _both_ways("false/true eq/neq lt/nlt leq/nleq gt/ngt geq/ngeq lg/nlg ord/unord")
_MIRROR = _both_ways("lt/gt leq/geq llt/lgt lleq/lgeq nlt/ngt nleq/ngeq")


def negated(condition: str, *, floating: bool) -> str:
    """The condition that holds exactly when `condition` does not."""
    return (_FLOAT_NEGATION if floating else _INTEGER_NEGATION)[condition]


def mirrored(condition: str) -> str | None:
    """The condition that says the same of swapped operands; the overflow tests have none."""
    return None if condition in ("sv", "nsv") else _MIRROR.get(condition, condition)


def integer_test(condition: str, width: str) -> Callable[[int, int], bool]:
    """The meaning of a condition on words (`w`) or on whole registers (`d`)."""
    signed = alu.signed_word if width == "w" else alu.signed_double_word
    unsigned = alu.unsigned_word if width == "w" else alu.unsigned_double_word
    if condition in ("sv", "nsv"):
        wanted = condition == "sv"
        return lambda a, b: (signed(a) - signed(b) != signed(a - b)) == wanted
    if condition in _UNSIGNED:
        test = _UNSIGNED[condition]
        return lambda a, b: test(unsigned(a), unsigned(b))
    test = _SIGNED[condition]
    return test if width == "d" else lambda a, b: test(signed(a), signed(b))
