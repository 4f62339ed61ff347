"""Folds the step of a pointer into a load or store through it, as a post-increment.

It works on predicated blocks. The step moves to an access at the pointer's old value, and the
offsets of the accesses that it passes make up for the move.
"""

from __future__ import annotations

from functools import cache

from machine.opcode import Addressing, Kind
from midend.analysis.liveness import Liveness
from midend.context import Context
from midend.ir.code import Function, Op
from midend.ir.opcodes import opcode
from midend.ir.operands import Imm, Operand, Reg
from midend.opt.rewrite import set_address

_POST_INCREMENT = {"l": "li", "lg": "li", "lx": "lix", "lgx": "lix", "fl": "fli", "flg": "fli"}
_POST_INCREMENT |= {"s": "si", "sg": "si", "fs": "fsi", "fsg": "fsi"}
_REACH = 200  # Operations between a step and its access.
_LARGEST_STEP = 1 << 24


def form_post_increments(function: Function, _context: Context) -> None:
    live_in = cache(lambda: Liveness(function).live_in)
    for block in function.blocks.values():
        bases = {op.sources[0] for op in block.ops if op.opcode.size}
        for step in [op for op in block.ops if _is_step(op) and op.dests[0] in bases]:
            place, pointer = block.ops.index(step), step.dests[0]
            earlier = block.ops[max(place - _REACH, 0) : place][::-1]
            later = block.ops[place + 1 : place + _REACH]
            for passed, direction in ((earlier, -1), (later, 1)):
                exits = [target for op in passed for target in op.targets]
                live = {target for target in exits if pointer in live_in()[target]}
                if _fold(step, passed, direction, live):
                    del block.ops[place]
                    break


def _is_step(op: Op) -> bool:
    if op.opcode.name not in ("add.d", "addl.d") or op.sources[0] != op.dests[0]:
        return False
    amount = op.sources[1]
    if isinstance(amount, Imm):
        return abs(amount.value) < _LARGEST_STEP
    return isinstance(amount, Reg) and amount != op.dests[0]


def _fold(step: Op, passed: list[Op], direction: int, live: set[str]) -> bool:
    """Try the accesses among `passed`, which lead away from the step; prefer the earliest."""
    pointer, amount = step.dests[0], step.sources[1]
    shift = direction * amount.value if isinstance(amount, Imm) else None
    wanted = Imm(0) if direction < 0 else shift and Imm(-shift)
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
        if (
            shift is None
            or (op.guard != step.guard and step.guard is not None)
            or (best and direction > 0)
        ):
            break
    if not best:
        return False
    *others, access = best
    for op in others:
        offset = op.address[1]
        assert isinstance(offset, Imm) and shift is not None
        set_address(op, pointer, Imm(offset.value + shift))
    _increment(access, pointer, amount)
    return True


def _only_addresses(op: Op, pointer: Reg) -> bool:
    if op.opcode.addressing not in (Addressing.REGISTER, Addressing.OFFSET):
        return False
    is_base = op.sources[0] == pointer and pointer not in op.sources[1:]
    return is_base and isinstance(op.address[1], Imm) and op.opcode.mnemonic in _POST_INCREMENT


def _increment(access: Op, pointer: Reg, amount: Operand) -> None:
    value = [access.stored_value] if access.opcode.kind is Kind.STORE else []
    mnemonic, _, suffix = access.opcode.name.partition(".")
    access.opcode = opcode(f"{_POST_INCREMENT[mnemonic]}.{suffix}")
    access.sources = [pointer, *value, amount]
    access.dests.append(pointer)
