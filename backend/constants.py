"""Puts in registers the literals that an operation cannot hold.

Each is computed by one operation with no register operand, outside the loops that use it. If that
ties up a register that is needed, the allocator computes it again at each use.
"""

from __future__ import annotations

import struct
from collections import Counter, defaultdict
from itertools import product

from backend.hoisting import LOOP_BONUS, Homes
from machine.arithmetic import WORD_MASK, fits_literal, float_bits, signed_word
from machine.opcode import File
from midend.context import Context
from midend.ir.code import Access, Block, Data, Function, Op
from midend.ir.opcodes import MOVE, opcode
from midend.ir.operands import ZERO, FloatImm, Imm, Literal, Operand, Reg, Symbol, file_of

# An operand that must become a register: the operation, and the operand's place in it.
Use = tuple[Op, int]
# Leaves the rest of the 32 bits for the address of the symbol itself.
_LARGEST_SYMBOL_OFFSET = 1 << 29


def is_encodable(operand: Operand) -> bool:
    """Can the machine take it as a literal?"""
    if isinstance(operand, Imm):
        return fits_literal(operand.value)
    return isinstance(operand, Symbol) and is_near(operand.offset)


def is_near(offset: int) -> bool:
    return abs(offset) < _LARGEST_SYMBOL_OFFSET


def place_constants(function: Function, uses: dict[str, list[Use]], context: Context) -> None:
    """Replace the literals that `uses` lists for each block."""
    homes = Homes(function) if context.level else None
    frequency = homes.frequency if homes else dict.fromkeys(uses, 1.0)
    registers: dict[tuple[str, Literal], Reg] = {}
    definitions: dict[str, dict[Reg, Op]] = {}
    hoisted: Counter[tuple[str, File]] = Counter()
    outermost = {label: homes.outside_loops(label)[-1:] if homes else [] for label in uses}
    demand: dict[tuple[str, Operand], float] = defaultdict(float)
    for label, needed in uses.items():
        for key in product(outermost[label], {op.sources[place] for op, place in needed}):
            demand[key] += LOOP_BONUS * frequency[label]
    for label in sorted(uses, key=lambda label: -frequency[label]):
        for op, place in uses[label]:
            literal, home = op.sources[place], label
            assert not isinstance(literal, Reg)
            file = file_of(literal)
            for outside in outermost[label]:
                has_room = hoisted[outside, file] < context.machine.static[file]
                if (outside, literal) in registers:
                    home = outside
                elif has_room and demand[outside, literal] > frequency[outside]:
                    home = outside
                    hoisted[home, file] += 1
            if (home, literal) not in registers:
                reg = registers[home, literal] = function.new_reg(file)
                definitions.setdefault(home, {})[reg] = _compute(reg, literal, op, context)
            op.sources[place] = registers[home, literal]
    for label, pending in definitions.items():
        _insert(function.blocks[label], pending)


def _insert(block: Block, pending: dict[Reg, Op]) -> None:
    """Each goes before its first use in the block; one for a later block, before the first exit."""
    ops = []
    for op in block.ops:
        needed = list(pending) if op.is_branch else op.uses()
        ops += [pending.pop(reg) for reg in needed if reg in pending]
        ops.append(op)
    block.ops = ops


def _compute(reg: Reg, literal: Literal, user: Op, context: Context) -> Op:
    if isinstance(literal, FloatImm):
        return _load("flg.d", reg, float_bits(literal.value), user, context)
    if not isinstance(literal, Imm) or is_encodable(literal):
        return Op(MOVE, [reg], [literal], position=user.position)
    if 0 <= literal.value <= WORD_MASK:
        sources: list[Operand] = [ZERO, Imm(signed_word(literal.value))]
        return Op(opcode("addl.w"), [reg], sources, position=user.position)
    return _load("lg.d", reg, literal.value, user, context)


def _load(name: str, reg: Reg, bits: int, user: Op, context: Context) -> Op:
    """Read 64 bits from the constant pool."""
    contents = struct.pack("<q", bits)
    symbol = f".constant.{contents[::-1].hex()}"
    context.module.data.setdefault(symbol, Data(symbol, 8, 8, contents, constant=True))
    access = Access(objects=frozenset({f"@{symbol}"}), constant=True)
    return Op(opcode(name), [reg], [ZERO, Symbol(symbol)], position=user.position, access=access)
