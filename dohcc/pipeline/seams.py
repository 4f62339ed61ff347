"""Scheduling and register allocation as self-contained problems, for plug-ins and labs.

The back end states the problem and applies the answer, so an author writes only the algorithm.
The back end itself is imported on use: a lab's child process needs just the two classes.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from collections.abc import Set as AbstractSet
from dataclasses import dataclass, replace
from functools import cache
from math import inf
from typing import TYPE_CHECKING, NamedTuple

from machine.description import Machine
from machine.opcode import File
from midend.context import Context
from midend.ir.code import Function, Module, Op
from midend.ir.operands import Reg, physical

if TYPE_CHECKING:
    from backend.allocate.colour import Colouring
    from backend.allocate.interference import Interference
    from backend.convention import RegisterSet
    from backend.schedule.passes import Problem

_LAST_CYCLE = 1_000_000


class AnswerError(ValueError):
    """What a scheduler or an allocator returned is no answer to its problem."""


class Dependence(NamedTuple):
    """`cycles[later] >= cycles[earlier] + latency`, where `earlier < later` are positions."""

    earlier: int
    later: int
    latency: int
    cause: str  # "flow", "anti", "output", "memory" or "control".
    register: Reg | None


@dataclass(frozen=True)
class SchedulingProblem:
    """One block. The answer is the cycle of each operation, counted from 0."""

    label: str
    ops: Sequence[Op]
    machine: Machine
    dependences: Sequence[Dependence]
    exits: Mapping[int, float]  # For the position of each branch: the chance of leaving there.
    falls_through: bool  # The last operation jumps to the next block, and takes no slot or unit.


@dataclass(frozen=True)
class AllocationProblem:
    """One function. The answer maps virtual registers to machine registers.

    A register that the answer leaves out is spilled, and the problem is then posed again.
    """

    neighbours: Mapping[Reg, AbstractSet[Reg]]  # Of each virtual register: those it conflicts with.
    choices: Mapping[Reg, Sequence[Reg]]  # Where it may go; those that need no saving come first.
    spill_cost: Mapping[Reg, float]  # `math.inf` if it cannot be spilled.
    copies: Sequence[tuple[float, Reg, Reg]]  # Frequency, destination, source; either may be fixed.


Scheduler = Callable[[SchedulingProblem], Sequence[int]]
Allocator = Callable[[AllocationProblem], Mapping[Reg, Reg]]


def schedule_with(scheduler: Scheduler, function: Function, context: Context) -> None:
    """The pass `schedule`, with another scheduler."""
    from backend.schedule.passes import schedule

    def solve(block: Problem) -> Sequence[int]:
        graph = block.graph
        dependences = [
            Dependence(edge.earlier, edge.later, edge.latency, str(edge.cause), edge.register)
            for edges in graph.predecessors
            for edge in edges
        ]
        ops, falls_through = tuple(graph.ops), graph.issued < len(graph.ops)
        problem = SchedulingProblem(
            block.block.label, ops, graph.machine, dependences, dict(block.chances), falls_through
        )
        return checked_cycles(problem, scheduler(problem))

    schedule(function, context, solve)


def checked_cycles(problem: SchedulingProblem, cycles: object) -> list[int]:
    size = len(problem.ops)
    if not isinstance(cycles, list | tuple) or len(cycles) != size:
        found = f"{len(cycles)} cycles" if isinstance(cycles, list | tuple) else repr(cycles)[:60]
        raise AnswerError(f"block {problem.label} needs a list of {size} cycles, not {found}")
    for position, cycle in enumerate(cycles):
        if type(cycle) is not int or not 0 <= cycle <= _LAST_CYCLE:
            cause = f"is {cycle!r}; a cycle is a whole number from 0 to {_LAST_CYCLE:,}"
            raise AnswerError(
                f"in block {problem.label}, the cycle of operation {position} {cause}"
            )
    return list(cycles)


def allocate_with(allocator: Allocator, module: Module[Function], context: Context) -> None:
    """The pass `allocate`, with another allocator. The independent checker always runs."""
    from backend.allocate.colour import Colouring
    from backend.allocate.passes import allocate

    def solve(graph: Interference, cost: Mapping[Reg, float], scratch: RegisterSet) -> Colouring:
        choices = {
            reg: _registers(reg.file, allowed, scratch[reg.file])
            for reg, allowed in graph.allowed.items()
        }
        neighbours = {reg: frozenset(others) for reg, others in graph.neighbours.items()}
        problem = AllocationProblem(neighbours, choices, dict(cost), list(graph.copies))
        registers = checked_registers(problem, allocator(problem))
        return Colouring(registers, [[reg] for reg in graph.neighbours if reg not in registers])

    allocate(module, replace(context, verify=True), solve)


@cache
def _registers(file: File, allowed: int, scratch: int) -> tuple[Reg, ...]:
    indices = [index for index in range(allowed.bit_length()) if allowed >> index & 1]
    return tuple(physical(file, i) for i in sorted(indices, key=lambda i: not scratch >> i & 1))


def checked_registers(problem: AllocationProblem, registers: object) -> dict[Reg, Reg]:
    if not isinstance(registers, Mapping):
        raise AnswerError(f"expected a dictionary of registers, not {repr(registers)[:60]}")
    for virtual, fixed in registers.items():
        if not isinstance(virtual, Reg) or virtual not in problem.neighbours:
            raise AnswerError(f"{virtual!r} is not one of the problem's virtual registers")
        if not isinstance(fixed, Reg) or fixed.index is None:
            raise AnswerError(f"{virtual!r} is given {fixed!r}, which is no machine register")
    left_out = [reg for reg in problem.neighbours if reg not in registers]
    if left_out and all(problem.spill_cost[reg] == inf for reg in left_out):
        cause = "cannot be spilled (its cost is infinite); spill a neighbour in its place"
        raise AnswerError(f"{left_out[0]!r} gets no register, but it {cause}")
    return dict(registers)
