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
from dohcc.pipeline.stages import FRONT_END_STAGES, STAGES, stage_text, text_at


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help=".c files, or one .ir file")
    parser.add_argument("-o", dest="output", metavar="OUT", help="default: standard output")
    point = parser.add_mutually_exclusive_group()
    point.add_argument(
        "--emit", choices=STAGES, default="asm", metavar="STAGE", help=", ".join(STAGES)
    )
    point.add_argument("--after", metavar="PASS", help="stop after this pass, or at 'input'")
    point.add_argument(
        "--only", action="append", metavar="PASS", help="run just this pass; may be repeated"
    )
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
    if args.only:
        from dohcc.pipeline.single import run_passes

        return run_passes(args.files, args.only, options)
    if not args.after and goal in FRONT_END_STAGES:
        return stage_text(args.files, options, goal)

    from dohcc.pipeline.driver import reaching

    compilation = start_compilation(args.files, reaching(options, goal))
    if args.after:
        compilation.run_through(goal)
    text = compilation.text() if args.after else text_at(compilation, goal)
    if args.time_passes:
        show_timings(compilation)
    return text
