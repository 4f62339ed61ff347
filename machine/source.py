"""Input files: reading them as people save them, and pointing at a place in one.

Every parser in the project reads through `read_text` and fails through `InputError`, so C,
assembly, IR, TOML and JSON all take the same encodings and report in the same shape.
"""

from __future__ import annotations

import codecs
import os
import unicodedata
from collections.abc import Iterable
from typing import Literal, NamedTuple

LIBRARY_FOLDER = "<library>"  # Where the C library's files are said to be.
MAX_FILE_BYTES = 64 << 20
_EXCERPT_WIDTH = 160

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Position(NamedTuple):
    """A place in a file. Lines and columns count from 1; 0 stands for unknown."""

    file: str
    line: int = 0
    column: int = 0

    @property
    def in_library(self) -> bool:
        return self.file.startswith(LIBRARY_FOLDER)

    def __str__(self) -> str:
        return ":".join([self.file, *(str(part) for part in (self.line, self.column) if part)])


class Diagnostic(NamedTuple):
    """One message about the user's input, with the text of the line that it points at."""

    position: Position | None
    message: str
    severity: Literal["error", "warning", "note"] = "error"
    source_line: str | None = None

    def __str__(self) -> str:
        heading = f"{self.position or 'dohcc'}: {self.severity}: {self.message}"
        if self.source_line is None or self.position is None:
            return heading
        return f"{heading}\n{excerpt(self.source_line, self.position.column)}"


class InputError(Exception):
    """The user's input is wrong. The diagnostics say where and why."""

    def __init__(self, *diagnostics: Diagnostic) -> None:
        super().__init__(*diagnostics)
        self.diagnostics = diagnostics

    @classmethod
    def at(
        cls, position: Position | None, message: str, source_line: str | None = None
    ) -> InputError:
        return cls(Diagnostic(position, message, "error", source_line))

    def __str__(self) -> str:
        return "\n".join(map(str, self.diagnostics))


def excerpt(line: str, column: int = 0) -> str:
    """The line, safe to print and cut to a readable width, with a caret under `column`."""
    start = max(0, column - _EXCERPT_WIDTH // 2) if len(line) > _EXCERPT_WIDTH else 0
    shown = "".join(_printable(line[start : start + _EXCERPT_WIDTH]))
    if not column:
        return shown
    return f"{shown}\n{''.join(map(_blank, shown[: column - 1 - start]))}^"


def _printable(text: str) -> Iterable[str]:
    return (char if char.isprintable() or char == "\t" else " " for char in text)


def _blank(char: str) -> str:
    """White space as wide as `char` is on a terminal."""
    if char == "\t":
        return char
    return "  " if unicodedata.east_asian_width(char) in "WF" else " "


def suggestion(word: str, known: Iterable[str], otherwise: str = "") -> str:
    """The end of a message about an unknown word: the closest spelling, or else `otherwise`."""
    import difflib

    close = difflib.get_close_matches(word, list(known), n=1)
    hint = f"did you mean '{close[0]}'?" if close else otherwise
    return f"; {hint}" if hint else ""


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a file, decoded by `decode`."""
    name = os.fspath(path)
    try:
        with open(name, "rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else str(error)
        raise InputError.at(Position(name), f"cannot read the file: {cause}") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError.at(Position(name), f"the file is larger than {MAX_FILE_BYTES >> 20} MiB")
    return decode(data, name)


def decode(data: bytes, name: str) -> str:
    """Decode a file's bytes, dropping a byte-order mark and ending every line with a line feed.

    A byte that is not UTF-8 (a legacy code page, say) becomes a lone surrogate, so that no code
    page is guessed and `encode("utf-8", "surrogateescape")` gives the byte back, as gcc would.
    """
    encoding = _wide_encoding(data)
    try:
        text = data.decode(encoding) if encoding else data.decode("utf-8-sig", "surrogateescape")
    except UnicodeDecodeError as error:
        message = f"the file looks like {encoding}, but byte {error.start} is not valid in it"
        raise InputError.at(Position(name), message) from None
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.lstrip("\ufeff").removesuffix("\x1a")  # DOS editors end a file with Ctrl-Z.
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError.at(Position(name, line), "this is not a text file: it holds a NUL byte")
    return text


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each ASCII character.
    even, odd = data[0:16:2], data[1:16:2]
    if odd and all(even) and not any(odd):
        return "utf-16-le"
    if odd and all(odd) and not any(even):
        return "utf-16-be"
    return None
