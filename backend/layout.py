"""Block layout, by Pettis and Hansen's greedy chaining of the most valuable edges.

Afterwards one target of every `br` is the next block, so each branch is one machine operation,
and a `jmp` to the next block is none.
"""

from __future__ import annotations

from collections.abc import Iterator

from backend.control import following, is_kernel
from backend.straighten import extend_blocks, split_long_blocks, straighten
from midend.analysis.frequency import Frequencies
from midend.analysis.graph import FlowGraph
from midend.analysis.loops import LoopForest
from midend.context import Context
from midend.ir.code import Block, Function, jump
from midend.ir.opcodes import BR, JMP

# In cycles: a jump that shares a bundle with other work costs only its slot and its preparation.
_SHARED_JUMP = 0.4
# Breaks ties towards falling into the likelier block.
_TAKEN_BRANCH = 0.05


def lay_out(function: Function, context: Context) -> None:
    if context.level:
        _record_probabilities(Frequencies(function))
        straighten(function, context)
        graph = FlowGraph(function)
        loops = LoopForest(graph)
        order = _chain(function, graph, Frequencies(function, graph, loops))
        function.blocks = {label: function.blocks[label] for label in order}
        if "hyperblock" in context.enabled:
            extend_blocks(function, graph, loops)
    _add_trampolines(function)
    split_long_blocks(function, context)


def _record_probabilities(frequencies: Frequencies) -> None:
    """Fix the estimates now: later the compares that they rest on move and change."""
    for branch, taken in frequencies.taken.items():
        if branch.guard is not None or len(branch.targets) == 2:
            branch.probability = taken


def _savings(block: Block, frequencies: Frequencies) -> Iterator[tuple[float, str]]:
    """The cycles saved if each possible target comes right after the block."""
    last = block.terminator
    reached = frequencies.block[block.label]
    for side_exit in block.exits()[:-1]:
        reached *= 1 - frequencies.taken[side_exit]
    if is_kernel(block):
        yield float("inf"), last.targets[1]
    elif last.opcode is JMP:
        needs_own_cycle = len(block.ops) == 1 or len(block.exits()) > 1
        yield reached * (1 if needs_own_cycle else _SHARED_JUMP), last.targets[0]
    elif last.opcode is BR:
        # A taken branch is free. With neither target next, the rarer one needs a second branch.
        chances = frequencies.taken[last], 1 - frequencies.taken[last]
        for chance, target in zip(chances, last.targets, strict=True):
            yield reached * (min(chances) + _TAKEN_BRANCH * chance), target


def _chain(function: Function, graph: FlowGraph, frequencies: Frequencies) -> list[str]:
    edges = [
        (saving, label, target)
        for label in graph.order
        for saving, target in _savings(function.blocks[label], frequencies)
    ]
    edges.sort(key=lambda edge: -edge[0])
    after: dict[str, str] = {}
    # The ends of the chains so far, each with its other end.
    head_of = {label: label for label in graph.order}
    tail_of = head_of.copy()
    for _, source, target in edges:
        if source in head_of and target in tail_of and head_of[source] != target:
            after[source] = target
            head, tail = head_of.pop(source), tail_of.pop(target)
            head_of[tail], tail_of[head] = head, tail
    order = []
    for label in graph.order:
        if label in tail_of:
            order.append(label)
            while order[-1] in after:
                order.append(after[order[-1]])
    return order


def _add_trampolines(function: Function) -> None:
    """A two-way branch that cannot fall through falls into a jump to its rarer target."""
    blocks: dict[str, Block] = {}
    for label, next_label in following(function).items():
        block = blocks[label] = function.blocks[label]
        last = block.terminator
        if last.opcode is BR and next_label not in last.targets:
            rarer = int(last.probability is None or last.probability >= 0.5)
        elif is_kernel(block) and last.targets[1] != next_label:
            rarer = 1
        else:
            continue
        trampoline = Block(function.new_label("else"), [jump(last.targets[rarer], last.position)])
        blocks[trampoline.label] = trampoline
        last.targets[rarer] = trampoline.label
    function.blocks = blocks
