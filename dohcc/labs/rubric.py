"""A lab's `rubric.toml`: weights, machine, limits and reference counts."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

from dohcc.labs.subjects.catalogue import LABS
from dohcc.labs.subjects.lab import Lab
from machine.description import (
    DEFAULT_MACHINE,
    Machine,
    load_machine,
    parse_machine,
    stock_machines,
)
from machine.source import InputError, Position, read_text, suggestion
from machine.toml import parse_toml

SCHEMA = 1
CORRECTNESS = "correctness"
VISIBILITIES = ("hidden", "after_due_date", "after_published", "visible")
_KEYS = ("schema", "lab", "machine", "full_marks_at", "hidden_visibility")
_TABLES = ("weights", "limits", "reference")


class Rubric(NamedTuple):
    lab: Lab
    machine: Machine
    machine_file: Path | None
    weights: Mapping[str, float]  # The marks for correctness, and for each of the lab's measures.
    full_marks_at: float  # The share of the way from the starter to the reference.
    seconds: float
    memory: int
    references: Mapping[str, Mapping[str, float]]  # By test, then by measure.
    hidden_visibility: str


def read_rubric(path: Path) -> Rubric:
    return _Reader(path).rubric()


class _Reader:
    def __init__(self, path: Path) -> None:
        self._path, self._text = path, read_text(path)

    def rubric(self) -> Rubric:
        top = parse_toml(self._text, str(self._path))
        # First, since a later schema may have settings that are unknown here.
        if self._number(top, "schema", SCHEMA, 1, 1000) > SCHEMA:
            self._refuse("schema", "this rubric needs a newer dohcc")
        self._table(top, "the rubric", (*_KEYS, *_TABLES))
        lab = LABS[self._choice(top, "lab", None, LABS)]
        weights = self._table(top.get("weights", {}), "weights", (CORRECTNESS, *lab.measures))
        weights = {name: self._number(weights, name, 0, 0, 1e6) for name in weights}
        if not any(weights.values()):
            self._refuse("weights", "[weights] must give marks for something")
        limits = self._table(top.get("limits", {}), "limits", ("seconds", "memory_mib"))
        references = {}
        for test, entry in self._table(top.get("reference", {}), "reference", None).items():
            counts = self._table(entry, test, lab.measures)
            references[test] = {name: self._number(counts, name, 0, 0, 1e15) for name in counts}
        return Rubric(
            lab,
            *self._machine(top.get("machine", DEFAULT_MACHINE)),
            weights,
            self._number(top, "full_marks_at", 1, 0.01, 1),
            self._number(limits, "seconds", 3, 0.01, 3600),
            int(self._number(limits, "memory_mib", 1024, 256, 1 << 20)) << 20,
            references,
            self._choice(top, "hidden_visibility", "after_published", VISIBILITIES),
        )

    def _machine(self, name: object) -> tuple[Machine, Path | None]:
        """A file is found from the rubric's folder, wherever the grader was started."""
        if not isinstance(name, str):
            self._refuse("machine", "'machine' is a stock name or a TOML file, in quotes")
        if name in stock_machines():
            return load_machine(name), None
        file = self._path.parent / name
        if not file.is_file():
            stock = ", ".join(stock_machines())
            self._refuse("machine", f"'{name}' is no file beside this one, nor one of {stock}")
        return parse_machine(read_text(file), str(file)), file

    def _table(self, table: object, name: str, keys: Collection[str] | None) -> dict[str, Any]:
        if not isinstance(table, dict):
            self._refuse(name, f"'{name}' must be a table")
        for key in table:
            if keys is not None and key not in keys:
                hint = suggestion(key, keys, f"it takes {', '.join(keys)}")
                self._refuse(key, f"{name} has no setting '{key}'{hint}")
        return table

    def _number(
        self, table: Mapping[str, Any], key: str, default: float, low: float, high: float
    ) -> float:
        value: float = table.get(key, default)
        if type(value) not in (int, float) or not low <= value <= high:
            self._refuse(key, f"'{key}' is a number from {low:g} to {high:g}, not {value!r}")
        return value

    def _choice(
        self, table: Mapping[str, Any], key: str, default: str | None, choices: Collection[str]
    ) -> str:
        value = table.get(key, default)
        if not isinstance(value, str) or value not in choices:
            self._refuse(key, f"'{key}' must be one of {', '.join(choices)}")
        return value

    def _refuse(self, key: str, cause: str) -> NoReturn:
        pattern = re.compile(rf"[^#]*?(?<![\w-])({re.escape(key)})[\"']?\s*[=\].]")
        for number, line in enumerate(self._text.split("\n"), 1):
            if found := pattern.match(line):
                position = Position(str(self._path), number, found.start(1) + 1)
                raise InputError.at(position, cause, line)
        raise InputError.at(Position(str(self._path)), cause)
