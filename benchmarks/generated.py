"""Our own random programs against gcc, over levels, machines, predicate engines and passes."""

from __future__ import annotations

import argparse
import shutil
import sys
from functools import partial

from benchmarks.fuzz.campaign import add_arguments, run_campaign
from benchmarks.fuzz.program import generate


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=30, help="statements in a large function")
    add_arguments(parser, "generated")
    args = parser.parse_args()
    if not shutil.which("gcc"):
        parser.error("this benchmark needs gcc")
    return run_campaign(args, partial(generate, size=args.size))


if __name__ == "__main__":
    sys.exit(main())
