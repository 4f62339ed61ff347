"""Edits of a function's flow graph that many passes need."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

from midend.ir.code import Block, Function, jump
from midend.ir.opcodes import JMP


def split_edge(function: Function, source: str, target: str) -> Block:
    """Send every branch from `source` to `target` through a new, empty block."""
    return insert_block_before(function, target, [source], "edge")


def insert_block_before(
    function: Function, target: str, sources: Iterable[str], hint: str
) -> Block:
    """Send the branches from `sources` to `target` through one new, empty block."""
    branches = [op for label in sources for op in function.blocks[label].exits()]
    branches = [op for op in branches if target in op.targets]
    block = function.new_block(hint, [jump(target, branches[0].position if branches else None)])
    for branch in branches:
        branch.retarget(target, block.label)
    return block


def clone_blocks(function: Function, labels: Iterable[str]) -> dict[str, str]:
    """Copy blocks, on the same registers; branches among them go to the copies.

    Returns the label of each one's copy.
    """
    copies = {label: function.new_label(label) for label in labels}
    for label, copy in copies.items():
        function.blocks[copy] = function.blocks[label].copy(copy)
        for branch in function.blocks[copy].exits():
            branch.targets = [copies.get(target, target) for target in branch.targets]
    return copies


def remove_unreachable(function: Function) -> None:
    reached = {function.entry.label}
    pending = [function.entry]
    while pending:
        for target in pending.pop().successors():
            if target not in reached:
                reached.add(target)
                pending.append(function.blocks[target])
    function.blocks = {label: block for label, block in function.blocks.items() if label in reached}


def bypass_empty_blocks(function: Function) -> None:
    """Send branches straight to where a block that only jumps would send them."""
    onward = {
        label: block.terminator.targets[0]
        for label, block in function.blocks.items()
        if len(block.ops) == 1 and block.terminator.opcode is JMP
    }
    final: dict[str, str] = {}
    for label in onward:
        path: dict[str, None] = {}
        while label in onward and label not in final and label not in path:
            path[label] = None
            label = onward[label]
        final.update(dict.fromkeys(path, final.get(label, label)))
    for op in function.ops():
        if op.targets:
            op.targets = [final.get(target, target) for target in op.targets]
    remove_unreachable(function)


def merge_chains(function: Function) -> None:
    """Append each block that a single jump enters to the block of that jump."""
    blocks = function.blocks
    entries = Counter(target for block in blocks.values() for target in block.terminator.targets)
    for block in list(blocks.values()):
        while block.label in blocks and block.terminator.opcode is JMP:
            target = block.terminator.targets[0]
            if entries[target] > 1:
                break
            block.ops[-1:] = blocks.pop(target).ops
