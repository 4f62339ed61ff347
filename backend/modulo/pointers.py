"""Steps each pointer of a loop once, and as early as possible.

A pointer that steps at every access ties those accesses into a chain, and one that steps at a
store makes the next iteration's loads wait for the store. So all accesses take a literal offset
from the value at the top of the iteration, which a rotating register keeps for as long as needed.
"""

from __future__ import annotations

from backend.constants import is_near
from backend.modulo.body import Body
from machine.opcode import Addressing, Kind
from midend.ir.code import Function, Op, move
from midend.ir.opcodes import opcode
from midend.ir.operands import Imm, Operand, Reg, Symbol
from midend.opt.rewrite import readdressed

_ADD = opcode("add.d")
_MOST_STEPS = 256  # So many steps of a pointer must add up to an offset that is still near.


def step_pointers_once(function: Function, body: Body) -> Body:
    ops = body.ops
    for pointer in _pointers(body):
        ops = _Pointer(function, pointer).rewrite(ops)
    return body if ops is body.ops else body.with_ops(ops).without_dead_code()


def _step(op: Op, pointer: Reg) -> int | None:
    """The constant that the operation always adds to the pointer."""
    steps = op.opcode is _ADD or op.opcode.addressing is Addressing.POST_INCREMENT
    if not steps or op.guard is not None or op.sources[0] != pointer or pointer in op.dests[:-1]:
        return None
    amount = op.sources[-1]
    return amount.value if isinstance(amount, Imm) and is_near(amount.value * _MOST_STEPS) else None


def _pointers(body: Body) -> list[Reg]:
    bases = {op.sources[0]: None for op in body.ops if op.opcode.addressing is not None}
    return [
        base
        for base in bases
        if isinstance(base, Reg) and base in body.written
        if all(_step(op, base) is not None for op in body.ops if base in op.dests)
    ]


def _shifted(offset: Operand, amount: int) -> Operand:
    if isinstance(offset, Symbol):
        return Symbol(offset.name, offset.offset + amount)
    assert isinstance(offset, Imm)
    return Imm(offset.value + amount)


def _is_rebased(op: Op, pointer: Reg) -> bool:
    """Is it an access through the pointer that could take an offset from another register?"""
    if op.opcode.addressing is None or op.sources[0] != pointer:
        return False
    if op.opcode.addressing is Addressing.POST_INCREMENT:
        return op.dests[-1] == pointer
    offset = op.address[1]
    return not isinstance(offset, Imm) or is_near(offset.value)


class _Pointer:
    def __init__(self, function: Function, pointer: Reg) -> None:
        self._pointer = pointer
        self._top, self._next = function.reg_like(pointer), function.reg_like(pointer)

    def rewrite(self, ops: list[Op]) -> list[Op]:
        """The copies that this adds cost nothing: the pipeliner only renames for them."""
        pointer, top = self._pointer, self._top
        last_step = max(at for at, op in enumerate(ops) if pointer in op.dests)
        result = [move(top, pointer, ops[last_step].position)]
        moved, early = 0, []
        for at, op in enumerate(ops):
            step = _step(op, pointer) if pointer in op.dests else None
            if _is_rebased(op, pointer):
                result.append(self._rebased(op, moved))
                early += result[-1:] * (at <= last_step)
            elif step is None:
                result.append(op)
            moved += step or 0
            if at == last_step:
                result.append(move(pointer, self._next, op.position))
            elif step is not None:
                result.append(Op(_ADD, [pointer], [top, Imm(moved)], position=op.position))
        carrier = self._carrier(early, result)
        if carrier is None:
            result.insert(1, Op(_ADD, [self._next], [top, Imm(moved)], position=result[0].position))
        else:
            carrier.opcode = readdressed(carrier.opcode, Addressing.POST_INCREMENT)
            carrier.sources = [top, *carrier.sources[2:], Imm(moved)]
            carrier.dests.append(self._next)
        return result

    def _rebased(self, access: Op, moved: int) -> Op:
        new = access.copy()
        stored = [access.stored_value] if access.opcode.kind is Kind.STORE else []
        new.opcode = readdressed(access.opcode, Addressing.OFFSET)
        new.sources = [self._top, _shifted(access.address[1], moved), *stored]
        new.dests = access.dests[: 1 - len(stored)]
        return new

    def _carrier(self, accesses: list[Op], ops: list[Op]) -> Op | None:
        """The access that can step the pointer. A store does so only if nothing would wait."""
        waits = any(self._pointer in op.sources for op in ops[1:]) or any(
            op.opcode.kind is Kind.LOAD and op.sources[0] == self._top for op in ops
        )
        for op in accesses:
            may_step = op.opcode.kind is Kind.LOAD or not waits
            if may_step and op.guard is None and op.sources[1] == Imm(0):
                return op
        return None
