"""Unrolling of loops whose end is not known in advance (Hwu and others, *The Superblock*).

The copies of the body follow one another in one block, each with its own exit. No branch is saved.
The gain is that speculation can start an iteration before the previous one has passed its test.
"""

from __future__ import annotations

from collections.abc import Set as AbstractSet

from midend.analysis.counted import closing_test
from midend.ilp.complement import complement
from midend.ilp.copies import loop_body, renamed_copy, repeat_probability
from midend.ilp.guards import surely_executed
from midend.ir.code import Block, Function, jump
from midend.ir.operands import Reg
from midend.predicates.scan import analyse


def unroll_with_exits(
    function: Function, block: Block, factor: int, shared: AbstractSet[Reg], engine: str
) -> None:
    """`shared` has the registers live into the loop or an exit."""
    test = closing_test(block)
    assert test is not None, "the block is a loop"
    predicate, goes_round, exit_label = test
    body, leaves = [op.copy() for op in loop_body(block)], predicate
    if goes_round:
        for op in surely_executed(body, analyse(body, engine)):
            if op.dests == [predicate]:
                op.guard = None
        body, leaves = complement(function, body, predicate, predicate in shared)
    leave = jump(exit_label, block.terminator.position, leaves)
    again = repeat_probability(block)
    leave.probability = None if again is None else 1 - again
    copies = [renamed_copy(function, [*body, leave], shared) for _ in range(factor - 1)]
    block.ops[:0] = [op for copy in copies for op in copy]
    block.notes.append(f"unrolled {factor} times")
