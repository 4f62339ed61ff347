"""Copies that must act at once, as those of a join's gates do, put one after another."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

from machine.source import Position
from midend.ir.code import Op, Routine, move
from midend.ir.operands import Operand, Reg


def sequence_copies(
    routine: Routine, copies: Iterable[tuple[Reg, Operand]], position: Position | None
) -> list[Op]:
    """A register is written once nothing reads it any more; a cycle is cut by a fresh register."""
    sources = {dest: source for dest, source in copies if dest != source}
    if not sources:
        return []
    readers = Counter(sources.values())
    saved: dict[Operand, Reg] = {}
    free = [dest for dest in reversed(sources) if not readers[dest]]
    ops = []
    while sources:
        if not free:
            blocked = next(iter(sources))
            saved[blocked] = routine.reg_like(blocked)
            ops.append(move(saved[blocked], blocked, position))
            free.append(blocked)
        dest = free.pop()
        source = sources.pop(dest)
        ops.append(move(dest, saved.get(source, source), position))
        readers[source] -= 1
        if isinstance(source, Reg) and source in sources and not readers[source]:
            free.append(source)
    return ops
