"""A comparison as rows: each count beside its reference, and the geometric means."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from statistics import geometric_mean
from typing import NamedTuple

from dohcc.compare.references import StoredCounts
from dohcc.compare.results import Comparison, Measurement
from machine.source import InputError, Position


class Row(NamedTuple):
    measurement: Measurement
    reference: int | None = None  # The cycles that it is held against.
    changes: Sequence[str] = ()  # Which of source, input and machine differ from the reference's.

    @property
    def cycles(self) -> int | None:
        return self.measurement.counts.cycles if self.measurement.counts else None

    @property
    def speed_up(self) -> float | None:
        return self.reference / self.cycles if self.reference and self.cycles else None

    @property
    def growth(self) -> float | None:
        """In per cent of the reference's cycles."""
        if not self.reference or not self.cycles:
            return None
        return 100 * (self.cycles - self.reference) / self.reference


class Mean(NamedTuple):
    """Over the programs that have a speed-up in every configuration, so that means compare."""

    configuration: str
    programs: int
    cycles: float
    speed_up: float
    useful_per_cycle: float


class Table:
    """Without stored counts, each program's reference is its first configuration."""

    def __init__(
        self, comparison: Comparison, against: StoredCounts | None = None, tolerance: float = 0.0
    ) -> None:
        self.comparison, self.against, self.tolerance = comparison, against, tolerance
        self.rows = list(self._rows())
        if against and not any(row.reference for row in self.rows):
            ours = ", ".join(comparison.configurations)
            cause = f"this reference has no count for any of these programs at {ours}"
            raise InputError.at(Position(against.path), cause)
        self.means = list(self._means())

    def _rows(self) -> Iterator[Row]:
        first: dict[str, int | None] = {}
        for measurement in self.comparison.measurements:
            if self.against is None:
                cycles = Row(measurement).cycles
                yield Row(measurement, first.setdefault(measurement.program, cycles))
            elif entry := self.against.find(measurement):
                yield Row(measurement, entry.cycles, entry.changes(measurement))
            else:
                yield Row(measurement)

    def _means(self) -> Iterator[Mean]:
        compared = {row.measurement.configuration for row in self.rows if row.speed_up}
        rows = [row for row in self.rows if row.measurement.configuration in compared]
        partial = {row.measurement.program for row in rows if not row.speed_up}
        for configuration in self.comparison.configurations:
            figures = [
                (counts.cycles, row.speed_up, (counts.ops - counts.nullified) / counts.cycles)
                for row in rows
                if row.measurement.configuration == configuration
                and row.measurement.program not in partial
                and (counts := row.measurement.counts)
            ]
            if figures:
                means = (geometric_mean(column) for column in zip(*figures, strict=True))
                yield Mean(configuration, len(figures), *means)

    def is_regression(self, row: Row) -> bool:
        return self.against is not None and (row.growth or 0) > self.tolerance

    @property
    def passed(self) -> bool:
        return not self.comparison.failures and not any(map(self.is_regression, self.rows))

    def remarks(self) -> Iterator[str]:
        """What the reader must know besides the figures, each said once for a program."""
        said: dict[tuple[str, str], list[str]] = {}
        for row in self.rows:
            for remark in self._remarks_on(row):
                said.setdefault((row.measurement.program, remark), []).append(
                    row.measurement.configuration
                )
        everywhere = len(self.comparison.configurations)
        for (program, remark), where in said.items():
            place = program if len(where) == everywhere else f"{program} at {', '.join(where)}"
            yield f"{place}: {remark}"
        if self.against:
            regressions = sum(map(self.is_regression, self.rows))
            compared = sum(row.speed_up is not None for row in self.rows)
            yield (
                f"{regressions} of {compared} counts are more than {self.tolerance:g}% above those "
                f"of {self.against.path}, which has {len(self.against.entries)}"
            )

    def _remarks_on(self, row: Row) -> Iterator[str]:
        measurement = row.measurement
        if measurement.detail:
            yield f"{measurement.status}: {measurement.detail}"
        if row.changes:
            verb = "has" if len(row.changes) == 1 else "have"
            what = " and the ".join(row.changes)
            yield f"the {what} {verb} changed since the reference was saved"
        if self.against and row.reference is None:
            yield "not in the reference"
        if self.is_regression(row):
            yield f"regression: {row.cycles:,} cycles against {row.reference:,}"
