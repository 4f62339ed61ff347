"""What partial dead code elimination and the predicate query system are worth.

    python -m benchmarks.predication [-m MACHINE] [-v] [PROGRAM.c ...]

Each row is a geometric mean over the programs, as a ratio to the default options. Operations are
those executed, so nullified ones do not count. Registers are the static ones that each function
uses, summed. The programs default to the samples.
"""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path
from statistics import geometric_mean
from typing import Any, NamedTuple

import dohcc
from benchmarks.common import SAMPLES
from dohcc.files import companion, is_expected

VARIATIONS: dict[str, dict[str, Any]] = {
    "-fno-pde": {"flags": {"pde": False}},
    "-fpde-full": {"flags": {"pde-full": True}},
    "--predicates bdd": {"predicates": "bdd"},
    "--predicates none": {"predicates": "none"},
}


class Counts(NamedTuple):
    cycles: int
    operations: int
    registers: int


def measure(path: str, options: dohcc.Options) -> Counts:
    executable = dohcc.build(path, options)
    run, expected = executable.run(), companion(path, ".expected")
    if run.outcome.fault or (expected and not is_expected(run.stdout, expected)):
        raise SystemExit(f"{path} is wrong under {options}")
    counters = run.outcome.counters
    registers = sum(sum(record["used"].values()) for record in executable.records["registers"])
    return Counts(counters.cycles, counters.ops - counters.nullified, registers)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("programs", nargs="*", default=list(map(str, SAMPLES)))
    parser.add_argument("-m", dest="machine", default="playdoh")
    parser.add_argument("-v", dest="verbose", action="store_true", help="a row for each program")
    args = parser.parse_args()
    options = dohcc.Options(machine=args.machine)
    defaults = {path: measure(path, options) for path in args.programs}
    print("| Options | Cycles | Operations | Registers |\n|---|---|---|---|")
    for title, changes in VARIATIONS.items():
        rows = {}
        for path, default in defaults.items():
            counts = measure(path, replace(options, **changes))
            rows[Path(path).stem] = [new / old for new, old in zip(counts, default, strict=True)]
        means = [geometric_mean(column) for column in zip(*rows.values(), strict=True)]
        for name, ratios in {f"`{title}`": means, **(rows if args.verbose else {})}.items():
            print(f"| {name} | {' | '.join(f'{ratio:.4f}' for ratio in ratios)} |", flush=True)


if __name__ == "__main__":
    main()
