"""Stored cycle counts: the JSON that `--save` writes, or a spreadsheet of programs and cycles."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import NamedTuple

from dohcc.compare.results import SCHEMA, Identity, Measurement
from dohcc.compare.spreadsheet import read_counts
from dohcc.files import StrPath, read_json
from machine.source import InputError, Position, read_text

_MOST_CYCLES = 1 << 63


class Entry(NamedTuple):
    program: str
    configuration: str  # Empty where a spreadsheet does not say: it then stands for any.
    cycles: int
    identity: Identity | None = None

    def changes(self, measurement: Measurement) -> list[str]:
        """Which of source, input and machine are no longer what they were."""
        if self.identity is None or measurement.identity is None:
            return []
        pairs = zip(Identity._fields, self.identity, measurement.identity, strict=True)
        return [name for name, then, now in pairs if then != now]


class StoredCounts:
    def __init__(self, path: StrPath) -> None:
        self.path = os.fspath(path)
        text = read_text(path)
        if self.path.lower().endswith(".json") or text.lstrip().startswith("{"):
            self.entries = list(_json_entries(self.path))
        else:
            self.entries = [Entry(*row) for row in read_counts(text, self.path)]
        if not self.entries:
            raise InputError.at(Position(self.path), "there is no cycle count in this reference")
        self._by_name: dict[tuple[str, str], list[Entry]] = {}
        for entry in self.entries:
            key = _loosely(entry.program).name, entry.configuration
            self._by_name.setdefault(key, []).append(entry)

    @property
    def configurations(self) -> list[str]:
        return list(filter(None, dict.fromkeys(entry.configuration for entry in self.entries)))

    def find(self, measurement: Measurement) -> Entry | None:
        """A name may be typed as `wc`, `WC.c` or `samples/wc.c`, if that leaves no doubt."""
        wanted = _loosely(measurement.program)
        for configuration in (measurement.configuration, ""):
            namesakes = self._by_name.get((wanted.name, configuration), [])
            alike = [entry for entry in namesakes if _end_alike(_loosely(entry.program), wanted)]
            exact = [entry for entry in alike if entry.program == measurement.program]
            if exact or len({entry.cycles for entry in alike}) == 1:
                return (exact or alike)[0]
            if alike:
                names = " and ".join(f"'{entry.program}'" for entry in alike)
                cause = f"{names} could each be the count for '{measurement.program}'"
                raise InputError.at(Position(self.path), cause)
        return None


def _loosely(program: str) -> PurePosixPath:
    path = PurePosixPath(program.replace("\\", "/").casefold())
    return path.parent / path.stem if path.suffix in (".c", ".ir", ".s") else path


def _end_alike(one: PurePosixPath, other: PurePosixPath) -> bool:
    """Is the shorter path the end of the longer? So `old/wc` never stands for `new/wc`."""
    return all(a == b for a, b in zip(one.parts[::-1], other.parts[::-1], strict=False))


def _json_entries(path: str) -> Iterator[Entry]:
    results = read_json(path, "reference", SCHEMA).get("results")
    if not isinstance(results, list):
        raise InputError.at(Position(path), "this is not a reference: it has no list of 'results'")
    for number, result in enumerate(results, 1):
        match result:
            case {"program": str(name), "configuration": str(label), "cycles": int(cycles)} if (
                0 < cycles < _MOST_CYCLES and cycles is not True
            ):
                yield Entry(name, label, cycles, _identity(result.get("identity")))
            case {"program": str(), "status": str()} if "cycles" not in result:
                pass  # A run that failed has no count.
            case _:
                wanted = "a 'program', a 'configuration' and a positive whole number of 'cycles'"
                raise InputError.at(Position(path), f"result {number} must have {wanted}")


def _identity(recorded: object) -> Identity | None:
    match recorded:
        case {"source": str(source), "input": str(given), "machine": str(machine)}:
            return Identity(source, given, machine)
    return None
