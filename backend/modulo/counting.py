"""Finds how many times a loop runs, so that LC can count in place of an add and a compare."""

from __future__ import annotations

from typing import NamedTuple

from backend.constants import is_encodable
from backend.modulo.body import BRF, Body
from midend.analysis.counted import CountedLoop, TripCounts, counted_loop, step_width
from midend.ir.code import Block, Function, Op
from midend.ir.opcodes import opcode
from midend.ir.operands import ZERO, Imm, Operand

_UNSIGNED = ("llt", "lleq", "lgt", "lgeq")
_LARGEST_STEP = 1 << 24


class Trips(NamedTuple):
    """The loop runs `value + extra` times, at least once; `ops` compute `value` on entry."""

    ops: list[Op]
    value: Operand
    extra: int

    @property
    def constant(self) -> int | None:
        return self.value.value + self.extra if isinstance(self.value, Imm) else None


def count(
    function: Function, body: Body, known: TripCounts | None, *, may_wrap: bool
) -> tuple[Body, Trips] | None:
    """The body closed by `brf`, if it has one exit and a counter. `may_wrap` is `-fwrapv`."""
    has_side_exit = any(op.is_branch for op in body.ops[:-1])
    loop = None if has_side_exit else counted_loop(Block(body.label, body.ops))
    if loop is None or abs(loop.step) > _LARGEST_STEP:
        return None
    constant = known and known.of(loop)
    if constant and is_encodable(Imm(constant)):
        trips = Trips([], Imm(constant), 0)
    elif _ends_without_wrapping(loop, may_wrap):
        trips = _formula(function, loop)
    else:
        return None
    closing = body.branch.copy()
    closing.opcode, closing.sources = BRF, []
    return body.with_ops([*body.ops[:-1], closing]).without_dead_code(), trips


def _ends_without_wrapping(loop: CountedLoop, may_wrap: bool) -> bool:
    """Signed counters and pointers may not overflow in C; unsigned ones may, and then go on."""
    size = abs(loop.step)
    if loop.condition == "neq":
        return loop.width == "d" or size & size - 1 == 0
    if size == 1 and not loop.condition.endswith("eq"):
        return True
    is_pointer = loop.width == "d" and loop.step > 0
    adds_unsigned = loop.increment.opcode.mnemonic in ("addl", "subl")
    is_cut = step_width(loop.increment) != loop.width  # Its low word wraps with no overflow.
    wraps = adds_unsigned or is_cut or may_wrap
    if not wraps and (is_pointer or loop.condition not in _UNSIGNED):
        return True
    # A counter that may wrap cannot do so on its way past a limit far from the ends of its range.
    return isinstance(loop.limit, Imm) and size <= loop.limit.value < (1 << 30)


def _formula(function: Function, loop: CountedLoop) -> Trips:
    """One more than the steps from the first value tested to the first that fails the test."""
    ops: list[Op] = []

    def apply(name: str, left: Operand, right: Operand) -> Operand:
        if right == Imm(0) and name.startswith(("add", "shr")):
            return left
        if name.startswith("add") and isinstance(left, Imm) and isinstance(right, Imm):
            total = Imm(left.value + right.value)
            if is_encodable(total):
                return total
        ops.append(Op(opcode(name), [function.new_reg()], [left, right]))
        ops[-1].position = loop.compare.position
        return ops[-1].dests[0]

    condition, width, limit, step = loop.condition, loop.width, loop.limit, loop.step
    size, is_exact = abs(step), condition == "neq"
    if is_exact and (width, step) == ("d", -1) and limit in (ZERO, Imm(0)):
        return Trips([], loop.counter, int(not loop.tests_new_value))
    first = apply(f"add.{width}", loop.counter, Imm(step * loop.tests_new_value))
    if not is_exact:
        limit = apply(f"add.{width}", limit, Imm(step // size * condition.endswith("eq")))
        bound = ("max" if step > 0 else "min") + "l" * (condition in _UNSIGNED)
        limit = apply(f"{bound}.{width}", limit, first)
    distance = apply(f"subl.{width}", *((limit, first) if step > 0 else (first, limit)))
    distance = apply("add.d", distance, Imm(0 if is_exact else size - 1))
    if size & size - 1:
        return Trips(ops, apply("divl.d", distance, Imm(size)), 1)
    return Trips(ops, apply("shr.d", distance, Imm(size.bit_length() - 1)), 1)
