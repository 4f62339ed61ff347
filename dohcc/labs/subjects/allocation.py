"""The lab `regalloc`: machine registers for an interference graph, and what to spill.

The independent checker decides. The graph only adds to the explanation, so an answer that is
right although the graph would forbid it is accepted.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping

from backend.allocate.passes import allocate
from dohcc.labs.subjects.lab import Case, Lab, Mistake, Result, Solver
from dohcc.labs.subjects.programs import back_end, run_until
from dohcc.labs.subjects.running import simulated_cycles
from dohcc.pipeline.seams import AllocationProblem, allocate_with
from machine.opcode import File
from midend.context import Context
from midend.ir.code import Function, Module
from midend.ir.operands import Reg, physical
from midend.ir.verifier import VerifyError


class Allocation(Lab):
    name = "regalloc"
    summary = "colour an interference graph, coalesce and spill"
    entry = "allocate"
    protocol = "allocation"
    built_in = ("backend.allocate.colour",)
    measures = ("cycles", "registers")

    def attempt(self, case: Case, solve: Solver) -> Result:
        objections: list[str] = []

        def allocator(problem: AllocationProblem) -> Mapping[Reg, Reg]:
            virtual = {int(reg): reg for reg in problem.neighbours}
            answer = {virtual[n]: physical(File(file), index) for n, file, index in solve(problem)}
            objections[:] = _objections(problem, answer)
            return answer

        try:
            return _measure(case, lambda module, context: allocate_with(allocator, module, context))
        except VerifyError as error:
            lines = [f"Your allocation is wrong {error}.", *objections[:1]]
            raise Mistake("\n".join(lines)) from None

    def reference(self, case: Case) -> Result:
        return _measure(case, allocate)


def _objections(problem: AllocationProblem, answer: Mapping[Reg, Reg]) -> Iterator[str]:
    for virtual, fixed in answer.items():
        if fixed not in problem.choices[virtual]:
            reason = "it is reserved, of another file, or overwritten by a call or an argument"
            yield f"{fixed!r} is not among the choices of {virtual!r}: {reason}."
        for other in sorted(problem.neighbours[virtual]):
            if answer.get(other) == fixed:
                yield f"{virtual!r} and {other!r} interfere, but both are given {fixed!r}."


def _measure(case: Case, run: Callable[[Module[Function], Context], None]) -> Result:
    """A value that is spilled or recomputed counts as one more register."""
    compilation = back_end(case.module, case.machine)
    run_until(compilation, "allocate")
    compilation.remaining.pop(0)
    run(compilation.module, compilation.context)
    records = compilation.context.records["registers"]
    registers = sum(sum(r["used"].values()) + r["spilled"] + r["recomputed"] for r in records)
    cycles = simulated_cycles(case, compilation)
    return Result({"cycles": cycles, "registers": registers}, cycles)
