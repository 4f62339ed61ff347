"""Copies a small block into the predecessors that end by jumping to it.

The two then share one schedule, and the copy's first operations fill the slots that the
predecessor left empty. Hyperblock formation does this within a loop's iteration; here it is done
across the ways in and out of loops, and for the dispatch of an interpreter, where it gives each
case its own indirect branch: threaded code.
"""

from __future__ import annotations

from midend.analysis.frequency import Frequencies
from midend.analysis.graph import FlowGraph
from midend.analysis.loops import LoopForest
from midend.context import Context
from midend.ilp.copies import names_loop_state, renamed_copy
from midend.ir.code import Block, Function
from midend.ir.edit import remove_unreachable
from midend.ir.opcodes import CALL, JMP, SWITCH
from midend.predicates.liveness import Liveness
from midend.regions.estimate import expected_cycles

_LARGEST_JOIN = 16
_MOST_TARGETS = 2048
# In cycles for one call of the function.
_COST_OF_A_COPIED_OP = 0.05
# Without a copy, the back end overlaps two blocks by about this many cycles.
_SAVED_ANYWAY = 1.0
_GROWTH_SHARE, _GROWTH_OPS = 0.5, 150


def copy_joins(function: Function, context: Context) -> None:
    graph = FlowGraph(function)
    loops = LoopForest(graph)
    jumps = [
        (block, function.blocks[block.terminator.targets[0]])
        for block in map(function.blocks.__getitem__, graph.order)
        if block.terminator.opcode is JMP
    ]
    jumps = [
        (block, join)
        for block, join in jumps
        if join is not block and len(graph.predecessors[join.label]) > 1 and _may_copy(join)
        # A copy of a loop's header would give the loop a second entrance.
        if not loops.is_header(join.label) or _dispatches(join, block, loops)
    ]
    if not jumps:
        return
    frequencies, machine = Frequencies(function, graph, loops), context.machine
    live_in = Liveness(function, context.predicates).live_in
    budget = function.size() * _GROWTH_SHARE + _GROWTH_OPS
    originals = {join.label: join.copy() for _, join in jumps}
    jumps.sort(key=lambda jump: -frequencies.edge(jump[0].label, jump[1].label))
    for block, join in jumps:
        tail = originals[join.label]
        size = len(tail.ops) + len(tail.terminator.targets) / 256
        shared = live_in[join.label].union(*(live_in[label] for label in tail.successors()))
        merged = block.ops[:-1] + renamed_copy(function, tail.ops, shared)
        share = frequencies.probability[block.label][join.label]
        apart = expected_cycles(block.ops, machine) + share * expected_cycles(tail.ops, machine)
        saved = apart - expected_cycles(merged, machine) - share * _SAVED_ANYWAY
        if saved * frequencies.block[block.label] > _COST_OF_A_COPIED_OP * size and size <= budget:
            block.ops, budget = merged, budget - size
    remove_unreachable(function)


def _may_copy(join: Block) -> bool:
    small = len(join.ops) <= _LARGEST_JOIN and len(join.terminator.targets) <= _MOST_TARGETS
    return small and not any(op.opcode is CALL or names_loop_state(op) for op in join.ops)


def _dispatches(header: Block, latch: Block, loops: LoopForest) -> bool:
    return header.terminator.opcode is SWITCH and latch.label in loops.innermost[header.label]
