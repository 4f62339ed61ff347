"""Test each level's code by what LLVM makes of the same program and by NAME.expected, feeding it
NAME.in. Where they differ, find the pass to blame."""

from __future__ import annotations

import argparse
import textwrap
from collections.abc import Iterator
from dataclasses import replace

from dohcc.check.programs import Verdict, check_programs
from dohcc.cli.arguments import (
    add_compiler_arguments,
    add_jobs_argument,
    add_limit_arguments,
    options_from,
    positive,
)
from dohcc.oracle.runner import DEFAULT_SECONDS
from dohcc.parallel import default_workers
from dohcc.pipeline.driver import Compilation
from dohcc.pipeline.options import LEVELS, Options
from dohcc.pipeline.running import Environment
from machine.settings import ENGINES
from midend.ir.code import Module


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("paths", nargs="+", metavar="PATH", help="programs, or folders to search for .c files")
    add("--engine", choices=ENGINES, default=ENGINES[0], help="the simulator's engine")
    add(
        "--oracle-seconds",
        type=positive,
        default=DEFAULT_SECONDS,
        metavar="N",
        help=f"the oracle's processor time for each program (default {DEFAULT_SECONDS:.0f})",
    )
    add("-q", "--quiet", action="store_true", help="list only the programs that fail")
    add_jobs_argument(parser)
    add_compiler_arguments(parser)
    add_limit_arguments(parser)
    parser.set_defaults(arguments=[])


def execute(args: argparse.Namespace) -> int:
    base = options_from(args)
    configurations = [
        replace(base, level=level, machine=machine)
        for machine in dict.fromkeys(args.machines or [base.machine])
        for level in dict.fromkeys(args.levels or LEVELS)
    ]
    for options in configurations:
        # A wrong machine, flag or plug-in is then reported once, not for every program.
        Compilation(Module({}, {}), options)
    environment = Environment(
        argv=["program", *args.arguments],
        directory=args.dir,
        memory=args.memory,
        max_cycles=args.max_cycles,
        engine=args.engine,
    )
    verdicts = check_programs(
        args.paths,
        configurations,
        environment,
        seconds=args.oracle_seconds,
        workers=args.jobs or default_workers(),
        progress=True,
    )
    for verdict in verdicts:
        if not (verdict.passed and args.quiet):
            print(f"{'ok' if verdict.passed else 'FAIL':<6}{verdict.path}")
            for detail in _details(verdict):
                print(textwrap.indent(detail, " " * 6))
    passed = sum(verdict.passed for verdict in verdicts)
    levels = " ".join(dict.fromkeys(f"-O{options.level}" for options in configurations))
    machines = ", ".join(dict.fromkeys(str(options.machine) for options in configurations))
    print(f"{passed} of {len(verdicts)} passed at {levels} on {machines}")
    return 0 if passed == len(verdicts) else 1


def _details(verdict: Verdict) -> Iterator[str]:
    yield from (f"note: {note}" for note in verdict.notes)
    if verdict.error:
        yield verdict.error
    # Configurations that go wrong in the same way are reported together.
    groups: dict[str, list[Options]] = {}
    for options, difference, culprit in verdict.mismatches:
        groups.setdefault(f"{difference}\n  {culprit or ''}".rstrip(), []).append(options)
    for text, group in groups.items():
        yield f"{', '.join(f'-O{each.level} -m {each.machine}' for each in group)}: {text}"
