"""Gives each value that lives and dies within a block a register of its own.

A register that is used again for an unrelated value ties the two together with anti- and output
dependences, which say nothing about the computation. Predicate-sensitive liveness finds where a
new value starts, even under a guard: at a write before which the register is dead.
"""

from __future__ import annotations

from collections import Counter

from midend.ir.code import Block, Function, Op
from midend.ir.operands import Reg
from midend.predicates.liveness import Liveness


def rename_values(function: Function, block: Block, liveness: Liveness) -> set[Op]:
    """Rename in place. Returns the guarded operations whose guard protects no earlier value."""
    ops, walk = block.ops, liveness.walk(block)
    writes = Counter(dest for op in ops for dest in op.dests if dest.index is None)
    entering = liveness.live_in[block.label]
    # The value that each register holds at this point of the backward walk: who reads it, who
    # writes it, and whether an exit needs it under its present name.
    readers: dict[Reg, list[Op]] = {}
    writers: dict[Reg, list[Op]] = {}
    leaving: set[Reg] = set()
    values: list[tuple[Reg, list[Op], list[Op]]] = []
    starters: set[Op] = set()

    for index in reversed(range(len(ops))):
        op = ops[index]
        walk.step(index)
        starts = [dest for dest in op.dests if dest not in walk.when or dest in op.kills()]
        if op.guard is not None and len(starts) == len(op.dests):
            starters.add(op)
        for dest in op.dests:
            writers.setdefault(dest, []).append(op)
        for dest in starts:
            value = dest, readers.pop(dest, []), writers.pop(dest, [])
            is_shared = dest in entering or writes[dest] > len(value[2])
            if dest in writes and is_shared and dest not in leaving:
                values.append(value)
            leaving.discard(dest)
        for reg in op.uses():
            if reg in writes:
                readers.setdefault(reg, []).append(op)
        for target in op.targets:
            leaving |= writes.keys() & liveness.live_in[target]

    for reg, reading, writing in values:
        renamed = {reg: function.reg_like(reg)}
        for op in reading:
            op.replace_uses(renamed)
        for op in writing:
            op.replace_dests(renamed)
    return starters
