"""Division and multiplication by constants, where shifts and additions are quicker on the machine.

Words are divided by multiplying with a reciprocal in 64 bits, after Granlund and Montgomery's
method: with m = ceil(2**s / d), x * m >> s is x / d for all x below 2**s / (m * d - 2**s).
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

from machine.arithmetic import signed_word, unsigned_word
from midend.analysis.widths import UNSIGNED_WORD, WORD, Ranges, demanded_bits
from midend.context import Context
from midend.ir.code import Function, Op
from midend.ir.operands import Imm, Operand, Reg
from midend.opt.rewrite import SHIFT_ADDS, Builder

_DIVISIONS = frozenset({"div", "divl", "rem", "reml"})
_MULTIPLICATIONS = frozenset({"mpy", "mpyl"})


def reduce_strength(function: Function, context: Context) -> None:
    # One kind at a time: a division may come to read upper bits that nothing read before.
    for kind in (_DIVISIONS, _MULTIPLICATIONS):
        reducer = _Reducer(function, context)
        for block in function.blocks.values():
            block.ops = [
                part
                for op in block.ops
                for part in (reducer.cheapest(op) if op.opcode.mnemonic in kind else (op,))
            ]


class _Reducer:
    def __init__(self, function: Function, context: Context) -> None:
        self._function, self._machine = function, context.machine

    @cached_property
    def _ranges(self) -> Ranges:
        return Ranges(self._function)

    @cached_property
    def _demanded(self) -> dict[Reg, int]:
        return demanded_bits(self._function)

    def cheapest(self, op: Op) -> list[Op]:
        name = op.opcode.mnemonic
        value, literal = op.sources
        if name in _MULTIPLICATIONS and isinstance(value, Imm):
            value, literal = literal, value
        if not isinstance(literal, Imm) or not isinstance(value, Reg):
            return [op]
        read: Callable[[int], int] = unsigned_word if name in ("divl", "reml") else signed_word
        number = literal.value if op.opcode.width == "d" else read(literal.value)
        build = Builder(self._function, op.position)
        if number > 1:
            (self._divide if name in _DIVISIONS else self._multiply)(build, op, value, number)
        time = sum(self._machine.latency(part.opcode) for part in build.ops)
        if not build.ops or (len(build.ops) > 1 and time >= self._machine.latency(op.opcode)):
            return [op]
        build.ops[-1].dests = op.dests
        return build.ops

    def _multiply(self, build: Builder, op: Op, value: Reg, factor: int) -> None:
        width = op.opcode.width
        unsigned = op.opcode.name == "mpyl.w" and self._demanded.get(op.dests[0], 0) > 32
        zeros = (factor & -factor).bit_length() - 1
        odd = factor >> zeros
        if not unsigned and (odd == 1 or odd - 1 in SHIFT_ADDS):
            scaled = (
                build.emit(f"{SHIFT_ADDS[odd - 1]}.{width}", value, value) if odd > 1 else value
            )
            if zeros:
                build.emit(f"shl.{width}", scaled, zeros)
            return
        for name, power in (("add", factor - 1), ("sub", factor + 1)):
            if power.bit_count() == 1 and power < 1 << 31:
                shifted = build.emit(f"shl.{width}", value, power.bit_length() - 1)
                build.emit(f"{name}{'l' * unsigned}.{width}", shifted, value)
                return

    def _divide(self, build: Builder, op: Op, value: Reg, divisor: int) -> None:
        name, width = op.opcode.mnemonic, op.opcode.width
        is_signed, wants_remainder = name in ("div", "rem"), name.startswith("rem")
        whole, known = WORD if is_signed else UNSIGNED_WORD, self._ranges.of(value)
        is_extended = width == "d" or known.within(whole)
        natural = not is_signed or (is_extended and known.low >= 0)
        if divisor.bit_count() == 1:
            _divide_by_power(build, value, divisor, width, natural, wants_remainder)
            return
        if width == "d":
            return
        largest = max(known.high, -known.low) if is_extended else max(whole.high, -whole.low)
        for shift in range(divisor.bit_length(), 64):
            reciprocal = -(-(1 << shift) // divisor)
            if largest * (reciprocal * divisor - (1 << shift)) < 1 << shift:
                break
        else:
            return
        if largest * reciprocal >= 1 << (63 if is_signed else 64):
            return
        extended = (
            value if is_extended else build.emit("add.w" if is_signed else "addl.w", value, 0)
        )
        product = build.emit("mpy.d", extended, reciprocal)
        quotient: Operand = build.emit("shr.d" if natural else "shra.d", product, shift)
        if not natural:
            quotient = build.emit("sub.w", quotient, build.emit("shra.w", value, 31))
        if wants_remainder:
            multiple = build.emit("mpy.w", quotient, divisor)
            build.emit("sub.w" if is_signed else "subl.w", value, multiple)


def _divide_by_power(
    build: Builder, value: Reg, divisor: int, width: str, natural: bool, wants_remainder: bool
) -> None:
    shift, bits = divisor.bit_length() - 1, 32 if width == "w" else 64
    if natural and wants_remainder:
        build.emit(f"and.{width}", value, divisor - 1)
    elif natural:
        build.emit(f"shr.{width}", value, shift)
    else:
        # A negative dividend gets `divisor - 1` added, so that the shift rounds towards zero.
        sign = build.emit(f"shra.{width}", value, bits - 1) if shift > 1 else value
        biased = build.emit(f"add.{width}", value, build.emit(f"shr.{width}", sign, bits - shift))
        if wants_remainder:
            build.emit(f"sub.{width}", value, build.emit(f"and.{width}", biased, -divisor))
        else:
            build.emit(f"shra.{width}", biased, shift)
