"""Addresses and indices as sums of multiples of registers, modulo 2**32.

Memory ends below 2**30, so two valid addresses that agree modulo 2**32 are equal. That lets word
and double-word arithmetic be mixed freely, with no assumption about overflow.

A sum always speaks of what its registers hold *now*. When a register steps (`i = i + 1`), the sums
that mention it are restated; when it changes in any other way, they are forgotten.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from machine.arithmetic import signed_word
from midend.analysis.loops import Loop
from midend.analysis.nest import Nest
from midend.ir.code import Block, Op
from midend.ir.operands import FloatImm, Imm, Local, Operand, Reg, Symbol

Product = tuple[Reg, ...]
Terms = tuple[tuple[Product, int], ...]

_MOST_TERMS = 5
_MOST_FACTORS = 3
_MOST_KNOWN = 64  # Sums carried from block to block.
_SCALES = {"add": 1, "addl": 1, "sh1addl": 2, "sh2addl": 4, "sh3addl": 8}
_UNDERSTOOD = frozenset({*_SCALES, "move", "sub", "subl", "mpy", "mpyl", "shl"})


class Affine(NamedTuple):
    """`object + sum of coefficient * product + constant`"""

    terms: Terms = ()
    constant: int = 0
    object: Symbol | Local | None = None  # Its own offset is zero.

    def registers(self) -> list[Reg]:
        return [reg for product, _ in self.terms for reg in product]

    def mentions(self, reg: Reg) -> bool:
        return any(reg in product for product, _ in self.terms)

    @property
    def is_constant(self) -> bool:
        return not self.terms and self.object is None

    @property
    def shape(self) -> Affine:
        """The sum without its constant."""
        return Affine(self.terms, 0, self.object)

    def plus(self, other: Affine, scale: int = 1) -> Affine | None:
        """`self + scale * other`, if that is simple enough."""
        if other.object is not None and (scale != 1 or self.object is not None):
            return None
        terms = self.terms
        if other.terms:
            terms = _collect([*terms, *((regs, scale * times) for regs, times in other.terms)])
        constant = signed_word(self.constant + scale * other.constant)
        fits = len(terms) <= _MOST_TERMS
        return Affine(terms, constant, self.object or other.object) if fits else None

    def times(self, other: Affine) -> Affine | None:
        if self.object is not None or other.object is not None:
            return None
        products = [
            (tuple(sorted(left + right)), first * second)
            for left, first in (*self.terms, ((), self.constant))
            for right, second in (*other.terms, ((), other.constant))
        ]
        terms = _collect(products[:-1])
        if len(terms) > _MOST_TERMS or any(len(regs) > _MOST_FACTORS for regs, _ in terms):
            return None
        return Affine(terms, signed_word(products[-1][1]))

    def slope(self, reg: Reg) -> Affine | None:
        """How much it grows when `reg` grows by one; None if that depends on `reg`."""
        rest = [
            (tuple(factor for factor in regs if factor != reg), times, regs.count(reg))
            for regs, times in self.terms
            if reg in regs
        ]
        if any(power > 1 for _, _, power in rest):
            return None
        terms = _collect((regs, times) for regs, times, _ in rest if regs)
        return Affine(terms, sum(times for regs, times, _ in rest if not regs))

    def shifted(self, reg: Reg, amount: Affine, scale: int = 1) -> Affine | None:
        """The sum with `reg + scale * amount` in place of `reg`."""
        if not self.mentions(reg):
            return self
        slope = self.slope(reg)
        growth = slope and slope.times(amount)
        return growth and self.plus(growth, scale)

    def substituted(self, reg: Reg, value: Affine) -> Affine | None:
        """The sum with `value` in place of `reg`."""
        change = value.plus(affine_of(reg), -1)
        if change and self.slope(reg) == Affine(constant=1):
            return self.plus(change)  # Only here may `value` hold an object.
        return change and self.shifted(reg, change)


def _collect(terms: Iterable[tuple[Product, int]]) -> Terms:
    totals: dict[Product, int] = {}
    for product, times in terms:
        totals[product] = signed_word(totals.get(product, 0) + times)
    return tuple(sorted(term for term in totals.items() if term[1]))


def affine_of(operand: Operand) -> Affine:
    if type(operand) is Reg:
        return Affine((((operand,), 1),))
    if isinstance(operand, Imm):
        return Affine((), signed_word(operand.value))
    assert not isinstance(operand, Reg | FloatImm)
    return Affine((), signed_word(operand.offset), type(operand)(operand.name))


class Sums:
    """What is known of the integer registers at one point, moved forward by `execute`."""

    def __init__(self, known: Mapping[Reg, Affine] | None = None) -> None:
        self.known = dict(known or {})
        # A superset of the registers that the sums mention, which spares most searches.
        self._mentioned = {reg for value in self.known.values() for reg in value.registers()}

    def of(self, operand: Operand) -> Affine:
        return (type(operand) is Reg and self.known.get(operand)) or affine_of(operand)

    def expanded(self, value: Affine) -> Affine:
        """The sum with what is known of its registers filled in."""
        for reg in dict.fromkeys(value.registers()):
            value = value.substituted(reg, self.of(reg)) or value
        return value

    def address(self, op: Op) -> Affine | None:
        base, offset = op.address
        return self.of(base).plus(self.of(offset))

    def execute(self, op: Op) -> Affine | None:
        """Move past `op`. If it only adds to its destination, return how much."""
        if not op.dests:
            return None
        dest = op.dests[0]
        value = self._result(op) if op.opcode.mnemonic in _UNDERSTOOD else None
        step = None
        if value is not None and value.mentions(dest):
            step, value = value.plus(affine_of(dest), -1), None
            if step is not None and step.mentions(dest):
                step = None
        self.known.pop(dest, None)
        if dest in self._mentioned:
            self._restate(dest, step)
        if value is not None:
            self.known[dest] = value
            self._mentioned.update(value.registers())
            if len(self.known) > _MOST_KNOWN:
                del self.known[next(iter(self.known))]
        return step

    def _restate(self, dest: Reg, step: Affine | None) -> None:
        for reg, value in list(self.known.items()):
            if value.mentions(dest):
                if restated := step and value.shifted(dest, step, -1):
                    self.known[reg] = restated
                    self._mentioned.update(restated.registers())
                else:
                    del self.known[reg]

    def _result(self, op: Op) -> Affine | None:
        name, left = op.opcode.mnemonic, self.of(op.sources[0])
        if name == "move":
            return left
        right = self.of(op.sources[1])
        if name in _SCALES:
            return right.plus(left, _SCALES[name])
        if name in ("sub", "subl"):
            return left.plus(right, -1)
        if name != "shl":
            return left.times(right)
        if right.is_constant and 0 <= right.constant < 32:
            return Affine().plus(left, 1 << right.constant)
        return None


def on_entry(nest: Nest, loop: Loop, value: Affine) -> Affine:
    """The sum as the loop is entered, with the literals that are known then."""
    for reg in dict.fromkeys(value.registers()):
        value = value.substituted(reg, affine_of(nest.on_entry(loop, reg))) or value
    return value


def walk_sums(
    nest: Nest, labels: Iterable[str], start: Sums | None = None
) -> Iterator[tuple[Block, Sums]]:
    """Each block, in reverse postorder, with the sums at its start: `start` at the first.

    The caller must `execute` all of a block's operations before it asks for the next.
    """
    number = nest.graph.number
    leaving: dict[str, dict[Reg, Affine]] = {}
    for label in labels:
        sources = [at for at in nest.graph.predecessors[label] if number[at] < number[label]]
        known, *others = [leaving.get(source, {}) for source in sources] or [{}]
        for other in others:
            known = {reg: value for reg, value in known.items() if other.get(reg) == value}
        if known and (loop := nest.headed_by(label)):
            written = nest.written(loop)
            known = {
                reg: value
                for reg, value in known.items()
                if loop.is_reducible and written.isdisjoint([reg, *value.registers()])
            }
        sums = Sums(start.known if start and not leaving else known)
        yield nest.function.blocks[label], sums
        leaving[label] = sums.known
