"""Removes extensions of values that already fit, or whose upper bits nothing reads."""

from __future__ import annotations

from midend.analysis.widths import FORMATS, Range, Ranges, demanded_bits, unsigned
from midend.context import Context
from midend.ir.code import Function, Op
from midend.ir.opcodes import MOVE
from midend.ir.operands import Imm

_BY_ADDING_ZERO = {"add.w": FORMATS["i"], "addl.w": FORMATS["I"]}


def remove_extensions(function: Function, _context: Context) -> None:
    extensions = {op: kept for op in function.ops() if (kept := _kept_range(op))}
    if not extensions:
        return
    # One reason at a time: each would be false once the other had been acted on.
    ranges = Ranges(function)
    for op in [op for op, kept in extensions.items() if ranges.of(op.sources[0]).within(kept)]:
        op.opcode, op.sources = MOVE, op.sources[:1]
        del extensions[op]
    demanded = demanded_bits(function) if extensions else {}
    for op, kept in extensions.items():
        if demanded.get(op.dests[0], 0) <= (kept.high - kept.low).bit_length():
            op.opcode, op.sources = MOVE, op.sources[:1]


def _kept_range(op: Op) -> Range | None:
    """For an extension, the values that it leaves as they are."""
    name = op.opcode.mnemonic
    if name == "exts":
        return FORMATS[op.opcode.width]
    if len(op.sources) != 2 or not isinstance(mask := op.sources[1], Imm):
        return None
    if mask.value == 0:
        return _BY_ADDING_ZERO.get(op.opcode.name)
    fits = 0 < mask.value < 1 << (31 if op.opcode.width == "w" else 63)
    is_low_mask = name == "and" and fits and mask.value & (mask.value + 1) == 0
    return unsigned(mask.value.bit_length()) if is_low_mask else None
