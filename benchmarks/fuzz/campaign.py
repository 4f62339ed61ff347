"""Runs seeded programs against gcc, each under a configuration drawn from its seed.

Every result is appended to a log as it arrives, and seeds that the log holds are not run again, so
a campaign can be stopped and resumed. Failing programs are kept beside the log.
"""

from __future__ import annotations

import argparse
import json
import subprocess
import tempfile
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from random import Random
from typing import Any

from dohcc.check.programs import find_mismatch
from dohcc.check.reference import Behaviour, Reference
from dohcc.parallel import run_jobs
from dohcc.pipeline.options import PREDICATE_ENGINES, Options
from dohcc.pipeline.passes import PASSES, VARIANTS
from dohcc.pipeline.running import Environment
from machine.description import stock_machines
from machine.source import InputError

# A program that takes gcc's code longer is left out: nearly all such never end.
_NATIVE_SECONDS = 1
_MAX_CYCLES = 200_000_000
_BATCH = 8  # Seeds for each worker between writes to the log.


def configuration(seed: int, include_dirs: tuple[str, ...] = ()) -> Options:
    """Half have a level's own passes; the rest lose a random subset and may gain others."""
    rng = Random(f"configuration {seed}")
    level, flags = rng.choice([0, 1, 1, 2, 2, 2, 2, 2, 2, 2]), {}
    if rng.random() < 0.5:
        share = rng.choice([0.1, 0.3, 0.6])
        lowest: dict[str, int] = {}
        for name, first in [(r.name, r.level) for r in PASSES] + [
            (r.name, r.level) for r in VARIANTS
        ]:
            if first is not None:
                lowest[name] = min(first, lowest.get(name, first))
        flags = {name: first > level for name, first in lowest.items() if rng.random() < share}
    return Options(
        level=level,
        machine=rng.choice(stock_machines()),
        flags=flags,
        predicates=rng.choice([PREDICATE_ENGINES[0], *PREDICATE_ENGINES]),
        include_dirs=include_dirs,
        warnings=False,
        verify=True,
    )


def spelling(options: Options) -> str:
    """The options as they are written on the command line."""
    words = [f"-O{options.level} -m {options.machine} --predicates {options.predicates} --verify"]
    words += [f"-f{'' if wanted else 'no-'}{name}" for name, wanted in options.flags.items()]
    return " ".join([*words, *(f"-I{folder}" for folder in options.include_dirs)])


def under_gcc(path: Path, include_dirs: tuple[str, ...]) -> Behaviour | None:
    """What the program does when gcc compiles it; None if it crashes or runs on."""
    with tempfile.TemporaryDirectory() as folder:
        includes = [f"-I{each}" for each in include_dirs]
        command = ["gcc", "-w", "-ffp-contract=off", "-fsigned-char", *includes, str(path), "-lm"]
        subprocess.run([*command, "-o", f"{folder}/program"], check=True, capture_output=True)
        try:
            run = subprocess.run(f"{folder}/program", capture_output=True, timeout=_NATIVE_SECONDS)
        except subprocess.TimeoutExpired:
            return None
    return Behaviour(run.returncode, run.stdout) if run.returncode >= 0 else None


def _trial(
    generate: Callable[[int], str | None], include_dirs: tuple[str, ...], folder: Path, seed: int
) -> dict[str, Any]:
    source, options = generate(seed), configuration(seed, include_dirs)
    record = {"seed": seed, "result": "skipped", "options": spelling(options)}
    if source is None:
        return record
    path = folder / f"{seed}.c"
    path.write_text(source, "utf-8")
    if wanted := under_gcc(path, include_dirs):
        reference, environment = Reference(wanted, None, "gcc"), Environment(max_cycles=_MAX_CYCLES)
        try:
            mismatch = find_mismatch(str(path), options, environment, reference)
        except InputError as error:
            return record | {"result": "failed", "cause": str(error)}
        if mismatch:
            return record | {
                "result": "failed",
                "cause": f"{mismatch.difference}; {mismatch.culprit}",
            }
        record["result"] = "agreed"
    path.unlink()
    return record


def add_arguments(parser: argparse.ArgumentParser, name: str) -> None:
    add = parser.add_argument
    add("--count", type=int, default=1000, help="programs to compare; skipped ones do not count")
    add("--first", type=int, default=1, help="the first seed")
    add("--folder", type=Path, default=Path("build", name), help="for the log and the failures")
    add("--retry", action="store_true", help="run again the seeds that failed")
    add("-j", "--jobs", type=int, default=1)


def run_campaign(
    args: argparse.Namespace,
    generate: Callable[[int], str | None],
    include_dirs: tuple[str, ...] = (),
) -> int:
    """Gives the exit status: 1 if any program failed."""
    args.folder.mkdir(parents=True, exist_ok=True)
    log = args.folder / "log.jsonl"
    lines = log.read_text("utf-8").splitlines() if log.exists() else []
    records = {record["seed"]: record for record in map(json.loads, lines)}
    if args.retry:
        records = {seed: each for seed, each in records.items() if each["result"] != "failed"}
    work = partial(_trial, generate, include_dirs, args.folder)
    tally: Counter[str] = Counter()
    seed = args.first
    while (missing := args.count - tally["agreed"] - tally["failed"]) > 0:
        batch = range(seed, seed + min(missing, _BATCH * args.jobs if args.jobs > 1 else 1))
        seed, new = batch.stop, [each for each in batch if each not in records]
        for number, result in zip(new, run_jobs(work, new, workers=args.jobs), strict=True):
            if isinstance(result, Exception):
                options = spelling(configuration(number, include_dirs))
                result = {
                    "seed": number,
                    "result": "failed",
                    "options": options,
                    "cause": repr(result),
                }
            records[number] = result
            with log.open("a", encoding="utf-8") as file:
                print(json.dumps(result), file=file)
        for record in map(records.__getitem__, batch):
            tally[record["result"]] += 1
            if record["result"] == "failed":
                path = args.folder / f"{record['seed']}.c"
                print(f"dohcc check {path} {record['options']}\n    {record['cause']}", flush=True)
    print(", ".join(f"{tally[result]} {result}" for result in ("agreed", "failed", "skipped")))
    return int(tally["failed"] > 0)
