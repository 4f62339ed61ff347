"""Floating-point numbers from text, for `strtod` and `scanf`."""

from __future__ import annotations

import math
import re
import sys
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from machine.arithmetic import to_single

_LEAST_NORMAL_SINGLE = 2.0**-126
_HALFWAY_TO_OVERFLOW = 2.0**128 - 2.0**103
_FLOAT = re.compile(
    rb"\s*(?P<number>[+-]?(?:0x(?P<hex>[\da-f]+\.?[\da-f]*|\.[\da-f]+)(?:p(?P<power>[+-]?\d+))?"
    rb"|(?P<decimal>\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|inf(?:inity)?|(?P<nan>nan)))(?(nan)(?:\(\w*\))?)",
    re.IGNORECASE,
)


class ParsedFloat(NamedTuple):
    value: float
    length: int  # 0 if there is no number.
    is_out_of_range: bool


def parse_float(text: bytes, single: bool) -> ParsedFloat:
    """The longest number that `text` starts with, after any white space."""
    match = _FLOAT.match(text)
    if match is None:
        return ParsedFloat(0.0, 0, False)
    number, digits = match["number"].decode(), match["hex"] or match["decimal"] or b""
    try:
        value = double = float.fromhex(number) if match["hex"] else float(number)
    except OverflowError:
        value = double = -math.inf if number.startswith("-") else math.inf
    if single:
        value = _round_once(match, double) if digits else double
    least_normal = _LEAST_NORMAL_SINGLE if single else sys.float_info.min
    underflows = abs(value) < least_normal and not (value and _exact(match) == Fraction(value))
    out_of_range = bool(digits.strip(b"0.")) and (math.isinf(value) or underflows)
    return ParsedFloat(value, match.end(), out_of_range)


def _exact(match: re.Match[bytes]) -> Fraction:
    """Only for a number within the range of floats: any other exponent may be enormous."""
    if not match["hex"]:
        return Fraction(Decimal(match["number"].decode()))
    whole, _, fraction = match["hex"].partition(b".")
    power = int(Decimal((match["power"] or b"0").decode())) - 4 * len(fraction)
    magnitude = int(whole + fraction, 16) * Fraction(2) ** power
    return -magnitude if match["number"].startswith(b"-") else magnitude


def _round_once(match: re.Match[bytes], double: float) -> float:
    """The nearest single. The number's double misleads only when halfway between two singles."""
    below, above = (to_single(math.nextafter(double, side)) for side in (-math.inf, math.inf))
    if below == above or abs(double) not in (abs(below + above) / 2, _HALFWAY_TO_OVERFLOW):
        return to_single(double)
    error = _exact(match) - Fraction(double)
    return below if error < 0 else above if error > 0 else to_single(double)
