"""Isolation that pays twice: a copy that is needed anyway, made early enough to spare another.

In `previous = node; node = node->next`, copy propagation makes the old node an argument of the
gate of `previous`. It then lives across the definition of the new one, and both are copied. If
its copy is made above that definition, the new node can be loaded in place.
"""

from __future__ import annotations

from itertools import islice

from midend.fgsa.form import GatedFunction
from midend.fgsa.inverse.naming import Name, Naming
from midend.fgsa.inverse.sites import Sites
from midend.fgsa.liveness import Lifetimes
from midend.ir.code import Op, move

_MOST_RIVALS = 8


def copy_early(function: GatedFunction, lifetimes: Lifetimes, naming: Naming) -> bool:
    """Isolate such arguments by a copy. If there were any, names must be chosen again."""
    copied = {
        (name, value): exits
        for (name, value), exits in naming.wanted().items()
        if value in lifetimes.bit
    }
    # The names that a copy keeps apart from each name.
    rivals: dict[Name, dict[Name, None]] = {}
    for one, value in copied:
        other = naming.name_of(value)
        rivals.setdefault(one, {})[other] = None
        rivals.setdefault(other, {})[one] = None

    shape, sites, gates = lifetimes.shape, Sites(lifetimes), function.gates_by_join()
    before: dict[Op, list[Op]] = {}
    for (own, value), exits in copied.items():
        bit = lifetimes.bit[value]
        crossing = [
            lifetimes.place[reg]
            for rival in islice(rivals[naming.name_of(value)], _MOST_RIVALS)
            if rival is not own and rival.crossed & bit
            for reg in rival.registers
            if lifetimes.crossed[reg] & bit and lifetimes.place[reg][1] >= 0
        ]
        if not crossing:
            continue
        top = shape.common_dominator([label for label, _ in (*crossing, *exits)])
        ops = function.blocks[top].ops
        start = min((index for label, index in crossing if label == top), default=len(ops) - 1)
        touched = {reg for op in ops[start:] for reg in (*op.sources, *op.dests)}
        if (
            sites.weight(top) <= max(sites.weight(*edge) for edge in exits)
            and not any(value in op.dests for op in ops[start:])
            and all(naming.name_of(reg) is not own for reg in touched if reg in lifetimes.bit)
            and sites.free_way(value, top, exits, own.members)
            and function.is_chosen(value, top)
        ):
            early = function.reg_like(own.registers[0])
            before.setdefault(ops[start], []).append(move(early, value, ops[start].position))
            for source, join in exits:
                [gate] = [each for each in gates[join] if naming.name_of(each.dest) is own]
                gate.arms[join][source] = early
    if not before:
        return False
    for block in function.blocks.values():
        block.ops = [each for op in block.ops for each in (*before.get(op, ()), op)]
    return True
