"""Tidies the flow graph: decided branches, empty blocks, dead blocks, and needless block ends."""

from __future__ import annotations

from midend.algebra.fold import fold
from midend.analysis.conditions import closing_compare
from midend.analysis.unused import remove_unused
from midend.context import Context
from midend.ir.code import Block, Function, jump
from midend.ir.edit import bypass_empty_blocks, merge_chains
from midend.ir.opcodes import BR
from midend.ir.operands import FALSE, TRUE


def clean_up(function: Function, _context: Context | None = None) -> None:
    for block in function.blocks.values():
        _fold_branch(block)
    bypass_empty_blocks(function)
    # Bypassing can leave a branch with one target twice, and folding that an empty block.
    while [block for block in function.blocks.values() if _fold_branch(block)]:
        remove_unused(function)
        bypass_empty_blocks(function)
    merge_chains(function)
    remove_unused(function)


def _fold_branch(block: Block) -> bool:
    branch = block.terminator
    if branch.opcode is not BR:
        return False
    outcome = True if branch.targets[0] == branch.targets[1] else _literal_outcome(block)
    if outcome is not None:
        block.ops[-1] = jump(branch.targets[0 if outcome else 1], branch.position)
    return outcome is not None


def _literal_outcome(block: Block) -> bool | None:
    compare = closing_compare(block)
    predicate = fold(compare.opcode, compare.sources) if compare else block.terminator.sources[0]
    return predicate == TRUE if predicate in (TRUE, FALSE) else None
