"""Finding the file that an `#include` names, and explaining why there is none."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import NamedTuple

from frontend.diagnostics import Diagnostics
from frontend.preprocess.tokens import Token, spell
from machine.source import Position, read_text

LIBRARY_HEADERS = os.path.join(os.path.dirname(os.path.dirname(__file__)), "library", "include")


class HeaderName(NamedTuple):
    name: str
    quoted: bool
    position: Position


def header_name(tokens: list[Token], after: Token, diagnostics: Diagnostics) -> HeaderName:
    """Read `"name"` or `<name>` from the start of `tokens`."""
    text = spell(tokens)
    close = text.find('"' if text.startswith('"') else ">", 1)
    if not text.startswith(('"', "<")) or close < 2:
        position = tokens[0].position if tokens else after.end
        diagnostics.fatal(position, 'expected "FILE" or <FILE>, in straight quotes or brackets')
    if text[close + 1 :]:
        diagnostics.warning(tokens[-1].position, "extra tokens after the name of the header")
    return HeaderName(text[1:close], text[0] == '"', tokens[0].position)


def find_header(header: HeaderName, includer: str, directories: Sequence[str]) -> str | None:
    """Search beside the includer (for a quoted name), then `-I` folders, then the library."""
    beside = [os.path.dirname(includer)] if header.quoted else []
    for directory in (*beside, *directories, LIBRARY_HEADERS):
        for name in (header.name, header.name.replace("\\", "/")):
            path = os.path.join(directory, name)
            if os.path.isfile(path):
                return path
    return None


def header_defining(macro: str) -> str | None:
    """The standard header to include for a macro. Those that start with `_` are private."""
    if macro == "NULL":
        return "stddef.h"
    for name in sorted(os.listdir(LIBRARY_HEADERS), reverse=True):
        if name.endswith(".h") and not name.startswith("_"):
            text = read_text(os.path.join(LIBRARY_HEADERS, name))
            if f"#define {macro} " in text or f"#define {macro}(" in text:
                return name
    return None


def explain_missing(header: HeaderName, includer: str) -> str:
    import difflib

    name = header.name
    if not header.quoted and ("." not in name or name == "bits/stdc++.h"):
        for candidate in (f"{name}.h", f"{name[1:]}.h"):
            if os.path.isfile(os.path.join(LIBRARY_HEADERS, candidate)):
                return f"<{name}> is not a C header; did you mean <{candidate}>?"
        return f"<{name}> is a C++ header, and dohcc compiles only C"
    missing = f"header '{name}' not found"
    if not header.quoted and find_header(header._replace(quoted=True), includer, ()):
        return f'{missing}; write #include "{name}" for a header of your own'
    for close in difflib.get_close_matches(
        name.lower(), sorted(os.listdir(LIBRARY_HEADERS)), 1, 0.8
    ):
        return f"{missing}; did you mean <{close}>?"
    if header.quoted:
        return f"{missing}; name its folder with -I"
    return f"{missing}; dohcc has only the standard C headers, so name other folders with -I"
