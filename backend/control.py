"""How control leaves a block once the blocks are in their final order.

The back end keeps the IR's `jmp`, `br`, `switch`, `call` and `ret` to the end, so the shared
analyses keep working. Branch preparation appends a branch target register to their sources, and
only `emit` spells them as machine branches.
"""

from __future__ import annotations

from collections import Counter
from itertools import pairwise

from machine.opcode import File, Kind
from midend.ir.code import Block, Function, Op
from midend.ir.opcodes import BR, JMP
from midend.ir.operands import Reg, Symbol


def is_kernel(block: Block) -> bool:
    """Is it a pipelined loop? Its operations are neither moved nor added to."""
    return bool(block.ops[-1].opcode.directions)


def transfers_control(op: Op) -> bool:
    """Branches and calls take effect after everything else in their bundle."""
    kind = op.opcode.kind
    return kind is Kind.BRANCH or kind is Kind.CALL


def following(function: Function) -> dict[str, str]:
    """The label of the block laid out after each block; the last is followed by ""."""
    return dict(pairwise([*function.blocks, ""]))


def entry_counts(function: Function) -> Counter[str]:
    """How many branch targets name each block."""
    return Counter(target for op in function.ops() for target in op.targets)


def falls_through(op: Op, next_label: str) -> bool:
    """Is it a jump to the next block, for which no operation is issued?"""
    return op.opcode is JMP and op.guard is None and op.targets[0] == next_label


def taken_target(branch: Op, next_label: str) -> str:
    """The label that a `jmp`, `br` or loop branch goes to when it does not fall through."""
    if branch.opcode is BR and branch.targets[0] == next_label:
        return branch.targets[1]
    return branch.targets[0]


def target_register(op: Op) -> Reg | None:
    """The branch target register of a prepared branch or call."""
    last = op.sources[-1] if op.sources else None
    return last if isinstance(last, Reg) and last.file is File.BTR else None


def label_address(function: Function, label: str) -> Symbol:
    """A block's address. No other symbol has a colon; `emit` gives it a legal spelling."""
    return Symbol(f"{function.name}:{label}")


def cycle_of(op: Op) -> int:
    assert op.cycle is not None, "the block has been scheduled"
    return op.cycle


def block_cycles(block: Block, next_label: str) -> int:
    """How many bundles a scheduled block has."""
    last = block.terminator
    if len(block.ops) == 1 and last.cycle == 0 and falls_through(last, next_label):
        return 0
    return cycle_of(last) + 1


def exit_chances(block: Block) -> dict[Op, float]:
    """The chance that a run of the block ends at each of its exits."""
    chances, reached = {}, 1.0
    *side_exits, last = block.exits()
    for branch in side_exits:
        chances[branch] = reached * (0.5 if branch.probability is None else branch.probability)
        reached -= chances[branch]
    chances[last] = reached
    return chances


def restate_probabilities(block: Block, chances: dict[Op, float]) -> None:
    """After side exits changed places: each one's probability counts only runs that reach it."""
    reached = 1.0
    for branch in block.exits()[:-1]:
        branch.probability = min(1.0, chances[branch] / reached) if reached > 0 else 0.0
        reached -= chances[branch]
