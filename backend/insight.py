"""For reports on scheduled code: why each operation sits where it does, and what is live.

Both are worked out on demand from the code, before or after allocation.
"""

from __future__ import annotations

from typing import NamedTuple

from backend.control import cycle_of, following, is_kernel
from backend.schedule.dependences import Cause, DependenceGraph, Edge
from backend.schedule.lists import earliest_cycles
from backend.schedule.passes import Problem
from backend.schedule.resources import resource_bound
from midend.context import Context
from midend.ir.code import Function, Op
from midend.ir.operands import Reg
from midend.predicates.liveness import Liveness

_WAITS = {
    Cause.FLOW: "needs {register}, which is written in cycle {cycle}",
    Cause.ANTI: "overwrites {register}, which is still needed in cycle {cycle}",
    Cause.OUTPUT: "overwrites {register}, which is written in cycle {cycle}",
    Cause.MEMORY: "may touch the same memory as an operation of cycle {cycle}",
    Cause.CONTROL: "must follow an operation of cycle {cycle}",
}


class Reason(NamedTuple):
    """Why an operation issues no earlier."""

    text: str
    waits_for: Op | None = None


class BlockSchedule(NamedTuple):
    reasons: list[Reason]  # One for each operation of the block.
    # The fewest cycles that the units allow, and that the dependences allow.
    resource_bound: int
    dependence_bound: int


class LiveRange(NamedTuple):
    """A register's stay in one block. It is live into it if `first` is -1."""

    register: Reg
    first: int  # The cycle of its definition.
    last: int  # The last cycle in which it is read or an exit needs it.


def explain_schedule(function: Function, context: Context) -> dict[str, BlockSchedule]:
    """By label. Pipelined loops are left out: their record in the statistics explains them."""
    liveness = Liveness(function, context.predicates)
    allocated = all(dest.index is not None for op in function.ops() for dest in op.dests)
    explained = {}
    for label, next_label in following(function).items():
        block = function.blocks[label]
        if not is_kernel(block):
            graph = Problem(block, next_label, liveness, context, allocated).graph
            explained[label] = BlockSchedule(
                [_reason(graph, position, context) for position in range(len(block.ops))],
                resource_bound(context.machine, graph.units[: graph.issued]),
                earliest_cycles(graph)[-1] + 1,
            )
    return explained


def _reason(graph: DependenceGraph, position: int, context: Context) -> Reason:
    def ready(edge: Edge) -> tuple[int, bool]:
        return cycle_of(graph.ops[edge.earlier]) + edge.latency, edge.cause is Cause.FLOW

    cycle = cycle_of(graph.ops[position])
    if cycle == 0:
        return Reason("issues at once")
    edge = max(graph.predecessors[position], key=ready, default=None)
    if edge is not None and ready(edge)[0] >= cycle:
        other = graph.ops[edge.earlier]
        register = edge.register and repr(edge.register).lstrip("$")
        text = _WAITS[edge.cause].format(register=register, cycle=other.cycle)
        return Reason(f"{text} (latency {edge.latency})", other)
    if context.level == 0:
        return Reason("-O0 issues one operation a cycle")
    unit, machine = graph.units[position], graph.machine
    before = [graph.units[at] for at in range(graph.issued) if graph.ops[at].cycle == cycle - 1]
    if unit is not None and before.count(unit) >= machine.units[unit]:
        obstacle = f"every {unit} unit was taken"
    elif len(before) >= machine.issue:
        obstacle = "every issue slot was taken"
    else:
        obstacle = "it waits for a register to be free"
    return Reason(f"was ready in cycle {ready(edge)[0] if edge else 0}, but {obstacle}")


def live_ranges(function: Function, context: Context) -> dict[str, list[LiveRange]]:
    """By label. Before allocation, the record "registers" says where each one will be kept."""
    liveness = Liveness(function, context.predicates)
    found: dict[str, list[LiveRange]] = {}
    for label, block in function.blocks.items():
        walk, ranges = liveness.walk(block), []
        last: dict[Reg, int] = {}
        for position, op in reversed(list(enumerate(block.ops))):
            walk.step(position)
            for dest in op.dests:
                if dest in last and (dest not in walk.when or dest in op.kills()):
                    ranges.append(LiveRange(dest, cycle_of(op), last.pop(dest)))
            for reg in walk.when.keys() - last.keys():
                last[reg] = cycle_of(op)
        ranges += [LiveRange(reg, -1, cycle) for reg, cycle in last.items()]
        found[label] = sorted(ranges, key=lambda each: (each.first, each.register))
    return found
