"""Test programs: compiling them as far as a lab's pass, and knowing what they should do.

An IR file is taken as written. C gets the scalar optimisations of -O1, and no loop is unrolled or
pipelined, so a student can still recognise it.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property, lru_cache
from typing import Any

from dohcc.check.culprit import interpreted
from dohcc.check.reference import Behaviour, Reference
from dohcc.files import companion, input_of
from dohcc.oracle.runner import run_llvm
from dohcc.oracle.translate import to_llvm
from dohcc.pipeline.driver import Compilation
from dohcc.pipeline.forms import HYPERBLOCKS
from dohcc.pipeline.inputs import check_c, input_kind
from dohcc.pipeline.options import Options
from dohcc.pipeline.passes import PASSES, VARIANTS
from dohcc.pipeline.running import Environment
from machine.description import Machine
from machine.faults import Status
from machine.source import InputError, Position
from midend.ir.code import Function, Module

MOST_OPERATIONS = 2_000_000
_MEMORY = 4 << 20
_IF_CONVERSION = ("hyperblock", "predopt", "preddce")


class Program:
    """A test program. It is compiled to the CFG form or, if `predicated`, to hyperblocks."""

    def __init__(self, path: str, machine: Machine, *, predicated: bool, level: int = 1) -> None:
        self.path = path
        self.environment = Environment(stdin=input_of(path), memory=_MEMORY, engine="reference")
        flags = dict.fromkeys(_IF_CONVERSION, True)
        compilation = Compilation([path], Options(level=level, machine=machine, flags=flags))
        self._is_c = input_kind([path]) == ".c"
        if self._is_c and predicated:
            run_until(compilation, "select")
        elif self._is_c:
            compilation.run_to_stage("cfg")
        elif compilation.form is HYPERBLOCKS and not predicated:
            raise InputError.at(Position(path), "this lab's tests must be in the CFG form")
        self.module: Module[Function] = compilation.module

    @cached_property
    def _interpretation(self) -> tuple[Behaviour, int]:
        if self.module.entry not in self.module.functions:
            raise InputError.at(Position(self.path), "this lab runs its tests, so it needs a main")
        return interpreted(self.module, HYPERBLOCKS, self.environment, MOST_OPERATIONS)

    @property
    def operations(self) -> int:
        """How many it executes."""
        return self._interpretation[1]

    @cached_property
    def reference(self) -> Reference:
        """What the oracle makes of C, on a host that has one; otherwise what the module does."""
        own, expected = self._interpretation[0], companion(self.path, ".expected")
        reference = Reference(own, expected, "the original")
        if self._is_c and not own.fault:
            run = _ask_oracle(to_llvm(check_c([self.path], Options())), input_of(self.path))
            if not (run.fault and run.exit_code == Status.CANNOT_START):
                reference = Reference(run, expected)
        if cause := own.fault or reference.difference(own):
            raise InputError.at(Position(self.path), f"this will not do as a test: {cause}")
        return reference


@lru_cache(maxsize=64)
def _ask_oracle(text: str, stdin: bytes) -> Behaviour:
    result = run_llvm(text, stdin=stdin)
    return Behaviour(result.exit_code, result.stdout, result.failure)


def back_end(module: Module[Function], machine: Machine) -> Compilation:
    """A compilation of a copy of the module that schedules it, but runs no optional pass."""
    optional = [row.name for row in (*PASSES, *VARIANTS) if row.level is not None]
    options = Options(level=1, machine=machine, flags=dict.fromkeys(optional, False))
    return Compilation(copy_of(module), options)


def run_until(compilation: Compilation, name: str) -> None:
    """Run the passes that come before the one named."""
    while compilation.remaining[0].row.name != name:
        compilation.step()


def copy_of(module: Module[Function]) -> Module[Function]:
    return with_functions(module, (function.copy() for function in module.functions.values()))


def with_functions(module: Module[Any], functions: Iterable[Any]) -> Module[Any]:
    return Module({function.name: function for function in functions}, dict(module.data))
