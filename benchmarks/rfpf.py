"""What RFPF gains and costs: `python -m benchmarks.rfpf pre|shuffle|growth`.

pre      executed operations and cycles of the samples with and without `pre`: IR and machines
shuffle  every sample runs as RFPF with its instructions in random order
growth   the CPU time of the round trip, for functions of 200 and 2,000 lines
"""

from __future__ import annotations

import argparse
import gc
import random
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from statistics import geometric_mean

from dohcc.pipeline import running
from dohcc.pipeline.driver import Compilation
from dohcc.pipeline.options import Options
from machine.description import load_machine, stock_machines
from midend.ir.code import Function
from midend.rfpf.build import build
from midend.rfpf.constants import propagate_constants
from midend.rfpf.leave import leave
from midend.rfpf.pre import eliminate_redundancy

SAMPLES = sorted((Path(__file__).parent.parent / "samples").glob("*.c"))
_REPEATS = 3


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


def _branches(lines: int) -> Iterator[str]:
    for line in range(lines):
        one, other = "abcd"[line % 4], "abcd"[(line // 4 + line + 1) % 4]
        yield f"if ({one} > {line}) {other} += {one} * t[{line % 7}]; else t[3] = {one} * {other};"


def _chain(lines: int) -> Iterator[str]:
    yield from (f"if (a == {line}) b = c * d + {line}; else" for line in range(lines))
    yield "c = t[a];"


def _loops(lines: int) -> Iterator[str]:
    for line in range(lines):
        yield f"for (int i = 0; i < a; i++) {{ if (t[i] & {line}) break; b += c * t[i]; }}"


def _cases(lines: int) -> Iterator[str]:
    yield "while (d--) switch (t[d]) {"
    yield from (
        f"case {line}: {'abc'[line % 3]} += a * b + {line}; break;" for line in range(lines)
    )
    yield "}"


def _function_of(body: Iterator[str]) -> Function:
    heading = "int t[8];\nint f(int a, int b, int c, int d) {"
    ending = "return a * b + c * d; }\nint main(int n, char **v) { return f(n, n, n, n); }"
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "growth.c")
        source.write_text("\n".join([heading, *body, ending]))
        function: Function = Compilation([source], Options(level=0)).module.functions["f"]
    return function


def _round_trip_seconds(function: Function) -> float:
    machine, copy = load_machine(), function.copy()
    gc.collect()
    start = time.process_time()
    form = propagate_constants(build(copy))
    eliminate_redundancy(form, machine)
    leave(form)
    return time.process_time() - start


def measure_growth() -> None:
    shapes: dict[str, Callable[[int], Iterator[str]]] = {
        "branches": _branches,
        "else-if chain": _chain,
        "loops": _loops,
        "switch": _cases,
    }
    gc.disable()  # The command line, too, all but switches the collector off.
    for name, shape in shapes.items():
        functions = [_function_of(shape(lines)) for lines in (200, 2000)]
        small, large = (min(map(_round_trip_seconds, [one] * _REPEATS)) for one in functions)
        each = large / functions[1].size() * 1e6
        print(f"{name:14} {small:6.3f} s -> {large:6.3f} s, {large / small:4.1f} times;", end="")
        print(f" {each:.0f} µs an operation", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("what", choices=("pre", "shuffle", "growth"))
    parser.add_argument("-m", "--machine", action="append", help="default: all stock machines")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if arguments.what == "pre":
        measure_pre(arguments.machine or stock_machines())
    elif arguments.what == "shuffle":
        run_shuffled(arguments.seed)
    else:
        measure_growth()


if __name__ == "__main__":
    main()
