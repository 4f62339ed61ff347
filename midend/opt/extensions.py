"""Moves sign and zero extensions out of innermost loops.

A hash, a shift register or a narrow sum is extended in every round, on its recurrence, though the
next round reads only its low bits. The loop may as well leave junk in the upper bits, if each
register that is wanted afterwards is extended once, at the exit.
"""

from __future__ import annotations

from midend.algebra.facts import bits_kept
from midend.analysis.loops import Loop
from midend.analysis.nest import Nest
from midend.analysis.widths import FORMATS, Ranges, demanded_bits
from midend.context import Context
from midend.ir.code import Block, Function, Op
from midend.ir.edit import split_edge
from midend.ir.opcodes import CALL, MOVE, opcode
from midend.ir.operands import Imm, Operand, Reg

# For each format of integer, from the narrowest: the operation that extends it, and its literal.
_EXTENSIONS: dict[str, tuple[str, list[Operand]]] = {
    "B": ("and.d", [Imm(0xFF)]),
    "b": ("exts.b", []),
    "H": ("and.d", [Imm(0xFFFF)]),
    "h": ("exts.h", []),
    "i": ("add.w", [Imm(0)]),
    "I": ("addl.w", [Imm(0)]),
}


def sink_extensions(function: Function, _context: Context) -> None:
    if not any(map(bits_kept, function.ops())):
        return
    nest = Nest(function)
    loops = [
        loop for loop in nest.loops if not loop.children and any(map(bits_kept, nest.ops(loop)))
    ]
    if loops:
        ranges, live_in = Ranges(function), nest.live_in
        for loop in loops:
            _sink(nest, loop, ranges, live_in)


def _sink(nest: Nest, loop: Loop, ranges: Ranges, live_in: dict[str, set[Reg]]) -> None:
    function, ops = nest.function, list(nest.ops(loop))
    wanted = sorted(nest.written(loop) & nest.live_after(loop))
    mends = {reg: mend for reg in wanted if (mend := _extension(function, reg, ranges))}
    # The loop alone, then those extensions, and a call that reads all that is wanted whole.
    reader = Op(CALL, [], [mends[reg].dests[0] if reg in mends else reg for reg in wanted])
    alone = Function(function.name, blocks={"": Block("", [*ops, *mends.values(), reader])})
    demanded = demanded_bits(alone)

    unextended = set()
    for op in ops:
        if 0 < bits_kept(op) >= demanded.get(op.dests[0], 0):
            op.opcode, op.sources = MOVE, op.sources[:1]
            unextended.add(op.dests[0])
    count = 0
    while count < len(unextended):
        count = len(unextended)
        unextended.update(*(op.dests for op in ops if not unextended.isdisjoint(op.sources)))

    mended = set()
    for source, target in loop.exits:
        regs = [reg for reg in mends if reg in unextended and reg in live_in[target]]
        if regs and target not in mended:
            block = function.blocks[target]
            around = nest.forest.innermost.get(target)
            if around and source not in around:
                block = split_edge(function, source, target)
            # On any other way into the block, these change nothing.
            mended.add(block.label)
            position = block.ops[0].position
            block.ops[:0] = [
                Op(mends[reg].opcode, [reg], mends[reg].sources.copy(), position=position)
                for reg in regs
            ]


def _extension(function: Function, reg: Reg, ranges: Ranges) -> Op | None:
    """An operation that makes the register's whole value from its low bits, in a new register."""
    for letter, (name, literals) in _EXTENSIONS.items():
        if ranges.of(reg).within(FORMATS[letter]):
            return Op(opcode(name), [function.reg_like(reg)], [reg, *literals])
    return None
