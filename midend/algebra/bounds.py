"""Intervals that hold an integer register's value, read as signed 64 bits.

They show when an extension changes nothing, when a division is of non-negative numbers, and when
a comparison is already decided. Overflow wraps: nothing here relies on undefined behaviour.
"""

from __future__ import annotations

from collections.abc import Callable

from machine.opcode import UNSIGNED_MNEMONICS, Kind, Opcode
from midend.ir.code import Op
from midend.ir.operands import Imm, Local, Operand, Symbol

Bounds = tuple[int, int]  # The least and the greatest value.


def signed(bits: int) -> Bounds:
    return -(1 << bits - 1), (1 << bits - 1) - 1


def unsigned(bits: int) -> Bounds:
    return 0, (1 << bits) - 1


ANY = signed(64)
BOOLEAN = unsigned(1)
BITS = {"b": 8, "h": 16, "w": 32, "d": 64}
SIGNED = {width: signed(bits) for width, bits in BITS.items()}
# The values that an unsigned operation of each width reads as the register has them.
UNSIGNED = {"w": unsigned(32), "d": unsigned(63)}
# What a load gives, by its format.
LOADED = {"b": signed(8), "h": signed(16), "i": signed(32), "q": ANY}
LOADED |= {"B": unsigned(8), "H": unsigned(16), "I": unsigned(32)}

_FIXED = dict.fromkeys(("cmpr", "fcmpr", "movepg"), BOOLEAN)
_FIXED |= dict.fromkeys(("convsw", "convdw"), signed(32))
_FIXED |= dict.fromkeys(("convlsw", "convldw"), unsigned(32))


def within(inner: Bounds, outer: Bounds) -> bool:
    return outer[0] <= inner[0] and inner[1] <= outer[1]


def hull(one: Bounds, other: Bounds) -> Bounds:
    return min(one[0], other[0]), max(one[1], other[1])


def whole_bits(bounds: Bounds) -> Bounds:
    """The least interval around `bounds` that AND, OR and XOR cannot leave."""
    low, high = bounds
    if low >= 0:
        return unsigned(high.bit_length())
    return signed(max(~low, high).bit_length() + 1)


def literal_bounds(operand: Operand) -> Bounds:
    if type(operand) is Imm:
        return operand.value, operand.value
    if isinstance(operand, Symbol | Local) and operand.offset == 0:
        return 1, ANY[1]
    return ANY


def result_type(opcode: Opcode) -> Bounds:
    """All that an integer operation of this width and signedness can give."""
    if opcode.width == "w" and opcode.mnemonic in UNSIGNED_MNEMONICS:
        return UNSIGNED["w"]
    return SIGNED[opcode.width]


def result_bounds(op: Op, bounds_of: Callable[[Operand], Bounds]) -> Bounds:
    """Bounds of the operation's first result, given those of its sources."""
    opcode = op.opcode
    if opcode.kind is Kind.LOAD:
        return LOADED.get(opcode.format, ANY)
    rule = _RULES.get(opcode.mnemonic)
    if rule is None:
        return bounds_of(op.sources[0]) if op.is_copy else _FIXED.get(opcode.mnemonic, ANY)
    # A rule gives the result before it is cut to the operation's width.
    exact = rule(bounds_of(op.sources[0]), bounds_of(op.sources[-1]), opcode.width)
    limit = result_type(opcode)
    return exact if within(exact, limit) else limit


def _as_signed(bounds: Bounds, width: str) -> Bounds:
    return bounds if within(bounds, SIGNED[width]) else SIGNED[width]


def _as_unsigned(bounds: Bounds, width: str) -> Bounds:
    return bounds if within(bounds, UNSIGNED[width]) else unsigned(BITS[width])


def _counts(count: Bounds, width: str) -> Bounds:
    every = (0, BITS[width] - 1)
    return count if within(count, every) else every


def _product(a: Bounds, b: Bounds, _width: str) -> Bounds:
    corners = (a[0] * b[0], a[0] * b[1], a[1] * b[0], a[1] * b[1])
    return min(corners), max(corners)


def _shifted_left(a: Bounds, count: Bounds, width: str) -> Bounds:
    least, most = _counts(count, width)
    return _product(a, (1 << least, 1 << most), width)


def _shifted_right(a: Bounds, count: Bounds, width: str) -> Bounds:
    least, most = _counts(count, width)
    return min(a[0] >> least, a[0] >> most), max(a[1] >> least, a[1] >> most)


def _conjunction(a: Bounds, b: Bounds, _width: str) -> Bounds:
    masks = [high for low, high in (a, b) if low >= 0]
    return (0, min(masks)) if masks else whole_bits(hull(a, b))


def _quotient(a: Bounds, b: Bounds) -> Bounds:
    if b[0] > 0:
        return -(max(-a[0], 0) // b[0]), max(a[1], 0) // b[0]
    largest = max(-a[0], a[1])
    return (0 if a[0] >= 0 and b[0] >= 0 else -largest), largest


def _remainder(a: Bounds, b: Bounds) -> Bounds:
    largest = max(-b[0], b[1], 1) - 1
    return max(min(a[0], 0), -largest), min(max(a[1], 0), largest)


def _magnitude(a: Bounds, _b: Bounds, width: str) -> Bounds:
    low, high = _as_signed(a, width)
    return 0, max(-low, high)


_Rule = Callable[[Bounds, Bounds, str], Bounds]


def _signed_and_unsigned(name: str, rule: Callable[[Bounds, Bounds], Bounds]) -> dict[str, _Rule]:
    return {
        name: lambda a, b, width: rule(_as_signed(a, width), _as_signed(b, width)),
        f"{name}l": lambda a, b, width: rule(_as_unsigned(a, width), _as_unsigned(b, width)),
    }


_RULES: dict[str, _Rule] = {
    **dict.fromkeys(("add", "addl"), lambda a, b, _: (a[0] + b[0], a[1] + b[1])),
    **dict.fromkeys(("sub", "subl"), lambda a, b, _: (a[0] - b[1], a[1] - b[0])),
    **dict.fromkeys(("mpy", "mpyl"), _product),
    **dict.fromkeys(("shl", "shla"), _shifted_left),
    **dict.fromkeys(("or", "xor"), lambda a, b, _: whole_bits(hull(a, b))),
    **dict.fromkeys(
        ("nand", "nor", "andcm", "orcm", "xorcm"),
        lambda a, b, _: whole_bits(hull(hull(a, b), (-1, 0))),
    ),
    **dict.fromkeys(("sh1addl", "sh2addl", "sh3addl"), lambda *_: ANY),
    **_signed_and_unsigned("div", _quotient),
    **_signed_and_unsigned("rem", _remainder),
    **_signed_and_unsigned("min", lambda a, b: (min(a[0], b[0]), min(a[1], b[1]))),
    **_signed_and_unsigned("max", lambda a, b: (max(a[0], b[0]), max(a[1], b[1]))),
    "and": _conjunction,
    "shr": lambda a, count, width: _shifted_right(_as_unsigned(a, width), count, width),
    "shra": lambda a, count, width: _shifted_right(_as_signed(a, width), count, width),
    "abs": _magnitude,
    "exts": lambda a, _b, _width: a,
}


def is_integer_arithmetic(opcode: Opcode) -> bool:
    return opcode.mnemonic in _RULES


def sources_read_whole(op: Op) -> list[Operand]:
    """The sources of which more than the low word may matter."""
    opcode = op.opcode
    if opcode.width in ("b", "h", "w"):
        if opcode.kind is Kind.STORE:
            return op.sources[:-1]
        if opcode.meaning:
            return []
    return op.sources
