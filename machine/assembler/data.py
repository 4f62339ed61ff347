"""The directives that lay out static data."""

from __future__ import annotations

import struct
from collections.abc import Mapping

from machine.assembler import syntax
from machine.assembler.syntax import Mistake, quoted

_INTEGER_BYTES = {".byte": 1, ".half": 2, ".word": 4, ".dword": 8}
_FLOAT_LAYOUTS = {".float": "<f", ".double": "<d"}
_STRING_ENDINGS = {".ascii": b"", ".asciz": b"\0"}
DIRECTIVES = (*_INTEGER_BYTES, *_FLOAT_LAYOUTS, *_STRING_ENDINGS, ".zero", ".align")


def size_of(directive: str, operands: str, address: int) -> int:
    """The bytes that a directive takes at `address`. This needs no label to be known."""
    if not operands:
        raise Mistake(directive, f"'{directive}' needs an operand")
    if directive in _INTEGER_BYTES:
        return _INTEGER_BYTES[directive] * (operands.count(",") + 1)
    if directive not in (".zero", ".align"):
        return len(contents_of(directive, operands, {}))
    count = syntax.integer(operands)
    if count is None or count < 0:
        raise Mistake(operands, f"'{directive}' needs a number of bytes")
    if directive == ".zero":
        return count
    if count.bit_count() != 1:
        raise Mistake(operands, "an alignment must be a power of two")
    return -address % count


def contents_of(directive: str, operands: str, symbols: Mapping[str, int]) -> bytes:
    """The bytes that a directive stands for; padding has none, since memory starts as zeros."""
    if directive in _STRING_ENDINGS:
        return syntax.string(operands) + _STRING_ENDINGS[directive]
    items = syntax.split_list(operands)
    if directive in _INTEGER_BYTES:
        return b"".join(_integer(item, _INTEGER_BYTES[directive], symbols) for item in items)
    if directive in _FLOAT_LAYOUTS:
        return b"".join(_float(item, directive) for item in items)
    return b""


def _integer(text: str, size: int, symbols: Mapping[str, int]) -> bytes:
    number, bits = syntax.value(text, symbols), 8 * size
    if not -(1 << bits - 1) <= number < 1 << bits:
        raise Mistake(text, f"{quoted(text)} does not fit in {bits} bits")
    return number.to_bytes(size, "little", signed=number < 0)


def _float(text: str, directive: str) -> bytes:
    try:
        return struct.pack(_FLOAT_LAYOUTS[directive], float(text))
    except (ValueError, OverflowError):
        raise Mistake(text, f"{quoted(text)} is not a number that '{directive}' can hold") from None
