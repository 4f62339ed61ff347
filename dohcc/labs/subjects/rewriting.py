"""The labs whose answer is a rewritten program: `ifconvert` and `pde`.

Any program that behaves like the original is correct. It is interpreted twice, with unwritten
predicates false and true, and then compiled and simulated.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

from dohcc.errors import PassError
from dohcc.labs.subjects.divergence import explain_divergence
from dohcc.labs.subjects.lab import Case, Lab, Mistake, Result, Solver
from dohcc.labs.subjects.programs import back_end, with_functions
from dohcc.labs.subjects.running import operation_limit, simulated_cycles
from dohcc.labs.subjects.traces import count_executions, presetting, run_with, trace
from machine.description import Machine
from machine.opcode import Kind
from machine.source import InputError, Position
from midend.analysis.liveness import Liveness
from midend.context import Context
from midend.ir.code import Function, Module
from midend.ir.edit import remove_unreachable
from midend.ir.operands import CONSTANT_REGS, Reg
from midend.ir.parser import parse_module
from midend.ir.printer import format_op
from midend.regions.ifconvert import if_convert
from midend.regions.pde import eliminate_partial_dead_code
from midend.regions.tree import RegionTree

_LONGEST_TRACE = 300_000


class _Rewriting(Lab):
    protocol = "rewrite"

    def prepare(self, path: str, machine: Machine) -> Case:
        """Each operation gets a position of its own, by which its copies are known."""
        case = super().prepare(path, machine)
        ops = (op for function in case.module.functions.values() for op in function.ops())
        for number, op in enumerate(ops, 1):
            op.position = Position("operation", number)
        return case

    def rewritten(self, case: Case, solve: Solver) -> tuple[Module[Function], int]:
        """The solution's program, once it is found correct, and its cycles."""
        module = _read_answer(case, solve(case.module, case.context()))
        program, limit = case.program, operation_limit(case)
        for unwritten in (0, 1):
            behaviour = run_with(presetting(unwritten), module, program.environment, limit)
            if difference := program.reference.difference(behaviour):
                traces = (
                    trace(each, program.environment, unwritten, min(limit, _LONGEST_TRACE))
                    for each in (case.module, module)
                )
                causes = explain_divergence(*traces)
                raise Mistake("\n".join([f"Your code is wrong: {difference}.", *causes]))
        try:
            return module, simulated_cycles(case, back_end(module, case.machine))
        except (PassError, InputError) as error:
            raise Mistake(f"The back end cannot compile your code: {error}") from None


def _read_answer(case: Case, text: str) -> Module[Function]:
    try:
        functions = parse_module(text, "your code").functions
    except InputError as error:
        raise Mistake(f"The result is not valid IR: {error}") from None
    if list(functions) != list(case.module.functions):
        raise Mistake("The program must keep its functions.")
    for op in (op for function in functions.values() for op in function.ops()):
        op.cycle = None
        for reg in (*op.dests, *op.uses()):
            if reg.index is not None and reg not in CONSTANT_REGS:
                raise Mistake(f"'{format_op(op)}' names a machine register; use new_reg.")
    return with_functions(case.module, functions.values())


class IfConvert(_Rewriting):
    name = "ifconvert"
    summary = "turn branches into predicates"
    entry = "if_convert"
    built_in = (
        "midend.regions.hyperblocks",
        "midend.regions.ifconvert",
        "midend.regions.selection",
    )
    measures = ("cycles",)
    takes_hyperblocks = False

    def attempt(self, case: Case, solve: Solver) -> Result:
        _, cycles = self.rewritten(case, solve)
        return Result({"cycles": cycles}, cycles)

    def reference(self, case: Case) -> Result:
        return self.attempt(case, self.solver(_convert_every_region))


def _convert_every_region(function: Function, _context: Context) -> None:
    """Plain if-conversion, which the handout asks for. The compiler's own also weighs each path."""
    escaping = set[Reg]().union(*Liveness(function).live_in.values())
    for leaf in RegionTree(function).leaves():
        *others, last = (function.blocks[label] for label in leaf.labels)
        region = [*(block for block in others if block.terminator.targets), last]
        function.blocks[leaf.entry] = if_convert(function, region, escaping)
    remove_unreachable(function)


class PartialDeadCode(_Rewriting):
    name = "pde"
    summary = "sink assignments to where their values are needed"
    entry = "eliminate"
    built_in = ("midend.regions.pde", "midend.regions.sink", "midend.predicates.dead_code")
    measures = ("operations",)

    def attempt(self, case: Case, solve: Solver) -> Result:
        module, cycles = self.rewritten(case, solve)
        before, after = _executions(case, case.module), _executions(case, module)
        for function in case.module.functions.values():
            for op in function.ops():
                old, new = before[op.position], after[op.position]
                if op.opcode.kind is Kind.COMPUTE and new > old:
                    raise Mistake(
                        f"In {function.name}, '{format_op(op)}' and its copies execute {new} "
                        f"times, but in the original only {old}.\nNo path may get longer: has a "
                        "copy moved into a loop or a join, or do the guards of two copies overlap?"
                    )
        return Result({"operations": after.total()}, cycles)

    def reference(self, case: Case) -> Result:
        def in_full(function: Function, context: Context) -> None:
            eliminate_partial_dead_code(function, replace(context, enabled=frozenset({"pde-full"})))

        return self.attempt(case, self.solver(in_full))


def _executions(case: Case, module: Module[Function]) -> Counter[Position | None]:
    """How often the copies of each operation run; branches are not counted."""
    _, counts = count_executions(module, case.program.environment, operation_limit(case))
    totals: Counter[Position | None] = Counter()
    for op, count in counts.items():
        totals[op.position] += 0 if op.is_branch else count
    return totals
