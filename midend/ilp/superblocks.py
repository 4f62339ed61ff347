"""Unrolling of loops whose end is not known in advance (Hwu and others, *The Superblock*).

The copies of the body follow one another in one block, each with its own exit. No branch is saved.
The gain is that speculation can start an iteration before the previous one has passed its test.
"""

from __future__ import annotations

from collections.abc import Sequence
from collections.abc import Set as AbstractSet

from machine.opcode import Action, File, Kind
from midend.analysis.counted import closing_test
from midend.ilp.copies import loop_body, renamed_copy, repeat_probability
from midend.ir.code import Block, Function, Op, jump
from midend.ir.opcodes import compare_like
from midend.ir.operands import Reg
from midend.predicates.queries import ALWAYS, NEVER
from midend.predicates.scan import analyse

_DUAL_STYLE = {"u": "u", "c": "c", "o": "a", "a": "o"}


def unroll_with_exits(
    function: Function, block: Block, factor: int, shared: AbstractSet[Reg], engine: str
) -> bool:
    """`shared` has the registers live into the loop or an exit. Says whether it could be done."""
    test = closing_test(block)
    assert test is not None, "the block is a loop"
    predicate, goes_round, exit_label = test
    body = [op.copy() for op in loop_body(block)]
    leaves: Reg | None = predicate
    if goes_round:
        leaves = _add_complement(function, body, predicate, _sure_guards(body, engine))
    if leaves is None:
        return False
    leave = jump(exit_label, block.terminator.position, leaves)
    again = repeat_probability(block)
    leave.probability = None if again is None else 1 - again
    body = _pair_compares(_without_unread([*body, leave], shared))
    copies = [renamed_copy(function, body, shared) for _ in range(factor - 1)]
    block.ops[:0] = [op for copy in copies for op in copy]
    block.notes.append(f"unrolled {factor} times")
    return True


def _sure_guards(body: Sequence[Op], engine: str) -> set[Op]:
    """The operations whose guard holds in every execution that takes no side exit."""
    relations = analyse(body, engine)
    system, departed = relations.system, NEVER
    for op, executes in zip(body, relations.executes, strict=True):
        if op.is_branch:
            departed = system.glb_sum(executes, departed)
    return {
        op
        for op, executes in zip(body, relations.executes, strict=True)
        if op.guard is None or system.is_subset(ALWAYS, system.glb_sum(executes, departed))
    }


def _add_complement(
    function: Function, ops: list[Op], predicate: Reg, sure: AbstractSet[Op]
) -> Reg | None:
    """Follow every write of the predicate with the dual write of a new one."""
    writers = [op for op in ops if predicate in op.dests]
    if not writers or any(op.opcode.kind is not Kind.COMPARE for op in writers):
        return None
    first = writers[0]
    if predicate not in first.kills() or any(op.guard in op.dests for op in writers):
        return None
    complement: Reg | None = function.new_reg(File.PR)
    if first.guard is not None and first not in sure:
        # Where the guard is false the complement is true, so it starts as the guard's complement.
        if any(first.guard in op.dests for op in ops[ops.index(first) :]):
            return None
        complement = _add_complement(function, ops, first.guard, sure)
    for writer in writers:
        action = writer.opcode.actions[writer.dests.index(predicate)]
        style = _DUAL_STYLE[action.style]
        if style == "u" and writer not in sure:
            style = "o" if writer is first else ""
        if complement is None or not style:
            return None
        dual = writer.copy()
        dual.opcode = compare_like(writer.opcode, [Action(style + "cn"[action.complemented])])
        dual.dests = [complement]
        ops.insert(ops.index(writer) + 1, dual)
    return complement


def _without_unread(ops: Sequence[Op], shared: AbstractSet[Reg]) -> list[Op]:
    """Drop the compare targets that nothing reads any more."""
    read = set(shared)
    kept = []
    for op in reversed(ops):
        if op.opcode.kind is Kind.COMPARE:
            wanted = [
                pair for pair in zip(op.dests, op.opcode.actions, strict=True) if pair[0] in read
            ]
            if not wanted:
                continue
            op.dests = [dest for dest, _ in wanted]
            op.opcode = compare_like(op.opcode, [action for _, action in wanted])
        read.update(op.uses())
        kept.append(op)
    return kept[::-1]


def _pair_compares(ops: Sequence[Op]) -> list[Op]:
    """Two neighbours that make the same comparison for one target each become one."""
    paired: list[Op] = []
    for op in ops:
        last = paired[-1] if paired else op
        if (
            last is not op
            and len(last.opcode.actions) == len(op.opcode.actions) == 1
            and compare_like(last.opcode, op.opcode.actions) is op.opcode
            and (last.sources, last.guard) == (op.sources, op.guard)
            and last.dests[0] not in (op.guard, op.dests[0])
        ):
            last.opcode = compare_like(op.opcode, last.opcode.actions + op.opcode.actions)
            last.dests += op.dests
        else:
            paired.append(op)
    return paired
