"""Starts a counted loop: sets LC and, if the kernel is unrolled, does the odd iterations first."""

from __future__ import annotations

from backend.modulo.body import Body, guarded
from backend.modulo.counting import Trips
from machine.opcode import File
from midend.ilp.copies import renamed_copy
from midend.ir.code import Function, Op, jump
from midend.ir.opcodes import opcode
from midend.ir.operands import Imm, Operand, Reg
from midend.ir.rotation import LC

_FEW_TRIPS = 0.1  # The chance that a loop ends before one round of its unrolled kernel.


def unrolled(body: Body, factor: int) -> Body:
    return body.with_ops([op.copy() for op in [*body.ops[:-1] * factor, body.branch]])


def start_counting(function: Function, body: Body, trips: Trips, factor: int) -> list[Op]:
    """`body` is one iteration. Unless the count is a constant, `factor` is a power of two."""
    ops, position = [op.copy() for op in trips.ops], body.branch.position

    def apply(name: str, dest: Reg, *sources: Operand) -> Reg:
        ops.append(Op(opcode(name), [dest], list(sources), position=position))
        return dest

    def iterations(count: int) -> list[Op]:
        return [
            op for _ in range(count) for op in renamed_copy(function, body.ops[:-1], body.shared)
        ]

    if trips.constant is not None:
        rounds, odd = divmod(trips.constant, factor)
        apply("move", LC, Imm(rounds - 1))
        return ops + iterations(odd)
    if factor == 1:
        apply("add.d", LC, trips.value, Imm(trips.extra - 1))
        return ops
    total, bits = trips.value, factor.bit_length() - 1
    if trips.extra:
        total = apply("add.d", function.new_reg(), total, Imm(trips.extra))
    beyond_one = apply("add.d", function.new_reg(), trips.value, Imm(trips.extra - factor))
    apply("shr.d", LC, beyond_one, Imm(bits))
    few = apply("cmpp.d.llt.un", function.new_reg(File.PR), total, Imm(factor))
    guards = [apply("movegbp", function.new_reg(File.PR), total, Imm(bit)) for bit in range(bits)]
    for bit, guard in enumerate(guards):
        ops += guarded(iterations(1 << bit), guard)
    ops.append(jump(body.branch.targets[1], position, few))
    ops[-1].probability = _FEW_TRIPS
    return ops
