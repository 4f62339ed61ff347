"""How wide integers are: the values that a register can hold, and the bits that anything reads.

Both answers are for a register as a whole, over all its assignments, so they take one cheap
worklist each. They are sharpest where each register holds one variable, as after FGSA.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from machine.opcode import File, Kind, Opcode
from midend.ir.code import Function, Op
from midend.ir.operands import Imm, Operand, Reg


class Range(NamedTuple):
    low: int
    high: int

    def within(self, other: Range) -> bool:
        return other.low <= self.low and self.high <= other.high


def signed(bits: int) -> Range:
    return Range(-(1 << bits - 1), (1 << bits - 1) - 1)


def unsigned(bits: int) -> Range:
    return Range(0, (1 << bits) - 1)


ANY, WORD, UNSIGNED_WORD, NATURAL_WORD = signed(64), signed(32), unsigned(32), unsigned(31)
FORMATS = {"b": signed(8), "B": unsigned(8), "h": signed(16), "H": unsigned(16)}
FORMATS |= {"i": WORD, "I": UNSIGNED_WORD, "q": ANY}
# A register whose range keeps growing takes the first of these that fits.
_WIDENINGS = sorted([*FORMATS.values(), unsigned(1), NATURAL_WORD], key=lambda r: r.high - r.low)
_EXACT_UPDATES = 3
_ZERO_EXTENDING = frozenset({"addl", "subl", "mpyl", "divl", "reml", "minl", "maxl"})
_CONVERSIONS = {"convsw": WORD, "convdw": WORD, "convlsw": UNSIGNED_WORD, "convldw": UNSIGNED_WORD}


def _corners(combine: Callable[[int, int], int]) -> Callable[[Range, Range], Range]:
    def bounds(left: Range, right: Range) -> Range:
        values = [combine(one, other) for one in left for other in right]
        return Range(min(values), max(values))

    return bounds


def _bitwise(left: Range, right: Range) -> Range:
    bits = max((bound if bound >= 0 else ~bound).bit_length() for bound in (*left, *right))
    return unsigned(bits) if min(left.low, right.low) >= 0 else signed(bits + 1)


# For operands that the operation reads unchanged: the result before it is cut to the width.
_BINARY: dict[str, Callable[[Range, Range], Range]] = {
    **dict.fromkeys(("add", "addl"), lambda a, b: Range(a.low + b.low, a.high + b.high)),
    **dict.fromkeys(("sub", "subl"), lambda a, b: Range(a.low - b.high, a.high - b.low)),
    **dict.fromkeys(("mpy", "mpyl"), _corners(lambda a, b: a * b)),
    **dict.fromkeys(("and", "or", "xor"), _bitwise),
    "min": _corners(min),
    "max": _corners(max),
}


def full_range(opcode: Opcode) -> Range:
    """All that a word or double-word operation can give."""
    if opcode.width == "d":
        return ANY
    return UNSIGNED_WORD if opcode.mnemonic in _ZERO_EXTENDING else WORD


class Ranges:
    """The range of each integer register."""

    def __init__(self, function: Function) -> None:
        self._known: dict[Reg, Range] = dict.fromkeys(function.params, ANY)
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
            dest, new = op.dests[0], self.result(op)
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

    def result(self, op: Op) -> Range:
        opcode, name = op.opcode, op.opcode.mnemonic
        if opcode.kind is Kind.LOAD:
            return FORMATS[opcode.format]
        if opcode.kind is not Kind.COMPUTE:
            return ANY
        if name in ("cmpr", "fcmpr", "movepg"):
            return unsigned(1)
        if name == "move":
            return self.of(op.sources[0])
        if name == "exts":
            return FORMATS[opcode.width]
        if opcode.width not in ("w", "d") or opcode.sources[0] == "F":
            return _CONVERSIONS.get(name, ANY)
        whole = full_range(opcode)
        bounds = self._arithmetic(name, self.of(op.sources[0]), self.of(op.sources[-1]), whole)
        return bounds if bounds and bounds.within(whole) else whole

    @staticmethod
    def _arithmetic(name: str, left: Range, right: Range, whole: Range) -> Range | None:
        if name == "and" and (masks := [r.high for r in (left, right) if r.within(NATURAL_WORD)]):
            return Range(0, min(masks))
        if name in _BINARY and left.within(whole) and right.within(whole):
            return _BINARY[name](left, right)
        bits, amount = 64 if whole is ANY else 32, right.low
        if amount != right.high or amount <= 0:
            return None
        left = left if left.within(whole) else whole
        if name == "shr" and amount < bits:
            return Range(0, (left.high if left.low >= 0 else (1 << bits) - 1) >> amount)
        if name == "shra" and amount < bits:
            return Range(left.low >> amount, left.high >> amount)
        if name == "shl" and amount < bits:
            return Range(left.low << amount, left.high << amount)
        if name in ("rem", "reml") and right.within(whole):
            return Range(0 if name == "reml" or left.low >= 0 else 1 - amount, amount - 1)
        if name in ("div", "divl") and right.within(whole) and (name == "div" or left.low >= 0):
            return Range(min(0, left.low // amount), max(0, left.high // amount))
        return None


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
