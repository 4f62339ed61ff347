"""The values of numbers, character constants and strings, for `#if` and for the parser."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

from frontend.diagnostics import Diagnostics
from frontend.preprocess.tokens import Token
from machine.arithmetic import sign_extend, to_single

_INTEGER = re.compile(r"(0[xX][0-9a-fA-F]+|0[bB][01]+|[0-9]+)(.*)")
_INTEGER_SUFFIXES = frozenset(
    spelling
    for length in ("", "l", "L", "ll", "LL")
    for sign in ("", "u", "U")
    for spelling in (length + sign, sign + length)
)
_FLOAT = (
    r"(0[xX](?:[0-9a-fA-F]+\.?[0-9a-fA-F]*|\.[0-9a-fA-F]+)[pP][+-]?[0-9]+"
    r"|(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)(.*)"
)
_ESCAPE = re.compile(r"\\([0-7]{1,3}|x[0-9a-fA-F]+|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8}|.)")
_SIMPLE_ESCAPES = dict(zip("abefnrtvE\\'\"?", b"\a\b\x1b\f\n\r\t\v\x1b\\'\"?", strict=True))
_UNIT_BITS = {"": 8, "u": 16, "U": 32, "L": 32}
_MOST_DECIMAL_DIGITS = 20


def is_floating(number: str) -> bool:
    exponents = "pP" if number[:2] in ("0x", "0X") else "eE"
    return "." in number or exponents[0] in number or exponents[1] in number


def integer_value(token: Token, diagnostics: Diagnostics) -> tuple[int, bool, int, bool]:
    """The value, whether the suffix has a `u`, its count of `l`, and whether the base is ten."""
    match = _INTEGER.fullmatch(token.value)
    assert match is not None
    digits, suffix = match.groups()
    if suffix in ("i", "j"):
        diagnostics.fatal(token.position, "complex numbers are not supported")
    if suffix not in _INTEGER_SUFFIXES:
        diagnostics.fatal(token.position, f"invalid suffix '{suffix}' on an integer constant")
    base = {"0x": 16, "0b": 2}.get(digits[:2].lower(), 8 if digits[0] == "0" else 10)
    if base == 8 and max(digits) > "7":
        cause = f"invalid digit '{max(digits)}' in an octal constant (it starts with 0)"
        diagnostics.fatal(token.position, cause)
    if (base == 10 and len(digits) > _MOST_DECIMAL_DIGITS) or int(digits, base) >> 64:
        diagnostics.fatal(token.position, "integer constant is too large for any integer type")
    suffix = suffix.lower()
    return int(digits, base), "u" in suffix, suffix.count("l"), base == 10


def float_value(token: Token, diagnostics: Diagnostics) -> tuple[float, str]:
    """The value, rounded to its type, and the suffix in lower case."""
    match = re.fullmatch(_FLOAT, token.value)
    assert match is not None
    digits, suffix = match[1], match[2].lower()
    if suffix not in ("", "f", "l"):
        causes = {
            "e": "the exponent has no digits",
            "x": "a hexadecimal floating constant needs an exponent, such as 'p0'",
            "i": "complex numbers are not supported",
        }
        default = f"invalid suffix '{match[2]}' on a floating constant"
        diagnostics.fatal(token.position, causes.get(suffix[0], default))
    hexadecimal = digits[:2] in ("0x", "0X")
    try:
        value = float.fromhex(digits) if hexadecimal else float(digits)
    except OverflowError:
        value = math.inf
    if suffix == "f":
        value = to_single(value if hexadecimal else _break_false_tie(value, digits))
    if math.isinf(value):
        diagnostics.warning(token.position, "floating constant is too large for its type")
    return value, suffix


def _break_false_tie(value: float, digits: str) -> float:
    """Nudge a double that rounding put exactly between two floats, lest it be rounded twice."""
    if math.frexp(value)[0] * 2**25 % 2 != 1:
        return value
    from decimal import Decimal

    if Decimal(digits) == Decimal(value):
        return value
    return math.nextafter(value, math.inf if Decimal(digits) > Decimal(value) else 0.0)


def character_value(token: Token, diagnostics: Diagnostics) -> tuple[int, str]:
    """The value of a character constant, and its prefix."""
    prefix, _, body = token.value[:-1].partition("'")
    units = _code_units(body, _UNIT_BITS[prefix], token, diagnostics)
    if not units:
        diagnostics.fatal(token.position, "empty character constant")
    if len(units) > 1:
        cause = "multi-character character constant; a string needs double quotes"
        diagnostics.warning(token.position, cause)
    if prefix:
        return (sign_extend(units[-1], 32) if prefix == "L" else units[-1]), prefix
    return sign_extend(int.from_bytes(bytes(units[-4:])), 8 if len(units) == 1 else 32), prefix


def string_value(tokens: Sequence[Token], diagnostics: Diagnostics) -> tuple[tuple[int, ...], str]:
    """The code units of adjacent strings, and their common prefix ("" for `u8`)."""
    pieces = [token.value[:-1].partition('"') for token in tokens]
    prefixes = {prefix for prefix, _, _ in pieces if prefix}
    if len(prefixes) > 1:
        diagnostics.fatal(tokens[0].position, "adjacent strings have different encoding prefixes")
    prefix = "".join(prefixes).replace("u8", "")
    units: list[int] = []
    for token, (_, _, body) in zip(tokens, pieces, strict=True):
        units += _code_units(body, _UNIT_BITS[prefix], token, diagnostics)
    return tuple(units), prefix


def _code_units(body: str, bits: int, token: Token, diagnostics: Diagnostics) -> list[int]:
    units: list[int] = []
    for index, piece in enumerate(_ESCAPE.split(body)):
        if index % 2 == 0:
            units += _encode(piece, bits)
        elif piece in _SIMPLE_ESCAPES:
            units.append(_SIMPLE_ESCAPES[piece])
        elif piece in ("x", "u", "U"):
            diagnostics.fatal(token.position, f"too few hexadecimal digits after '\\{piece}'")
        elif piece[0] in "uU":
            units += _encode(universal_character(piece, token, diagnostics), bits)
        elif piece[0] in "x01234567":
            value = int(piece[1:], 16) if piece[0] == "x" else int(piece, 8)
            if value >> bits:
                diagnostics.warning(token.position, f"escape sequence '\\{piece}' is out of range")
            units.append(value % (1 << bits))
        else:
            diagnostics.warning(token.position, f"unknown escape sequence '\\{piece}'")
            units += _encode(piece, bits)
    return units


def universal_character(name: str, token: Token, diagnostics: Diagnostics) -> str:
    """The character that `name`, such as `u00e9`, stands for."""
    code = int(name[1:], 16)
    if code > 0x10FFFF or 0xD800 <= code <= 0xDFFF:
        diagnostics.fatal(token.position, f"'\\{name}' is not a valid universal character")
    return chr(code)


def _encode(text: str, bits: int) -> Sequence[int]:
    """A byte that was not UTF-8 in the file (see `machine.source.decode`) keeps its value."""
    if bits == 8:
        return text.encode("utf-8", "surrogateescape")
    units = []
    for code in map(ord, text):
        if bits == 16 and code > 0xFFFF:
            units += [0xD7C0 + (code >> 10), 0xDC00 + (code & 0x3FF)]
        else:
            units.append(code - 0xDC00 if 0xDC80 <= code <= 0xDCFF else code)
    return units
