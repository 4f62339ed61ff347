"""Guards that the side exits before them have made idle.

After `jmp out if p`, a guard that is the complement of `p` holds whenever it is reached. It lets
its operation move above the exit, but it also makes that operation wait for the compare.
"""

from __future__ import annotations

from collections.abc import Sequence

from midend.ir.code import Op
from midend.predicates.queries import ALWAYS, NEVER
from midend.predicates.scan import BlockPredicates, leaves_block


def surely_executed(ops: Sequence[Op], predicates: BlockPredicates) -> list[Op]:
    """The guarded operations, branches aside, that run whenever no earlier exit was taken."""
    system, departed, found = predicates.system, NEVER, []
    for op, executes in zip(ops, predicates.executes, strict=True):
        if leaves_block(op):
            departed = system.glb_sum(executes, departed)
        elif op.guard is not None and system.is_subset(ALWAYS, system.glb_sum(executes, departed)):
            found.append(op)
    return found
