"""Floating-point numbers from text, for `strtod` and `scanf`."""

from __future__ import annotations

import math
import re
import sys
from typing import NamedTuple

from machine.arithmetic import to_single

_LEAST_NORMAL_SINGLE = 2.0**-126
_FLOAT = re.compile(
    rb"\s*(?P<number>[+-]?(?:0x(?P<hex>[\da-f]+\.?[\da-f]*|\.[\da-f]+)(?:p[+-]?\d+)?"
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
        value = _round_once(number, double) if match["decimal"] else to_single(double)
    least_normal = _LEAST_NORMAL_SINGLE if single else sys.float_info.min
    is_exact = bool(match["hex"]) and 0 != value == double
    underflows = abs(value) < least_normal and not is_exact
    out_of_range = bool(digits.strip(b"0.")) and (math.isinf(value) or underflows)
    return ParsedFloat(value, match.end(), out_of_range)


def _round_once(number: str, double: float) -> float:
    """The single nearest to `number`. Its double misleads only when halfway between two singles."""
    below, above = (to_single(math.nextafter(double, side)) for side in (-math.inf, math.inf))
    if below == above:
        return to_single(double)
    from decimal import Decimal

    exact, rounded = Decimal(number), Decimal(double)
    is_halfway = math.isinf(below + above) or double == (below + above) / 2
    if exact == rounded or not is_halfway:
        return to_single(double)
    return below if exact < rounded else above
