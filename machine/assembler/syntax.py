"""The small pieces of assembly text: names, numbers, strings and source-line comments."""

from __future__ import annotations

import re
from collections.abc import Mapping

from machine.source import Position, suggestion

NAME = r"[A-Za-z_.$][\w.$]*"
_NUMBER = r"(?:0[xX][0-9a-fA-F]{1,16}|0[bB][01]{1,64}|0|[1-9][0-9]{0,19})"
_INTEGER = re.compile(rf"[-+]?{_NUMBER}")
_ADDRESS = re.compile(rf"(?:@([\w.$]+)|({NAME}))\s*(?:([-+])\s*({_NUMBER}))?", re.ASCII)
_STRING = r'"((?:[^"\\]|\\.)*)"'
_CODE = re.compile(rf"(?:[^\"/]+|{_STRING}|/(?!/)|\")*")
_ESCAPE = re.compile(rb"\\(x[0-9a-fA-F]{2}|[0-3][0-7]{2}|.)")
_ESCAPES = {b"n": b"\n", b"t": b"\t", b"r": b"\r", b"0": b"\0", b"\\": b"\\", b'"': b'"'}
_PLACE = re.compile(r"(?:-|([0-9]{1,10})|(.+?):([0-9]{1,10}))(?:, |$)")


class Mistake(Exception):
    """Something is wrong with `piece`, a part of the line being read."""

    def __init__(self, piece: str, message: str) -> None:
        super().__init__(piece, message)
        self.piece, self.message = piece, message


def quoted(text: str) -> str:
    return repr(text if len(text) <= 40 else text[:40] + "...")


def split_comment(line: str) -> tuple[str, str | None]:
    """The code and the comment, each without white space around it."""
    code, slashes, comment = line.partition("//")
    if slashes and '"' in code and (match := _CODE.match(line)):
        code = match[0]
        slashes, comment = line[len(code) :][:2], line[len(code) + 2 :]
    return code.strip(), comment.strip() if slashes else None


def split_list(text: str) -> list[str]:
    items = [item.strip() for item in text.split(",")] if text else []
    if not all(items):
        raise Mistake(text, "a comma must stand between two operands")
    return items


def integer(text: str) -> int | None:
    return int(text, 0) if _INTEGER.fullmatch(text) else None


def value(text: str, symbols: Mapping[str, int]) -> int:
    """A number, or the address of a label plus an offset."""
    if (number := integer(text)) is not None:
        return number
    match = _ADDRESS.fullmatch(text)
    if not match:
        hint = ": a number has no leading zero" if re.fullmatch(r"-?0[0-9]+", text) else ""
        raise Mistake(text, f"{quoted(text)} is not a register, an integer or a label{hint}")
    name = match[1] or match[2]
    if name not in symbols:
        raise Mistake(text, f"no label is named {quoted(name)}{suggestion(name, symbols)}")
    return symbols[name] + (int(match[3] + match[4], 0) if match[3] else 0)


def string(text: str) -> bytes:
    def unescape(escape: re.Match[bytes]) -> bytes:
        code = escape[1]
        if len(code) == 3:
            return bytes([int(code[1:], 16) if code.startswith(b"x") else int(code, 8)])
        if code not in _ESCAPES:
            spelling = escape[0].decode(errors="replace")
            raise Mistake(spelling, f"unknown escape {quoted(spelling)}")
        return _ESCAPES[code]

    match = re.fullmatch(_STRING, text)
    if not match:
        raise Mistake(text, "expected one string in double quotes")
    return _ESCAPE.sub(unescape, match[1].encode("utf-8", "surrogateescape"))


def source_positions(comment: str, count: int) -> list[Position | None] | None:
    """The places of `count` operations, if the comment reads like `wc.c:46` or `wc.c:46, -, 47`."""
    places: list[Position | None] = []
    file, at = "", 0
    while match := _PLACE.match(comment, at):
        file, line, at = match[2] or file, match[1] or match[3], match.end()
        if line and not any(mark in file for mark in "./>"):
            return None  # Prose, such as "ratio 1:2".
        places.append(Position(file, int(line)) if line else None)
    if at < len(comment) or len(places) not in (1, count):
        return None
    return places * count if len(places) == 1 else places
