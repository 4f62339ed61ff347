"""Random C expressions that have no side effect and no undefined behaviour.

Every integer expression carries the range of its values. An operation that could overflow, divide
by zero or leave an array gets a narrower operand or an unsigned type, and otherwise stays plain.
"""

from __future__ import annotations

import operator
from dataclasses import dataclass, field
from random import Random
from typing import NamedTuple


class CType(NamedTuple):
    name: str
    bits: int
    signed: bool = True
    is_float: bool = False

    @property
    def low(self) -> int:
        return -(1 << self.bits - 1) if self.signed else 0

    @property
    def high(self) -> int:
        return self.low + (1 << self.bits) - 1


INT, UNSIGNED = CType("int", 32), CType("unsigned", 32, signed=False)
LONG, UNSIGNED_LONG = CType("long", 64), CType("unsigned long", 64, signed=False)
BYTE, SHORT = CType("unsigned char", 8, signed=False), CType("short", 16)
SIGNED_BYTE, UNSIGNED_SHORT = CType("signed char", 8), CType("unsigned short", 16, signed=False)
FLOAT, DOUBLE = CType("float", 32, is_float=True), CType("double", 64, is_float=True)
INTEGERS = (INT, INT, INT, UNSIGNED, UNSIGNED, LONG, UNSIGNED_LONG)
INTEGERS_OF_ALL_SIZES = (*INTEGERS, BYTE, SHORT, SIGNED_BYTE, UNSIGNED_SHORT)

_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul}
_RELATIONS = ("<", "<=", ">", ">=", "==", "!=")
_DIVISORS = (1, 2, 3, 5, 7, 8, 10, 16, 100, 255, 641, 65536, 2147483647, -2, -3, -8)
_REALS = ("0.0", "-0.0", "1.0", "-1.0", "0.5", "2.0", "0.1", "-3.75", "1e3", "16777217.0")


class Value(NamedTuple):
    """An expression, bracketed if it needs to be. A float's range means nothing."""

    text: str
    type: CType
    low: int
    high: int

    @classmethod
    def any(cls, text: str, type: CType) -> Value:
        return cls(text, type, type.low, type.high)

    def within(self, low: int, high: int) -> bool:
        return low <= self.low and self.high <= high

    def cast(self, type: CType) -> Value:
        if type == self.type:
            return self
        text = f"({type.name}){self.text}"
        fits = not self.type.is_float and self.within(type.low, type.high)
        return Value(text, type, self.low, self.high) if fits else Value.any(text, type)

    def masked(self, mask: int) -> Value:
        """From 0 to `mask`, which is one less than a power of two."""
        if self.within(0, mask):
            return self
        return Value(f"({self.text} & {mask})", common_type(self.type, INT), 0, mask)


class Array(NamedTuple):
    """An array or pointer, and a pattern such as `{}[{}].x` that names one of its elements."""

    name: str
    type: CType
    length: int
    pattern: str = "{}[{}]"


@dataclass
class Scope:
    variables: list[Value] = field(default_factory=list)  # Any scalar that may be assigned.
    counters: list[Value] = field(default_factory=list)  # Only their own loops change these.
    arrays: list[Array] = field(default_factory=list)
    nullable: list[Array] = field(default_factory=list)


def common_type(left: CType, right: CType) -> CType:
    """C's usual arithmetic conversions, for integers."""
    promoted = [type if type.bits >= INT.bits else INT for type in (left, right)]
    return max(promoted, key=lambda type: (type.bits, not type.signed))


def literal(number: int) -> Value:
    type = INT if abs(number) <= INT.high else LONG
    return Value(f"({number})" if number < 0 else str(number), type, number, number)


