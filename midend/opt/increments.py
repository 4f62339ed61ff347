"""Steps of pointers, in predicated blocks.

A step can move past a load or store through its pointer if the offset makes up for it. `sink_steps`
moves steps down, which frees the accesses from waiting and merges neighbouring steps.
`form_post_increments` moves a step to an access at the pointer's old value, and folds it in.
"""

from __future__ import annotations

from functools import cache

from machine.opcode import Addressing, Kind
from midend.analysis.liveness import Liveness
from midend.context import Context
from midend.ir.code import Function, Op
from midend.ir.operands import Imm, Operand, Reg
from midend.opt.rewrite import readdressed, set_address

_REACH = 200  # Operations between a step and its access.
_LARGEST_STEP = 1 << 24


def sink_steps(function: Function, _context: Context) -> None:
    for block in function.blocks.values():
        bases = {op.sources[0] for op in block.ops if op.opcode.size}
        waiting: dict[Operand, tuple[Op, int]] = {}  # Each step that is held back, and its amount.
        ops: list[Op] = []
        for op in block.ops:
            amount = op.sources[1] if _is_step(op) and op.guard is None else None
            if isinstance(amount, Imm) and (pointer := op.dests[0]) in bases:
                total = amount.value + waiting.pop(pointer, (op, 0))[1]
                op.sources[1] = Imm(total)
                waiting[pointer] = op, total
                continue
            for reg in list(waiting) if op.is_branch or op.is_opaque else (*op.uses(), *op.dests):
                if reg not in waiting:
                    continue
                offset = op.address[1] if reg not in op.dests and _only_addresses(op, reg) else None
                if isinstance(offset, Imm):
                    set_address(op, reg, Imm(offset.value + waiting[reg][1]))
                else:
                    ops.append(waiting.pop(reg)[0])
            ops.append(op)
        block.ops = ops


def form_post_increments(function: Function, _context: Context) -> None:
    liveness = cache(lambda: Liveness(function))
    for block in function.blocks.values():
        bases = {op.sources[0] for op in block.ops if op.opcode.size}
        is_loop = block.label in block.successors()
        for step in [op for op in block.ops if _is_step(op) and op.dests[0] in bases]:
            place, pointer = block.ops.index(step), step.dests[0]
            earlier = block.ops[max(place - _REACH, 0) : place][::-1]
            later = block.ops[place + 1 : place + _REACH]
            for passed, direction in ((earlier, -1), (later, 1)):
                exits = [target for op in passed for target in op.targets]
                live = {to for to in exits if pointer in liveness().live_in.get(to, ())}
                way = _way_to_access(step, passed, direction, live)
                # Outside a pipelined loop, a load that the step overtakes would wait for it.
                delays = direction < 0 and any(op.dests for op in way[:-1])
                if way and (is_loop or not delays):
                    _fold(step, way[:-1], way[-1], direction)
                    del block.ops[place]
                    break


def _is_step(op: Op) -> bool:
    if op.opcode.name not in ("add.d", "addl.d") or op.sources[0] != op.dests[0]:
        return False
    amount = op.sources[1]
    if isinstance(amount, Imm):
        return abs(amount.value) < _LARGEST_STEP
    return isinstance(amount, Reg) and amount != op.dests[0]


def _way_to_access(step: Op, passed: list[Op], direction: int, live: set[str]) -> list[Op]:
    """The accesses among `passed`, which lead away from the step, up to one that can take it.

    The earliest is preferred, so that a loop's recurrence through the pointer is short.
    """
    pointer, amount = step.dests[0], step.sources[1]
    is_literal = isinstance(amount, Imm)
    wanted = Imm(0) if direction < 0 else Imm(-amount.value) if isinstance(amount, Imm) else None
    crossed: list[Op] = []
    best: list[Op] = []
    for op in passed:
        if not live.isdisjoint(op.targets) or not {pointer, amount, step.guard}.isdisjoint(
            op.dests
        ):
            break
        if pointer not in op.sources:
            continue
        if not _only_addresses(op, pointer):
            break
        crossed.append(op)
        if op.guard == step.guard and op.address[1] == wanted:
            best = crossed.copy()
        if not is_literal or step.guard not in (None, op.guard) or (best and direction > 0):
            break
    return best


def _fold(step: Op, crossed: list[Op], access: Op, direction: int) -> None:
    pointer, amount = step.dests[0], step.sources[1]
    for op in crossed:
        offset = op.address[1]
        assert isinstance(offset, Imm) and isinstance(amount, Imm)
        set_address(op, pointer, Imm(offset.value + direction * amount.value))
    value = [access.stored_value] if access.opcode.kind is Kind.STORE else []
    access.opcode = readdressed(access.opcode, Addressing.POST_INCREMENT)
    access.sources = [pointer, *value, amount]
    access.dests.append(pointer)


def _only_addresses(op: Op, pointer: Operand) -> bool:
    if op.opcode.addressing not in (Addressing.REGISTER, Addressing.OFFSET):
        return False
    is_base = op.sources[0] == pointer and pointer not in op.sources[1:]
    return is_base and isinstance(op.address[1], Imm)
