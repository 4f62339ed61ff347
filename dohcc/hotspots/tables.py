"""The profile as tables of text, for the terminal and the report alike."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from dohcc.hotspots.costs import Cost, HotSpots
from dohcc.hotspots.sources import Sources
from machine.source import Position

_LONGEST_SOURCE, _LONGEST_NOTES = 60, 160


class Row(NamedTuple):
    share: float  # Of all cycles.
    cells: Mapping[str, str]  # By heading.
    position: Position | None = None
    function: str = ""
    block: str = ""


class Table(NamedTuple):
    title: str
    rows: Sequence[Row]

    @property
    def headings(self) -> list[str]:
        return list(self.rows[0].cells)

    @property
    def numeric(self) -> list[int]:
        """The columns that hold numbers."""
        words = ("cause", "function", "loop", "block", "line", "limited by", "notes", "source")
        return [at for at, heading in enumerate(self.headings) if heading not in words]


def tables(hot: HotSpots, sources: Sources, most_rows: int) -> list[Table]:
    """Those that have a row."""
    total = max(hot.run.cycles, 1)
    causes = [cause for cause, lost in hot.run.outcome.counters.stalls.items() if lost]

    def spent(cycles: float, stalls: Mapping[str, float] | None = None) -> dict[str, str]:
        lost = {stall_name(cause): f"{stalls[cause]:,.0f}" for cause in causes} if stalls else {}
        return {"share": f"{cycles / total:.1%}", "cycles": f"{cycles:,.0f}", **lost}

    def issued(cost: Cost) -> dict[str, str]:
        return spent(cost.cycles, cost.stalls) | {"ops/cycle": f"{cost.ops / cost.cycles:.2f}"}

    stalls = [
        Row(lost / total, {"cause": stall_name(cause), **spent(lost)})
        for cause, lost in hot.run.outcome.counters.stalls.items()
    ]
    functions = [
        Row(cost.cycles / total, {"function": name, **issued(cost)}, None, name)
        for name, cost in hot.functions.items()
    ]
    loops = [
        Row(
            cost.cycles / total,
            {"loop": f"{function}.{header}", "line": _short(position), **issued(cost)}
            | {"rounds": f"{rounds:,}", "notes": _notes(notes)},
            position,
            function,
            header,
        )
        for function, header, cost, rounds, _, position, notes in hot.loops
    ]
    blocks = [
        Row(
            cost.cycles / total,
            {"block": f"{code.function}.{code.label}", "line": _short(position)}
            | spent(cost.cycles, cost.stalls)
            | {"runs": f"{runs:,}", "length": str(len(code.bundles))}
            | {"resource bound": str(code.resource_bound)}
            | {"dependence bound": str(code.dependence_bound), "limited by": limit},
            position,
            code.function,
            code.label,
        )
        for code, cost, runs, position, limit in hot.blocks
    ]
    lines = [
        Row(
            cycles / total,
            {"line": _short(position), **spent(cycles, lost)}
            | {"source": _excerpt(sources.line(position), _LONGEST_SOURCE)},
            position,
        )
        for position, cycles, lost in hot.lines
    ]
    found = {
        "Stalls": stalls,
        "Functions": functions,
        "Loops": loops,
        "Blocks": blocks,
        "Source lines": lines,
    }
    return [
        Table(title + f" ({most_rows} of {len(rows)})" * (len(rows) > most_rows), rows[:most_rows])
        for title, rows in found.items()
        if rows
    ]


def stall_name(cause: str) -> str:
    return cause.replace("_", " ")


def _short(position: Position | None) -> str:
    if position is None:
        return ""
    file = position.file if position.in_library else os.path.basename(position.file)
    return f"{file}:{position.line}"


def _notes(notes: Sequence[str]) -> str:
    return _excerpt("; ".join(note.removeprefix("loop ") for note in notes), _LONGEST_NOTES)


def _excerpt(line: str, longest: int) -> str:
    text = "".join(char if char.isprintable() else "?" for char in " ".join(line.split()))
    return text if len(text) <= longest else f"{text[: longest - 1]}…"
