"""What the labs have in common."""

from __future__ import annotations

import json
import pickle
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from dohcc.labs.isolation.protocols import PROTOCOLS, Solution
from dohcc.labs.subjects.programs import Program
from machine.description import Machine
from midend.context import Context
from midend.ir.code import Module
from midend.ir.printer import format_module

# Puts one question to a solution, wherever that runs, and gives its answer as plain data.
Solver = Callable[..., Any]


class Mistake(Exception):
    """An answer is wrong. The message tells the student how."""


@dataclass(frozen=True)
class Case:
    """A test program, in the form in which a solution meets it."""

    program: Program
    module: Module[Any]
    machine: Machine

    def context(self) -> Context:
        return Context(self.machine)


class Result(NamedTuple):
    """How good a correct answer is. Less is better in every measure."""

    measures: Mapping[str, int]
    cycles: int | None = None  # Where the answer yields code.
    advice: str = ""  # One place where it could be better.


class Lab(ABC):
    name: ClassVar[str]
    summary: ClassVar[str]
    entry: ClassVar[str]  # What the student's file defines.
    protocol: ClassVar[str]
    built_in: ClassVar[tuple[str, ...]]  # The modules that a solution may not call.
    measures: ClassVar[tuple[str, ...]]
    takes_hyperblocks: ClassVar[bool] = True

    def prepare(self, path: str, machine: Machine) -> Case:
        program = Program(path, machine, predicated=self.takes_hyperblocks)
        return Case(program, program.module, machine)

    @abstractmethod
    def attempt(self, case: Case, solve: Solver) -> Result:
        """Check a solution's answers and measure them; raises `Mistake` if one is wrong."""

    @abstractmethod
    def reference(self, case: Case) -> Result:
        """What dohcc's own pass achieves."""

    def show(self, case: Case) -> str:
        """The code that a solution is given."""
        return format_module(case.module)

    def solver(self, trusted: Solution) -> Solver:
        """Run trusted code in this process, on copies, as a student's would be run in its own."""

        def solve(*arguments: Any) -> Any:
            answer = PROTOCOLS[self.protocol](trusted, *pickle.loads(pickle.dumps(arguments)))
            return json.loads(json.dumps(answer))

        return solve
