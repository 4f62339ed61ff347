"""Machine descriptions: issue width, units, latencies, registers, predictor and caches.

A description is a TOML file. Here it is a flat table from dotted names, such as `units.memory`,
to values; inheriting from another machine and sweeping a parameter both just update that table.
"""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, NoReturn

from machine.opcode import Addressing, File, Kind, Opcode, Timing, Unit
from machine.source import InputError, Position, read_text, suggestion
from machine.toml import parse_toml

SCHEMA = 1
DEFAULT_MACHINE = "playdoh"
_STOCK = ("playdoh", "wide", "scalar", "tiny", "ideal4", "quad", "cached")
_STOCK_FOLDER = os.path.join(os.path.dirname(__file__), "stock")

Parameters = dict[str, Any]
Refuse = Callable[[str, str], NoReturn]


class _Range(NamedTuple):
    low: int
    high: int
    why_not_lower: str = ""
    why_not_higher: str = ""


_FILES = {File.GPR: "gpr", File.FPR: "fpr", File.PR: "pr", File.BTR: "btr"}
_FEWEST_REGISTERS = {File.GPR: 12, File.FPR: 8, File.PR: 8, File.BTR: 4}
_REQUIRED = {
    "issue": _Range(1, 64),
    **{f"units.{unit}": _Range(1, 64, "every program needs each kind of unit") for unit in Unit},
    **{f"latency.{timing}": _Range(1, 200) for timing in Timing},
    f"latency.{Timing.BRANCH}": _Range(1, 1, "", "the machine has no delay slots"),
    f"latency.{Timing.STORE}": _Range(1, 1, "", "a store takes effect at once"),
    **{
        f"registers.{_FILES[file]}.static": _Range(fewest, 1024, "the compiler needs that many")
        for file, fewest in _FEWEST_REGISTERS.items()
    },
    **{f"registers.{name}.rotating": _Range(0, 1024) for name in ("gpr", "fpr", "pr")},
}
_CACHE_LEVEL = {"size": _Range(8, 1 << 26), "line": _Range(8, 4096), "ways": _Range(1, 64)}
# Each of these groups is given whole or not at all.
_OPTIONAL = {
    "predictor": {"predictor.entries": _Range(1, 1 << 20), "predictor.penalty": _Range(0, 1000)},
    "cache.l1": {
        **{f"cache.l1.{name}": limits for name, limits in _CACHE_LEVEL.items()},
        "cache.memory_latency": _Range(1, 10_000),
    },
    "cache.l2": {
        **{f"cache.l2.{name}": limits for name, limits in _CACHE_LEVEL.items()},
        "cache.l2.latency": _Range(1, 10_000),
    },
}
_NUMBERS = _REQUIRED | {key: limits for keys in _OPTIONAL.values() for key, limits in keys.items()}
_UNIT_CHOICES = [f"unit_of.{timing}" for timing in (Timing.MULTIPLY, Timing.DIVIDE)]
_TEXTS = ("name", "summary", "base")


class Predictor(NamedTuple):
    """A table of 2-bit counters, and the cycles lost when it is wrong."""

    entries: int
    penalty: int


class Cache(NamedTuple):
    """One level of set-associative cache. `miss_penalty` is what the next level adds."""

    sets: int
    ways: int
    line: int
    miss_penalty: int


