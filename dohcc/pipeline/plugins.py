"""Plug-ins: Python files that replace or add passes.

A plug-in defines `register(pipeline)` and calls the methods of `Pipeline` in it.
"""

from __future__ import annotations

import re
import sys
import traceback
import types
from collections.abc import Iterable, Sequence
from functools import partial

from dohcc.pipeline.seams import Allocator, Scheduler, allocate_with, schedule_with
from dohcc.pipeline.table import Pass, PassFunction, no_such_pass
from machine.source import Diagnostic, InputError, Position, read_text


class Pipeline:
    """One compilation's own copy of the pass table."""

    def __init__(self, passes: Iterable[Pass]) -> None:
        self.passes = list(passes)

    def replace(self, name: str, run: PassFunction) -> None:
        """Run `run` wherever the pass `name` would run; it gets the same arguments."""
        _require_function(run)
        for index in self._rows(name):
            self.passes[index] = self.passes[index]._replace(run=run)

    def use_scheduler(self, scheduler: Scheduler) -> None:
        """Let `scheduler` order each block before register allocation."""
        _require_function(scheduler)
        self.replace("schedule", partial(schedule_with, scheduler))

    def use_allocator(self, allocator: Allocator) -> None:
        """Let `allocator` choose each function's registers, and what to spill."""
        _require_function(allocator)
        self.replace("allocate", partial(allocate_with, allocator))

    def add(
        self,
        name: str,
        run: PassFunction,
        *,
        after: str,
        purpose: str = "added by a plug-in",
        whole_program: bool = False,
    ) -> None:
        """Add a pass behind the last run of `after`, at the same levels, on the form it leaves."""
        _require_function(run)
        if not re.fullmatch(r"(?!no-)\w[\w-]*", name):
            raise ValueError(f"'{name}' will not do as a flag: use letters, digits and hyphens")
        if any(row.name == name for row in self.passes):
            raise ValueError(f"there is already a pass '{name}'; use replace()")
        rows = self._rows(after)
        model = self.passes[rows[-1]]
        form, level = model.gives or model.takes, model.level or 0
        row = Pass(name, run, form, purpose, level, whole_program=whole_program)
        self.passes.insert(rows[-1] + 1, row)

    def _rows(self, name: str) -> list[int]:
        names = [row.name for row in self.passes]
        if name not in names:
            raise ValueError(no_such_pass(name, names))
        return [index for index, other in enumerate(names) if other == name]


def _require_function(run: object) -> None:
    if not callable(run):
        raise TypeError(f"expected a function, not {run!r}; give its name without calling it")


def load_module(path: str) -> types.ModuleType:
    """Run a user's Python file as a module. Whatever goes wrong in it is a located error."""
    # A comment saved in a legacy code page should not stop the file from running.
    source = read_text(path).encode("utf-8", "replace").decode()
    module = types.ModuleType(f"dohcc_plugin_{len(sys.modules)}")
    module.__file__ = path
    sys.modules[module.__name__] = module  # Dataclasses look their module up there.
    try:
        exec(compile(source, path, "exec"), module.__dict__)
    except SyntaxError as error:
        position = Position(error.filename or path, error.lineno or 0, error.offset or 0)
        raise InputError.at(position, error.msg, (error.text or "").rstrip() or None) from None
    except (Exception, SystemExit) as error:
        raise InputError(blame(error, [path]) or _describe(error, Position(path))) from None
    return module


def apply_plugins(passes: Sequence[Pass], paths: Sequence[str]) -> list[Pass]:
    pipeline = Pipeline(passes)
    for path in paths:
        register = getattr(load_module(path), "register", None)
        if not callable(register):
            raise InputError.at(Position(path), "a plug-in must define register(pipeline)")
        try:
            register(pipeline)
        except (Exception, SystemExit) as error:
            raise InputError(blame(error, [path]) or _describe(error, Position(path))) from None
    return pipeline.passes


def blame(error: BaseException, paths: Sequence[str]) -> Diagnostic | None:
    """The error, placed at the innermost line of these files that it passed through."""
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename in paths]
    if not frames:
        return None
    position = Position(frames[-1].filename, frames[-1].lineno or 0)
    return _describe(error, position)._replace(source_line=frames[-1].line or None)


def definition_of(run: object, message: str) -> Diagnostic | None:
    """A message placed where a plug-in's function is defined, for a fault found after it ran."""
    if isinstance(run, partial) and run.func in (schedule_with, allocate_with):
        run = run.args[0]
    code = getattr(run, "__code__", None)
    return Diagnostic(Position(code.co_filename, code.co_firstlineno), message) if code else None


def _describe(error: BaseException, position: Position) -> Diagnostic:
    return Diagnostic(position, f"{type(error).__name__}: {error}".removesuffix(": "))
