"""The lab `schedule`: a cycle for each operation of a block.

The cycles are those of the student's own schedule, on virtual registers. The simulator's count
would be that of the second scheduling pass, which repairs a poor first one.
"""

from __future__ import annotations

from collections.abc import Callable

from backend.check.schedule import check_schedule
from backend.control import block_cycles, cycle_of, following
from backend.schedule.passes import schedule
from dohcc.labs.subjects.lab import Case, Lab, Mistake, Result, Solver
from dohcc.labs.subjects.programs import back_end, copy_of, run_until
from dohcc.labs.subjects.running import operation_limit
from dohcc.labs.subjects.traces import count_executions
from dohcc.pipeline.seams import schedule_with
from machine.description import Machine
from midend.context import Context
from midend.ir.code import Function, Module, Op
from midend.ir.verifier import VerifyError


class Scheduling(Lab):
    name = "schedule"
    summary = "list-schedule hyperblocks for a VLIW"
    entry = "schedule"
    protocol = "schedule"
    built_in = ("backend.schedule.lists", "backend.schedule.passes")
    measures = ("cycles",)

    def prepare(self, path: str, machine: Machine) -> Case:
        case = super().prepare(path, machine)
        compilation = back_end(case.module, machine)
        run_until(compilation, "schedule")
        return Case(case.program, compilation.module, machine)

    def attempt(self, case: Case, solve: Solver) -> Result:
        return _measure(case, lambda function, context: schedule_with(solve, function, context))

    def reference(self, case: Case) -> Result:
        return _measure(case, schedule)


def _measure(case: Case, run: Callable[[Function, Context], None]) -> Result:
    module, context = copy_of(case.module), case.context()
    for name, function in module.functions.items():
        run(function, context)
        try:
            check_schedule(case.module.functions[name], function, context)
        except VerifyError as error:
            raise Mistake(f"Your schedule is wrong {error}.") from None
    cycles = _run(case, module)
    return Result({"cycles": cycles}, cycles)


def _run(case: Case, module: Module[Function]) -> int:
    """Interpret the operations in their new order, charging each exit taken with its cycle."""
    behaviour, counts = count_executions(module, case.program.environment, operation_limit(case))
    if difference := case.program.reference.difference(behaviour):
        raise Mistake(f"In the order of your schedule the program is wrong: {difference}.")
    cost: dict[Op, int] = {}
    for function in module.functions.values():
        for label, next_label in following(function).items():
            block = function.blocks[label]
            cost |= {op: cycle_of(op) + 1 for op in block.exits()}
            cost[block.terminator] = block_cycles(block, next_label)
    return sum(cycles * counts[op] for op, cycles in cost.items())
