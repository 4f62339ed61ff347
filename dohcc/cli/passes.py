"""List the passes in the order in which they run, and the flags that vary them."""

from __future__ import annotations

import argparse

from dohcc.cli.tables import print_table
from dohcc.pipeline.options import LEVELS
from dohcc.pipeline.passes import PASSES, VARIANTS
from dohcc.pipeline.plugins import apply_plugins


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--plugin", action="append", default=[], metavar="FILE.py", help="list its passes too"
    )


def _levels(lowest: int | None) -> str:
    if lowest is None:
        return "required"
    return " ".join(f"-O{level}" for level in LEVELS if level >= lowest) or "by flag"


def execute(args: argparse.Namespace) -> int:
    print_table(
        ("pass", "on at", "form", "purpose"),
        (
            (row.name, _levels(row.level), (row.gives or row.takes).name, row.purpose)
            for row in apply_plugins(PASSES, args.plugin)
        ),
    )
    print()
    print_table(
        ("variant", "on at", "purpose"),
        ((row.name, _levels(row.level), row.purpose) for row in VARIANTS),
    )
    print("\n-fNAME and -fno-NAME switch whatever is not required.")
    return 0
