"""What a comparison finds."""

from __future__ import annotations

from collections.abc import Sequence
from enum import StrEnum
from typing import Any, NamedTuple

SCHEMA = 1


class Status(StrEnum):
    OK = "ok"
    UNCHECKED = "unchecked"  # Assembly that ran to its end, with no expected output beside it.
    WRONG = "wrong result"
    FAULT = "fault"
    TIME_OUT = "time-out"
    ERROR = "error"


class Counts(NamedTuple):
    cycles: int
    stall_cycles: int
    ops: int
    nullified: int
    branches: int
    spills: int  # Virtual registers that were kept in memory.
    size: int  # Operations in the program's text.


class Identity(NamedTuple):
    """Digests of what a count depends on, the compiler aside."""

    source: str
    input: str
    machine: str


class Measurement(NamedTuple):
    """One program under one configuration. A run that failed has a `detail` and no `counts`."""

    program: str
    configuration: str
    status: Status
    detail: str = ""
    counts: Counts | None = None
    identity: Identity | None = None

    def document(self) -> dict[str, Any]:
        return {
            "program": self.program,
            "configuration": self.configuration,
            "status": str(self.status),
            **({"detail": self.detail} if self.detail else {}),
            **(self.counts._asdict() if self.counts else {}),
            **({"identity": self.identity._asdict()} if self.identity else {}),
        }


class Comparison(NamedTuple):
    """The measurements, by program and then by configuration."""

    measurements: Sequence[Measurement]

    @property
    def programs(self) -> list[str]:
        return list(dict.fromkeys(each.program for each in self.measurements))

    @property
    def configurations(self) -> list[str]:
        return list(dict.fromkeys(each.configuration for each in self.measurements))

    @property
    def failures(self) -> list[Measurement]:
        return [each for each in self.measurements if each.counts is None]

    def document(self) -> dict[str, Any]:
        """The reference that `--save` writes."""
        return {"schema": SCHEMA, "results": [each.document() for each in self.measurements]}
