"""Runs every program under every configuration. A count is given only for a right result."""

from __future__ import annotations

import hashlib
import os
import re
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from pathlib import PurePath
from typing import NamedTuple

from dohcc.check.programs import describe_error, environment_for, find_reference
from dohcc.check.reference import Behaviour, Reference, fresh
from dohcc.compare.configurations import label
from dohcc.compare.results import Comparison, Counts, Identity, Measurement, Status
from dohcc.files import StrPath, companion, find_programs
from dohcc.oracle.runner import DEFAULT_SECONDS
from dohcc.parallel import run_jobs
from dohcc.pipeline.inputs import input_kind, preprocess_c
from dohcc.pipeline.options import EVERY_LEVEL, Options
from dohcc.pipeline.running import Environment, Run, build
from machine import faults
from machine.source import InputError, read_text

_LINE_MARKER = re.compile(r'^# \d+ "(.*)"', re.MULTILINE)


class _Subject(NamedTuple):
    """A program with all that its runs have in common."""

    path: str
    environment: Environment
    reference: Reference | None
    source: str
    input: str


def compare_programs(
    paths: Sequence[StrPath],
    configurations: Sequence[Options] = EVERY_LEVEL,
    environment: Environment | None = None,
    *,
    workers: int = 1,
    executor: Executor | None = None,
    progress: bool = False,
) -> Comparison:
    """Measure each file, and each C file in the folders, as a program of its own.

    Its output is held against `NAME.expected` or, without one, against the oracle. The runs go to
    `executor`, whose workers must see the same files, or else to `workers` processes.
    """
    by_label = _by_label(configurations)
    programs = _named(find_programs(paths))
    run = partial(run_jobs, workers=workers, executor=executor)
    prepare = partial(_prepare, configurations[0], environment or Environment())
    prepared = run(prepare, list(programs.values()), progress="Preparing" if progress else None)
    subjects = dict(zip(programs, prepared, strict=True))
    jobs = {
        (name, configuration): (subject, options)
        for name, subject in subjects.items()
        if isinstance(subject, _Subject)
        for configuration, options in by_label.items()
    }
    finished = run(_measure, list(jobs.values()), progress="Running" if progress else None)
    results = dict(zip(jobs, finished, strict=True))

    def measurement(name: str, configuration: str) -> Measurement:
        result = results.get((name, configuration), subjects[name])
        if isinstance(result, Exception):
            result = Measurement("", "", Status.ERROR, describe_error(result))
        assert isinstance(result, Measurement)
        return result._replace(program=name, configuration=configuration)

    return Comparison([measurement(name, each) for name in programs for each in by_label])


def _by_label(configurations: Sequence[Options]) -> dict[str, Options]:
    if not configurations:
        raise ValueError("there must be at least one configuration")
    labelled: dict[str, Options] = {}
    for options in configurations:
        loaded = replace(options, machine=options.load_machine())
        if labelled.setdefault(label(loaded), loaded) != loaded:
            cause = f"two different configurations are both called '{label(loaded)}'"
            raise InputError.at(None, f"{cause}; each machine needs its own name")
    return labelled


def _named(paths: Sequence[str]) -> dict[str, str]:
    """A program goes by its stem or, where two share one, by as much of its path as it takes."""
    stems = Counter(PurePath(path).stem for path in paths)
    files = Counter(PurePath(path).name for path in paths)
    clashing = [os.path.abspath(path) for path in paths if files[PurePath(path).name] > 1]

    def name(path: PurePath) -> str:
        if files[path.name] > 1:
            return PurePath(os.path.relpath(path, os.path.commonpath(clashing))).as_posix()
        return path.name if stems[path.stem] > 1 else path.stem

    return {name(PurePath(path)): path for path in paths}


def _digest(*parts: str | bytes) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:16]


def _prepare(options: Options, environment: Environment, path: str) -> _Subject:
    environment = environment_for(path, environment)
    if not isinstance(environment.stdin, bytes):
        raise TypeError("standard input is read many times, so it must be given as bytes")
    kind, files = input_kind([path]), [path]
    if kind == ".c":
        # The library's headers are named in angle brackets, and so are no files.
        files += _LINE_MARKER.findall(preprocess_c([path], options))
    texts = [read_text(name) for name in dict.fromkeys(files) if os.path.isfile(name)]
    source = _digest(*texts, *options.defines, *options.undefines)
    reference: Reference | None = None
    if expected := companion(path, ".expected"):
        reference = Reference(None, expected)
    elif kind != ".s":
        reference, _ = find_reference(path, options, environment, DEFAULT_SECONDS)
    given = _digest(environment.stdin, *environment.argv[1:])
    return _Subject(path, environment, reference, source, given)


def _measure(job: tuple[_Subject, Options]) -> Measurement:
    subject, options = job
    executable = build([subject.path], options)
    with fresh(subject.environment) as own:
        run = executable.run(own)
    identity = Identity(subject.source, subject.input, executable.machine.identity)
    if run.fault:
        status = Status.TIME_OUT if run.exit_code == faults.Status.CYCLE_LIMIT else Status.FAULT
        return Measurement("", "", status, str(run.fault), None, identity)
    if subject.reference is None:
        detail = "there is no .expected file to check its output against"
        return Measurement("", "", Status.UNCHECKED, detail, _counts(run), identity)
    if difference := subject.reference.difference(Behaviour(run.exit_code, run.stdout)):
        return Measurement("", "", Status.WRONG, difference, None, identity)
    return Measurement("", "", Status.OK, "", _counts(run), identity)


def _counts(run: Run) -> Counts:
    counters, executable = run.outcome.counters, run.executable
    return Counts(
        counters.cycles,
        counters.stall_cycles,
        counters.ops,
        counters.nullified,
        counters.branches,
        spills=sum(record["spilled"] for record in executable.records.get("registers", ())),
        size=sum(len(bundle.operations) for bundle in executable.program.bundles),
    )
