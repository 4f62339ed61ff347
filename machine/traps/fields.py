"""The text of one conversion of `printf`, byte for byte as glibc writes it."""

from __future__ import annotations

import math
from typing import NamedTuple

from machine.arithmetic import float_bits

_FRACTION_DIGITS = 13
_FRACTION_BITS = 52
_EXPONENT_BIAS = 1023


class Field(NamedTuple):
    """A conversion whose `*` widths have been filled in. No precision is written as -1."""

    flags: str
    width: int
    precision: int
    letter: str

    def pad(self, text: bytes) -> bytes:
        return text.ljust(self.width) if "-" in self.flags else text.rjust(self.width)

    def sign(self, is_negative: bool) -> str:
        return "-" if is_negative else "+" if "+" in self.flags else " " * (" " in self.flags)

    def number(self, prefix: str, digits: str, may_fill: bool) -> bytes:
        """Zeros that fill the width go between the sign or `0x` and the digits."""
        if may_fill and "0" in self.flags and "-" not in self.flags:
            digits = digits.rjust(self.width - len(prefix), "0")
        text = prefix + digits
        return self.pad((text.upper() if self.letter.isupper() else text).encode())


def integer_text(field: Field, value: int) -> bytes:
    """For `d i u o x X b B p`; `value` already has the sign and size of its conversion."""
    letter = field.letter.lower()
    base = "x" if letter == "p" else letter if letter in "oxb" else "d"
    digits = format(abs(value), base) if value or field.precision else ""
    digits = digits.rjust(field.precision, "0")
    prefix = field.sign(value < 0) if letter in "dip" else ""
    if "#" in field.flags or letter == "p":
        if base == "o" and not digits.startswith("0"):
            digits = "0" + digits
        elif base in "xb" and value:
            prefix += "0" + base
    return field.number(prefix, digits, may_fill=field.precision < 0)


def float_text(field: Field, value: float) -> bytes:
    """For `f e g a` and their capitals."""
    sign, letter = field.sign(math.copysign(1, value) < 0), field.letter.lower()
    if not math.isfinite(value):
        return field.number(sign, str(abs(value)), may_fill=False)
    if letter == "a":
        return field.number(sign + "0x", _hexadecimal(field, abs(value)), may_fill=True)
    precision = 6 if field.precision < 0 else field.precision
    digits = f"%{'#' * ('#' in field.flags)}.{precision}{letter}" % abs(value)
    return field.number(sign, digits, may_fill=True)


def _hexadecimal(field: Field, magnitude: float) -> str:
    biased, significand = divmod(float_bits(magnitude), 1 << _FRACTION_BITS)
    significand |= bool(biased) << _FRACTION_BITS
    exponent = max(biased, 1) - _EXPONENT_BIAS if magnitude else 0
    if 0 <= field.precision < _FRACTION_DIGITS:
        # Dividing by a power of two is exact, and `round` takes a tie to the even side.
        unit = 16 ** (_FRACTION_DIGITS - field.precision)
        significand = round(significand / unit) * unit
    digits = f"{significand:0{_FRACTION_DIGITS + 1}x}"
    whole, fraction = digits[0], digits[1:].rstrip("0").ljust(field.precision, "0")
    return f"{whole}{'.' * bool(fraction or '#' in field.flags)}{fraction}p{exponent:+d}"
