"""The text of the files that a program's positions point into."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import suppress

from dohcc.pipeline.running import Executable
from machine.source import InputError, Position, read_text

_C_SUFFIXES = (".c", ".h")


class Sources:
    """`#line` or an assembly comment can name any file, so only inputs and C files are read."""

    def __init__(self, inputs: Sequence[str], executable: Executable) -> None:
        self._inputs = inputs
        self._lines = {executable.program.path: _split(executable.assembly)}

    def lines(self, file: str) -> list[str]:
        """Empty if the text is not at hand."""
        if file not in self._lines:
            self._lines[file] = []
            if (file in self._inputs or file.endswith(_C_SUFFIXES)) and os.path.isfile(file):
                with suppress(InputError):
                    self._lines[file] = _split(read_text(file))
        return self._lines[file]

    def line(self, position: Position) -> str:
        return "".join(self.lines(position.file)[position.line - 1 : position.line])


def _split(text: str) -> list[str]:
    """Unlike `splitlines`, takes no form feed for the end of a line."""
    return text.removesuffix("\n").split("\n")
