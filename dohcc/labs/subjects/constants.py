"""The lab `constprop`: the registers of a function in FGSA that always hold one constant.

A claim is wrong if a run of the FGSA form gives the register another value. Any claim that the run
bears out is accepted, whether or not dohcc's own pass finds it.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from dohcc.labs.subjects.lab import Case, Lab, Mistake, Result, Solver
from dohcc.labs.subjects.programs import Program, copy_of, with_functions
from dohcc.labs.subjects.running import operation_limit
from dohcc.labs.subjects.traces import run_with
from machine.description import Machine
from machine.opcode import Value
from midend.fgsa.constprop import find_constants
from midend.fgsa.construct import build
from midend.fgsa.executor import run_gated
from midend.fgsa.form import GatedFunction
from midend.fgsa.printer import format_gated
from midend.ir.interpreter import Activation
from midend.ir.operands import FloatImm, Reg, constant_value
from midend.ir.printer import format_op, format_program

Claims = Mapping[int, Value]


class Constants(Lab):
    name = "constprop"
    summary = "propagate constants through FGSA's gating functions"
    entry = "find_constants"
    protocol = "constants"
    built_in = ("midend.fgsa.constprop", "midend.fgsa.gvn")
    measures = ("missed",)

    def prepare(self, path: str, machine: Machine) -> Case:
        program = Program(path, machine, predicated=False, level=0)
        gated = map(build, copy_of(program.module).functions.values())
        return Case(program, with_functions(program.module, gated), machine)

    def show(self, case: Case) -> str:
        return format_program(case.module, format_gated)

    def attempt(self, case: Case, solve: Solver) -> Result:
        functions, program = case.module.functions, case.program
        claims = {name: dict(solve(function)) for name, function in functions.items()}

        def run(function: GatedFunction, activation: Activation) -> Value | None:
            activation.values = _Watched(function, claims[function.name], activation)
            return run_gated(function, activation)

        behaviour = run_with(run, case.module, program.environment, operation_limit(case))
        if difference := program.reference.difference(behaviour):
            raise RuntimeError(f"the FGSA form of {program.path} is wrong: {difference}")
        missed = [
            f"In {name}, {reg!r} is always {value}."
            for name, function in functions.items()
            for reg, literal in find_constants(function).items()
            if (value := constant_value(literal)) is not None and reg not in claims[name]
        ]
        return Result({"missed": len(missed)}, advice=missed[0] if missed else "")

    def reference(self, case: Case) -> Result:
        return self.attempt(case, self.solver(find_constants))


class _Watched(dict[Reg, Value]):
    """The registers of one call. The first write against a claim has no wrong claim behind it."""

    def __init__(self, function: GatedFunction, claims: Claims, activation: Activation) -> None:
        super().__init__()
        self._function, self._claims = function, claims
        self._arguments = ", ".join(str(activation.read(param)) for param in function.params)
        self.update(activation.values)

    def update(self, values: Any) -> None:
        for reg, value in values.items():
            self[reg] = value

    def __setitem__(self, reg: Reg, value: Value) -> None:
        if reg in self._claims and not _is_same(claimed := self._claims[reg], value):
            raise Mistake(
                f"You say that {reg!r} is always {claimed}, but in the call "
                f"{self._function.name}({self._arguments}) it is {value + 0}.\n{self._origin(reg)}"
            )
        super().__setitem__(reg, value)

    def _origin(self, reg: Reg) -> str:
        function = self._function
        if gate := function.gates.get(reg):
            arguments = ", ".join(map(repr, gate.arguments()))
            if header := gate.header(function.shape):
                turn = "carries round" if reg in self else "is entered with"
                return f"It is the ψ_R of {arguments} at {header}; the loop {turn} that value."
            return f"It is a ψ of {arguments}; each argument whose path can be taken has a say."
        if reg in function.exits:
            return f"It is the last value of {function.exits[reg]!r} in its loop."
        op = next((op for op in function.ops() if reg in op.dests), None)
        if op is None:
            return "It is a parameter, so it may hold anything."
        if op.opcode.meaning is None:
            return f"It comes from '{format_op(op)}', whose result its operands do not decide."
        unknown = [source for source in op.uses() if source > 0 and source not in self._claims]
        if unknown:
            return f"It comes from '{format_op(op)}', and you have no constant for {unknown[0]!r}."
        return f"It comes from '{format_op(op)}'; is that folded as the machine computes it?"


def _is_same(claimed: Value, value: Value) -> bool:
    if isinstance(claimed, float) and isinstance(value, float):
        return FloatImm(claimed) == FloatImm(value)
    return claimed == value
