"""Write one self-contained page on how a program was compiled and ran. The program reads standard
input; its output goes into the page, and so does a fault."""

from __future__ import annotations

import argparse
import sys

from dohcc.cli.arguments import add_compiler_arguments, add_limit_arguments, options_from, positive
from dohcc.cli.run import environment_from
from dohcc.files import check_writable, refuse_overwriting, write_text
from dohcc.report.program import make_report
from dohcc.report.trace import CYCLES
from machine.settings import ENGINES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "dohcc report [OPTION...] FILE... -o OUT.html [-- ARG...]"
    parser.set_defaults(arguments=[], engine=ENGINES[0])
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help=".c files, or one .ir or .s file")
    add("-o", dest="output", required=True, metavar="OUT.html", help="the page to write")
    add(
        "--trace-from",
        type=positive,
        default=1,
        metavar="CYCLE",
        help=f"the first of the {CYCLES:,} cycles that the page can step through",
    )
    add_compiler_arguments(parser)
    add_limit_arguments(parser)


def execute(args: argparse.Namespace) -> int:
    refuse_overwriting([args.output], args.files)
    check_writable([args.output])
    html, run = make_report(
        args.files, options_from(args), environment_from(args), args.trace_from, args.command_line
    )
    write_text(args.output, html)
    for message in (*run.executable.warnings, *filter(None, [run.fault])):
        print(message, file=sys.stderr)
    ending = "up to its fault" if run.fault else f"and exit status {run.exit_code}"
    print(f"{args.output}: {run.cycles:,} cycles {ending}", file=sys.stderr)
    return 0
