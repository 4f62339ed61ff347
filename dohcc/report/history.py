"""A function's text after every pass, stored as the edits from one pass to the next."""

from __future__ import annotations

import re
from collections.abc import Mapping
from difflib import SequenceMatcher

from dohcc.report.page import Document
from dohcc.report.places import Places
from machine.source import Position

_POSITION = re.compile(r"(.*?\S) +// (.+):(\d+)")


def history(texts: Mapping[int, str], places: Places) -> Document:
    """`lines` holds each distinct line once. An edit replaces a range of the old text by lines."""
    numbers: dict[tuple[str, str], int] = {}
    edits: dict[int, list[tuple[int, int, list[int]]]] = {}
    old: list[int] = []
    for number, text in texts.items():
        lines = (_with_place(line, places) for line in text.split("\n") if line)
        new = [numbers.setdefault(line, len(numbers)) for line in lines]
        changes = SequenceMatcher(None, old, new).get_opcodes()
        edits[number] = [(a, b, new[c:d]) for tag, a, b, c, d in changes if tag != "equal"]
        old = new
    return {"lines": list(numbers), "edits": edits}


def _with_place(line: str, places: Places) -> tuple[str, str]:
    if match := _POSITION.fullmatch(line):
        return match[1], places.of(Position(match[2], int(match[3])))
    return line, ""