class Expressions:
    def __init__(self, rng: Random, scope: Scope, memory_share: float) -> None:
        self.rng = rng
        self.scope = scope
        self._memory_share = memory_share
        self._recent: list[tuple[list[Value], Value]] = []

    def of_type(self, type: CType, depth: int = 2) -> Value:
        """A value that may be assigned to an object of `type`."""
        return self.real(depth) if type.is_float else self.integer(depth)

    def constant(self) -> Value:
        rng = self.rng
        if rng.random() < 0.7:
            return literal(rng.choice([0, 1, 1, 2, -1, 3, 4, rng.randint(-20, 130)]))
        edge = 1 << rng.choice([7, 8, 15, 16, 31, 32, 62])
        return literal(rng.choice([1, -1]) * rng.choice([edge, edge - 1, rng.randrange(edge)]))

    def place(self, is_float: bool | None = None) -> Value | None:
        """Something to read or assign; None if there is nothing of the kind."""
        rng, scope = self.rng, self.scope
        arrays = [each for each in scope.arrays if is_float in (None, each.type.is_float)]
        variables = [each for each in scope.variables if is_float in (None, each.type.is_float)]
        if arrays and rng.random() < self._memory_share * (2 if len(scope.counters) > 1 else 1):
            return self.element(rng.choice(arrays))
        return rng.choice(variables) if variables else None

    def element(self, array: Array) -> Value:
        return Value.any(array.pattern.format(array.name, self._index(array.length)), array.type)

    def _index(self, length: int) -> str:
        rng, counters = self.rng, self.scope.counters
        if len(counters) > 1 and rng.random() < 0.8:
            counter = rng.choice([counters[-1], counters[-1], rng.choice(counters)])
            scale, step = rng.choice([1, 1, 1, 1, 2, 3, -1]), rng.choice([0, 0, 0, 1, 1, 2, 3, -1])
            if scale < 0:
                step += counter.high
            ends = [scale * end + step for end in (counter.low, counter.high)]
            text = {1: counter.text, -1: f"-(int){counter.text}"}.get(scale)
            text = (text or f"{scale} * {counter.text}") + (f" + {step}" if step else "")
            if min(ends) >= 0 and max(ends) < length and (step >= 0 or counter.type.signed):
                return text
        if rng.random() < 0.6:
            return str(rng.randrange(min(length, 4)))
        return self._leaf().masked((1 << length.bit_length() - 1) - 1).text

    def _leaf(self) -> Value:
        roll = self.rng.random()
        if roll < 0.15 and self.scope.counters:
            return self.rng.choice(self.scope.counters)
        return (roll > 0.3 and self.place(is_float=False)) or self.constant()

    def integer(self, depth: int = 2) -> Value:
        rng, counters = self.rng, self.scope.counters
        if depth <= 0 or rng.random() < 0.15:
            return self._leaf()
        # Repeats give value numbering and redundancy elimination something to find.
        usable = [value for then, value in self._recent[-12:] if counters[: len(then)] == then]
        if usable and rng.random() < 0.15:
            return rng.choice(usable)
        kinds = (self._arithmetic, self._bitwise, self._shift, self._divide, self._other)
        value = rng.choices(kinds, (8, 4, 2, 1.5, 4))[0](depth - 1)
        if len(value.text) < 80:
            self._recent.append((counters.copy(), value))
        return value

    def _arithmetic(self, depth: int) -> Value:
        sign = self.rng.choice("+++--**")
        left, right = self.integer(depth), self.integer(depth)
        while True:
            type, text = common_type(left.type, right.type), f"({left.text} {sign} {right.text})"
            if not type.signed:
                return Value.any(text, type)
            ends = [_ARITHMETIC[sign](a, b) for a in left[2:] for b in right[2:]]
            if type.low <= min(ends) and max(ends) <= type.high:
                return Value(text, type, min(ends), max(ends))
            roll = self.rng.random()
            if roll < 0.4:
                left = left.cast(UNSIGNED if type == INT else UNSIGNED_LONG)
            elif roll < 0.6:
                left = left.cast(LONG)
            else:
                left, right = left.cast(SHORT), self.rng.choice([right, right.cast(SHORT)])

    def _bitwise(self, depth: int) -> Value:
        left, right = self.integer(depth), self.integer(depth)
        if self.rng.random() < 0.25:
            return left.masked(self.rng.choice([1, 7, 255, 65535]))
        text = f"({left.text} {self.rng.choice('&|^^')} {right.text})"
        return Value.any(text, common_type(left.type, right.type))

    def _shift(self, depth: int) -> Value:
        rng, value = self.rng, self.integer(depth)
        type, sign = common_type(value.type, INT), rng.choice(["<<", ">>"])
        fixed = literal(rng.choice([1, 2, 8, type.bits - 1, rng.randrange(type.bits)]))
        count = fixed if rng.random() < 0.7 else self.integer(depth).masked(type.bits - 1)
        if sign == "<<" and type.signed and not value.within(0, type.high >> count.high):
            type = UNSIGNED if type == INT else UNSIGNED_LONG
            value = value.cast(type)
        return Value.any(f"({value.text} {sign} {count.text})", type)

    def _divide(self, depth: int) -> Value:
        rng, left, sign = self.rng, self.integer(depth), self.rng.choice("/%")
        if rng.random() < 0.6:
            right = literal(rng.choice(_DIVISORS))
            text = f"({left.text} {sign} {right.text})"
        else:
            right = self._leaf()
            text = f"({right.text} > 0 ? {left.text} {sign} {right.text} : {left.text})"
        return Value.any(text, common_type(left.type, right.type))

    def _other(self, depth: int) -> Value:
        rng, value, roll = self.rng, self.integer(depth), self.rng.randrange(8)
        promoted = common_type(value.type, INT)
        if roll < 2:
            other = self.integer(depth)
            test = self.condition(depth) if roll else f"{value.text} < {other.text}"
            return Value.any(
                f"({test} ? {value.text} : {other.text})", common_type(promoted, other.type)
            )
        if roll == 2:
            return Value(f"({self.condition(depth)})", INT, 0, 1)
        if roll == 3:
            may_negate = not promoted.signed or value.low > promoted.low
            return Value.any(f"({rng.choice('~-') if may_negate else '~'}{value.text})", promoted)
        if roll == 4 and (real := self.place(is_float=True)):
            type = rng.choice(INTEGERS)
            test = f"{real.text} > {'-1e9' if type.signed else '-1'} && {real.text} < 1e9"
            return Value.any(f"({test} ? {real.cast(type).text} : 0)", type)
        if roll == 5 and self.scope.nullable:
            pointer = rng.choice(self.scope.nullable)
            text = f"({pointer.name} ? {self.element(pointer).text} : {value.text})"
            return Value.any(text, common_type(pointer.type, promoted))
        return value.cast(rng.choice(INTEGERS_OF_ALL_SIZES))

    def real(self, depth: int = 2) -> Value:
        rng, roll = self.rng, self.rng.random()
        if depth <= 0 or roll < 0.15:
            type = rng.choice([FLOAT, DOUBLE])
            if rng.random() < 0.15:
                return self._leaf().cast(type)
            constant = Value.any(f"({rng.choice(_REALS)}{'f' * (type == FLOAT)})", type)
            return (rng.random() < 0.75 and self.place(is_float=True)) or constant
        left, right = self.real(depth - 1), self.real(depth - 1)
        type = max(left.type, right.type, key=lambda type: type.bits)
        if roll < 0.25:
            return Value.any(f"({self.condition(depth - 1)} ? {left.text} : {right.text})", type)
        if roll < 0.35:
            return rng.choice([left.cast(FLOAT), Value.any(f"(-{left.text})", left.type)])
        return Value.any(f"({left.text} {rng.choice('+++--**/')} {right.text})", type)

    def condition(self, depth: int = 1) -> str:
        """An `int` that is 0 or 1, and that often goes both ways."""
        rng, roll = self.rng, self.rng.random()
        if depth > 0 and roll < 0.3:
            parts = [self.condition(depth - 1) for _ in range(rng.choice([2, 2, 3]))]
            return f"{rng.choice(['', '', '!'])}({rng.choice([' && ', ' || ']).join(parts)})"
        if roll > 0.9 and self.place(is_float=True):
            return f"{self.real(depth).text} {rng.choice(_RELATIONS)} {self.real(0).text}"
        left = self.place(is_float=False) if rng.random() < 0.5 else None
        left = left or self.integer(depth)
        if rng.random() < 0.5:
            mask = rng.choice([1, 3, 3, 7])
            left, right = left.masked(mask), literal(rng.randint(0, mask))
        else:
            right = self._leaf()
        return f"{left.text} {rng.choice(_RELATIONS)} {right.text}"
