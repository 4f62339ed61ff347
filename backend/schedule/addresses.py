"""Tells memory accesses apart by following additions of constants through a block."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from machine.opcode import Addressing
from midend.analysis.alias import may_alias, overlap
from midend.ir.code import Op
from midend.ir.opcodes import MOVE, opcode
from midend.ir.operands import ZERO, Imm, Local, Operand, Reg, Symbol

_ADD = opcode("add.d")


class Address(NamedTuple):
    """`register + object + offset`, where `register` is what it held after operation `version`."""

    register: Reg
    version: int  # -1 for the value on entry to the block.
    object: str  # "@table", "%buffer", or "" for none.
    offset: int


def addresses(ops: Sequence[Op]) -> dict[int, Address]:
    """The address of each load and store, by its position."""
    values: dict[Reg, Address] = {}

    def total(base: Operand, step: Operand) -> Address | None:
        if isinstance(base, Reg):
            return _plus(values.get(base) or Address(base, -1, "", 0), step)
        start = _plus(Address(ZERO, -1, "", 0), base)
        return start and _plus(start, step)

    found = {}
    for index, op in enumerate(ops):
        if op.opcode.addressing is not None:
            found[index] = total(*op.address) or Address(ZERO, index, "", 0)
        known = None
        if op.guard is None and op.opcode is MOVE:
            known = total(op.sources[0], Imm(0))
        elif op.guard is None and (
            op.opcode is _ADD or op.opcode.addressing is Addressing.POST_INCREMENT
        ):
            known = total(op.sources[0], op.sources[-1])
        for dest in op.dests:
            values[dest] = Address(dest, index, "", 0)
        if known is not None:
            values[op.dests[-1]] = known
        values.pop(ZERO, None)
    return found


def _plus(start: Address, step: Operand) -> Address | None:
    if isinstance(step, Imm):
        return Address(start.register, start.version, start.object, start.offset + step.value)
    if not isinstance(step, Symbol | Local) or start.object:
        return None
    name = repr(type(step)(step.name))
    return Address(start.register, start.version, name, start.offset + step.offset)


def may_overlap(first: Op, here: Address, second: Op, there: Address) -> bool:
    """May two accesses, made in one run of a block, touch the same byte?"""
    if first.access.volatile and second.access.volatile:
        return True
    if here[:2] == there[:2]:
        if here.object == there.object:
            return overlap(there.offset - here.offset, first.opcode.size, second.opcode.size)
        if here.object and there.object:
            return False
    return may_alias(first, second)
