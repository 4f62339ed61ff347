"""The blocks of a compiled program, as the back end explains them."""

from __future__ import annotations

from collections.abc import Iterator

from backend.control import block_cycles, cycle_of, falls_through, following, is_kernel
from backend.insight import BlockSchedule, explain_schedule
from dohcc.hotspots.assembled import read_block
from dohcc.hotspots.blocks import CodeBlock, Wait
from dohcc.hotspots.flows import Spot
from machine.program import Program
from midend.context import Context
from midend.ir.code import Block, Op


def compiled_blocks(context: Context, program: Program) -> Iterator[CodeBlock]:
    """`program` is the assembly of the module that `context` holds."""
    loops = {(each["function"], each["block"]): each for each in context.records.get("loops", ())}
    functions = context.module.functions.values()
    for function, extent in zip(functions, program.functions.values(), strict=True):
        schedules, start = explain_schedule(function, context), extent.start
        for label, next_label in following(function).items():
            block = function.blocks[label]
            bundles = range(start, start + block_cycles(block, next_label))
            start = bundles.stop
            successors = {to: op.position for op in block.exits() for to in op.targets}
            if is_kernel(block):
                kernel = read_block(program, function.name, label, bundles, successors)
                # The scheduler's own bound also knows of dependences through memory.
                facts = loops.get((function.name, label), {})
                bound = facts.get("recurrence_bound", kernel.dependence_bound)
                yield kernel._replace(dependence_bound=bound)
                continue
            schedule = schedules[label]
            yield CodeBlock(
                function.name,
                label,
                bundles,
                successors,
                False,
                schedule.resource_bound,
                schedule.dependence_bound,
                _waits(block, next_label, schedule),
            )


def spots_of(block: Block, next_label: str) -> dict[Op, Spot]:
    """Where each operation that issues stands in the assembly."""
    spots: dict[Op, Spot] = {}
    taken: dict[int, int] = {}
    for op in block.ops:
        if not falls_through(op, next_label):
            spots[op] = spot = Spot(cycle_of(op), taken.get(cycle_of(op), 0))
            taken[spot.cycle] = spot.slot + 1
    return spots


def _waits(block: Block, next_label: str, schedule: BlockSchedule) -> dict[Spot, Wait]:
    spots = spots_of(block, next_label)
    return {
        spots[op]: Wait(reason.text, spots.get(reason.waits_for) if reason.waits_for else None)
        for op, reason in zip(block.ops, schedule.reasons, strict=True)
        if op in spots
    }
