"""Csmith's programs against gcc, over levels, machines, predicate engines and pass subsets.

Needs gcc and Debian's `csmith` and `libcsmith-dev`. A seed whose program is trivial or large is
skipped, which lets a thousand fit in an hour or so.
"""

from __future__ import annotations

import argparse
import re
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.fuzz.campaign import add_arguments, run_campaign

_SHAPE = (
    "--max-funcs 4 --max-block-depth 3 --max-expr-complexity 6 "
    "--max-array-dim 2 --max-array-len-per-dim 5"
)
_BYTES = range(3_000, 16_001)
_INCLUDE = '#include "csmith.h"\n'
_HELPER = re.compile(r"^STATIC \w+\nFUNC_NAME\((\w+)\).*?^}", re.MULTILINE | re.DOTALL)


def generate(include: Path, seed: int) -> str | None:
    command = ["csmith", "--seed", str(seed), "--concise", "--no-argc", *_SHAPE.split()]
    with tempfile.TemporaryDirectory() as folder:  # Csmith leaves a file where it runs.
        run = subprocess.run(command, capture_output=True, check=True, text=True, cwd=folder)
    return _with_used_helpers(run.stdout, include) if len(run.stdout) in _BYTES else None


def _with_used_helpers(program: str, include: Path) -> str:
    """Csmith's header defines a hundred helpers, which take longer to compile than the program."""
    helpers = _HELPER.finditer((include / "safe_math.h").read_text("ascii"))
    used = [helper[0] for helper in helpers if f"safe_{helper[1]}(" in program]
    lines = ["#define SAFE_MATH_H", _INCLUDE, "#define FUNC_NAME(name) (safe_##name)", *used, ""]
    return program.replace(_INCLUDE, "\n".join(lines))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--include", default="/usr/include/csmith", help="where csmith.h is")
    add_arguments(parser, "csmith")
    args = parser.parse_args()
    if not (
        shutil.which("csmith") and shutil.which("gcc") and Path(args.include, "csmith.h").exists()
    ):
        parser.error("this benchmark needs gcc, csmith and csmith.h")
    return run_campaign(args, partial(generate, Path(args.include)), (args.include,))


if __name__ == "__main__":
    sys.exit(main())
