"""Constant folding, by the meanings in the machine's own table of operations."""

from __future__ import annotations

import struct
from collections.abc import Mapping, Sequence
from dataclasses import replace

from machine.arithmetic import fits_literal
from machine.faults import Fault
from machine.opcode import FILE_OF_LETTER, Action, File, Opcode
from midend.ir.code import Data, Op
from midend.ir.opcodes import COPIES
from midend.ir.operands import Imm, Local, Operand, Reg, Symbol, constant, constant_value

_PLAIN_ACTIONS = ((), (Action.UN,))


def fold(opcode: Opcode, sources: Sequence[Operand]) -> Operand | None:
    """The constant that an operation gives, if its sources are constants and it does not fault.

    A constant is a literal, or `TRUE` or `FALSE` for a predicate.
    """
    meaning = opcode.meaning
    if meaning is None or opcode.actions not in _PLAIN_ACTIONS:
        return None
    file = FILE_OF_LETTER.get(opcode.results[0][0])
    if file is None or file is File.BTR:
        return None
    values = [constant_value(source) for source in sources]
    if None in values:
        return _fold_address(opcode, sources)
    try:
        return constant(meaning(*values), file)
    except Fault:
        return None


def evaluate(op: Op, known: dict[Reg, Operand]) -> Operand | None:
    """Move `known`, the integers and predicates that are constant, past an unguarded operation.

    Returns its result if that is among them.
    """
    if not op.dests:
        return None
    dest = op.dests[0]
    sources = [known.get(s, s) if type(s) is Reg else s for s in op.sources]
    known.pop(dest, None)
    if dest.file is File.FPR or op.opcode.may_fault or None in map(constant_value, sources):
        return None
    if (value := fold(op.opcode, sources)) is not None:
        known[dest] = value
    return value


def displaced(base: Operand, offset: Operand) -> Operand | None:
    """The sum of two literals, one of them a number, if an instruction could hold its offset."""
    if type(offset) is not Imm:
        base, offset = offset, base
    if type(offset) is not Imm:
        return None
    if type(base) is Imm and fits_literal(base.value + offset.value):
        return Imm(base.value + offset.value)
    if isinstance(base, Symbol | Local) and fits_literal(base.offset + offset.value):
        return replace(base, offset=base.offset + offset.value)
    return None


def fold_load(load: Op, data: Mapping[str, Data], *, unwritten: bool = False) -> Operand | None:
    """What a load reads, if its address is a known place in constant or `unwritten` data."""
    address, size = displaced(*load.address), load.opcode.size
    if type(address) is not Symbol or load.access.volatile:
        return None
    found, start = data.get(address.name), address.offset
    if found is None or not (found.constant or unwritten) or not 0 <= start <= found.size - size:
        return None
    if any(at in found.relocations for at in range(start - 7, start + size)):
        return found.relocations.get(start) if load.opcode.format == "q" else None
    raw = bytes(found.contents[start : start + size]).ljust(size, b"\0")
    return constant(struct.unpack(f"<{load.opcode.format}", raw)[0], load.dests[0].file)


def _fold_address(opcode: Opcode, sources: Sequence[Operand]) -> Operand | None:
    left, right = sources[0], sources[-1]
    if opcode in COPIES:
        return left if isinstance(left, Symbol | Local) else None
    if opcode.width != "d":
        return None
    if opcode.mnemonic in ("add", "addl"):
        return displaced(left, right)
    if opcode.mnemonic in ("sub", "subl") and isinstance(left, Symbol | Local):
        if type(right) is Imm:
            return displaced(left, Imm(-right.value))
        if isinstance(right, type(left)) and left.name == right.name:
            return Imm(left.offset - right.offset)
    return None
