"""Finding a library name's declaration, and gathering the C source that a program needs.

Only the routines in use, and those that they use, are ever parsed: `library_source` follows
names through the library's text and returns what it reaches as one translation unit.
"""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Iterable
from functools import cache
from pathlib import Path

from frontend.library.mathematics import write_routine
from frontend.library.pieces import Piece, cut

INCLUDE_DIRECTORY = Path(__file__).parent / "include"
_ROUTINE_DIRECTORY = Path(__file__).parent / "routines"

_PROTOTYPE = re.compile(r"^(?!typedef)\w[\w *]*?(\w+)\(.*\);$", re.MULTILINE)
_STANDARD_STREAMS = ("stdin", "stdout", "stderr")
_READERS_OF_ERRNO = ("__errno_location", "perror")
# These hand out memory for the caller to free, so they take it from the program's own allocator.
_LENDERS = ("strdup", "strndup", "getdelim")
# Names are followed before preprocessing: these are the macros in use that expand to calls.
_MACRO_CALLS = {
    "errno": "__errno_location",
    "isnan": "__isnan",
    "isunordered": "__isnan",
    "isinf": "__isinf",
    "isfinite": "__finite",
}
_PLAIN_TYPES = {
    **dict.fromkeys(("size_t", "uintmax_t"), "unsigned long"),
    **dict.fromkeys(("ssize_t", "intmax_t", "time_t", "clock_t", "fpos_t"), "long"),
    **dict.fromkeys(("FILE", "struct tm", "struct timespec", "struct timeval"), "void"),
    "wchar_t": "int",
}
_MAIN_PARAMETERS = (("int", "count"), ("char **", "words"), ("char **", "words + count"))


def provides(name: str) -> bool:
    """Is `name` a function or object of the library?"""
    return header_of(name) is not None


def header_of(name: str) -> str | None:
    """The header that declares the function or object `name`."""
    if name in _STANDARD_STREAMS:
        return "stdio.h"
    return _prototypes()[name].file if name in _prototypes() else None


def prototype(name: str) -> str | None:
    """A declaration of the function that needs no header; None if there can be none."""
    if name not in _prototypes():
        return None
    pattern = rf"\b({'|'.join(_PLAIN_TYPES)})\b"
    text = re.sub(pattern, lambda match: _PLAIN_TYPES[match[0]], _prototypes()[name].text)
    return None if "div_t" in text else text


def function_names() -> list[str]:
    return list(_prototypes())


def library_source(
    needed: Iterable[str],
    defined: Collection[str],
    allocators: Collection[str],
    main_parameters: int,
) -> str:
    """C source that defines the names in `needed`, for a program that defines `defined`.

    `allocators` are those of `malloc` and `realloc` that the program brings.
    """
    wanted = sorted(needed)
    linker = _Linker(defined, allocators, wanted)
    for name in wanted:
        linker.require(name)
    if "atexit" in wanted:
        linker.add(_start_routine(main_parameters))
    return linker.source()


class _Linker:
    """Gathers pieces so that each follows all that it uses."""

    def __init__(
        self, defined: Collection[str], allocators: Collection[str], wanted: Collection[str]
    ) -> None:
        self._defined = defined
        self._allocators = allocators
        self._sets_errno = any(name in wanted for name in _READERS_OF_ERRNO)
        self._has_exit_handlers = "atexit" in wanted
        self._seen: set[Piece] = set()
        self._pieces: list[Piece] = []
        self._displaced: list[str] = []

    def require(self, name: str) -> None:
        if piece := self._definition(name):
            if name in self._defined and provides(name):
                self._displaced.append(name)
            self.add(piece)

    def add(self, piece: Piece) -> None:
        if piece in self._seen:
            return
        self._seen.add(piece)
        for name in piece.mentioned_names():
            if name not in self._borrowed(piece):
                self.require(_MACRO_CALLS.get(name, name))
        self._pieces.append(piece)

    def _borrowed(self, piece: Piece) -> Collection[str]:
        """The program's functions that `piece` calls in place of the library's."""
        lends = self._allocators and any(name in _LENDERS for name in piece.declared_names())
        return self._allocators if lends else ()

    def source(self) -> str:
        headers = sorted({header for piece in self._pieces for header in piece.headers})
        lines = [f"#include <{header}>" for header in headers]
        # A program's own `strlen`, say, may do anything, so the library keeps its version apart.
        lines += [f"#define {name} __library_{name}" for name in dict.fromkeys(self._displaced)]
        for piece in self._pieces:
            borrowed = self._borrowed(piece)
            lines += [f"#undef {name}\n{prototype(name)}" for name in borrowed]
            lines += [f'#line {piece.line} "<library>/{piece.file}"', piece.text]
            lines += [f"#define {name} __library_{name}" for name in borrowed]
        return "\n".join(lines) + "\n"

    def _definition(self, name: str) -> Piece | None:
        if name == "exit" and self._has_exit_handlers:
            piece = _routines()["__exit_with_handlers"]
            return piece._replace(text=piece.text.replace("__exit_with_handlers", name))
        if name in _routines():
            return _routines()[name]
        if header_of(name) == "math.h":
            return write_routine(name, _prototypes()[name].text, self._sets_errno)
        return None


def _start_routine(main_parameters: int) -> Piece:
    """The entry point that makes a return from `main` run the handlers given to `atexit`."""
    parameters = _MAIN_PARAMETERS[:main_parameters]
    types = ", ".join(kind for kind, _ in parameters) or "void"
    arguments = ", ".join(argument for _, argument in parameters)
    return Piece(
        f"int main({types});\nint _start(int count, char **words) {{ exit(main({arguments})); }}"
    )


@cache
def _prototypes() -> dict[str, Piece]:
    headers = sorted(os.listdir(INCLUDE_DIRECTORY))
    headers += [f"sys/{name}" for name in sorted(os.listdir(INCLUDE_DIRECTORY / "sys"))]
    return {
        match[1]: Piece(match[0], file=header)
        for header in headers
        if header.endswith(".h")
        for match in _PROTOTYPE.finditer((INCLUDE_DIRECTORY / header).read_text("ascii"))
    }


@cache
def _routines() -> dict[str, Piece]:
    """Each name's definition or, for a trap, its prototype."""
    routines: dict[str, Piece] = {}
    for path in sorted(_ROUTINE_DIRECTORY.glob("*.c")):
        for piece in cut(path.read_text("ascii"), path.name):
            for name in piece.declared_names():
                if name not in routines or not piece.is_prototype:
                    routines[name] = piece
    return routines
