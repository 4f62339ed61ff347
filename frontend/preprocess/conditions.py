"""The arithmetic of `#if`, done in `intmax_t` and `uintmax_t`."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import NamedTuple

from frontend.diagnostics import Diagnostics
from frontend.limits import MAX_BRACKET_DEPTH
from frontend.preprocess.literals import character_value, integer_value, is_floating
from frontend.preprocess.tokens import Token
from machine import arithmetic

_LEVELS = ("||", "&&", "|", "^", "&", "== !=", "< > <= >=", "<< >>", "+ -", "* / %")
PRECEDENCE = {name: level for level, names in enumerate(_LEVELS, 1) for name in names.split()}

_COMPARISONS: dict[str, Callable[[int, int], bool]] = {
    "==": operator.eq, "!=": operator.ne, "<": operator.lt, ">": operator.gt,
    "<=": operator.le, ">=": operator.ge,
    "&&": lambda left, right: bool(left and right), "||": lambda left, right: bool(left or right),
}  # fmt: skip
_ARITHMETIC: dict[str, Callable[[int, int], int]] = {
    "+": operator.add, "-": operator.sub, "*": operator.mul,
    "/": arithmetic.quotient, "%": arithmetic.remainder,
    "&": operator.and_, "|": operator.or_, "^": operator.xor,
}  # fmt: skip


class _Value(NamedTuple):
    number: int
    unsigned: bool = False


def _wrap(number: int, unsigned: bool) -> _Value:
    bias = 0 if unsigned else 1 << 63
    return _Value((number + bias) % (1 << 64) - bias, unsigned)


def evaluate(directive: Token, tokens: list[Token], diagnostics: Diagnostics) -> bool:
    """The truth of a condition whose macros and `defined` operators have been replaced."""
    if not tokens:
        diagnostics.fatal(directive.end, f"#{directive.value} needs an expression")
    return _Evaluator(tokens, diagnostics).whole()


class _Evaluator:
    """Precedence climbing. An operand that is not `live` is parsed, but may divide by zero."""

    def __init__(self, tokens: list[Token], diagnostics: Diagnostics) -> None:
        self._stack = [Token("EOF", "", tokens[-1].end), *reversed(tokens)]
        self._diagnostics = diagnostics
        self._depth = 0

    def whole(self) -> bool:
        value = self._conditional(live=True)
        extra = self._stack[-1]
        if extra.type != "EOF":
            self._diagnostics.fatal(extra.position, f"expected an operator before '{extra.value}'")
        return value.number != 0

    def _accept(self, text: str) -> bool:
        found = self._stack[-1].value == text
        if found:
            self._stack.pop()
        return found

    def _expect(self, text: str) -> None:
        if not self._accept(text):
            self._diagnostics.fatal(self._stack[-1].position, f"expected '{text}' in the condition")

    def _nested(self, parse: Callable[[bool], _Value], live: bool) -> _Value:
        if self._depth == MAX_BRACKET_DEPTH:
            cause = f"the condition is nested deeper than the limit of {MAX_BRACKET_DEPTH:,}"
            self._diagnostics.fatal(self._stack[-1].position, cause)
        self._depth += 1
        value = parse(live)
        self._depth -= 1
        return value

    def _conditional(self, live: bool) -> _Value:
        condition = self._binary(1, live)
        if not self._accept("?"):
            return condition
        yes = self._nested(self._conditional, live and condition.number != 0)
        self._expect(":")
        no = self._nested(self._conditional, live and condition.number == 0)
        return _wrap((yes if condition.number else no).number, yes.unsigned or no.unsigned)

    def _binary(self, lowest: int, live: bool) -> _Value:
        left = self._unary(live)
        while (level := PRECEDENCE.get(self._stack[-1].value, 0)) >= lowest:
            token = self._stack.pop()
            decided = token.value == ("||" if left.number else "&&")
            right = self._binary(level + 1, live and not decided)
            if token.value in ("/", "%") and right.number == 0:
                if live:
                    self._diagnostics.fatal(token.position, "division by zero in the condition")
                right = right._replace(number=1)
            left = _apply(token.value, left, right)
        return left

    def _unary(self, live: bool) -> _Value:
        token = self._stack.pop()
        if token.value in ("+", "-", "~", "!"):
            number, unsigned = self._nested(self._unary, live)
            if token.value == "!":
                return _Value(int(number == 0))
            return _wrap({"+": number, "-": -number, "~": ~number}[token.value], unsigned)
        if token.type == "LPAREN":
            value = self._nested(self._conditional, live)
            self._expect(")")
            return value
        return self._primary(token)

    def _primary(self, token: Token) -> _Value:
        if token.type == "NUMBER" and not is_floating(token.value):
            number, unsigned, _, _ = integer_value(token, self._diagnostics)
            return _Value(number, unsigned or number >> 63 != 0)
        if token.type == "CHARACTER":
            return _Value(character_value(token, self._diagnostics)[0])
        if token.type != "ID":
            found = f", not '{token.value}'" if token.value else ""
            self._diagnostics.fatal(token.position, f"expected an integer in the condition{found}")
        if self._stack[-1].type == "LPAREN":
            cause = f"'{token.value}' is not a function-like macro, so a condition cannot call it"
            self._diagnostics.fatal(token.position, cause)
        return _Value(0)


def _apply(name: str, left: _Value, right: _Value) -> _Value:
    if name in ("<<", ">>"):
        distance = max(-64, min(64, right.number if name == "<<" else -right.number))
        shifted = left.number << distance if distance >= 0 else left.number >> -distance
        return _wrap(shifted, left.unsigned)
    unsigned = left.unsigned or right.unsigned
    first, second = _wrap(left.number, unsigned).number, _wrap(right.number, unsigned).number
    if name in _COMPARISONS:
        return _Value(int(_COMPARISONS[name](first, second)))
    return _wrap(_ARITHMETIC[name](first, second), unsigned)
