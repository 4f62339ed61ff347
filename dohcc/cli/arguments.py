"""The options that several commands share."""

from __future__ import annotations

import argparse
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from dohcc.pipeline.options import PREDICATE_ENGINES, Options
from machine.description import DEFAULT_MACHINE
from machine.memory import DEFAULT_SIZE, MAX_SIZE, MIN_SIZE

if TYPE_CHECKING:
    from dohcc.pipeline.driver import Compilation

LEVEL_FLAGS = {"-O0": 0, "-O1": 1, "-O": 1, "-Og": 1, "-O2": 2, "-O3": 2, "-Os": 2, "-Ofast": 2}
# gcc's flags that ask for what dohcc does anyway, or that have no bearing on it.
_IGNORED_GCC_FLAGS = re.compile(
    r"(no-)?(builtin|common|pic|PIC|pie|PIE|omit-frame-pointer|stack-protector.*)"
    r"|diagnostics-.*|signed-char"
)


class _Level(argparse.Action):
    """Keeps every level given, in order: most commands take the last, as gcc does."""

    def __call__(
        self, _parser: object, args: argparse.Namespace, _values: object, flag: str | None = None
    ) -> None:
        args.levels = [*args.levels, self.const]


def add_compiler_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("compiler options")
    add = group.add_argument
    purposes = {
        "-O0": "no optimisation, one operation a cycle",
        "-O1": "scalar optimisation and basic-block scheduling",
        "-O2": "everything (the default)",
    }
    for flag, level in LEVEL_FLAGS.items():
        purpose = purposes.get(flag, argparse.SUPPRESS)
        add(flag, dest="levels", action=_Level, nargs=0, const=level, default=[], help=purpose)

    def repeatable(flag: str, dest: str, metavar: str, purpose: str) -> None:
        add(flag, dest=dest, action="append", default=[], metavar=metavar, help=purpose)

    repeatable("-f", "flags", "[no-]PASS", "switch an optional pass on or off, as in -fno-inline")
    repeatable(
        "-m", "machines", "MACHINE", f"a stock name or TOML file (default {DEFAULT_MACHINE})"
    )
    add("--machine", dest="machines", action="append", help=argparse.SUPPRESS)
    add(
        "--predicates",
        choices=PREDICATE_ENGINES,
        default=PREDICATE_ENGINES[0],
        help="who answers predicate queries: partition graph, decision diagrams, or nobody",
    )
    repeatable("-I", "include_dirs", "DIR", "search DIR for headers")
    add(
        "-D",
        dest="macros",
        action="append",
        default=[],
        metavar="NAME[=VALUE]",
        help="define a macro",
    )
    add(
        "-U",
        dest="macros",
        action="append",
        type=lambda name: f"-{name}",
        metavar="NAME",
        help="undefine a macro",
    )
    add("-w", dest="warnings", action="store_false", help="show no warnings")
    repeatable("-W", "warning_flags", "error", "treat warnings as errors; others are accepted")
    add("--profile", metavar="P.json", help="take branch probabilities from a recorded profile")
    repeatable("--plugin", "plugins", "FILE.py", "add or replace passes")
    add("--verify", action="store_true", help="check the program after every pass")
    add(
        "-g",
        "-g3",
        "-ggdb",
        "-lm",
        "-pedantic",
        "-ansi",
        action="store_true",
        help=argparse.SUPPRESS,
    )
    add("-std", "--std", help=argparse.SUPPRESS)


def parse_flags(words: Sequence[str]) -> dict[str, bool]:
    """From what follows each `-f`; of two for one pass, the later wins."""
    ours = (word for word in words if not _IGNORED_GCC_FLAGS.fullmatch(word))
    return {word.removeprefix("no-"): not word.startswith("no-") for word in ours}


def options_from(args: argparse.Namespace) -> Options:
    # As in gcc, the last -D or -U of a name decides.
    macros = {re.split(r"[=(]", macro.removeprefix("-"))[0]: macro for macro in args.macros}
    errors = [flag for flag in args.warning_flags if flag in ("error", "no-error")]
    return Options(
        level=args.levels[-1] if args.levels else Options.level,
        machine=args.machines[-1] if args.machines else DEFAULT_MACHINE,
        flags=parse_flags(args.flags),
        predicates=args.predicates,
        include_dirs=tuple(args.include_dirs),
        defines=tuple(macro for macro in macros.values() if not macro.startswith("-")),
        undefines=tuple(name for name, macro in macros.items() if macro.startswith("-")),
        warnings=args.warnings,
        warnings_are_errors=errors[-1:] == ["error"],
        verify=args.verify,
        profile=args.profile,
        plugins=tuple(args.plugins),
    )


def add_limit_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("limits of the simulated program").add_argument
    add("--max-cycles", type=positive, metavar="N", help="stop after N cycles")
    add(
        "--memory",
        type=_size,
        default=DEFAULT_SIZE,
        metavar="SIZE",
        help=f"as in 64M (default {DEFAULT_SIZE >> 20}M)",
    )
    add("--dir", type=_folder, metavar="DIR", help="the one folder in which it may open files")


def add_jobs_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-j", "--jobs", type=positive, metavar="N", help="processes to use (default: one a core)"
    )


def positive(text: str) -> int:
    """A count, as in 5000, 5_000, 5,000 or 5e3."""
    match = re.fullmatch(r"(\d{1,19})(?:e(\d{1,2}))?", re.sub(r"[_,](?=\d{3})", "", text), re.ASCII)
    value = int(match[1]) * 10 ** int(match[2] or 0) if match else 0
    if not 0 < value < 1 << 62:
        raise argparse.ArgumentTypeError(f"expected a positive whole number, not '{text}'")
    return value


def _size(text: str) -> int:
    match = re.fullmatch(r"(\d{1,12}) ?(?:([KMG])(?:I?B)?|B?)", text.upper(), re.ASCII)
    size = int(match[1]) << 10 * " KMG".index(match[2] or " ") if match else 0
    if not MIN_SIZE <= size <= MAX_SIZE:
        limits = f"{MIN_SIZE >> 10}K to {MAX_SIZE >> 30}G"
        raise argparse.ArgumentTypeError(f"expected a size from {limits}, not '{text}'")
    return size


def _folder(text: str) -> Path:
    if not Path(text).is_dir():
        raise argparse.ArgumentTypeError(f"there is no folder '{text}'")
    return Path(text)


def start_compilation(files: Sequence[str], options: Options) -> Compilation:
    """Read the program and show its warnings."""
    from dohcc.pipeline.driver import Compilation

    compilation = Compilation(files, options)
    for warning in compilation.warnings:
        print(warning, file=sys.stderr)
    return compilation


def show_timings(compilation: Compilation) -> None:
    for label, seconds, limits in compilation.timings:
        print(f"{seconds * 1000:9.1f} ms  {label}", file=sys.stderr)
        for limit in limits:
            print(f"{'':15}effort bounded in {limit}", file=sys.stderr)
    total = sum(timing.seconds for timing in compilation.timings)
    print(f"{total * 1000:9.1f} ms  total", file=sys.stderr)
