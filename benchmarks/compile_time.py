"""`dohcc compile` beside ppci, the other optimising C compiler in Python, each as a whole command.

pip install ppci && python -m benchmarks.compile_time [FILE.c...]
"""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from statistics import geometric_mean

from benchmarks.common import DOHCC, SAMPLES, CommandFailed, cost_of

_TRIES = 3


def _best(command: Sequence[str | Path]) -> float:
    return min(cost_of(command).seconds for _ in range(_TRIES))


def main() -> None:
    ratios = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "stdio.h").write_text("int printf(const char *, ...);\n#define NULL (void *)0\n")
        (folder / "hello.c").write_text('#include <stdio.h>\nint main() { printf("hello\\n"); }\n')
        for source in list(map(Path, sys.argv[1:])) or SAMPLES:
            peer = ["ppci-cc", "-m", "x86_64", "-O", "2", "-c", "-I", scratch, "-o"]
            try:
                theirs = _best([*peer, folder / "out.oj", source])
            except CommandFailed:
                print(f"{source.stem:12} ppci does not compile it")
                continue
            ours = _best([*DOHCC, "compile", source, "-o", folder / "out.s"])
            ratios.append(ours / theirs)
            print(f"{source.stem:12} {ours:.2f} s / {theirs:.2f} s = {ratios[-1]:.2f}", flush=True)
        print(f"geometric mean of {len(ratios)}: {geometric_mean(ratios):.2f}")
        print(f"dohcc --help       {_best([*DOHCC, '--help']):.2f} s")
        print(f"dohcc run hello.c  {_best([*DOHCC, 'run', folder / 'hello.c']):.2f} s")


if __name__ == "__main__":
    main()
