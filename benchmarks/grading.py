"""How long grading takes: each lab's starter alone, and then a class.

    python -m benchmarks.grading [LAB [SUBMISSIONS]]

The class defaults to 100 submissions of `schedule`. They are the starter, but for one in ten that
crashes and one in fifty that never ends. Each figure includes the start of the command.
"""

from __future__ import annotations

import csv
import sys
import tempfile
from pathlib import Path

from benchmarks.common import DOHCC, cost_of
from dohcc.labs.kit import Kit
from dohcc.labs.subjects.catalogue import LABS
from dohcc.parallel import default_workers


def timed_grading(*words: str | Path) -> str:
    cost = cost_of([*DOHCC, "grade", *words])
    return f"{cost.seconds:.1f} | {cost.processor_seconds:.1f}"


def write_class(folder: Path, kit: Kit, size: int) -> None:
    for number in range(1, size + 1):
        source = kit.starter.read_text("utf-8")
        if number % 10 == 0:
            accident = "while True: pass" if number % 50 == 0 else "raise ValueError"
            source = f"def {kit.lab.entry}(*_):\n    {accident}\n"
        (folder / f"student{number:03}.py").write_text(source, "utf-8")


def main(lab: str = "schedule", size: str = "100") -> None:
    print("| Graded | Seconds | CPU seconds |\n|---|---|---|")
    for name in LABS:
        print(f"| one submission of `{name}` | {timed_grading(Kit(name).starter)} |", flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        folder, marks = Path(scratch), Path(scratch, "marks.csv")
        write_class(folder, Kit(lab), int(size))
        times = timed_grading(folder, "--lab", lab, "--csv", marks)
        with open(marks, newline="", encoding="utf-8") as file:
            graded = sum(row["score"] != "" for row in csv.DictReader(file))
    print(f"| {graded} submissions of `{lab}`, {default_workers()} processes | {times} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
