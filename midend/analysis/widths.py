"""How wide integers are: the values that a register can hold, and the bits that anything reads.

Both answers are for a register as a whole, over all its assignments, so they take one cheap
worklist each. They are sharpest where each register holds one variable, as after FGSA.
"""

from __future__ import annotations

from typing import NamedTuple

from machine.opcode import File, Kind
from midend.algebra import bounds
from midend.analysis.graph import FlowGraph
from midend.ir.code import Function, Op
from midend.ir.operands import Imm, Operand, Reg


class Range(NamedTuple):
    low: int
    high: int

    def within(self, other: bounds.Bounds) -> bool:
        return bounds.within(self, other)


ANY, WORD = Range(*bounds.ANY), Range(*bounds.signed(32))
UNSIGNED_WORD = Range(*bounds.unsigned(32))
# What a load gives, by its format.
FORMATS = {letter: Range(*values) for letter, values in bounds.LOADED.items()}
# A register whose range keeps growing takes the first of these that fits.
_WIDENINGS = [
    *(Range(*kind(bits)) for bits in (8, 16) for kind in (bounds.unsigned, bounds.signed)),
    Range(*bounds.unsigned(31)),
    WORD,
    UNSIGNED_WORD,
    ANY,
]
_EXACT_UPDATES = 3
_MOST_BLOCKS_SEARCHED = 48


class Ranges:
    """The range of each integer register."""

    def __init__(self, function: Function) -> None:
        self._known: dict[Reg, Range] = dict.fromkeys(function.params, ANY)
        self._known.update({dest: ANY for op in function.ops() for dest in op.dests[1:]})
        writers = [op for op in function.ops() if op.dests and op.dests[0].file is File.GPR]
        readers: dict[Reg, list[Op]] = {}
        for op in writers:
            for reg in op.uses():
                readers.setdefault(reg, []).append(op)
        assigned = {op.dests[0] for op in writers}
        self._known.update({reg: ANY for reg in readers if reg not in assigned})
        updates: dict[Reg, int] = {}
        pending = dict.fromkeys(reversed(writers))
        while pending:
            op = pending.popitem()[0]
            if op.opcode.kind is Kind.COMPUTE and any(r not in self._known for r in op.uses()):
                continue
            dest, new = op.dests[0], Range(*bounds.result_bounds(op, self.of))
            if old := self._known.get(dest):
                if new.within(old):
                    continue
                new = Range(min(new.low, old.low), max(new.high, old.high))
                updates[dest] = updates.get(dest, 0) + 1
                if updates[dest] > _EXACT_UPDATES:
                    new = next(wider for wider in _WIDENINGS if new.within(wider))
            self._known[dest] = new
            pending.update(dict.fromkeys(readers.get(dest, ())))
        # An operation that reads a register before any assignment was never evaluated.
        if any(reg not in self._known for reg in assigned):
            self._known.clear()

    def of(self, operand: Operand) -> Range:
        if type(operand) is Reg:
            return self._known.get(operand, ANY)
        return Range(operand.value, operand.value) if isinstance(operand, Imm) else ANY

    def at_end(self, reg: Reg, label: str, function: Function, graph: FlowGraph) -> Range:
        """The range at the end of a block, from only the assignments that reach it."""
        found, reached = [], [label]
        for at in reached:
            ops = function.blocks[at].ops
            write = next((op for op in reversed(ops) if reg in op.dests), None)
            if write is None and at != graph.entry and len(reached) <= _MOST_BLOCKS_SEARCHED:
                reached += [source for source in graph.predecessors[at] if source not in reached]
            elif write is None or write.guard is not None or write.dests != [reg]:
                return self.of(reg)
            elif any(op.is_branch for op in ops[: ops.index(write)]):
                return self.of(reg)  # A side exit passes on an earlier value.
            else:
                found.append(Range(*bounds.result_bounds(write, self.of)))
        return Range(min(each.low for each in found), max(each.high for each in found))


# The low bits of these results depend only on the low bits of the sources.
_LOW_TO_LOW = frozenset(
    "move add addl sub subl mpy mpyl and or xor nand nor andcm orcm xorcm "  # noqa: SIM905
    "sh1addl sh2addl sh3addl".split()
)
_WORD_READERS = frozenset({"convws", "convwd", "convlws", "convlwd", "movegf.l"})


def demanded_bits(function: Function) -> dict[Reg, int]:
    """How many low bits of each register matter; none, if it is missing."""
    demanded: dict[Reg, int] = {}
    writers: dict[Reg, list[Op]] = {}
    pending = dict.fromkeys(function.ops())
    for op in pending:
        for dest in op.dests:
            writers.setdefault(dest, []).append(op)
    while pending:
        op = pending.popitem()[0]
        wanted = demanded.get(op.dests[0], 0) if op.dests else 64
        for place, source in enumerate(op.sources):
            if type(source) is Reg and source.file is File.GPR:
                bits = _bits_read(op, place, wanted)
                if bits > demanded.get(source, 0):
                    demanded[source] = bits
                    pending.update(dict.fromkeys(writers.get(source, ())))
    return demanded


def _bits_read(op: Op, place: int, wanted: int) -> int:
    opcode, name = op.opcode, op.opcode.mnemonic
    if opcode.kind is Kind.STORE and place == len(op.sources) - 1:
        return 8 * opcode.size
    if opcode.kind is not Kind.COMPUTE and opcode.kind is not Kind.COMPARE:
        return 64
    if name == "exts":
        return min(wanted, 8 if opcode.width == "b" else 16)
    bits = 32 if opcode.width == "w" or opcode.name in _WORD_READERS else 64
    if name == "and" and isinstance(mask := op.sources[1 - place], Imm) and mask.value >= 0:
        bits = min(bits, mask.value.bit_length())
    return min(bits, wanted) if name in _LOW_TO_LOW or (name, place) == ("shl", 0) else bits
