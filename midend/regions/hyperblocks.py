"""Hyperblock formation: choosing which paths to if-convert, and converting them.

The idea is that of Mahlke and others, *Effective Compiler Support for Predicated Execution Using
the Hyperblock*: take the frequent paths that are not too tall, too wide or too hazardous, leave the
rest as side exits, and duplicate the tail where they come back in. `selection` weighs the choices
for each block; this module starts at the entry and builds the hyperblocks that control can reach.
"""

from __future__ import annotations

from collections import Counter

from machine.opcode import File, Kind
from midend.analysis.frequency import Frequencies
from midend.analysis.graph import FlowGraph
from midend.analysis.loops import LoopForest
from midend.context import Context
from midend.ir import opcodes
from midend.ir.code import Function
from midend.ir.edit import bypass_empty_blocks, insert_block_before, remove_unreachable
from midend.ir.operands import Reg
from midend.regions.ifconvert import if_convert
from midend.regions.peeling import peel_short_loops
from midend.regions.selection import MAX_REGION_OPS, Selector, is_convertible

# Tail duplication may double a function, with some operations besides. A long function gets no more
# than one of moderate size.
_GROWTH_OPS, _LARGEST_DOUBLED = 150, 1000


def form_hyperblocks(function: Function, context: Context) -> None:
    remove_unreachable(function)
    _fix_probabilities(function)
    peel_short_loops(function)
    _unify_latches(function)
    _repeat_distant_compares(function)
    selector = Selector(function, context)
    escaping = _escaping_predicates(function)
    budget = min(function.size(), _LARGEST_DOUBLED) + _GROWTH_OPS
    room_to_repeat = budget

    # In reverse postorder, so that every hyperblock that could absorb a block is built before it.
    wanted = {function.entry.label}
    built = {}
    taken: set[str] = set()
    pending = selector.order
    while pending:
        for label in pending:
            if label not in wanted:
                continue
            choice = selector.best(label)
            if choice.duplicated > budget:
                context.limit(function, "tail duplication stopped at its budget")
                choice = selector.best(label, may_duplicate=False)
            budget -= choice.duplicated
            region = [function.blocks[member] for member in choice.labels]
            room_to_repeat -= sum(len(block.ops) - 1 for block in region if block.label in taken)
            taken.update(choice.labels)
            if room_to_repeat < 0:
                # Two chains of regions have fallen out of step. Each now ends where another starts.
                selector.reserved = wanted
            built[label] = region[0]
            if is_convertible(region[0]):
                built[label] = if_convert(function, region, escaping, choice.bypasses)
            wanted.update(built[label].successors())
            context.record("hyperblocks", function, head=label, blocks=list(choice.labels))
        pending = [label for label in selector.order if label in wanted and label not in built]
    if selector.truncated:
        context.limit(function, f"hyperblocks end after {MAX_REGION_OPS} operations")
    function.blocks = {label: built[label] for label in function.blocks if label in built}
    bypass_empty_blocks(function)


def _fix_probabilities(function: Function) -> None:
    """Write the estimates down while the branches that they come from are still there to see."""
    for branch, taken in Frequencies(function).taken.items():
        if branch.opcode is opcodes.BR:
            branch.probability = taken


def _unify_latches(function: Function) -> None:
    """Give each loop one back edge, so that its whole body can become a block with one branch."""
    for loop in LoopForest(FlowGraph(function)).loops:
        if len(loop.latches) > 1:
            insert_block_before(function, loop.header, loop.latches, "latch")


def _repeat_distant_compares(function: Function) -> None:
    """Give a branch its own copy of a compare from another block, which it can turn into guards."""
    definitions = Counter(dest for op in function.ops() for dest in op.dests)
    definitions.update(function.params)
    compares = {
        op.dests[0]: op
        for op in function.ops()
        if op.opcode.kind is Kind.COMPARE and op.guard is None and len(op.dests) == 1
        if all(definitions[reg] <= 1 for reg in (*op.dests, *op.uses())) and op.kills()
    }
    for block in function.blocks.values():
        branch = block.terminator
        condition = branch.sources[0] if branch.opcode is opcodes.BR else None
        compare = compares.get(condition) if isinstance(condition, Reg) else None
        if compare and compare not in block.ops:
            repeat = compare.copy()
            repeat.dests[0] = branch.sources[0] = function.new_reg(File.PR)
            block.ops.insert(-1, repeat)


def _escaping_predicates(function: Function) -> set[Reg]:
    escaping: set[Reg] = set()
    for block in function.blocks.values():
        written: set[Reg] = set()
        for op in block.ops:
            escaping.update(reg for reg in op.uses() if reg.file is File.PR and reg not in written)
            written.update(op.kills())
    return escaping
