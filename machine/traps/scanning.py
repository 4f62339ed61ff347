"""The `scanf` family and `strtod`.

C lets `scanf` look only one byte ahead, so a field consumes the longest text that could still
begin a number, and then converts what it can of that. The patterns here match such beginnings.
"""

from __future__ import annotations

import io
import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from machine.arithmetic import DOUBLE_WORD_MASK
from machine.memory import Memory
from machine.traps.errors import ErrorNumber
from machine.traps.files import STDIN, Files
from machine.traps.numbers import parse_float
from machine.traps.printing import (
    CELL_BYTES,
    INTEGER_LAYOUTS,
    LONGEST_CACHED_FORMAT,
    MAX_TEXT_BYTES,
)
from machine.traps.streams import EOF, Stream

_DIRECTIVE = re.compile(
    rb"(\s+)|%(?:([1-9]\d{0,3})\$)?(\*?)(\d*)(hh|ll|[hlLqjzt]?)(?:\[(\^?+)(.[^]]*)\]|(.?))|(.)",
    re.DOTALL,
)
_SPACE = re.compile(rb"\s*")
_DECIMAL = re.compile(rb"[+-]?\d*")
_HEXADECIMAL = re.compile(rb"[+-]?(?:0x)?[\da-f]*", re.IGNORECASE)
_FLOAT = re.compile(
    rb"[+-]?(?:i(?:n(?:f(?:i(?:n(?:i(?:ty?)?)?)?)?)?)?|n(?:an?)?"
    rb"|0x(?:(?:[\da-f]+\.?[\da-f]*|\.[\da-f]+)(?:p[+-]?\d*)?|\.?)"
    rb"|(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d*)?|\.?)",
    re.IGNORECASE,
)
_PATTERNS = {
    **dict.fromkeys("du", _DECIMAL),
    **dict.fromkeys("xXp", _HEXADECIMAL),
    **dict.fromkeys("aefgAEFG", _FLOAT),
    "o": re.compile(rb"[+-]?[0-7]*"),
    "i": re.compile(rb"[+-]?(?:0x[\da-f]*|0[0-7]*|\d*)", re.IGNORECASE),
    "s": re.compile(rb"\S*"),
    "c": re.compile(rb".*", re.DOTALL),
}
_BASES = {"d": 10, "u": 10, "o": 8, "x": 16, "X": 16, "p": 16}
_NOTHING = re.compile(b"")
_NUMBER_TEXT = re.compile(rb"\s*[-+.\w()]*")


class _Directive(NamedTuple):
    """`letter` is the conversion's, a space for white space, or `=` for an ordinary byte."""

    letter: str
    pattern: re.Pattern[bytes]
    width: int = MAX_TEXT_BYTES
    stores: bool = False
    length: str = ""
    argument: int = 0  # The number in `%2$d`; 0 takes the next.


class Scanner:
    def __init__(self, memory: Memory, files: Files, errno: ErrorNumber) -> None:
        self._memory = memory
        self._stream = files.stream
        self._errno = errno

    def vscanf(self, format: int, cells: int) -> int:
        return self._scan(self._stream(STDIN), format, cells)

    def vfscanf(self, handle: int, format: int, cells: int) -> int:
        return self._scan(self._stream(handle), format, cells)

    def vsscanf(self, text: int, format: int, cells: int) -> int:
        stream = Stream(io.BytesIO(self._memory.read_string(text)), reads=True)
        return self._scan(stream, format, cells)

    def strtod(self, text: int, end: int, single: bool = False) -> float:
        self._memory.check("read", text, 1)
        # Only as much as could be a number is copied, since `text` may be a whole file.
        candidate = _NUMBER_TEXT.match(self._memory.bytes, text)
        parsed = parse_float(candidate[0] if candidate else b"", single)
        if parsed.is_out_of_range:
            self._errno.set("ERANGE")
        if end:
            self._memory.store(end, "q", text + parsed.length)
        return parsed.value

    def strtof(self, text: int, end: int) -> float:
        return self.strtod(text, end, single=True)

    def _scan(self, stream: Stream, format_address: int, cells: int) -> int:
        format = self._memory.read_string(format_address)
        parse = _cached_directives if len(format) <= LONGEST_CACHED_FORMAT else _directives
        assigned = used = stream.consumed = 0
        for directive in parse(format):
            if directive.letter not in "c[n=":
                stream.take(_SPACE, MAX_TEXT_BYTES)
            if directive.letter == " ":
                continue
            if directive.letter == "n":
                value: float | bytes | None = stream.consumed
            elif stream.is_exhausted():
                return assigned or EOF
            else:
                value = _convert(directive, stream.take(directive.pattern, directive.width))
            if value is None:
                break
            if directive.stores:
                cell = cells + CELL_BYTES * (directive.argument - 1 if directive.argument else used)
                self._store(directive, self._memory.load(cell, "q"), value)
                used += not directive.argument
                assigned += directive.letter != "n"
        return assigned

    def _store(self, directive: _Directive, address: int, value: float | bytes) -> None:
        if isinstance(value, bytes):
            text = value if directive.letter == "c" else value + b"\0"
            if directive.length == "l":
                text = text.decode("latin-1").encode("utf-32-le")
            self._memory.write(address, text)
        elif isinstance(value, float):
            self._memory.store(address, "d" if directive.length else "f", value)
        else:
            layout = "q" if directive.letter == "p" else INTEGER_LAYOUTS[directive.length]
            self._memory.store(address, layout, value)


