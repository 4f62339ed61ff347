"""Tabulate cycles across levels, machines and flags. Output is verified first. Speed-ups are over
the first configuration, or over the counts given to --against."""

from __future__ import annotations

import argparse
import math
import sys

from dohcc.cli.arguments import (
    add_compiler_arguments,
    add_jobs_argument,
    add_limit_arguments,
    options_from,
)
from dohcc.cli.tables import print_table
from dohcc.compare.configurations import combinations, from_label, sweep
from dohcc.compare.formats import FORMATS, TEXT_COLUMNS, cells
from dohcc.compare.measure import compare_programs
from dohcc.compare.references import StoredCounts
from dohcc.compare.table import Table
from dohcc.files import check_writable, find_programs, refuse_overwriting, write_json, write_text
from dohcc.parallel import default_workers
from dohcc.pipeline.driver import Compilation
from dohcc.pipeline.options import LEVELS, Options
from dohcc.pipeline.running import Environment
from machine.description import load_machine
from machine.source import InputError, Position
from midend.ir.code import Module

# Their values start with a dash, which argparse would take for another option.
DASHED_VALUES = ("--flags",)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("paths", nargs="+", metavar="PATH", help="programs, or folders to search for .c files")
    add(
        "--flags",
        dest="flag_sets",
        action="append",
        default=[],
        metavar="'FLAG...'",
        help="also measure with these, as in --flags '-fno-pde -fno-pre'; may be repeated",
    )
    add(
        "--sweep",
        action="append",
        default=[],
        metavar="KEY=A,B",
        help="vary a machine parameter, as in latency.load=1,2,4",
    )
    add("--save", metavar="REF.json", help="record the counts as a reference")
    add("--against", metavar="REF", help="a saved reference, or a CSV of programs and cycles")
    add("--tolerance", type=_percent, metavar="PERCENT", help="allow this many more cycles")
    add("--format", choices=["table", *FORMATS], default="table")
    add("--html", metavar="OUT.html", help="also write a page with charts")
    add_jobs_argument(parser)
    add_compiler_arguments(parser)
    add_limit_arguments(parser)
    parser.set_defaults(arguments=[])


def _percent(text: str) -> float:
    try:
        value = float(text.removesuffix("%"))
    except ValueError:
        value = math.nan
    if not 0 <= value < math.inf:
        raise argparse.ArgumentTypeError(f"expected a percentage such as 2.5, not '{text}'")
    return value


def execute(args: argparse.Namespace) -> int:
    if args.tolerance is not None and not args.against:
        args.usage_error("--tolerance needs --against")
    against = StoredCounts(args.against) if args.against else None
    configurations = _configurations(args, against)
    for options in configurations:
        # A wrong flag or plug-in is then reported once, not for every program.
        Compilation(Module({}, {}), options)
    outputs = [path for path in (args.save, args.html) if path]
    refuse_overwriting(outputs, find_programs(args.paths))
    refuse_overwriting([args.html], [args.against] if args.against else [])
    check_writable(outputs)
    environment = Environment(
        argv=["program", *args.arguments],
        directory=args.dir,
        memory=args.memory,
        max_cycles=args.max_cycles,
    )
    workers = args.jobs or default_workers()
    comparison = compare_programs(
        args.paths, configurations, environment, workers=workers, progress=True
    )
    if args.save:
        write_json(args.save, comparison.document())
    table = Table(comparison, against, args.tolerance or 0.0)
    if args.html:
        from dohcc.report.comparison import comparison_page

        write_text(args.html, comparison_page(table, args.command_line))
    _show(table, args.format)
    return 0 if table.passed else 1


def _configurations(args: argparse.Namespace, against: StoredCounts | None) -> list[Options]:
    """With none asked for: those of the reference, or else the three levels."""
    base = options_from(args)
    varies = args.flag_sets or args.sweep or len(args.machines) > 1
    is_plain = not (varies or args.levels or args.machines or base.flags)
    if against and against.configurations and is_plain and base.predicates == Options.predicates:
        try:
            return [from_label(label, base) for label in against.configurations]
        except InputError as error:
            cause = f"name its configurations with -O, -m and -f: {error.diagnostics[0].message}"
            raise InputError.at(Position(against.path), cause) from None
    machines = [load_machine(name) for name in args.machines] or [base.load_machine()]
    for text in args.sweep:
        machines = [swept for machine in machines for swept in sweep(machine, text)]
    one_level = varies or (against and not against.configurations)
    levels = args.levels or ([Options.level] if one_level else LEVELS)
    if against and against.configurations and not args.levels:
        recorded = {label.partition(" ")[0] for label in against.configurations}
        levels = [level for level in LEVELS if f"-O{level}" in recorded] or levels
    return list(combinations(base, levels, machines, args.flag_sets))


def _show(table: Table, format: str) -> None:
    if format in FORMATS:
        sys.stdout.buffer.write(FORMATS[format](table).encode("utf-8", "surrogateescape"))
    else:
        headings, *rows = cells(table)
        print_table(headings, rows, right=range(TEXT_COLUMNS, len(headings)))
    for remark in table.remarks() if format != "markdown" else ():
        print(remark, file=sys.stdout if format == "table" else sys.stderr)
