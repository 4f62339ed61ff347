"""The ways in which a running program stops."""

from __future__ import annotations

from enum import IntEnum

from machine.source import Position


class Status(IntEnum):
    """Exit statuses of a run that did not end by itself; those from 128 up mirror Unix signals."""

    CYCLE_LIMIT = 124
    CANNOT_START = 125
    MACHINE_RULE = 132
    ABORT = 134
    DIVISION_BY_ZERO = 136
    BAD_ADDRESS = 139


class Fault(Exception):
    """The program did something that stops it. Whoever executes the operation adds its place."""

    def __init__(self, status: Status, message: str, position: Position | None = None) -> None:
        super().__init__(status, message, position)
        self.status = status
        self.message = message
        self.position = position

    def __str__(self) -> str:
        return f"{self.position or 'dohcc'}: error: {self.message}"


class ProgramExit(Exception):
    """The program called `exit`."""

    def __init__(self, status: int) -> None:
        super().__init__(status)
        self.status = status & 0xFF
