"""Chooses which one-block loops to unroll, in which way and how often.

A list-scheduled iteration takes as long as its longest chain, however empty the bundles are. With
`n` copies that is paid once, and each further copy costs only its share of the units or its
recurrence. Loops that were software-pipelined have no such slack, and are left alone.
"""

from __future__ import annotations

from collections.abc import Sequence

from machine.description import Machine
from machine.opcode import File, Kind
from midend.analysis.counted import TripCounts, closing_test, constant_step, counted_loop
from midend.analysis.frequency import Frequencies
from midend.analysis.graph import FlowGraph
from midend.context import Context
from midend.ilp.copies import loop_body
from midend.ilp.counted import can_unroll, unroll_counted, without_accumulations
from midend.ilp.superblocks import unroll_with_exits
from midend.ir.code import Block, Function, Op
from midend.opt.versions import drop_lapsed_marks
from midend.predicates.liveness import Liveness
from midend.regions.estimate import recurrence_bound, resource_bound, schedule_length

_MOST_OPERATIONS = 64
_MOST_COPIES = 8
_MOST_COPIES_WITH_EXITS = 4
# Another copy must shorten the average iteration by this share.
_LEAST_GAIN = 0.07
# With fewer iterations expected, the main loop of a counted one would seldom be entered.
_LEAST_TRIPS = 6


def unroll_loops(function: Function, context: Context) -> None:
    loops = [block for block in function.blocks.values() if _is_candidate(block)]
    if not loops:
        return
    drop_lapsed_marks(function)
    graph = FlowGraph(function)
    frequencies, counts = Frequencies(function, graph), TripCounts(function, graph)
    live_in = Liveness(function, context.predicates).live_in
    plans = []
    for block in loops:
        counted = counted_loop(block) if block.label in graph.number else None
        shared = set().union(*(live_in[label] for label in block.successors()))
        plans.append((block, counted and counts.of(counted), shared))
    for block, trips, shared in plans:
        again = frequencies.probability.get(block.label, {}).get(block.label, 0.0)
        expected = trips or 1 / (1 - min(again, 0.999))
        loop = counted_loop(block)
        most = min(_most_copies(block, context.machine), int(expected))
        factor = 1
        if loop and (trips or expected >= _LEAST_TRIPS):
            possible = [n for n in range(2, most + 1) if can_unroll(loop, n, trips)]
            factor = _best_factor(block, possible, context.machine, trips, keeps_exits=False)
            if factor > 1:
                unroll_counted(function, loop, factor, trips, shared, context.machine)
        if factor == 1 and "speculate" in context.enabled:
            possible = list(range(2, min(most, _MOST_COPIES_WITH_EXITS) + 1))
            factor = _best_factor(block, possible, context.machine, None, keeps_exits=True)
            if factor > 1:
                unroll_with_exits(function, block, factor, shared, context.predicates)
        if factor > 1:
            context.record("unrolled", function, label=block.label, factor=factor)


def _is_candidate(block: Block) -> bool:
    if closing_test(block) is None or len(block.ops) > _MOST_OPERATIONS // 2:
        return False
    body = loop_body(block)
    return not any(
        op.opcode.kind in (Kind.CALL, Kind.STACK, Kind.TRAP) or block.label in op.targets
        for op in body
    )


def _most_copies(block: Block, machine: Machine) -> int:
    """Overlapped copies need registers: about one for every three operations."""
    room = min(_MOST_OPERATIONS, 2 * machine.static[File.GPR])
    return min(_MOST_COPIES, room // len(block.ops))


def _best_factor(
    block: Block, factors: Sequence[int], machine: Machine, trips: int | None, *, keeps_exits: bool
) -> int:
    first = schedule_length(block.ops, machine)
    repeated = _repeated_operations(block, keeps_exits)
    chained = repeated if keeps_exits else without_accumulations(repeated)
    further = max(resource_bound(repeated, machine), recurrence_bound(chained, machine))

    def cycles(factor: int) -> float:
        group = first + (factor - 1) * further
        if trips is None:
            return group / factor
        rounds, rest = divmod(trips, factor)
        return (rounds * group + (first + (rest - 1) * further if rest else 0)) / trips

    best = 1
    for factor in factors:
        if cycles(factor) < cycles(best) * (1 - _LEAST_GAIN):
            best = factor
    return best


def _repeated_operations(block: Block, keeps_exits: bool) -> list[Op]:
    """What each further copy adds."""
    body = loop_body(block)
    if keeps_exits:
        return block.ops[: len(body) + 1]
    loop = counted_loop(block)
    steps = [op for op in body if constant_step(op) and op.dests == op.sources[:1]]
    return [op for op in body if op not in steps and not (loop and op is loop.compare)]
