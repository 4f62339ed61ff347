"""What each optional pass is worth: the samples' cycles with it switched off alone, over those with
it on. Every run's output is checked.

    python -m benchmarks.passes [-m MACHINE]... [-f PASS]... [PATH...]
"""

from __future__ import annotations

import argparse
import sys
from statistics import geometric_mean

import dohcc
from benchmarks.common import SAMPLES
from dohcc.parallel import default_workers
from dohcc.pipeline.passes import PASSES


def _cycles(paths: list[str], machine: str, flags: dict[str, bool]) -> dict[str, int]:
    options = dohcc.Options(machine=machine, flags=flags)
    comparison = dohcc.compare_programs(paths, [options], workers=default_workers())
    for failure in comparison.failures:
        sys.exit(f"{failure.program} at {failure.configuration}: {failure.detail}")
    return {each.program: each.counts.cycles for each in comparison.measurements if each.counts}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="*", default=SAMPLES)
    parser.add_argument("-m", dest="machines", action="append")
    parser.add_argument("-f", dest="passes", action="append")
    args = parser.parse_args()
    machines = args.machines or ["quad", "playdoh"]
    full = {machine: _cycles(args.paths, machine, {}) for machine in machines}
    print("| Without | " + " | ".join(f"`{name}`: mean | most | least" for name in machines) + " |")
    print("|---" * (1 + 3 * len(machines)) + "|")
    for name in args.passes or dict.fromkeys(row.name for row in PASSES if not row.required):
        cells = [f"`{name}`"]
        for machine in machines:
            without = _cycles(args.paths, machine, {name: False})
            ratios = {each: without[each] / cycles for each, cycles in full[machine].items()}
            most = max(ratios, key=ratios.__getitem__)
            cells += [f"{geometric_mean(ratios.values()):.3f}", f"{ratios[most]:.2f} {most}"]
            cells.append(f"{min(ratios.values()):.2f}")
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
