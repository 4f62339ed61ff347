"""A function's loops, with the facts that loop passes ask for, each computed on first use."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

from midend.analysis.dominators import Dominators, dominators
from midend.analysis.frequency import Frequencies
from midend.analysis.graph import FlowGraph
from midend.analysis.liveness import Liveness
from midend.analysis.loops import Loop, LoopForest, ensure_preheader
from midend.ir.code import Block, Function, Op
from midend.ir.opcodes import MOVE
from midend.ir.operands import Operand, Reg

_BLOCKS_SEARCHED = 8


class Nest:
    """A snapshot: operations may change under it, but edges may not."""

    def __init__(self, function: Function) -> None:
        self.function = function
        self.graph = FlowGraph(function)

    @cached_property
    def has_loops(self) -> bool:
        number = self.graph.number
        edges = self.graph.successors.items()
        return any(number[to] <= number[label] for label, targets in edges for to in targets)

    @cached_property
    def forest(self) -> LoopForest:
        return LoopForest(self.graph)

    @property
    def loops(self) -> list[Loop]:
        """Every loop before those around it."""
        return self.forest.loops if self.has_loops else []

    @cached_property
    def dominators(self) -> Dominators:
        return dominators(self.graph)

    @cached_property
    def live_in(self) -> dict[str, set[Reg]]:
        return Liveness(self.function, self.graph).live_in

    @cached_property
    def frequency(self) -> dict[str, float]:
        return Frequencies(self.function, self.graph, self.forest).block

    def headed_by(self, label: str) -> Loop | None:
        loop = self.forest.innermost.get(label) if self.has_loops else None
        return loop if loop and loop.header == label else None

    def blocks(self, loop: Loop) -> list[Block]:
        return [self.function.blocks[label] for label in loop.blocks]

    def own_blocks(self, loop: Loop) -> list[Block]:
        """Those that are in no inner loop."""
        return [block for block in self.blocks(loop) if self.forest.innermost[block.label] is loop]

    def ops(self, loop: Loop) -> Iterator[Op]:
        return (op for block in self.blocks(loop) for op in block.ops)

    def size(self, loop: Loop) -> int:
        return sum(len(block.ops) for block in self.blocks(loop))

    def written(self, loop: Loop) -> set[Reg]:
        return {dest for block in self.blocks(loop) for op in block.ops for dest in op.dests}

    def runs_every_round(self, loop: Loop, label: str) -> bool:
        return all(self.dominators.dominates(label, latch) for latch in loop.latches)

    def live_after(self, loop: Loop) -> set[Reg]:
        return set().union(*(self.live_in[target] for _, target in loop.exits))

    def preheader(self, loop: Loop) -> Block:
        """Of a reducible loop, in a nest made by `with_preheaders`."""
        sources = self.graph.predecessors[loop.header]
        return self.function.blocks[next(label for label in sources if label not in loop)]

    def on_entry(self, loop: Loop, reg: Reg) -> Operand:
        """The literal in the register as the loop is entered, if plain to see; else itself."""
        label, wanted = self.preheader(loop).label, reg
        for _ in range(_BLOCKS_SEARCHED):
            for op in reversed(self.function.blocks[label].ops):
                if wanted in op.dests:
                    if op.opcode is not MOVE:
                        return reg
                    if not isinstance(source := op.sources[0], Reg):
                        return source
                    wanted = source
            if len(self.graph.predecessors[label]) != 1:
                break
            label = self.graph.predecessors[label][0]
        return reg


def with_preheaders(function: Function) -> Nest:
    """Give every reducible loop a preheader."""
    nest, count = Nest(function), len(function.blocks)
    for loop in nest.loops:
        if loop.is_reducible:
            ensure_preheader(function, nest.graph, loop)
    return nest if len(function.blocks) == count else Nest(function)
