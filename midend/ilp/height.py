"""The pass that shortens a block's chains of dependences: of compares, exits and recurrences."""

from __future__ import annotations

from machine.opcode import Kind
from midend.analysis.counted import closing_test
from midend.context import Context
from midend.ilp.compares import Interval, merge_exits, parallelise_chains
from midend.ilp.copies import loop_results, will_repeat
from midend.ilp.guards import as_pipelined
from midend.ilp.recurrences import shorten_recurrences
from midend.ir.code import Block, Function
from midend.ir.operands import Reg
from midend.predicates.liveness import Liveness
from midend.regions.estimate import can_pipeline, loop_interval


def reduce_height(function: Function, context: Context) -> None:
    blocks = [block for block in function.blocks.values() if _has_chains(block) or _is_loop(block)]
    if not blocks:
        return
    live_in = Liveness(function, context.predicates).live_in
    for block in blocks:
        shared = live_in[block.label].union(*(live_in[to] for to in block.successors()))
        if _has_chains(block):
            interval = _interval_of(block, live_in, context)
            merge_exits(block, live_in, shared, interval, context)
            parallelise_chains(block, shared, interval, context.machine)
        if _is_loop(block):
            block.ops = shorten_recurrences(function, block.ops, shared)


def _interval_of(block: Block, live_in: dict[str, set[Reg]], context: Context) -> Interval:
    if closing_test(block) is None or not will_repeat(block) or not can_pipeline(context):
        return lambda _: 0
    results = loop_results(block, live_in)
    return lambda ops: loop_interval(
        as_pipelined(ops, results, context.predicates), context.machine
    )


def _has_chains(block: Block) -> bool:
    compares = sum(op.opcode.kind is Kind.COMPARE for op in block.ops)
    return compares > 1 and any(op.guard is not None for op in block.ops)


def _is_loop(block: Block) -> bool:
    return block.label in block.successors()
