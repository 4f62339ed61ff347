"""The ways of compiling that a comparison sets side by side, and their names."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from dohcc.pipeline.options import Options
from machine.description import DEFAULT_MACHINE, Machine, load_machine
from machine.source import InputError

_SWEPT = re.compile(r"\[([\w.]+)=(\w+)\]$")


def label(options: Options) -> str:
    """What tells configurations apart, as it would be typed. References match on it."""
    flags = (f"-f{'' if on else 'no-'}{name}" for name, on in sorted(options.flags.items()))
    words = [f"-O{options.level}", "-m", options.load_machine().name, *flags]
    if options.predicates != Options.predicates:
        words.append(f"--predicates={options.predicates}")
    return " ".join(words)


def with_flags(options: Options, text: str) -> Options:
    """`options` and a set of flags, such as "-fno-pde --predicates none" or "no-pde,no-pre"."""
    words = iter(re.split(r"[\s,=]+", text.strip()))
    for word in filter(None, words):
        if word.lstrip("-") == "predicates":
            options = replace(options, predicates=next(words, ""))
        elif level := re.fullmatch(r"-O([0-3])", word):
            options = replace(options, level=min(int(level[1]), 2))
        elif word == "-m":
            options = replace(options, machine=load_machine(next(words, "")))
        else:
            name = word.removeprefix("-f")
            flag = {name.removeprefix("no-"): not name.startswith("no-")}
            options = replace(options, flags={**options.flags, **flag})
    return options


def normal_label(text: str) -> str:
    """A typed configuration such as "-O1" or "quad -O2 -fno-pde", as `label` would spell it."""
    text = text.replace("--predicates ", "--predicates=")
    words = [word for word in text.split() if word != f"--predicates={Options.predicates}"]
    levels = [word.lstrip("-") for word in words if re.fullmatch(r"-?O[0-3]", word)]
    flags = [word for word in words if word.startswith(("-f", "--predicates="))]
    names = [
        word for word in words if word not in (*flags, "-m") and word.lstrip("-") not in levels
    ]
    level = min(int(levels[-1][1]), 2) if levels else Options.level
    flags.sort(key=lambda flag: (flag.startswith("--"), re.sub(r"^-f(no-)?", "", flag)))
    return " ".join([f"-O{level}", "-m", *(names or [DEFAULT_MACHINE]), *flags])


def from_label(text: str, base: Options) -> Options:
    """The options that `label` gave this name, if its machine is a stock one, perhaps swept."""
    before, _, after = text.partition(" -m ")
    name, _, flags = after.partition(" ")
    changes = []
    while swept := _SWEPT.search(name):
        name = name[: swept.start()]
        changes.append(swept.groups())
    machine = load_machine(name)
    for key, value in reversed(changes):
        machine = machine.with_parameter(key, value)
    return with_flags(replace(base, machine=machine), f"{before} {flags}")


def sweep(machine: Machine, text: str) -> list[Machine]:
    """The machine with each value of one parameter, from text such as "latency.load=1,2,4"."""
    key, _, values = text.partition("=")
    if not values.strip(", "):
        raise InputError.at(None, f"a sweep is written like latency.load=1,2,4, not '{text}'")
    return [
        machine.with_parameter(key.strip(), value) for value in values.replace(",", " ").split()
    ]


def combinations(
    base: Options,
    levels: Sequence[int],
    machines: Sequence[Machine],
    flag_sets: Sequence[str] = (),
) -> Iterator[Options]:
    """Every level on every machine, as it is and with each set of flags."""
    for machine, level, flags in itertools.product(machines, levels, ["", *flag_sets]):
        yield with_flags(replace(base, level=level, machine=machine), flags)
