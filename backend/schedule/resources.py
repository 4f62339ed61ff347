"""The reservation table: which issue slots and units are taken in each cycle."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

from machine.description import Machine
from machine.opcode import Unit


class ReservationTable:
    """Units are fully pipelined, so an operation holds one only in the cycle that it issues."""

    def __init__(self, machine: Machine) -> None:
        self._issue, self._units = machine.issue, machine.units
        self._rows: dict[int, list[Unit | None]] = {}

    def _row(self, cycle: int) -> list[Unit | None]:
        return self._rows.setdefault(cycle, [])

    def is_full(self, cycle: int) -> bool:
        return len(self._row(cycle)) >= self._issue

    def try_reserve(self, cycle: int, unit: Unit | None) -> bool:
        """Take a slot and a unit, if both are free."""
        row = self._row(cycle)
        if len(row) >= self._issue or (unit and row.count(unit) >= self._units[unit]):
            return False
        row.append(unit)
        return True


def resource_bound(machine: Machine, units: Iterable[Unit | None]) -> int:
    """The fewest cycles in which operations on these units can issue."""
    demand = Counter(units)
    bounds = [-(-count // machine.units[unit]) for unit, count in demand.items() if unit]
    return max([-(-demand.total() // machine.issue), *bounds])
