"""Compiling, running and checking whole programs from Python. docs/usage.md is the guide."""

from __future__ import annotations

import os
from collections.abc import Sequence

from dohcc.check.programs import Verdict, check_programs
from dohcc.compare.measure import compare_programs
from dohcc.compare.results import Comparison, Measurement
from dohcc.errors import PassError
from dohcc.files import StrPath, path_names, refuse_overwriting, write_text
from dohcc.hotspots.costs import HotSpots
from dohcc.pipeline import running
from dohcc.pipeline.driver import Compilation
from dohcc.pipeline.inputs import input_kind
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
    "HotSpots",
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
    "find_hot_spots",
    "run",
    "write_report",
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


def find_hot_spots(
    files: Files, options: Options | None = None, environment: Environment | None = None
) -> HotSpots:
    """Build, simulate, and say where the cycles went."""
    names = path_names(files)
    if input_kind(names) == ".s":
        return HotSpots(run(names, options, environment), None)
    compilation = Compilation(names, options or Options())
    return HotSpots(running.finish(compilation).run(environment), compilation.context)


def write_report(
    files: Files,
    output: StrPath,
    options: Options | None = None,
    environment: Environment | None = None,
    *,
    trace_from: int = 1,
) -> Run:
    """Write the page of `dohcc report`. What the program prints goes into the page."""
    from dohcc.report.program import make_report

    names, options = path_names(files), options or Options()
    refuse_overwriting(path_names(output), names)
    plain = vars(Options())
    chosen = (f"{name}={value!r}" for name, value in vars(options).items() if value != plain[name])
    call = f"dohcc.write_report({names!r}, {os.fspath(output)!r}, Options({', '.join(chosen)}))"
    html, result = make_report(names, options, environment or Environment(), trace_from, call)
    write_text(output, html)
    return result
