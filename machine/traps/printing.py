"""The `printf` family. Arguments lie in consecutive 8-byte cells of the program's memory.

A format is parsed once and cached. Most formats mean to Python's `%` what they mean to C, and are
rendered by it in one step; the others go field by field.
"""

from __future__ import annotations

import math
import re
import struct
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

from machine.arithmetic import unsigned_double_word
from machine.memory import Memory
from machine.traps.errors import CallError
from machine.traps.fields import Field, float_text, integer_text
from machine.traps.files import STDOUT, Files

CELL_BYTES = 8
MAX_TEXT_BYTES = 1 << 26
LONGEST_CACHED_FORMAT = 1024
# The `struct` letter of the signed integer that each length modifier stands for.
INTEGER_LAYOUTS = {"": "i", "hh": "b", "h": "h"} | dict.fromkeys(("ll", *"lLqjzZt"), "q")

_CONVERSION = re.compile(
    r"%(?:([1-9]\d{0,3})\$)?([-+ #0']*)(\*(?:[1-9]\d{0,3}\$)?|\d*)"
    r"(?:\.(\*(?:[1-9]\d{0,3}\$)?|\d*))?(hh|ll|[hlLqjzZt]?)(.?)",
    re.DOTALL | re.ASCII,
)
_SIGNED, _UNSIGNED, _FLOATING = frozenset("di"), frozenset("uoxXbB"), frozenset("fFeEgGaA")
# The conversions on which Python and C agree, given finite numbers and real strings.
_SAME_IN_PYTHON = re.compile(
    r"%(?:[-+ 0]*\d{0,3}[hlqjzt]{0,2}[di]|[-0]*\d{0,3}[hlqjzt]{0,2}[uoxX]|-?\d{0,3}[cs]"
    r"|[-+ #0]*\d{0,3}(?:\.\d{0,3})?[lL]?[feEgG])"
)


class _Conversion(NamedTuple):
    """The parts of a conversion as they were written."""

    argument_number: str | None
    flags: str
    width: str
    precision: str | None
    length: str
    letter: str

    @property
    def layout(self) -> str:
        """The `struct` letter of its argument."""
        if self.letter in _SIGNED:
            return INTEGER_LAYOUTS[self.length]
        if self.letter in _UNSIGNED:
            return INTEGER_LAYOUTS[self.length].upper()
        return "d" if self.letter in _FLOATING else "B" if self.letter == "c" else "Q"


class _Template(NamedTuple):
    """A format for Python's `%`, the layout of its cells, and which of them need a second look."""

    text: bytes
    cells: struct.Struct
    strings: tuple[int, ...]
    floats: tuple[int, ...]


class Printer:
    def __init__(self, memory: Memory, files: Files) -> None:
        self._memory = memory
        self._stream = files.stream

    def vprintf(self, format: int, cells: int) -> int:
        return self._print(self._stream(STDOUT).write, format, cells)

    def vfprintf(self, handle: int, format: int, cells: int) -> int:
        return self._print(self._stream(handle).write, format, cells)

    def vsnprintf(self, address: int, size: int, format: int, cells: int) -> int:
        def store(text: bytes) -> None:
            if size:
                self._memory.write(address, text[: unsigned_double_word(size) - 1] + b"\0")

        return self._print(store, format, cells)

    def _print(self, write: Callable[[bytes], None], format_address: int, cells: int) -> int:
        format = self._memory.read_string(format_address)
        text = self._fill_template(format, cells)
        if text is None:
            rendering = _Rendering(self._memory, cells)
            try:
                rendering.add_format(format.decode("latin-1"))
            except CallError:
                write(bytes(rendering.text))
                raise
            text = bytes(rendering.text)
        write(text)
        return len(text)

    def _fill_template(self, format: bytes, cells: int) -> bytes | None:
        """The whole text at once, if that is possible."""
        template = _template(format) if len(format) <= LONGEST_CACHED_FORMAT else None
        if template is None:
            return None
        values = list(template.cells.unpack(self._memory.read(cells, template.cells.size)))
        for index in template.floats:
            if not math.isfinite(values[index]):
                return None
        for index in template.strings:
            if not values[index]:
                return None
            values[index] = self._memory.read_string(values[index])
            if len(values[index]) > MAX_TEXT_BYTES // LONGEST_CACHED_FORMAT:
                return None
        return template.text % tuple(values)


