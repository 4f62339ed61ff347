"""How a program is to be compiled."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from machine.description import DEFAULT_MACHINE, Machine, load_machine
from machine.source import InputError

LEVELS = (0, 1, 2)
PREDICATE_ENGINES = ("ppg", "bdd", "none")


@dataclass(frozen=True, kw_only=True)
class Options:
    """The compiler's command-line options. Being plain data, they can go to another process."""

    level: int = 2
    machine: Machine | str = DEFAULT_MACHINE  # A description, a stock name or a TOML file.
    flags: Mapping[str, bool] = field(default_factory=dict)  # -fNAME and -fno-NAME
    predicates: str = "ppg"
    include_dirs: tuple[str, ...] = ()
    defines: tuple[str, ...] = ()  # "NAME" or "NAME=VALUE"
    undefines: tuple[str, ...] = ()
    warnings: bool = True
    warnings_are_errors: bool = False
    verify: bool = False
    profile: str | None = None  # A file that `run --write-profile` wrote.
    plugins: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.level not in LEVELS:
            raise InputError.at(None, f"the level is 0, 1 or 2, not {self.level!r}")
        if self.predicates not in PREDICATE_ENGINES:
            engines = ", ".join(PREDICATE_ENGINES)
            raise InputError.at(None, f"predicates is one of {engines}, not {self.predicates!r}")
        if not isinstance(self.flags, Mapping):
            raise InputError.at(None, "flags is a dictionary, as in {'inline': False}")
        # A string or a dictionary would be iterated too, and silently mean something else.
        for name in ("include_dirs", "defines", "undefines", "plugins"):
            if not isinstance(value := getattr(self, name), tuple | list):
                raise InputError.at(None, f"{name} is a list of strings, not {value!r}")

    def load_machine(self) -> Machine:
        return self.machine if isinstance(self.machine, Machine) else load_machine(self.machine)


EVERY_LEVEL = tuple(Options(level=level) for level in LEVELS)
