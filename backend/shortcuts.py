"""Branches go straight to where they would end up, now that allocation has emptied some blocks.

A branch to a block that only jumps goes to that jump's target, and a branch to a block that only
returns is itself the return.
"""

from __future__ import annotations

from backend.control import (
    entry_counts,
    falls_through,
    following,
    is_kernel,
    label_address,
    taken_target,
)
from backend.prepare import PBRR
from backend.straighten import LONGEST_BLOCK
from midend.analysis.liveness import Liveness
from midend.context import Context
from midend.ir.code import Block, Function
from midend.ir.edit import remove_unreachable
from midend.ir.opcodes import BR, JMP, RET, SWITCH
from midend.ir.operands import Operand


def take_shortcuts(function: Function, context: Context) -> None:
    shortened = _bypass_jumps(function)
    shortened |= _return_directly(function)
    if shortened:
        remove_unreachable(function)
        for label, next_label in following(function).items():
            if falls_through(last := function.blocks[label].terminator, next_label):
                last.sources = []
        _remove_unused_preparations(function)
    _join_blocks(function)


def _join_blocks(function: Function) -> None:
    """A block that is only fallen into is scheduled with the one before it."""
    entries = entry_counts(function)
    previous, *others = function.blocks.values()
    for block in others:
        if (
            falls_through(previous.terminator, block.label)
            and entries[block.label] == 1
            and len(previous.ops) + len(block.ops) <= LONGEST_BLOCK
        ):
            previous.ops[-1:] = function.blocks.pop(block.label).ops
            previous.notes += block.notes
        else:
            previous = block


def _only_jumps(block: Block) -> bool:
    *before, last = block.ops
    return last.opcode is JMP and all(op.opcode is PBRR for op in before)


def _bypass_jumps(function: Function) -> bool:
    lasts = [block.terminator for block in function.blocks.values()]
    in_tables = {label for last in lasts if last.opcode is SWITCH for label in last.targets}
    idle = [b for b in function.blocks.values() if _only_jumps(b) and b.label not in in_tables]
    # A kernel cannot wait for writes in flight, so the block before it stays to do that.
    idle = [b for b in idle if not is_kernel(function.blocks[b.terminator.targets[0]])]
    if not idle:
        return False
    live_in = Liveness(function).live_in
    forward = {
        block.label: block.terminator.targets[0]
        for block in idle
        if not any(op.dests[0] in live_in[block.terminator.targets[0]] for op in block.ops[:-1])
    }
    addresses: dict[Operand, Operand] = {
        label_address(function, old): label_address(function, new) for old, new in forward.items()
    }
    for label, next_label in following(function).items():
        for op in function.blocks[label].ops:
            if op.opcode is PBRR:
                op.sources[0] = addresses.get(op.sources[0], op.sources[0])
            elif op.targets and op.opcode is not SWITCH and not falls_through(op, next_label):
                taken = taken_target(op, next_label)
                op.targets[op.targets.index(taken)] = forward.get(taken, taken)
    return bool(forward)


def _return_directly(function: Function) -> bool:
    changed = False
    for label, next_label in following(function).items():
        block = function.blocks[label]
        for op in () if is_kernel(block) else block.exits():
            if op.opcode is not JMP and op.opcode is not BR:
                continue
            first = function.blocks[taken_target(op, next_label)].ops[0]
            if first.opcode is not RET or first.guard is not None:
                continue
            changed = True
            if op.opcode is JMP:
                op.opcode, op.sources, op.targets = RET, first.sources.copy(), []
            else:
                # It may branch on a false predicate, which `rts` cannot.
                op.sources[-1] = first.sources[-1]
    return changed


def _remove_unused_preparations(function: Function) -> None:
    liveness = Liveness(function)
    for block in function.blocks.values():
        unused = {
            op
            for op, live in liveness.walk_back(block)
            if op.opcode is PBRR and op.dests[0] not in live
        }
        block.ops = [op for op in block.ops if op not in unused]
