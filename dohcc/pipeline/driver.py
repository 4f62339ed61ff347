"""Runs the pass table over a program, one step at a time."""

from __future__ import annotations

import copy
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

from backend.emit import emit_module
from dohcc.errors import PassError
from dohcc.files import StrPath, path_names
from dohcc.pipeline.forms import CFG, HYPERBLOCKS, Form
from dohcc.pipeline.inputs import check_c, input_kind, lower_c
from dohcc.pipeline.options import Options
from dohcc.pipeline.passes import PASSES, VARIANTS
from dohcc.pipeline.plugins import apply_plugins, blame, definition_of
from dohcc.pipeline.profile import apply_profile
from dohcc.pipeline.table import Pass, Step, no_such_pass, plan, switched_on
from machine.source import Diagnostic, InputError, Position, read_text
from midend.context import Context
from midend.ir.code import Function, Module, Routine
from midend.ir.verifier import is_plain, verify_cfg

INPUT = "input"  # Stands for the program before the first pass.
_FIRST_OF_BACK_END = "select"


class Timing(NamedTuple):
    label: str
    seconds: float
    limits: Sequence[str] = ()  # Where the pass bounded its effort.


class Compilation:
    """A program on its way through the passes. It starts as the front end's CFG, or as parsed IR.

    `module` is the program so far and `form` its form; the methods move it on.
    """

    def __init__(self, source: Sequence[StrPath] | Module[Function], options: Options) -> None:
        self.options = options
        self.machine = options.load_machine()
        self.passes = apply_plugins(PASSES, options.plugins)
        enabled = switched_on([*self.passes, *VARIANTS], options.level, options.flags)
        self.warnings: list[Diagnostic] = []
        self.timings: list[Timing] = []
        self.origin: Position | None = None  # The first file, if the program came from files.
        self.context = Context(
            self.machine, options.level, options.predicates, enabled, options.verify
        )
        self.module: Module[Any] = source if isinstance(source, Module) else self._read(source)
        plain = all(is_plain(op) for body in self.module.functions.values() for op in body.ops())
        self.form: Form = CFG if plain else HYPERBLOCKS
        if options.profile:
            self.warnings += apply_profile(self.module, options.profile)
        self.context.module = self.module
        self.remaining = list(plan(self.passes, self.form, options.level, enabled))

    def _read(self, paths: Sequence[StrPath]) -> Module[Function]:
        names = path_names(paths)
        kind, self.origin = input_kind(names), Position(names[0])
        if kind == ".s":
            raise InputError.at(None, f"{names[0]} is assembly; it can only be simulated as it is")
        if kind == ".ir":
            from midend.ir.parser import parse_module

            with self._timed("parse"):
                return parse_module(read_text(names[0]), names[0])
        with self._timed("parse and check"):
            program = check_c(names, self.options)
        self.warnings += program.warnings
        with self._timed("lower"), self._blaming("lower"):
            strict = self.options.flags.get("strict-aliasing", True)
            module = lower_c(program, strict_aliasing=strict)
            for function in module.functions.values() if self.options.verify else ():
                verify_cfg(function, module)
        return module

    def text(self) -> str:
        """The program as it now stands."""
        return self.form.format(self.module)

    def snapshot(self) -> Module[Any]:
        """A copy of the program that later passes leave alone."""
        functions = {name: _copy(body) for name, body in self.module.functions.items()}
        return Module(functions, dict(self.module.data))

    def step(self) -> Step:
        """Run the next pass."""
        step = self.remaining.pop(0)
        row, module = step.row, self.module
        # A plug-in's malformed result must not be blamed on the next built-in pass.
        verifies = self.options.verify or self._plugin_row(step.label) is not None
        before = self.snapshot() if row.check and verifies else None
        with self._timed(step.label):
            if row.whole_program:
                with self._blaming(step.label):
                    row.run(module, self.context)
            else:
                for name, function in list(module.functions.items()):
                    with self._blaming(step.label, name):
                        result = row.run(function, self.context)
                    module.functions[name] = result if isinstance(result, Routine) else function
        self.form = step.form
        if verifies:
            self._verify(step, before)
        return step

    def _verify(self, step: Step, before: Module[Any] | None) -> None:
        for name, function in self.module.functions.items():
            with self._blaming(step.label, name, verifying=True):
                if self.form.verify_body:
                    self.form.verify_body(function, self.module)
                if step.row.check and before:
                    step.row.check(before.functions[name], function, self.context)

    def run_to_stage(self, stage: str) -> None:
        """Run to the last point at which the program is in the form named `stage`.

        The stage `hyperblocks` ends where the back end begins, so that it is free of machine
        registers and can be read back.
        """
        forms = [self.form.name, *(step.form.name for step in self.remaining)]
        labels = [step.label for step in self.remaining]
        if stage == HYPERBLOCKS.name and _FIRST_OF_BACK_END in labels:
            del forms[labels.index(_FIRST_OF_BACK_END) + 1 :]
        if stage not in forms:
            raise InputError.at(None, f"this input and these options never reach stage '{stage}'")
        for _ in range(len(forms) - 1 - forms[::-1].index(stage)):
            self.step()

    def run_through(self, label: str) -> None:
        """Run up to and including the step with this label."""
        labels = [INPUT, *(step.label for step in self.remaining)]
        if label not in labels:
            cause = no_such_pass(label, labels)
            if any(row.name == label for row in self.passes):
                cause = f"pass '{label}' does not run on this input with these options"
            raise InputError.at(None, cause)
        for _ in range(labels.index(label)):
            self.step()

    def assembly(self) -> str:
        """Run what remains, and give the whole program as assembly."""
        while self.remaining:
            self.step()
        with self._timed("emit"), self._blaming("emit"):
            return emit_module(self.module, self.context)

    @contextmanager
    def _timed(self, label: str) -> Iterator[None]:
        limits = self.context.limits
        start, known = time.perf_counter(), len(limits)
        yield
        self.timings.append(Timing(label, time.perf_counter() - start, limits[known:]))

    @contextmanager
    def _blaming(
        self, label: str, function: str | None = None, *, verifying: bool = False
    ) -> Iterator[None]:
        """Turn whatever goes wrong in a pass into an error that names it."""
        try:
            yield
        except (InputError, MemoryError):
            raise
        except (Exception, SystemExit) as error:
            cause = str(error) if verifying else f"{type(error).__name__}: {error}"
            row = self._plugin_row(label)
            place = blame(error, self.options.plugins) or (row and definition_of(row.run, cause))
            raise PassError(label, function, cause, place or None, row is not None) from error

    def _plugin_row(self, label: str) -> Pass | None:
        name = label.partition(".")[0]
        return next((row for row in self.passes if row.name == name and row not in PASSES), None)


def _copy(routine: Routine) -> Routine:
    return routine.copy() if type(routine) is Function else copy.deepcopy(routine)


def reaching(options: Options, stage: str) -> Options:
    """`options`, with the form `stage` switched on if it is one that a level may leave out."""
    entered = any(row.name == stage and row.gives for row in PASSES if not row.required)
    return replace(options, flags={stage: True, **options.flags}) if entered else options
