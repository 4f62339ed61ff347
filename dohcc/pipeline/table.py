"""What a row of the pass table says, and which rows a compilation runs."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from dohcc.pipeline.forms import Form
from machine.source import InputError, suggestion
from midend.context import Context
from midend.ir.code import Routine

PassFunction = Callable[[Any, Context], Routine | None]
# Given a function before and after a pass, raises if the pass got it wrong.
Checker = Callable[[Any, Any, Context], None]

NEVER = 3  # As a level: on only by its flag.


class Pass(NamedTuple):
    """A pass runs if the program is in the form that it takes, and it is required or switched on.

    So switching off the pass that enters a form skips everything up to the one that leaves it.
    """

    name: str
    run: PassFunction
    takes: Form
    purpose: str
    level: int | None = None  # The lowest level that switches it on; None if it is required.
    gives: Form | None = None  # The form afterwards, if it is another.
    whole_program: bool = False  # `run` gets the module, not each function.
    check: Checker | None = None

    @property
    def required(self) -> bool:
        return self.level is None


class Variant(NamedTuple):
    """A flag that changes how passes work, rather than whether one runs."""

    name: str
    purpose: str
    level: int = NEVER


class Order(NamedTuple):
    """The first `earlier` must come before the last `later`."""

    earlier: str
    later: str
    reason: str


class Step(NamedTuple):
    """A pass in its place in one compilation. The second run of `dce` is labelled `dce.2`."""

    label: str
    row: Pass
    form: Form  # The form afterwards.


def check_order(passes: Sequence[Pass], constraints: Iterable[Order]) -> None:
    names = [row.name for row in passes]
    for earlier, later, reason in constraints:
        if later not in names[names.index(earlier) :]:
            raise ValueError(f"pass '{earlier}' must come before '{later}': {reason}")


def no_such_pass(name: str, known: Iterable[str]) -> str:
    return f"there is no pass '{name}'" + suggestion(name, known, "'dohcc passes' lists them")


def switched_on(
    rows: Sequence[Pass | Variant], level: int, flags: Mapping[str, bool]
) -> frozenset[str]:
    """The names of the optional passes and variants that are on at `level` under `flags`."""
    optional = {row.name for row in rows if row.level is not None}
    for name, wanted in flags.items():
        flag = f"-f{name}" if wanted else f"-fno-{name}"
        if all(row.name != name for row in rows):
            cause = no_such_pass(name, sorted(optional))
            raise InputError.at(None, f"{flag}: {cause}")
        if name not in optional and not wanted:
            raise InputError.at(None, f"{flag}: pass '{name}' is required")
    by_level = {row.name for row in rows if row.level is not None and row.level <= level}
    # Asking for a pass asks for the form that it works on.
    passes = [row for row in rows if isinstance(row, Pass)]
    forms = [row.takes for row in passes if flags.get(row.name)]
    entrances = {row.name for row in passes if row.gives in forms}
    return frozenset(name for name in optional if flags.get(name, name in by_level | entrances))


def plan(
    passes: Sequence[Pass], start: Form, level: int, enabled: frozenset[str]
) -> Iterator[Step]:
    """The steps of a compilation whose input is in the form `start`.

    Where a pass has several rows, the level picks among them; its flag alone runs the first.
    """
    lowest: dict[str, int] = {}
    for row in passes:
        lowest[row.name] = min(lowest.get(row.name, NEVER), row.level or 0)
    form = start
    runs: dict[str, int] = {}
    for row in passes:
        wanted = row.name in enabled and (row.level or 0) <= max(level, lowest[row.name])
        if row.takes is form and (row.required or wanted):
            form = row.gives or form
            runs[row.name] = count = runs.get(row.name, 0) + 1
            yield Step(row.name if count == 1 else f"{row.name}.{count}", row, form)
