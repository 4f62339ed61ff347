"""What the two unrollers share: the body of a one-block loop, copied several times over."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from collections.abc import Set as AbstractSet

from machine.arithmetic import signed_word
from machine.opcode import Addressing, File, Kind
from midend.analysis.counted import constant_step, step_width
from midend.ir.code import Block, Function, Op
from midend.ir.opcodes import BR, opcode
from midend.ir.operands import Imm, Reg
from midend.opt.rewrite import readdressed


def loop_body(block: Block) -> list[Op]:
    """The operations before the branches that close the loop."""
    return block.ops[: -1 if block.terminator.opcode is BR else -2]


def repeat_probability(block: Block) -> float | None:
    """How likely the closing branch is to go round again."""
    branch = block.ops[len(loop_body(block))]
    if branch.probability is None or branch.targets[0] == block.label:
        return branch.probability
    return 1 - branch.probability


def will_repeat(block: Block) -> bool:
    """Is an iteration more likely than not to be followed by another, side exits counted?"""
    again = repeat_probability(block)
    stays = math.prod(1 - (op.probability or 0) for op in loop_body(block) if op.is_branch)
    return again is None or stays * again > 1 / 2


def loop_results(block: Block, live_in: Mapping[str, AbstractSet[Reg]]) -> set[Reg]:
    """The registers that are live where the loop is left."""
    return set[Reg]().union(*(live_in[to] for to in block.successors() if to != block.label))


def renamed_copy(function: Function, ops: Sequence[Op], shared: AbstractSet[Reg]) -> list[Op]:
    """A copy in which every register that it writes is new, but for the `shared` ones."""
    written = dict.fromkeys(dest for op in ops for dest in op.dests if dest.index is None)
    fresh = {reg: function.reg_like(reg) for reg in written if reg not in shared}
    copies = [op.copy() for op in ops]
    for op in copies:
        op.replace_uses(fresh)
        op.replace_dests(fresh)
    return copies


def merge_steps(function: Function, ops: Sequence[Op], reg: Reg) -> list[Op]:
    """Replace a register's many constant steps by one at the end.

    `ops` has no side exit, and writes `reg` only by unguarded steps of one opcode. An address adds
    the steps so far to its offset; any other reader gets the sum computed for it.
    """
    result: list[Op] = []
    last = max(index for index, op in enumerate(ops) if reg in op.dests)
    total, current = 0, reg
    model = ops[last]
    add = opcode(f"{'addl' if model.opcode.mnemonic.endswith('l') else 'add'}.{step_width(model)}")
    for index, op in enumerate(ops[: last + 1]):
        stepping = constant_step(op) if reg in op.dests else None
        if stepping and op.opcode.addressing:
            op = _without_post_increment(op)
        if not stepping or op.opcode.addressing:
            offset = _offset_from(op, reg) if add.width == "d" else None
            if offset is not None:
                op.sources[1] = Imm(offset + total)
            elif total and reg in op.uses():
                if current == reg:
                    current = function.reg_like(reg)
                    result.append(Op(add, [current], [reg, Imm(total)], position=model.position))
                op.replace_uses({reg: current})
            result.append(op)
        if stepping:
            total, current = total + stepping[2], reg
        if index == last:
            result.append(Op(add, [reg], [reg, Imm(total)], position=model.position))
    return result + list(ops[last + 1 :])


def _offset_from(op: Op, base: Reg) -> int | None:
    """The offset of an access that reads `base` only as its address, if it has room to grow."""
    if op.opcode.addressing is not Addressing.OFFSET or op.sources[0] != base:
        return None
    offset = op.sources[1]
    if not isinstance(offset, Imm) or base in op.sources[1:]:
        return None
    return offset.value if signed_word(2 * offset.value) == 2 * offset.value else None


def _without_post_increment(op: Op) -> Op:
    plain = op.copy()
    plain.opcode, plain.dests = readdressed(op.opcode, Addressing.OFFSET), op.dests[:-1]
    stored = [op.stored_value] if op.opcode.kind is Kind.STORE else []
    plain.sources = [op.sources[0], Imm(0), *stored]
    return plain


def names_loop_state(op: Op) -> bool:
    """Is it part of a software pipeline, or of the way into or out of one?"""
    if op.opcode.directions or op.opcode.kind is Kind.CLEAR:
        return True
    return any(reg.rotating or reg.file is File.CR for reg in (*op.dests, *op.uses()))