def _convert(directive: _Directive, text: bytes) -> float | bytes | None:
    """The value of a field, or None if it has none."""
    if not text.lstrip(b"+-") and directive.letter in "diuoxXp":
        return None
    if directive.letter in "diuoxXp":
        return _integer(text.decode().lower(), directive.letter)
    if directive.pattern is not _FLOAT:
        return text or None
    parsed = parse_float(text, single=not directive.length)
    is_cut_short = text[parsed.length :][:1].lower() == b"i" or text.lower().endswith(b"0x")
    return parsed.value if parsed.length and not is_cut_short else None


def _integer(text: str, letter: str) -> int:
    """The value that `strtol` or `strtoul` would give: one too large saturates."""
    negative, digits = text.startswith("-"), text.lstrip("+-")
    base = _BASES.get(letter) or (16 if digits[:2] == "0x" else 8 if digits[0] == "0" else 10)
    magnitude = int(digits.removeprefix("0x").lstrip("0")[:32] or "0", base)
    if letter in "di":
        magnitude = min(magnitude, (DOUBLE_WORD_MASK >> 1) + negative)
    elif magnitude > DOUBLE_WORD_MASK:
        return DOUBLE_WORD_MASK
    return -magnitude if negative else magnitude


@lru_cache(maxsize=256)
def _cached_directives(format: bytes) -> Iterable[_Directive]:
    return tuple(_directives(format))


def _directives(format: bytes) -> Iterable[_Directive]:
    for match in _DIRECTIVE.finditer(format):
        space, number, suppressed, digits, length = match.groups()[:5]
        negated, members, conversion, ordinary = match.groups()[5:]
        if space:
            yield _Directive(" ", _SPACE)
        elif ordinary or conversion == b"%":
            pattern = re.compile(re.escape(ordinary or b"%") + b"?")
            yield _Directive("=" if ordinary else "%", pattern, 1)
        else:
            letter = "[" if members else conversion.decode("latin-1")
            if not members and letter != "n" and letter not in _PATTERNS:
                return  # As in glibc, a conversion that means nothing ends the scan.
            pattern = _set(members, bool(negated)) if members else _PATTERNS.get(letter, _NOTHING)
            width = int(digits.lstrip(b"0")[:9] or (1 if letter == "c" else MAX_TEXT_BYTES))
            yield _Directive(
                letter, pattern, width, not suppressed, length.decode(), int(number or 0)
            )


def _set(members: bytes, negated: bool) -> re.Pattern[bytes]:
    """The pattern of `%[members]`, where a `-` between two ascending bytes makes a range."""
    accepted: set[int] = set()
    for index, byte in enumerate(members):
        inner = byte == ord("-") and 0 < index < len(members) - 1
        accepted.update((inner and range(members[index - 1], members[index + 1] + 1)) or [byte])
    return re.compile(b"[%s%s]*" % (b"^" * negated, re.escape(bytes(sorted(accepted)))))
