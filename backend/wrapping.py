"""Shrink-wrapping (Chow): paths that return early pay for no frame.

The frame is set up at the latest block that all its uses lie behind. For that to be later than the
entry, the values that must survive calls may move to preserved registers only there, so their live
ranges are split at that point before allocation.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import reduce

from backend.control import is_kernel
from backend.convention import moves_stack_pointer
from machine.opcode import File, Kind
from midend.analysis.dominators import dominators
from midend.analysis.graph import FlowGraph, reverse_postorder
from midend.context import Context
from midend.ir.code import Block, Function, jump, move
from midend.ir.opcodes import RET
from midend.ir.operands import Reg
from midend.predicates.liveness import Liveness

_MOST_STEPS_UP = 8


def framed_blocks(function: Function, needing: Iterable[str]) -> list[str]:
    """Blocks that include `needing`, are entered once and only at the first, and only return."""
    graph = FlowGraph(function)
    tree = dominators(graph)
    start = reduce(tree.common, needing)
    for _ in range(_MOST_STEPS_UP):
        region = reverse_postorder([start], graph.successors)
        in_loop = any(tree.dominates(start, source) for source in graph.predecessors[start])
        if not in_loop and all(tree.dominates(start, label) for label in region):
            return region
        start = tree.parent[start]
    return graph.order


def split_at_frame(function: Function, context: Context) -> dict[Reg, Reg]:
    """Give the code that makes calls its own registers; returns the source of each one's copy."""
    calling = [label for label, block in function.blocks.items() if _first_call(block) is not None]
    if not calling or moves_stack_pointer(function):
        return {}
    region = framed_blocks(function, calling)
    region = _after_early_exits(function, region)
    if region[0] == function.entry.label or is_kernel(function.blocks[region[0]]):
        return {}
    entering = Liveness(function, context.predicates).live_in[region[0]]
    # Predicates are never preserved, and a prepared target must stay a constant. Of the branch
    # target registers, only the return address has a name.
    renamed = {
        reg: function.reg_like(reg)
        for reg in sorted(entering)
        if reg.index is None and reg.file is not File.PR and (reg.file is not File.BTR or reg.name)
    }
    for label in region:
        for op in function.blocks[label].ops:
            op.replace_uses(renamed)
            op.replace_dests(renamed)
    start = function.blocks[region[0]]
    start.ops[:0] = [move(new, old, start.ops[0].position) for old, new in renamed.items()]
    return {new: old for old, new in renamed.items()}


def _first_call(block: Block) -> int | None:
    return next((at for at, op in enumerate(block.ops) if op.opcode.kind is Kind.CALL), None)


def _after_early_exits(function: Function, region: list[str]) -> list[str]:
    """Cut the region's first block behind the side exits that go straight to a return."""
    block = function.blocks[region[0]]
    call, cut, returns = _first_call(block), 0, []
    for index, op in enumerate(block.ops[: -1 if call is None else call]):
        if op.targets:
            target = function.blocks[op.targets[0]]
            if target.exits()[0].opcode is not RET or _first_call(target) is not None:
                break
            cut = index + 1
            returns.append(target.label)
    rest = Block(function.new_label(block.label), block.ops[cut:])
    others = [function.blocks[label] for label in region[1:]]
    if not cut or any(
        label in returns for other in (rest, *others) for label in other.successors()
    ):
        return region
    block.ops[cut:] = [jump(rest.label, block.ops[cut].position)]
    blocks = list(function.blocks.values())
    blocks.insert(blocks.index(block) + 1, rest)
    function.blocks = {each.label: each for each in blocks}
    return [rest.label, *(label for label in region[1:] if label not in returns)]
