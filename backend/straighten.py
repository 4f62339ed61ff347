"""Reshapes blocks so that fewer cycles go on getting from one to the next."""

from __future__ import annotations

from backend.control import entry_counts, is_kernel
from backend.schedule.moving import reading_through_copies
from midend.analysis.graph import FlowGraph
from midend.analysis.liveness import Liveness
from midend.analysis.loops import LoopForest
from midend.context import Context
from midend.ilp.complement import complement
from midend.ir.code import Block, Function, Op, jump
from midend.ir.edit import clone_blocks, remove_unreachable
from midend.ir.opcodes import BR, CALL, JMP, RET, SWITCH

# Scheduling a block takes time quadratic in its length.
LONGEST_BLOCK = 400
_LONGEST_COPIED_RETURN = 6
_LONGEST_EXTENDED = 120
_EARLY_BLOCKS = 4


def straighten(function: Function, context: Context) -> None:
    _bypass_empty_blocks(function)
    _absorb_successors(function)
    _read_results_in_place(function)
    _copy_early_returns(function)
    for block in function.blocks.values():
        _fuse_last_exits(function, block)


def _bypass_empty_blocks(function: Function) -> None:
    forward: dict[str, str] = {}

    def destination(label: str) -> str:
        path = []
        while label in forward:
            path.append(label)
            label = forward[label]
        forward.update(dict.fromkeys(path, label))
        return label

    # Spill code may need the blocks on the ways into and out of a kernel.
    after_kernels = {to for b in function.blocks.values() if is_kernel(b) for to in b.successors()}
    for label, block in function.blocks.items():
        last = block.terminator
        if len(block.ops) > 1 or last.opcode is not JMP or {label, *last.targets} & after_kernels:
            continue
        # An endless loop of empty blocks keeps one of them.
        if destination(last.targets[0]) != label:
            forward[label] = last.targets[0]
    for block in function.blocks.values():
        for branch in block.exits():
            branch.targets = list(map(destination, branch.targets))
        last = block.terminator
        if last.opcode is BR and last.targets[0] == last.targets[1]:
            block.ops[-1] = jump(last.targets[0], last.position)
    remove_unreachable(function)


def _absorb_successors(function: Function) -> None:
    """Replace a final jump by its target, if nothing else goes there or it is a short return."""
    entries = entry_counts(function)
    for block in function.blocks.values():
        while block.ops and block.terminator.opcode is JMP:
            target = function.blocks[block.terminator.targets[0]]
            if target is block or is_kernel(target):
                break
            if entries[target.label] == 1:
                block.ops[-1:], target.ops = target.ops, []
                block.notes += target.notes
            elif _is_short_return(target):
                block.ops[-1:] = [op.copy() for op in target.ops]
                entries[target.label] -= 1
            else:
                break
    remove_unreachable(function)


def _read_results_in_place(function: Function) -> None:
    """The code after a pipelined loop need not wait for the copies out of rotating registers."""
    exits = [to for b in function.blocks.values() if is_kernel(b) for to in b.successors()]
    blocks = [function.blocks[to] for to in exits if not is_kernel(function.blocks[to])]
    liveness = None
    for block in blocks:
        count = next(at for at, op in enumerate(block.ops) if not (op.is_copy and op.uses()))
        if count:
            copies = block.ops[:count]
            reading_through_copies(copies, block.ops[count:])
            liveness = liveness or Liveness(function)
            walk = liveness.walk_back(block)
            dead = [op for op, live in walk if op in copies and op.dests[0] not in live]
            block.ops = [op for op in block.ops if op not in dead or op.dests[0].index is not None]


def _is_short_return(block: Block) -> bool:
    short = len(block.ops) <= _LONGEST_COPIED_RETURN
    return short and block.terminator.opcode is RET and not block.successors()


def _copy_early_returns(function: Function) -> None:
    """The first exits get returns of their own, which may then need no epilogue."""
    if all(op.opcode is not CALL for op in function.ops()):
        return
    entries = entry_counts(function)
    block = function.entry
    for _ in range(_EARLY_BLOCKS):
        onward = []
        for op in block.ops:
            if op.opcode is CALL:
                return
            for place, label in enumerate(op.targets):
                if not _is_short_return(function.blocks[label]):
                    onward.append(label)
                elif entries[label] > 1 and op.opcode is not SWITCH:
                    entries[label] -= 1
                    op.targets[place] = clone_blocks(function, [label])[label]
        if len(onward) != 1 or entries[onward[0]] > 1:
            return
        block = function.blocks[onward[0]]


def _fuse_last_exits(function: Function, block: Block) -> None:
    """A side exit and a jump are one two-way branch, which can fall through either way."""
    if len(block.ops) < 2 or block.terminator.opcode is not JMP:
        return
    side_exit, last = block.ops[-2:]
    enters_kernel = is_kernel(function.blocks[last.targets[0]])
    if side_exit.opcode is JMP and side_exit.guard is not None and not enters_kernel:
        targets = side_exit.targets + last.targets
        fused = Op(BR, [], [side_exit.guard], None, targets, side_exit.position)
        fused.probability = side_exit.probability
        block.ops[-2:] = [fused]


def extend_blocks(function: Function, graph: FlowGraph, loops: LoopForest) -> None:
    """After layout: a block that is only fallen into joins the one before, behind a side exit."""
    live_in = Liveness(function, graph).live_in
    block, *others = function.blocks.values()
    for following in others:
        last, label = block.terminator, following.label
        if (
            last.opcode is not BR
            or label not in last.targets
            or len(graph.predecessors[label]) > 1
            or sum(op.targets.count(label) for op in block.ops) > 1
            or loops.innermost.get(label) is not loops.innermost.get(block.label)
            or len(block.ops) + len(following.ops) > _LONGEST_EXTENDED
        ):
            block = following
            continue
        ops, (condition,), chance = block.ops[:-1], last.uses(), last.probability
        if last.targets[0] == label:
            is_needed = any(condition in live_in[target] for target in block.successors())
            ops, condition = complement(function, ops, condition, is_needed)
            chance = None if chance is None else 1 - chance
        side_exit = jump(last.targets[last.targets[0] == label], last.position, condition)
        side_exit.probability = chance
        block.ops = [*ops, side_exit, *function.blocks.pop(label).ops]
        block.notes += following.notes


def split_long_blocks(function: Function, context: Context) -> None:
    """Cut each block of more than `LONGEST_BLOCK` operations into pieces that fall through."""
    blocks: dict[str, Block] = {}
    for block in function.blocks.values():
        blocks[block.label] = block
        ops = block.ops
        if len(ops) <= LONGEST_BLOCK or is_kernel(block):
            continue
        context.limit(function, f"{block.label} is scheduled {LONGEST_BLOCK} operations at a time")
        block.ops = ops[:LONGEST_BLOCK]
        for start in range(LONGEST_BLOCK, len(ops), LONGEST_BLOCK):
            piece = Block(function.new_label(block.label), ops[start : start + LONGEST_BLOCK])
            block.ops.append(jump(piece.label, block.ops[-1].position))
            block = blocks[piece.label] = piece
    function.blocks = blocks
