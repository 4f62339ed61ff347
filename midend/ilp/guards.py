"""Guards that the side exits before them have made idle.

After `jmp out if p`, a guard that is the complement of `p` holds whenever it is reached. It lets
its operation move above the exit, but it also makes that operation wait for the compare.
"""

from __future__ import annotations

from collections.abc import Sequence
from collections.abc import Set as AbstractSet

from midend.ir.code import Op
from midend.ir.operands import Reg
from midend.predicates.queries import ALWAYS, NEVER
from midend.predicates.scan import BlockPredicates, analyse, leaves_block


def surely_executed(ops: Sequence[Op], predicates: BlockPredicates) -> list[Op]:
    """The guarded operations, branches aside, that run whenever no earlier exit was taken."""
    system, departed, found = predicates.system, NEVER, []
    for op, executes in zip(ops, predicates.executes, strict=True):
        if leaves_block(op):
            departed = system.glb_sum(executes, departed)
        elif op.guard is not None and system.is_subset(ALWAYS, system.glb_sum(executes, departed)):
            found.append(op)
    return found


def as_pipelined(ops: Sequence[Op], results: AbstractSet[Reg], engine: str) -> list[Op]:
    """A loop's block without the guards that pipelining will drop. It serves only for estimates.

    Those are the idle ones, and the closing test's own where the loop's `results` do not need it.
    """
    copies = [op.copy() for op in ops]
    for op in surely_executed(copies, analyse(copies, engine)):
        op.guard = None
    closing = next((op for op in reversed(copies) if copies[-2].guard in op.dests), None)
    for op in copies:
        is_free = not op.has_effect and results.isdisjoint(op.dests) and op is not closing
        if closing and is_free and op.guard == closing.guard:
            op.guard = None
    return copies