class Machine:
    """A valid description. Two machines are equal when they differ at most in name."""

    def __init__(self, name: str, summary: str, parameters: Parameters) -> None:
        self.name = name
        self.summary = summary
        self.parameters: Mapping[str, Any] = dict(sorted(parameters.items()))
        self.issue: int = parameters["issue"]
        self.units: Mapping[Unit, int] = {unit: parameters[f"units.{unit}"] for unit in Unit}
        self.latencies: Mapping[Timing, int] = {t: parameters[f"latency.{t}"] for t in Timing}
        self.static = _register_counts(parameters, "static")
        self.rotating = _register_counts(parameters, "rotating")
        self.predictor: Predictor | None = None
        if "predictor.entries" in parameters:
            self.predictor = Predictor(*(parameters[key] for key in _OPTIONAL["predictor"]))
        self.caches = tuple(_caches(parameters))
        self._moved = {
            key.partition(".")[2]: Unit(parameters[key])
            for key in _UNIT_CHOICES
            if key in parameters
        }

    def unit(self, opcode: Opcode) -> Unit | None:
        """The unit that executes `opcode`; None if it needs only an issue slot."""
        return self._moved.get(opcode.timing, opcode.unit)

    def latency(self, opcode: Opcode, result_index: int = 0) -> int:
        """The cycles from issue until a result may be read."""
        if opcode.addressing is Addressing.POST_INCREMENT and (
            result_index or (opcode.kind is Kind.STORE)
        ):
            return self.latencies[Timing.INTEGER]
        return self.latencies[opcode.timing]

    @property
    def identity(self) -> str:
        """A hash of all that can change a cycle count, the same in every run and release."""
        import hashlib

        text = ";".join(f"{key}={value}" for key, value in self.parameters.items())
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    def with_parameter(self, key: str, value: int | str) -> Machine:
        """This machine with one parameter changed, as in `with_parameter("latency.load", 4)`."""
        name = f"{self.name}[{key}={value}]"

        def refuse(_key: str, message: str) -> NoReturn:
            raise InputError.at(Position(name), message)

        if isinstance(value, str) and re.fullmatch(r"-?[0-9]{1,18}", value):
            value = int(value)
        parameters = {**self.parameters, key: value}
        _validate(parameters, refuse)
        return Machine(name, self.summary, parameters)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Machine) and self.parameters == other.parameters

    def __hash__(self) -> int:
        return hash(tuple(self.parameters.items()))

    def __repr__(self) -> str:
        return f"Machine({self.name!r})"


def _register_counts(parameters: Parameters, part: str) -> Mapping[File, int]:
    return {file: parameters.get(f"registers.{_FILES.get(file)}.{part}", 0) for file in File}


