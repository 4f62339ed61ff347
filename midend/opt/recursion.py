"""Turns a function's tail calls of itself into a loop.

`return x + f(...)` counts too, and likewise with another associative integer operation: the `x`s
gather in an accumulator that every real return then applies.
"""

from __future__ import annotations

from typing import NamedTuple

from machine.opcode import Kind, Opcode
from midend.algebra.bounds import result_type
from midend.analysis.widths import Ranges
from midend.context import Context
from midend.ir.code import Block, Function, Op, jump, move
from midend.ir.edit import clone_blocks
from midend.ir.opcodes import CALL, JMP, RET
from midend.ir.operands import Imm, Operand, Reg
from midend.opt.calls import callee_of
from midend.opt.cleanup import clean_up
from midend.opt.rewrite import append, outside_its_call

_IDENTITIES = {"add": 0, "addl": 0, "mpy": 1, "mpyl": 1, "xor": 0, "or": 0}
_MOST_JUMPS = 4


class _TailCall(NamedTuple):
    block: Block
    place: int
    combine: Opcode | None = None
    other: Operand = Imm(0)


def remove_tail_calls(function: Function, context: Context) -> None:
    found = [_tail_call(function, block, context) for block in function.blocks.values()]
    calls = [call for call in found if call]
    # Each activation may need a frame of its own.
    if not calls or function.slots or any(op.opcode.kind is Kind.STACK for op in function.ops()):
        return
    combine = next((call.combine for call in calls if call.combine), None)
    calls = [call for call in calls if call.combine in (None, combine)]
    if not _returns_without(function, {call.block.label for call in calls}):
        return  # Runaway recursion keeps its stack overflow.

    returns_fit = combine is None or _returns_fit(function, combine)
    entry, total = function.entry, function.new_reg(name="total")
    header = function.new_block("again", entry.ops)
    entry.ops = [jump(header.label, function.position)]
    for op in function.ops():
        op.access = outside_its_call(op.access)
    calls = [call._replace(block=header) if call.block is entry else call for call in calls]
    for call in calls:
        _loop_back(function, call, total, header)
    if combine:
        body = list(function.blocks.values())[1:]
        if not returns_fit:
            _copy_until_combined(function, header, [call.block for call in calls if call.combine])
        _accumulate(function, body, combine, total)
    clean_up(function)


def _returns_fit(function: Function, combine: Opcode) -> bool:
    """Would combining a result with the identity leave it as it is? A word operation extends it."""
    ranges, kept = Ranges(function), result_type(combine)
    returned = [op.sources[0] for op in function.ops() if op.opcode is RET and op.sources]
    return all(ranges.of(value).within(kept) for value in returned)


def _copy_until_combined(function: Function, header: Block, combining: list[Block]) -> None:
    """Until something is accumulated, run a copy of the body whose returns are left alone."""
    copies = clone_blocks(function, list(function.blocks)[1:])
    function.entry.terminator.targets = [copies[header.label]]
    for block in combining:
        function.blocks[copies[block.label]].terminator.targets = [header.label]


def _accumulate(function: Function, body: list[Block], combine: Opcode, total: Reg) -> None:
    append(function.entry, [move(total, Imm(_IDENTITIES[combine.mnemonic]), function.position)])
    for block in body:
        if (last := block.terminator).opcode is RET and last.sources:
            result = function.new_reg()
            append(block, [Op(combine, [result], [total, *last.sources], position=last.position)])
            last.sources = [result]


def _tail_call(function: Function, block: Block, context: Context) -> _TailCall | None:
    place = next((at for at, op in reversed(list(enumerate(block.ops))) if op.opcode is CALL), None)
    if place is None or callee_of(block.ops[place], context.module) is not function:
        return None
    rest = block.ops[place + 1 :]
    for _ in range(_MOST_JUMPS):
        if rest[-1].opcode is JMP:
            rest[-1:] = function.blocks[rest[-1].targets[0]].ops
    found, result = _TailCall(block, place), block.ops[place].dests
    overwritten = set(result)
    for op in rest[:-1]:
        others = [source for source in op.sources if source not in result]
        if op.opcode.mnemonic in _IDENTITIES and len(others) == 1 and not found.combine:
            if others[0] in overwritten:
                return None
            found = _TailCall(block, place, op.opcode, others[0])
        elif not op.is_copy or others:
            return None
        result = op.dests
        overwritten.update(result)
    return found if rest[-1].opcode is RET and rest[-1].sources in ([], result) else None


def _returns_without(function: Function, avoided: set[str]) -> bool:
    seen, pending = {function.entry.label}, [function.entry]
    while pending:
        block = pending.pop()
        if block.label not in avoided:
            if not block.terminator.targets:
                return True
            pending += [function.blocks[to] for to in block.successors() if to not in seen]
            seen.update(block.successors())
    return False


def _loop_back(function: Function, tail: _TailCall, total: Reg, header: Block) -> None:
    call = tail.block.ops[tail.place]
    ops = tail.block.ops[: tail.place]
    if tail.combine:
        ops.append(Op(tail.combine, [total], [total, tail.other], position=call.position))
    # An argument may read a parameter, so all are read before any is written.
    pairs = zip(function.params, call.sources[1:], strict=True)
    held = [(param, function.reg_like(param), value) for param, value in pairs if value != param]
    ops += [move(temporary, value, call.position) for _, temporary, value in held]
    ops += [move(param, temporary, call.position) for param, temporary, _ in held]
    tail.block.ops = [*ops, jump(header.label, call.position)]
