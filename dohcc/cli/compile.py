"""Compile C or IR, and write the whole program's assembly or the text of an earlier stage."""

from __future__ import annotations

import argparse
import sys

from dohcc.cli.arguments import (
    add_compiler_arguments,
    options_from,
    show_timings,
    start_compilation,
)
from dohcc.files import refuse_overwriting, write_text
from dohcc.pipeline.inputs import check_c, preprocess_c

STAGES = ("pp", "llvm", "cfg", "fgsa", "rfpf", "hyperblocks", "scheduled", "asm")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help=".c files, or one .ir file")
    parser.add_argument("-o", dest="output", metavar="OUT", help="default: standard output")
    point = parser.add_mutually_exclusive_group()
    point.add_argument(
        "--emit", choices=STAGES, default="asm", metavar="STAGE", help=", ".join(STAGES)
    )
    point.add_argument("--after", metavar="PASS", help="stop after this pass, or at 'input'")
    parser.add_argument("-S", action="store_true", help=argparse.SUPPRESS)
    parser.add_argument("--time-passes", action="store_true", help="show each pass's time")
    add_compiler_arguments(parser)


def execute(args: argparse.Namespace) -> int:
    refuse_overwriting([args.output], args.files)
    text = _text(args)
    if args.output in (None, "-"):
        sys.stdout.buffer.write(text.encode("utf-8", "surrogateescape"))
    else:
        write_text(args.output, text)
    return 0


def _text(args: argparse.Namespace) -> str:
    options, goal = options_from(args), args.after or args.emit
    if goal == "pp":
        return preprocess_c(args.files, options)
    if goal == "llvm":
        from dohcc.oracle.translate import to_llvm

        return to_llvm(check_c(args.files, options))

    from dohcc.pipeline.driver import reaching

    compilation = start_compilation(args.files, reaching(options, goal))
    if goal == "asm":
        text = compilation.assembly()
    else:
        (compilation.run_through if args.after else compilation.run_to_stage)(goal)
        text = compilation.text()
    if args.time_passes:
        show_timings(compilation)
    return text
