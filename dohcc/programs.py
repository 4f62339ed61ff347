"""Compiling, running and checking whole programs from Python. docs/usage.md is the guide."""

from __future__ import annotations

from collections.abc import Sequence

from dohcc.check.programs import Verdict, check_programs
from dohcc.compare.measure import compare_programs
from dohcc.compare.results import Comparison, Measurement
from dohcc.errors import PassError
from dohcc.files import StrPath, path_names
from dohcc.pipeline import running
from dohcc.pipeline.options import Options
from dohcc.pipeline.running import Environment, Executable, Run
from dohcc.pipeline.stages import STAGES, stage_text
from machine.faults import Fault
from machine.source import Diagnostic, InputError

__all__ = [
    "STAGES",
    "Comparison",
    "Diagnostic",
    "Environment",
    "Executable",
    "Fault",
    "InputError",
    "Measurement",
    "Options",
    "PassError",
    "Run",
    "Verdict",
    "build",
    "check_programs",
    "compare_programs",
    "compile",
    "run",
]

Files = StrPath | Sequence[StrPath]


def compile(files: Files, options: Options | None = None, *, emit: str = "asm") -> str:
    """The text of a program at one of the `STAGES`. Bad input raises `InputError`."""
    return stage_text(path_names(files), options or Options(), emit)


def build(files: Files, options: Options | None = None) -> Executable:
    """A program to run any number of times, from C files, one IR file or one assembly file."""
    return running.build(path_names(files), options or Options())


def run(
    files: Files, options: Options | None = None, environment: Environment | None = None
) -> Run:
    """Build and simulate. A fault of the program is part of the result, not an exception."""
    return build(files, options).run(environment)
