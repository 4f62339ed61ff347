"""What RFPF gains, and that its order means nothing: `python -m benchmarks.rfpf pre|shuffle`.

pre      executed operations and cycles of the samples with and without `pre`: IR and machines
shuffle  every sample runs as RFPF with its instructions in random order
"""

from __future__ import annotations

import argparse
import random
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import geometric_mean

from benchmarks.common import SAMPLES
from dohcc.pipeline import running
from dohcc.pipeline.driver import Compilation
from dohcc.pipeline.options import Options
from machine.description import stock_machines


def _check_output(sample: Path, output: bytes) -> None:
    if output != sample.with_suffix(".expected").read_bytes():
        sys.exit(f"{sample.name} printed the wrong output")


def _measure(sample: Path, machine: str, flags: Mapping[str, bool]) -> tuple[int, int]:
    """The operations that were not nullified, and the cycles."""
    run = running.build([sample], Options(machine=machine, flags=flags)).run()
    _check_output(sample, run.stdout)
    counters = run.outcome.counters
    return counters.ops - counters.nullified, counters.cycles


def _interpreted(sample: Path, flags: Mapping[str, bool]) -> int:
    """The operations that the flow graph executes, before later passes speculate any."""
    compilation = Compilation([sample], Options(flags=flags))
    compilation.run_through("unrfpf")
    run = running.interpret_stage(compilation, running.Environment())
    _check_output(sample, run.stdout)
    return run.executed.total()


def measure_pre(machines: Sequence[str]) -> None:
    before, after = (sum(_interpreted(one, {"pre": on}) for one in SAMPLES) for on in (False, True))
    print(f"IR: {before:,} -> {after:,} operations ({after / before - 1:+.2%})", flush=True)
    for machine in machines:
        without = [_measure(sample, machine, {"pre": False}) for sample in SAMPLES]
        with_pre = [_measure(sample, machine, {}) for sample in SAMPLES]
        before, after = (sum(ops for ops, _ in runs) for runs in (without, with_pre))
        cycles = geometric_mean(new[1] / old[1] for old, new in zip(without, with_pre, strict=True))
        print(f"{machine}: {before:,} -> {after:,} operations ({after / before - 1:+.2%}),", end="")
        print(f" cycles {cycles - 1:+.2%} by geometric mean")
        for sample, old, new in zip(SAMPLES, without, with_pre, strict=True):
            if old != new:
                print(f"  {sample.stem:10} operations {old[0]:9,} -> {new[0]:9,}", end="")
                print(f"   cycles {old[1]:9,} -> {new[1]:9,}", flush=True)


def run_shuffled(seed: int) -> None:
    for sample in SAMPLES:
        compilation = Compilation([sample], Options(verify=True))
        compilation.run_to_stage("rfpf")
        for function in compilation.module.functions.values():
            listing = list(function.instructions)
            random.Random(seed).shuffle(listing)
            function.instructions = dict.fromkeys(listing)
        run = running.interpret_stage(compilation, running.Environment())
        _check_output(sample, run.stdout)
        print(f"{sample.stem:10} right after {run.executed.total():9,} operations", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("what", choices=("pre", "shuffle"))
    parser.add_argument("-m", "--machine", action="append", help="default: all stock machines")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if arguments.what == "pre":
        measure_pre(arguments.machine or stock_machines())
    else:
        run_shuffled(arguments.seed)


if __name__ == "__main__":
    main()
