"""Checking programs: each is run under every configuration and held against its references."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from dohcc.check.culprit import Culprit, find_culprit, interpreted, simulated
from dohcc.check.reference import Behaviour, Reference, fresh
from dohcc.errors import PassError
from dohcc.files import StrPath, companion, find_programs, input_of
from dohcc.oracle.runner import DEFAULT_SECONDS, run_llvm
from dohcc.oracle.translate import to_llvm
from dohcc.parallel import run_jobs
from dohcc.pipeline.driver import INPUT, Compilation
from dohcc.pipeline.inputs import check_c, input_kind
from dohcc.pipeline.options import EVERY_LEVEL, Options
from dohcc.pipeline.running import Environment, build
from frontend.check.unset import READ_BEFORE_SET
from machine.faults import Status
from machine.source import InputError, Position

if TYPE_CHECKING:
    from frontend.tree.program import Program

_UNDEFINED_ENDINGS = (Status.BAD_ADDRESS, Status.DIVISION_BY_ZERO)
# Optimised code may miss such a fault, and then run on for ever.
_CYCLES_IF_UNDEFINED = 500_000_000
_SEVERAL_FILES = (
    "note: each file is taken as a whole program; for one of several files, "
    "name a .c file that #includes them all"
)


class Mismatch(NamedTuple):
    """A configuration under which the program went wrong: how, and through what."""

    options: Options
    difference: str
    culprit: Culprit | None


class Verdict(NamedTuple):
    """The outcome for one program. With an `error`, it could not be checked."""

    path: str
    mismatches: tuple[Mismatch, ...] = ()
    error: str | None = None
    notes: tuple[str, ...] = ()

    @property
    def passed(self) -> bool:
        return not self.mismatches and self.error is None


def check_programs(
    paths: Sequence[StrPath],
    configurations: Sequence[Options] = EVERY_LEVEL,
    environment: Environment | None = None,
    *,
    seconds: float = DEFAULT_SECONDS,
    workers: int = 1,
    executor: Executor | None = None,
    progress: bool = False,
) -> list[Verdict]:
    """Check each file, and each C file in the folders, as a program of its own.

    The oracle gets `seconds` of processor time, and the first configuration's macros and include
    folders. `NAME.in` replaces the environment's standard input.
    """
    if not configurations:
        raise ValueError("there must be at least one configuration")
    programs = find_programs(paths)
    work = partial(_check_program, tuple(configurations), environment or Environment(), seconds)
    title = "Checking" if progress else None
    results = run_jobs(work, programs, workers=workers, executor=executor, progress=title)
    return [
        Verdict(path, error=describe_error(result)) if isinstance(result, Exception) else result
        for path, result in zip(programs, results, strict=True)
    ]


def describe_error(error: Exception) -> str:
    """The message for whatever stopped one program's job."""
    if isinstance(error, InputError) and "undefined reference" in str(error):
        return f"{error}\n{_SEVERAL_FILES}"
    if isinstance(error, InputError | PassError | OSError):
        return str(error)
    return f"dohcc: internal error: {type(error).__name__}: {error}"


def _check_program(
    configurations: Sequence[Options], environment: Environment, seconds: float, path: str
) -> Verdict:
    environment = environment_for(path, environment)
    reference, notes = find_reference(path, configurations[0], environment, seconds)
    if input_kind([path]) == ".s":  # Levels mean nothing to it.
        configurations = list({str(each.machine): each for each in configurations}.values())
    found = (find_mismatch(path, options, environment, reference) for options in configurations)
    return Verdict(path, tuple(filter(None, found)), notes=notes)


def environment_for(path: str, environment: Environment) -> Environment:
    """The environment with the program's `NAME.in` as input, and with its output captured."""
    stdin = input_of(path) if companion(path, ".in") else environment.stdin
    return replace(environment, stdin=stdin, stdout=None, stderr=None)


def find_reference(
    path: str, options: Options, environment: Environment, seconds: float = DEFAULT_SECONDS
) -> tuple[Reference, tuple[str, ...]]:
    """What the program should do, with notes for the user. It is an error if nothing says."""
    kind, reference = input_kind([path]), Reference(None, companion(path, ".expected"))
    if kind == ".c":
        program = check_c([path], replace(options, warnings=True, warnings_are_errors=False))
        run = _ask_oracle(program, environment, seconds)
        reference = reference._replace(run=run, undefined=_undefined_behaviour(program, run))
    elif kind == ".ir":
        start = Compilation([path], options)
        run, _ = interpreted(start.module, start.form, environment)
        reference = reference._replace(run=run, runner="the interpreter")
    return _vet(reference, path)


def _ask_oracle(program: Program, environment: Environment, seconds: float) -> Behaviour:
    stdin = environment.stdin
    if not isinstance(stdin, bytes):
        raise TypeError("standard input is read many times, so it must be given as bytes")
    with fresh(environment) as own:
        result = run_llvm(
            to_llvm(program),
            argv=own.argv,
            stdin=stdin,
            directory=None if own.directory is None else Path(own.directory),
            seconds=seconds,
            memory=own.memory,
        )
    return Behaviour(result.exit_code, result.stdout, result.failure)


def _undefined_behaviour(program: Program, run: Behaviour) -> str | None:
    for warning in program.warnings:
        if warning.message.endswith(READ_BEFORE_SET):
            return f"{warning.position}: {warning.message}"
    if run.fault and run.exit_code in _UNDEFINED_ENDINGS:
        return f"the oracle stops with {run.fault}; 'dohcc run -O0' may show where"
    return None


def _vet(reference: Reference, path: str) -> tuple[Reference, tuple[str, ...]]:
    """The reference without a run that proves nothing, and what the user should know of it."""
    run, runner, notes = reference.run, reference.runner, []
    if run and run.fault and run.exit_code in (Status.CYCLE_LIMIT, Status.CANNOT_START):
        notes.append(f"{runner} gave no result: {run.fault}")
        reference, run = reference._replace(run=None), None
    if run is None and reference.expected is None:
        cause = "; ".join([*notes, "there is no .expected file to check against"])
        raise InputError.at(Position(path), cause)
    if run and run.fault:
        notes.append(f"under {runner}: {run.fault}")
    elif reference.undefined:
        notes.append(reference.undefined)
    if run and (conflict := reference.difference(run)):
        cause = f"{runner} itself disagrees with the expected output: {conflict}"
        raise InputError.at(Position(path), "; ".join([*notes, cause]))
    return reference, tuple(notes)


def find_mismatch(
    path: str, options: Options, environment: Environment, reference: Reference
) -> Mismatch | None:
    """Compile and run one program; if it goes wrong, also find out why."""
    is_assembly = input_kind([path]) == ".s"
    if reference.undefined:
        limit = environment.max_cycles or _CYCLES_IF_UNDEFINED
        environment = replace(environment, max_cycles=limit)
    try:
        behaviour = simulated(build([path], options), environment)
    except PassError:
        difference: str | None = "it does not compile"
    except InputError as error:
        if is_assembly or not _is_in_generated_code(error):
            raise
        difference = f"its assembly is refused: {error.diagnostics[0].message}"
    else:
        difference = reference.difference(behaviour)
        if difference and reference.undefined:
            cause = f"the program is at fault, as its behaviour is undefined: {reference.undefined}"
            return Mismatch(options, difference, Culprit(INPUT, None, cause))
    if difference is None:
        return None
    culprit = None if is_assembly else find_culprit([path], options, environment, reference)
    return Mismatch(options, difference, culprit)


def _is_in_generated_code(error: InputError) -> bool:
    position = error.diagnostics[0].position
    return position is not None and position.file == "<assembly>"
