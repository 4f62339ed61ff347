"""The two scheduling passes: one on virtual registers, and one on the finished code.

The first decides the order of operations, and so which values are live together. The second fits
in what came since (branch preparation, spills, saves) and closes the holes left by copies.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

from backend.control import (
    exit_chances,
    falls_through,
    following,
    is_kernel,
    restate_probabilities,
    transfers_control,
)
from backend.schedule.dependences import Cause, DependenceGraph, Freedom, build_graph
from backend.schedule.lists import list_schedule
from backend.schedule.pressure import Pressure
from backend.schedule.stalls import sequential_cycles, wait_for_stragglers
from midend.context import Context
from midend.ir.code import Block, Function
from midend.ir.opcodes import speculative
from midend.predicates.liveness import Liveness


class Problem:
    """One block to be scheduled, with all that a scheduler may want to know of it."""

    def __init__(
        self, block: Block, next_label: str, liveness: Liveness, context: Context, allocated: bool
    ) -> None:
        self.block, self.liveness, self.allocated = block, liveness, allocated
        self.graph = build_graph(
            DependenceGraph(block.ops, context.machine, falls_through(block.ops[-1], next_label)),
            liveness.predicates(block),
            liveness.live_in,
            Freedom("speculate" in context.enabled, cross_calls=allocated),
        )
        chances = exit_chances(block)
        self.chances = {at: chances[op] for at, op in enumerate(block.ops) if op in chances}


# Gives the cycle of each operation of the block, by position.
Scheduler = Callable[[Problem], Sequence[int]]


def list_scheduler(problem: Problem) -> Sequence[int]:
    ops, machine, live_in = problem.block.ops, problem.graph.machine, problem.liveness.live_in
    entering = live_in[problem.block.label]
    if problem.allocated or not Pressure.can_matter(ops, entering, machine):
        return list_schedule(problem.graph, problem.chances)
    pressure = partial(Pressure, ops, entering, live_in, machine)
    return list_schedule(problem.graph, problem.chances, pressure)


def schedule(function: Function, context: Context, scheduler: Scheduler = list_scheduler) -> None:
    """Give every operation its cycle, and put the operations in that order."""
    _schedule_blocks(function, context, scheduler, allocated=False)


def reschedule(function: Function, context: Context) -> None:
    _schedule_blocks(function, context, list_scheduler, allocated=True)
    wait_for_stragglers(function, context.machine)


def _schedule_blocks(
    function: Function, context: Context, scheduler: Scheduler, allocated: bool
) -> None:
    liveness = Liveness(function, context.predicates) if context.level else None
    for label, next_label in following(function).items():
        block = function.blocks[label]
        if is_kernel(block):
            continue
        if liveness is None or len(block.ops) == 1:
            cycles = sequential_cycles(block, next_label, context.machine)
            for op, cycle in zip(block.ops, cycles, strict=True):
                op.cycle = cycle
        else:
            problem = Problem(block, next_label, liveness, context, allocated)
            _apply(problem, scheduler(problem))


def _apply(problem: Problem, cycles: Sequence[int]) -> None:
    block = problem.block
    for op, cycle in zip(block.ops, cycles, strict=True):
        op.cycle = cycle
    for position, exits in problem.graph.shields.items():
        if any(cycles[position] <= cycles[exit_] for exit_ in exits):
            block.ops[position].opcode = speculative(block.ops[position].opcode)
    chances = {block.ops[position]: chance for position, chance in problem.chances.items()}
    # A branch goes last in its bundle, so that allocation keeps the bundle's results from what is
    # live at its target; unless the bundle overwrites its operands, as only a plug-in's would.
    branches_last = all(
        cycles[edge.later] > cycles[position]
        for position, op in enumerate(block.ops)
        if transfers_control(op)
        for edge in problem.graph.successors[position]
        if edge.cause is Cause.ANTI
    )
    block.ops = sorted(
        block.ops, key=lambda op: (op.cycle, branches_last and transfers_control(op))
    )
    restate_probabilities(block, chances)
