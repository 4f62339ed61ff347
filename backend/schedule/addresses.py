"""Tells memory accesses apart by writing the values of a block as linear sums.

A `.w` operation keeps a sum right only in its low 32 bits. That is enough for addresses: two that
differ there differ.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import NamedTuple

from machine.arithmetic import signed_word
from machine.opcode import Addressing, File
from midend.analysis.alias import must_precede, overlap
from midend.ir.code import Op
from midend.ir.operands import ZERO, FloatImm, Imm, Operand, Reg

# The factors by which an operation multiplies its sources before adding them.
_FACTORS = {"move": (1,), "add": (1, 1), "addl": (1, 1), "sub": (1, -1), "subl": (1, -1)}
_FACTORS |= {f"sh{count}addl": (1 << count, 1) for count in (1, 2, 3)}
_MOST_TERMS = 6


class Linear(NamedTuple):
    """`offset + Σ factor · unknown`.

    An unknown is a register's value on entry, an object's name, or an operation with one of its
    destinations.
    """

    terms: dict[Hashable, int]
    offset: int = 0

    def plus(self, other: Linear, factor: int = 1) -> Linear:
        terms = self.terms
        if other.terms:
            terms = terms.copy()
            for unknown, times in other.terms.items():
                if total := terms.pop(unknown, 0) + factor * times:
                    terms[unknown] = total
        return Linear(terms, self.offset + factor * other.offset)


_NOTHING = Linear({})


class Sums:
    """What the general registers hold at one point of a walk over a block."""

    def __init__(self) -> None:
        self.written: dict[Reg, Linear] = {}

    def value(self, operand: Operand) -> Linear:
        if isinstance(operand, Reg):
            return (
                _NOTHING if operand == ZERO else self.written.get(operand) or Linear({operand: 1})
            )
        if isinstance(operand, Imm | FloatImm):
            return Linear({}, int(operand.value))
        return Linear({repr(type(operand)(operand.name)): 1}, operand.offset)

    def address(self, access: Op) -> Linear:
        base, offset = access.address
        return self.value(base).plus(self.value(offset))

    def step(self, op: Op) -> None:
        result = self._last_result(op) if op.dests and op.guard is None else None
        for dest in op.dests:
            if dest.file is File.GPR:
                self.written[dest] = Linear({(op, dest): 1})
        if result is not None and len(result.terms) <= _MOST_TERMS:
            self.written[op.dests[-1]] = result

    def _last_result(self, op: Op) -> Linear | None:
        opcode, sources = op.opcode, op.sources
        if opcode.addressing is Addressing.POST_INCREMENT:
            return self.value(sources[0]).plus(self.value(sources[-1]))
        if opcode.mnemonic in _FACTORS:
            total = _NOTHING
            for source, factor in zip(sources, _FACTORS[opcode.mnemonic], strict=True):
                total = total.plus(self.value(source), factor)
            return total
        if len(sources) == 2 and isinstance(literal := sources[1], Imm):
            if opcode.mnemonic in ("mpy", "mpyl"):
                return _NOTHING.plus(self.value(sources[0]), literal.value)
            if opcode.mnemonic in ("shl", "shla") and 0 <= literal.value < 32:
                return _NOTHING.plus(self.value(sources[0]), 1 << literal.value)
        return None

    def stride(self, value: Linear) -> int | None:
        """After the walk over a loop's body: by how much a value grows with each iteration."""
        total = 0
        for unknown, factor in value.terms.items():
            if isinstance(unknown, tuple):
                return None
            if isinstance(unknown, Reg) and unknown in self.written:
                if self.written[unknown].terms != {unknown: 1}:
                    return None
                total += factor * self.written[unknown].offset
        return total


def addresses(ops: Sequence[Op], sums: Sums) -> dict[int, Linear]:
    """The address of each load and store, by its position."""
    found = {}
    for position, op in enumerate(ops):
        if op.opcode.addressing is not None:
            found[position] = sums.address(op)
        sums.step(op)
    return found


def may_overlap(first: Op, here: Linear, second: Op, there: Linear) -> bool:
    """May two accesses, in this order, touch the same byte?"""
    if first.access.volatile and second.access.volatile:
        return True
    if here.terms == there.terms:
        distance = signed_word(there.offset - here.offset)
        return overlap(distance, first.opcode.size, second.opcode.size)
    if not must_precede(first, second):
        return False
    difference = there.plus(here, -1).terms
    same_index_in_two_objects = sorted(difference.values()) == [-1, 1] and all(
        isinstance(unknown, str) for unknown in difference
    )
    return not same_index_in_two_objects