def _caches(parameters: Parameters) -> Iterator[Cache]:
    latencies = [parameters[key] for key in _load_latency_keys(parameters)]
    for level in range(1, len(latencies)):
        size, line, ways = (parameters[f"cache.l{level}.{name}"] for name in _CACHE_LEVEL)
        yield Cache(size // (line * ways), ways, line, latencies[level] - latencies[level - 1])


def _load_latency_keys(parameters: Parameters) -> list[str]:
    """The latency of a load from each level of the memory hierarchy, nearest first."""
    keys = ("latency.load", "cache.l2.latency", "cache.memory_latency")
    return [key for key in keys if key in parameters]


def stock_machines() -> list[str]:
    """The names of the machines that come with the compiler."""
    return list(_STOCK)


def load_machine(name_or_path: str | os.PathLike[str] = DEFAULT_MACHINE) -> Machine:
    """A stock machine, or the one that a TOML file describes."""
    path = os.fspath(name_or_path)
    if path in _STOCK:
        path = os.path.join(_STOCK_FOLDER, f"{path}.toml")
    elif not path.endswith(".toml") and not os.path.exists(path):
        message = f"no machine is named '{path}': give a TOML file or one of {', '.join(_STOCK)}"
        raise InputError.at(None, message)
    return parse_machine(read_text(path), path)


def parse_machine(text: str, file: str) -> Machine:
    """The machine that the TOML `text` describes; `file` is for messages and the default name."""
    lines = text.split("\n")

    def refuse(key: str, message: str) -> NoReturn:
        line = _line_of(key, lines)
        raise InputError.at(Position(file, line), message, lines[line - 1] if line else None)

    parameters = _flatten(parse_toml(text, file))
    if parameters.pop("schema", SCHEMA) != SCHEMA:
        refuse("schema", f"this release reads only machine descriptions with schema = {SCHEMA}")
    texts = {key: parameters.pop(key) for key in _TEXTS if key in parameters}
    for key, value in texts.items():
        if not isinstance(value, str) or re.search(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]", value):
            refuse(key, f"'{key}' must be a string of one line")
        if re.search(r"[\udc80-\udcff]", value):
            refuse(key, f"'{key}' has bytes of a legacy code page; save the file as UTF-8")
    if "base" in texts:
        if texts["base"] not in _STOCK:
            refuse("base", f"'base' must be a stock machine: one of {', '.join(_STOCK)}")
        parameters = {**load_machine(texts["base"]).parameters, **parameters}
    _validate(parameters, refuse)
    name = texts.get("name") or os.path.splitext(os.path.basename(file))[0]
    return Machine(name, texts.get("summary", ""), parameters)


def _flatten(document: Parameters) -> Parameters:
    flat: Parameters = {}
    tables = [("", document)]
    for prefix, table in tables:
        for key, value in table.items():
            if isinstance(value, dict):
                tables.append((f"{prefix}{key}.", value))
            else:
                flat[prefix + key] = value
    return flat


def _line_of(key: str, lines: list[str]) -> int:
    """The line that sets `key`, a part of it or the nearest table around it; else 0."""
    table, best, longest = "", 0, 0
    for number, line in enumerate(lines, 1):
        name = re.sub(r"""[\s"']""", "", re.split(r"[=\]#]", line)[0])
        if name.startswith("["):
            table = name = name.lstrip("[")
        elif name and table:
            name = f"{table}.{name}"
        shared = min(len(name), len(key))
        if shared > longest and f"{key}."[: shared + 1] == f"{name}."[: shared + 1]:
            best, longest = number, shared
    return best


def _validate(parameters: Parameters, refuse: Refuse) -> None:
    for key, value in parameters.items():
        if problem := _problem(key, value):
            refuse(key, problem)
    for key in _REQUIRED:
        if key not in parameters:
            refuse(key, f"'{key}' is missing: give it, or start from base = \"{DEFAULT_MACHINE}\"")
    for group, keys in _OPTIONAL.items():
        missing = [key for key in keys if key not in parameters]
        if 0 < len(missing) < len(keys):
            refuse(group, f"'{missing[0]}' is missing: [{group}] needs all of {', '.join(keys)}")
    _validate_caches(parameters, refuse)


def _problem(key: str, value: object) -> str | None:
    """What is wrong with one parameter, taken alone."""
    if key in _UNIT_CHOICES:
        return None if value in ("integer", "float") else f'\'{key}\' must be "integer" or "float"'
    if key not in _NUMBERS:
        return f"unknown parameter {key!r}{suggestion(key, [*_NUMBERS, *_UNIT_CHOICES, *_TEXTS])}"
    if type(value) is not int:
        return f"'{key}' must be a whole number"
    low, high, why_not_lower, why_not_higher = _NUMBERS[key]
    if value < low:
        return f"'{key}' must be at least {low}: {why_not_lower}".removesuffix(": ")
    if value > high:
        return f"'{key}' must be at most {high}: {why_not_higher}".removesuffix(": ")
    if key.endswith((".line", ".entries")) and value.bit_count() != 1:
        return f"'{key}' must be a power of two"
    return None


def _validate_caches(parameters: Parameters, refuse: Refuse) -> None:
    if "cache.l2.size" in parameters and "cache.l1.size" not in parameters:
        refuse("cache.l2", "a second cache level needs a first: [cache.l1] is missing")
    keys = _load_latency_keys(parameters)
    for level in range(1, len(keys)):
        nearer, farther = keys[level - 1], keys[level]
        if parameters[farther] < parameters[nearer]:
            refuse(farther, f"'{farther}' cannot be less than '{nearer}' ({parameters[nearer]})")
        size, line, ways = (parameters[f"cache.l{level}.{name}"] for name in _CACHE_LEVEL)
        sets, rest = divmod(size, line * ways)
        if rest or sets.bit_count() != 1:
            key = f"cache.l{level}.size"
            refuse(key, f"'{key}' must be a power of two times line * ways ({line * ways})")
