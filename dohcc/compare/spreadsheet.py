"""Reads a table of programs and cycles, as someone would type it or a spreadsheet export it."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from dohcc.compare.configurations import normal_label
from machine.source import InputError, Position

_DELIMITERS = "\t;,|"
_NAME_HEADINGS = ("program", "name", "file", "benchmark", "test", "workload", "sample")
_CONFIGURATION_HEADINGS = ("configuration", "level", "machine", "flags")
# Thousands may be grouped by one mark throughout; a spreadsheet may add a fraction of zeros.
_COUNT = re.compile(r"(\d{1,18}|\d{1,3}([,.' \u00a0\u202f_])\d{3}(?:\2\d{3}){0,4})([.,]0{1,2})?")


class _Columns(NamedTuple):
    program: int = 0
    cycles: int = 1
    configuration: Sequence[int] = ()  # Whose cells together say how it was compiled.
    width: int = 2


def read_counts(text: str, path: str) -> Iterator[tuple[str, str, int]]:
    """Each row's program, configuration (empty if there is no such column) and cycles."""
    lines, rows = text.split("\n"), list(_rows(text, path))
    start, columns = _find_heading([cells for _, cells in rows])
    seen: dict[tuple[str, str], int] = {}
    for number, cells in rows[start:]:

        def refuse(cause: str, number: int = number) -> InputError:
            return InputError.at(Position(path, number), cause, lines[number - 1])

        if len(cells) > columns.width:
            if all(cell.isdigit() for cell in cells[columns.width :]):
                raise refuse("this row has more cells than expected; write 12345, not 12,345")
            raise refuse("expected one count a row, under headings such as program,level,cycles")
        cells += [""] * (columns.width - len(cells))
        program, count = cells[columns.program], cells[columns.cycles]
        if columns.configuration and not count:
            continue  # A run that failed, or a mean.
        match = _COUNT.fullmatch(count)
        cycles = int(re.sub(r"\D", "", match[1])) if match else 0
        if not program or not cycles:
            raise refuse(f"expected a program and a positive whole number of cycles, not '{count}'")
        configuration = _configuration([cells[at] for at in columns.configuration])
        if seen.setdefault((program, configuration), cycles) != cycles:
            raise refuse(f"'{program}' already has another count")
        yield program, configuration, cycles


def _configuration(cells: Sequence[str]) -> str:
    text = " ".join(f"-O{cell}" if cell in ("0", "1", "2", "3") else cell for cell in cells)
    return normal_label(text) if text.strip() else ""


def _rows(text: str, path: str) -> Iterator[tuple[int, list[str]]]:
    """The rows that hold something, with their line numbers and without empty cells at the end."""
    text = re.sub(r"(?m)^(sep=.|[ \t]*#.*)$", "", text)
    with_numbers = [line for line in text.split("\n") if re.search(r"\d", line)]
    unquoted = [re.sub(r'"[^"]*"', "", line) for line in with_numbers[-20:]]
    # The first mark that most rows have; failing all, the last gap in a row.
    marks = (
        mark for mark in _DELIMITERS if 2 * sum(mark in row for row in unquoted) > len(unquoted)
    )
    delimiter = next(marks, None)
    if delimiter is None:
        text, delimiter = re.sub(r"(?m):? +(\S+) *$", "\t\\1", text), "\t"
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for row in reader:
            cells = [cell.strip().removeprefix("'") for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield reader.line_num, cells
    except csv.Error as error:
        cause = f"this is not a table of programs and cycles: {error}"
        raise InputError.at(Position(path, reader.line_num), cause) from None


def _find_heading(rows: Sequence[list[str]]) -> tuple[int, _Columns]:
    """Where the data starts, and its columns. Whatever stands above a heading is a title."""
    for index, cells in enumerate(rows):
        words = [cell.casefold() for cell in cells]
        if any(map(_COUNT.fullmatch, words)):
            break
        cycles = [at for at, word in enumerate(words) if "cycle" in word]
        if cycles and len(words) > 1:
            counts = words.index("cycles") if "cycles" in words else cycles[0]
            others = [at for at, word in enumerate(words) if at != counts and word]
            names = [at for at in others if words[at].startswith(_NAME_HEADINGS)]
            label = [at for at in others if words[at] in _CONFIGURATION_HEADINGS]
            if "cycles" in words or len(cycles) == 1:
                return index + 1, _Columns((names or others or [0])[0], counts, label, len(words))
    has_digits = (any(char.isdigit() for char in "".join(cells[1:])) for cells in rows)
    return next((at for at, found in enumerate(has_digits) if found), len(rows)), _Columns()
