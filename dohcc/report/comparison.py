"""A comparison as a page: bar charts over its table."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from dohcc.compare.formats import MEAN, TEXT_COLUMNS, cells
from dohcc.compare.results import Counts
from dohcc.compare.table import Mean, Row, Table
from dohcc.report.page import render


class _Bar(NamedTuple):
    configuration: str
    label: str
    solid: float = 0
    pale: float = 0  # Drawn after the solid part.


class _Chart(NamedTuple):
    title: str
    caption: str
    groups: Sequence[tuple[str, Sequence[_Bar]]]
    mark: float = 0  # A line is drawn at this value.

    @property
    def longest(self) -> float:
        bars = (bar for _, group in self.groups for bar in group)
        return max([self.mark, *(bar.solid + bar.pale for bar in bars)]) or 1


def comparison_page(table: Table, command: str) -> str:
    configurations = table.comparison.configurations
    reference = table.against.path if table.against else configurations[0]
    speed_ups = _groups(table, _speed_up, lambda mean: _ratio(mean.configuration, mean.speed_up))
    cycles = _groups(table, _cycles, lambda m: _Bar(m.configuration, f"{m.cycles:,.0f}", m.cycles))
    operations = _groups(table, _operations, lambda m: _useful(m.configuration, m.useful_per_cycle))
    charts = [
        _Chart("Speed-up", f"Over {reference}, which the line marks.", speed_ups, 1),
        _Chart("Cycles", "The pale part of a program's bar is stalled.", cycles),
        _Chart("Useful operations a cycle", "The pale part adds nullified ones.", operations),
    ]
    headings, *rows = cells(table)
    return render(
        "comparison.html",
        title="Cycle counts",
        command=command,
        configurations=configurations,
        charts=charts,
        headings=headings,
        rows=rows,
        text_columns=TEXT_COLUMNS,
        remarks=list(table.remarks()),
        passed=table.passed,
    )


def _groups(
    table: Table, bar: Callable[[Row, Counts], _Bar], mean_bar: Callable[[Mean], _Bar]
) -> list[tuple[str, Sequence[_Bar]]]:
    """The means, then each program. A run that failed gets its status in place of a bar."""
    groups: dict[str, list[_Bar]] = {}
    if table.means and (several := len(table.comparison.programs)) > 1:
        covered = table.means[0].programs
        groups[MEAN + f" of {covered}" * (covered < several)] = list(map(mean_bar, table.means))
    for row in table.rows:
        each = row.measurement
        shown = bar(row, each.counts) if each.counts else _Bar(each.configuration, each.status)
        groups.setdefault(each.program, []).append(shown)
    return list(groups.items())


def _ratio(configuration: str, speed_up: float | None) -> _Bar:
    return _Bar(configuration, f"{speed_up:.2f}×" if speed_up else "no reference", speed_up or 0)


def _useful(configuration: str, useful: float, nullified: float = 0) -> _Bar:
    return _Bar(configuration, f"{useful:.2f}", useful, nullified)


def _speed_up(row: Row, _counts: Counts) -> _Bar:
    return _ratio(row.measurement.configuration, row.speed_up)


def _cycles(row: Row, counts: Counts) -> _Bar:
    issuing = counts.cycles - counts.stall_cycles
    return _Bar(row.measurement.configuration, f"{counts.cycles:,}", issuing, counts.stall_cycles)


def _operations(row: Row, counts: Counts) -> _Bar:
    useful = (counts.ops - counts.nullified) / counts.cycles
    return _useful(row.measurement.configuration, useful, counts.nullified / counts.cycles)
