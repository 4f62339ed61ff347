"""Csmith's programs against gcc, over levels, machines, predicate engines and pass subsets.

Needs gcc and Debian's `csmith` and `libcsmith-dev`. A seed whose program is trivial or large is
skipped, which lets a thousand fit in an hour or so.
"""

from __future__ import annotations

import argparse
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.fuzz.campaign import add_arguments, run_campaign

_SHAPE = (
    "--max-funcs 4 --max-block-depth 3 --max-expr-complexity 6 "
    "--max-array-dim 2 --max-array-len-per-dim 5"
)
_BYTES = range(3_000, 16_001)
_INCLUDE = '#include "csmith.h"\n'
# As `static inline`, only those of Csmith's hundred arithmetic helpers that are used get compiled.
_LEANER_INCLUDE = f"""\
#define SAFE_MATH_H
{_INCLUDE}\
#undef SAFE_MATH_H
#undef STATIC
#define STATIC static inline
#define FUNC_NAME(name) (safe_##name)
#include "safe_math.h"
"""


def generate(seed: int) -> str | None:
    command = ["csmith", "--seed", str(seed), "--concise", "--no-argc", *_SHAPE.split()]
    with tempfile.TemporaryDirectory() as folder:  # Csmith leaves a file where it runs.
        run = subprocess.run(command, capture_output=True, check=True, text=True, cwd=folder)
    return run.stdout.replace(_INCLUDE, _LEANER_INCLUDE) if len(run.stdout) in _BYTES else None


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--include", default="/usr/include/csmith", help="where csmith.h is")
    add_arguments(parser, "csmith")
    args = parser.parse_args()
    if not (
        shutil.which("csmith") and shutil.which("gcc") and Path(args.include, "csmith.h").exists()
    ):
        parser.error("this benchmark needs gcc, csmith and csmith.h")
    return run_campaign(args, generate, (args.include,))


if __name__ == "__main__":
    sys.exit(main())
