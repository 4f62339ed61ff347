"""The speed and the memory of both engines on long loops: `python -m benchmarks.simulator`.

Each run is a process of its own, so its time includes loading LLVM and translating.
"""

from __future__ import annotations

import argparse
import multiprocessing
import resource
import time

from machine.assembler import assemble
from machine.description import load_machine
from machine.simulator import simulate

_REPEAT = """
main:   b1 = pbrr @loop, 1; b2 = pbrr @again, 1; b3 = pbrr @leaf, 1
again:  r4 = move @table; r5 = move @table+8192; lc = move 999; esc = move 3
        pred_clear_all_rotating
        p[0] = pred_set
loop:   {}
        bru b2
leaf:   r2 = sh1addl.w r2, r6; r6 = add.w r6, 1
        r2 = xor.w r2, r6; rts b0
.data
table:  .zero 16384
"""
LOOPS = {
    "hyperblock": """
        r7, r4 = lix.w r4, 4; r6 = add.w r6, 1; r8 = shr.w r2, 3
        r2 = xor.w r2, r8; p2, p3 = cmpp.w.od.un.uc r6, r8
        r2 = add.w r2, r7 if p2; r2 = sub.w r2, r6 if p3; r5 = si.w r5, r2, 4 if p2; brlc b1""",
    "kernel": """
        f[0], r4 = fli.d r4, 8 if p[0]; f[3] = fmpy.d f[1], f1 if p[1]; r6 = add.w r6, 1
        r5 = fsi.d r5, f[5], 8 if p[3]; r2 = add.w r2, r6; p[0] = brf.b.b.f b1""",
    "calls": """
        r2 = add.w r2, 7; sg.d r1, -8, r6; b0 = brl b3
        r7 = lg.d r1, -8; r6 = and.w r6, 255
        brlc b1""",
}


def measure(loop: str, machine: str, engine: str, cycles: int) -> tuple[float, int]:
    """Millions of operations a CPU second, and the process's peak memory in MiB."""
    program = assemble(_REPEAT.format(LOOPS[loop]), load_machine(machine))
    start = time.process_time()
    outcome = simulate(program, engine=engine, max_cycles=cycles)
    seconds = time.process_time() - start
    if outcome.counters.cycles < cycles:
        raise SystemExit(f"{loop}: {outcome.fault}")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10
    return outcome.counters.ops / seconds / 1e6, peak


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cycles", type=int, default=1_000_000_000, help="of the longest runs")
    cycles = parser.parse_args().cycles
    runs = [
        ("playdoh", "reference", cycles // 10_000),
        ("playdoh", "auto", cycles // 10),
        ("playdoh", "auto", cycles),
        ("cached", "auto", cycles // 2),
    ]
    print(f"{'loop':12}{'machine':9}{'engine':10}{'cycles':>15}{'M ops/s':>10}{'MiB':>6}")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for loop in LOOPS:
            for machine, engine, length in runs:
                speed, peak = pool.apply(measure, (loop, machine, engine, length))
                print(f"{loop:12}{machine:9}{engine:10}{length:15,}{speed:10.1f}{peak:6}")


if __name__ == "__main__":
    main()
