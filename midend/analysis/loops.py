"""The loop nesting forest.

A loop is a strongly connected set of blocks. Its header is its first block in reverse postorder,
and the loops inside it are those that remain once the header is taken away. For a reducible graph
these are the natural loops; an irreducible loop simply has more than one entrance.
"""

from __future__ import annotations

from collections.abc import Sequence

from midend.analysis.graph import FlowGraph, strong_components
from midend.ir.code import Block, Function
from midend.ir.edit import insert_block_before
from midend.ir.opcodes import JMP


class Loop:
    def __init__(self, graph: FlowGraph, labels: Sequence[str], parent: Loop | None) -> None:
        # An ordered set: reverse postorder, with the blocks of inner loops.
        self.blocks = dict.fromkeys(sorted(labels, key=graph.number.__getitem__))
        self.header = next(iter(self.blocks))
        self.parent = parent
        self.children: list[Loop] = []
        self.depth: int = parent.depth + 1 if parent else 1
        self.latches = [label for label in graph.predecessors[self.header] if label in self.blocks]
        self.entrances = [
            label
            for label in self.blocks
            if any(source not in self.blocks for source in graph.predecessors[label])
        ]
        self.exits = [
            (label, target)
            for label in self.blocks
            for target in graph.successors[label]
            if target not in self.blocks
        ]

    @property
    def is_reducible(self) -> bool:
        """Is the header the only way in?"""
        return len(self.entrances) == 1

    def __contains__(self, label: str) -> bool:
        return label in self.blocks

    def __repr__(self) -> str:
        return f"Loop({self.header})"


class LoopForest:
    def __init__(self, graph: FlowGraph) -> None:
        self.loops: list[Loop] = []  # Every loop before those around it.
        self.innermost: dict[str, Loop] = {}  # For each block that is in a loop.
        pending: list[tuple[Loop | None, list[str]]] = [(None, graph.order)]
        for parent, labels in pending:
            for component in strong_components({at: graph.successors[at] for at in labels}):
                if len(component) > 1 or component[0] in graph.successors[component[0]]:
                    loop = Loop(graph, component, parent)
                    if parent:
                        parent.children.append(loop)
                    self.loops.append(loop)
                    self.innermost.update(dict.fromkeys(loop.blocks, loop))
                    pending.append((loop, list(loop.blocks)[1:]))
        self.loops.reverse()

    def depth(self, label: str) -> int:
        """How many loops the block is in."""
        loop = self.innermost.get(label)
        return loop.depth if loop else 0

    def is_header(self, label: str) -> bool:
        loop = self.innermost.get(label)
        return loop is not None and loop.header == label


def ensure_preheader(function: Function, graph: FlowGraph, loop: Loop) -> Block:
    """The block through which alone a reducible loop is entered, and which goes nowhere else.

    If it has to be made, `graph` and the loops around `loop` do not know of it.
    """
    outside = [label for label in graph.predecessors[loop.header] if label not in loop]
    if len(outside) == 1:
        block = function.blocks[outside[0]]
        if len(block.exits()) == 1 and block.terminator.opcode is JMP:
            return block
    return insert_block_before(function, loop.header, outside, "preheader")
