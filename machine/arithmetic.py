"""The machine's arithmetic on Python numbers.

A GPR holds a signed 64-bit integer and an FPR a double. Python's integers are unbounded and its
floats raise where IEEE 754 gives a value; these functions close both gaps.
"""

from __future__ import annotations

import math
import struct

from machine.faults import Fault, Status

WORD_MASK = 0xFFFF_FFFF
DOUBLE_WORD_MASK = 0xFFFF_FFFF_FFFF_FFFF

_SINGLE = struct.Struct("<f")
_DOUBLE = struct.Struct("<d")
_BITS = struct.Struct("<q")
_SINGLE_PRECISION = 24

# The result of an invalid operation: x86-64's, whose sign `printf` shows, to agree with gcc.
INVALID = -math.nan


def signed_word(value: int) -> int:
    return ((value + 0x8000_0000) & 0xFFFF_FFFF) - 0x8000_0000


def unsigned_word(value: int) -> int:
    return value & 0xFFFF_FFFF


def signed_double_word(value: int) -> int:
    return ((value + 0x8000_0000_0000_0000) & 0xFFFF_FFFF_FFFF_FFFF) - 0x8000_0000_0000_0000


def unsigned_double_word(value: int) -> int:
    return value & 0xFFFF_FFFF_FFFF_FFFF


def sign_extend(value: int, bits: int) -> int:
    sign = 1 << (bits - 1)
    return ((value + sign) & (2 * sign - 1)) - sign


def fits_literal(value: int) -> bool:
    """Can `value` stand in an instruction?"""
    return -0x8000_0000 <= value <= 0x7FFF_FFFF


def quotient(dividend: int, divisor: int) -> int:
    """Divide as C does, towards zero."""
    if divisor == 0:
        raise Fault(Status.DIVISION_BY_ZERO, "division by zero")
    magnitude = abs(dividend) // abs(divisor)
    return magnitude if (dividend < 0) == (divisor < 0) else -magnitude


def remainder(dividend: int, divisor: int) -> int:
    return dividend - quotient(dividend, divisor) * divisor


def to_single(value: float) -> float:
    """Round to single precision."""
    try:
        return _SINGLE.unpack(_SINGLE.pack(value))[0]  # type: ignore[no-any-return]
    except OverflowError:
        return math.copysign(math.inf, value)


def integer_to_single(value: int) -> float:
    """Round once: going through a double would round a 64-bit integer twice."""
    dropped = abs(value).bit_length() - _SINGLE_PRECISION - 2
    if dropped > 0:
        sticky = bool(value & ((1 << dropped) - 1))
        value = ((value >> dropped) | sticky) << dropped
    return to_single(float(value))


def truncate(value: float, low: int, high: int) -> int:
    """Drop the fraction. A value outside `low..high` saturates, and NaN gives zero."""
    if math.isnan(value):
        return 0
    return low if value <= low else high if value >= high else int(value)


def float_sum(first: float, second: float) -> float:
    """Of two NaNs the first comes out. A host may swap the operands, so it is given only one."""
    return first + (first if math.isnan(first) else second)


def float_product(first: float, second: float) -> float:
    """Of two NaNs the first comes out, as in `float_sum`."""
    return first * (first if math.isnan(first) else second)


def float_quotient(dividend: float, divisor: float) -> float:
    if divisor != 0:
        return dividend / divisor
    if math.isnan(dividend):
        return dividend / 1.0  # A signalling NaN comes out quiet.
    if dividend == 0:
        return INVALID
    return math.copysign(math.inf, dividend) * math.copysign(1.0, divisor)


def square_root(value: float) -> float:
    return INVALID if value < 0 else math.sqrt(value)


def float_bits(value: float) -> int:
    return _BITS.unpack(_DOUBLE.pack(value))[0]  # type: ignore[no-any-return]


def float_from_bits(bits: int) -> float:
    return _DOUBLE.unpack(_BITS.pack(signed_double_word(bits)))[0]  # type: ignore[no-any-return]
