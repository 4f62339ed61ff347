"""Tidies the flow graph: decided branches, empty blocks, dead blocks, and needless block ends."""

from __future__ import annotations

from midend.analysis.unused import remove_unused
from midend.context import Context
from midend.ir.code import Block, Function, jump
from midend.ir.edit import bypass_empty_blocks, merge_chains
from midend.ir.opcodes import BR
from midend.ir.operands import Imm, constant_value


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
    predicate = block.terminator.sources[0]
    if (value := constant_value(predicate)) is not None:
        return bool(value)
    test = next((op for op in reversed(block.ops) if predicate in op.dests), None)
    if test is None or not test.opcode.actions or test.opcode.meaning is None:
        return None
    values = [source.value for source in test.sources if isinstance(source, Imm)]
    return bool(test.opcode.meaning(*values)) if len(values) == 2 else None