@lru_cache(maxsize=1024)
def _template(format: bytes) -> _Template | None:
    conversions: list[_Conversion] = []
    parts, end, text = [], 0, format.decode("latin-1")
    for match in _CONVERSION.finditer(text):
        if match[0] == "%%":
            continue
        if not _SAME_IN_PYTHON.fullmatch(match[0]):
            return None
        conversions.append(_Conversion(*match.groups()))
        parts.append(text[end : match.start(5)])  # Drops the length modifier.
        end = match.end(5)
    layouts = [conversion.layout for conversion in conversions]
    cells = "".join(f"{layout}{CELL_BYTES - struct.calcsize(layout)}x" for layout in layouts)
    return _Template(
        "".join([*parts, text[end:]]).encode("latin-1"),
        struct.Struct("<" + cells),
        tuple(index for index, each in enumerate(conversions) if each.letter == "s"),
        tuple(index for index, layout in enumerate(layouts) if layout == "d"),
    )


class _Rendering:
    """The general way: one call's text, built a field at a time."""

    def __init__(self, memory: Memory, cells: int) -> None:
        self.text = bytearray()
        self._memory = memory
        self._cells = cells
        self._cells_used = 0

    def add_format(self, format: str) -> None:
        end = 0
        for match in _CONVERSION.finditer(format):
            self.text += format[end : match.start()].encode("latin-1")
            conversion = _Conversion(*match.groups())
            self.text += self._convert(conversion, self._field(conversion))
            end = match.end()
            if len(self.text) > MAX_TEXT_BYTES:
                raise CallError("EOVERFLOW")
        self.text += format[end:].encode("latin-1")

    def _argument(self, layout: str, number: str | None) -> Any:
        if not number:
            self._cells_used += 1
        index = int(number) if number else self._cells_used
        return self._memory.load(self._cells + CELL_BYTES * (index - 1), layout)

    def _amount(self, written: str) -> int:
        if written.startswith("*"):
            return int(self._argument("i", written[1:-1]))
        return int(written.lstrip("0")[:12] or 0)

    def _field(self, conversion: _Conversion) -> Field:
        width = self._amount(conversion.width)
        precision = -1 if conversion.precision is None else self._amount(conversion.precision)
        if abs(width) > MAX_TEXT_BYTES or (precision > MAX_TEXT_BYTES and conversion.letter != "s"):
            raise CallError("EOVERFLOW")
        flags = conversion.flags + "-" * (width < 0)
        return Field(flags, abs(width), max(precision, -1), conversion.letter)

    def _convert(self, conversion: _Conversion, field: Field) -> bytes:
        letter, is_wide = conversion.letter, conversion.length == "l"
        if not letter:
            raise CallError("EINVAL")
        if letter not in "diuoxXbBfFeEgGaAcspn":
            return b"%" if letter == "%" else _unknown_text(field)
        layout = "I" if is_wide and letter == "c" else conversion.layout
        value = self._argument(layout, conversion.argument_number)
        if letter == "n":
            self._memory.store(value, INTEGER_LAYOUTS[conversion.length], len(self.text))
            return b""
        if letter == "c":
            return field.pad(_narrowed(value) if is_wide else bytes([value]))
        if letter == "s":
            return field.pad(self._string(value, field.precision, is_wide))
        if letter == "p" and not value:
            return field.pad(b"(nil)")
        return float_text(field, value) if letter in _FLOATING else integer_text(field, value)

    def _string(self, address: int, precision: int, is_wide: bool) -> bytes:
        """With a precision the string need not be terminated, so nothing beyond it is read."""
        if not address:
            return b"" if 0 <= precision < len("(null)") else b"(null)"
        if is_wide:
            text = bytearray()
            while len(text) != precision and (
                character := self._memory.load(address + 4 * len(text), "I")
            ):
                text += _narrowed(character)
            return bytes(text)
        if precision < 0 or address + precision > self._memory.size:
            return self._memory.read_string(address)
        self._memory.check("read", address, min(precision, 1))
        end = self._memory.bytes.find(b"\0", address, address + precision)
        return self._memory.read(address, precision if end < 0 else end - address)


def _narrowed(wide_character: int) -> bytes:
    if wide_character > 0x7F:  # The C locale has no way to write it.
        raise CallError("EILSEQ")
    return bytes([wide_character])


def _unknown_text(field: Field) -> bytes:
    """glibc prints a conversion that it does not know, in a tidied form: `100%!` comes out so."""
    overridden = " " * ("+" in field.flags) + "0" * ("-" in field.flags)
    flags = "".join(flag for flag in "#'+ -0" if flag in field.flags and flag not in overridden)
    precision = f".{field.precision}" if field.precision >= 0 else ""
    return f"%{flags}{field.width or ''}{precision}{field.letter}".encode("latin-1")
