"""Dead code, by marking registers from the effects backwards with no regard to control flow.

That is cheap enough to follow any rewrite, and it finds cycles that feed only themselves. It keeps
every assignment of a register that is needed anywhere; liveness is what tells those apart.
"""

from __future__ import annotations

from collections.abc import Iterable
from collections.abc import Set as AbstractSet

from midend.ir.code import Function, Op
from midend.ir.operands import Reg


def needed_registers(ops: Iterable[Op], wanted: Iterable[Reg] = ()) -> set[Reg]:
    """The registers that `wanted`, or any effect among `ops`, depends on through `ops`."""
    needed = set(wanted)
    writers: dict[Reg, list[Op]] = {}
    for op in ops:
        if op.has_effect:
            needed.update(op.uses())
        else:
            for dest in op.dests:
                writers.setdefault(dest, []).append(op)
    pending = list(needed)
    while pending:
        for op in writers.pop(pending.pop(), ()):
            uses = op.uses()
            needed.update(uses)
            pending += uses
    return needed


def only_needed(ops: Iterable[Op], needed: AbstractSet[Reg]) -> list[Op]:
    return [op for op in ops if op.has_effect or not needed.isdisjoint(op.dests)]


def remove_unused(function: Function) -> None:
    needed = needed_registers(function.ops())
    for block in function.blocks.values():
        block.ops = only_needed(block.ops, needed)
