"""In an interpreter's loop, ends each case with its own copy of the next dispatch.

That saves the jump back, and the case's work fills the wait for the next target.
"""

from __future__ import annotations

from midend.analysis.nest import Nest
from midend.ir.code import Block, Function
from midend.ir.edit import remove_unreachable, split_edge
from midend.ir.opcodes import JMP
from midend.opt.rewrite import duplicate, shared_registers

_LEAST_CASES = 6
_LONGEST_DISPATCH = 16  # Operations.
_MOST_COPIED = 1500  # Operations and table entries, over all copies of one dispatch.
_MOST_LOOPS = 4  # In one function.


def spread_dispatches(function: Function, switches: list[Block]) -> None:
    """`switches` are the blocks that end in a jump table."""
    nest = Nest(function)
    for root in [block for block in switches if nest.headed_by(block.label)][:_MOST_LOOPS]:
        _spread(Nest(function), root)
        remove_unreachable(function)


def _spread(nest: Nest, root: Block) -> None:
    function, loop = nest.function, nest.headed_by(root.label)
    if loop is None or not loop.is_reducible:
        return
    # Where the cases meet at the loop's test, that is part of the dispatch.
    latch = function.blocks[loop.latches[0]] if len(loop.latches) == 1 else None
    start = latch or root
    size = len(root.ops) + (len(latch.ops) if latch else 0)
    cases = [function.blocks[at] for at in nest.graph.predecessors[start.label] if at in loop]
    cases = [case for case in cases if len(case.exits()) == 1 and case not in (root, latch)]
    copied = len(cases) * (size + len(root.terminator.targets))
    if size > _LONGEST_DISPATCH or copied > _MOST_COPIED or len(cases) < _LEAST_CASES:
        return
    shared = shared_registers(function)
    for case in cases:
        end = (
            case if case.terminator.opcode is JMP else split_edge(function, case.label, start.label)
        )
        end.ops[-1:] = duplicate(function, start.ops, shared)
        if latch:
            dispatch = function.new_block(root.label, duplicate(function, root.ops, shared))
            end.terminator.retarget(root.label, dispatch.label)
