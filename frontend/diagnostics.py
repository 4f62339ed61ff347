"""The messages of one compilation, gathered so that a single run reports several mistakes.

The front end passes bare positions around. The collector adds what a reader needs to act on one:
the source line, the macro that was expanded there and the `#include` lines that led to it.
"""

from __future__ import annotations

import re
from typing import Literal, NoReturn

from machine.source import Diagnostic, InputError, Position

MAX_ERRORS = 20
MAX_WARNINGS = 100


class Diagnostics:
    """Collects errors, warnings and notes in the order in which they were found."""

    def __init__(self, *, warnings: bool = True, warnings_are_errors: bool = False) -> None:
        self.messages: list[Diagnostic] = []
        self.error_count = 0
        self._warnings = warnings
        self._warnings_are_errors = warnings_are_errors
        self._seen: set[tuple[Position | None, str]] = set()
        self._keeps_notes = False
        self._lines: dict[str, list[str]] = {}
        self._renumberings: list[tuple[Position, list[str], int]] = []
        self._includers: dict[str, Position] = {}
        self._expansions: dict[Position, tuple[str, Position]] = {}

    @property
    def start(self) -> Position | None:
        """The top of the first file, for a message about the program as a whole."""
        return next((Position(file, 1, 1) for file in self._lines), None)

    def error(self, position: Position | None, message: str) -> None:
        """Record an error and carry on, unless there are now too many to be of use."""
        if self._report(position, message, "error"):
            self.error_count += 1
            if self.error_count >= MAX_ERRORS:
                self._add(None, f"stopping after {MAX_ERRORS} errors", "note")
                raise InputError(*self.messages)

    @property
    def wants_warnings(self) -> bool:
        """Whether another warning would be shown, and so is worth the effort of wording it."""
        return self._warnings and len(self._seen) - self.error_count < MAX_WARNINGS

    def warning(self, position: Position | None, message: str) -> None:
        if self._warnings and self._warnings_are_errors:
            self.error(position, f"{message} [-Werror]")
        elif self.wants_warnings:
            self._report(position, message, "warning")
        else:
            self._keeps_notes = False

    def note(self, position: Position | None, message: str) -> None:
        """Add to the last error or warning. A note is dropped with the message that it explains."""
        if self._keeps_notes:
            self._add(position, message, "note")

    def fatal(self, position: Position | None, message: str) -> NoReturn:
        """Record an error after which nothing sensible can follow, and stop."""
        self.error(position, message)
        self.stop()

    def stop(self) -> NoReturn:
        raise InputError(*self.messages)

    def stop_if_errors(self) -> None:
        if self.error_count:
            self.stop()

    def add_source(self, file: str, lines: list[str], included_at: Position | None = None) -> None:
        if included_at is not None and file not in self._lines:
            self._includers[file] = included_at
        self._lines[file] = lines

    def add_renumbering(self, start: Position, lines: list[str], index: int) -> None:
        """After a `#line` directive, `start` names `lines[index]`."""
        self._renumberings.append((start, lines, index))

    def add_expansion(self, use: Position, macro: str, definition: Position) -> None:
        """The tokens of a macro's body all stand at `use`; the first macro there is the user's."""
        self._expansions.setdefault(use, (macro, definition))

    def source_line(self, position: Position) -> str | None:
        lines, index = self._lines.get(position.file, []), position.line - 1
        for start, renumbered, first in self._renumberings:
            if start.file == position.file and start.line <= position.line:
                lines, index = renumbered, first + position.line - start.line
        return lines[index] if 0 <= index < len(lines) else None

    def end_of(self, start: Position, text: str) -> Position:
        """The place just after a token, or after the use of the macro that it came from."""
        if start in self._expansions:
            rest = (self.source_line(start) or "")[start.column - 1 :]
            use = re.match(r"\w+(\s*\(.*\))?", rest)
            text = use[0] if use else ""
        return start._replace(column=start.column + len(text))

    def _report(
        self, position: Position | None, message: str, severity: Literal["error", "warning"]
    ) -> bool:
        """Add a message with its context, unless it repeats an earlier one."""
        self._keeps_notes = (position, message) not in self._seen
        if self._keeps_notes:
            self._seen.add((position, message))
            self._add(position, message, severity)
            if position is not None:
                self._add_context(position)
        return self._keeps_notes

    def _add_context(self, position: Position) -> None:
        if position in self._expansions:
            macro, definition = self._expansions[position]
            if definition.file in self._lines:
                self._add(definition, f"expanded from macro '{macro}'", "note")
        while position.file in self._includers:
            position = self._includers[position.file]
            self._add(position, "in the file included here", "note")

    def _add(
        self, position: Position | None, message: str, severity: Literal["error", "warning", "note"]
    ) -> None:
        line = self.source_line(position) if position else None
        self.messages.append(Diagnostic(position, message, severity, line))
