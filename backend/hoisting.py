"""Where a value that depends on nothing, a constant or a branch target, is best computed."""

from __future__ import annotations

from backend.control import is_kernel
from midend.analysis.dominators import dominators
from midend.analysis.frequency import Frequencies
from midend.analysis.graph import FlowGraph
from midend.analysis.loops import LoopForest
from midend.ir.code import Block, Function

_MOST_LOOPS_LEFT = 8
# The loops that matter run longer than estimates say, so work in a loop counts this much more.
LOOP_BONUS = 3


class Homes:
    def __init__(self, function: Function) -> None:
        self._blocks = function.blocks
        self.graph = FlowGraph(function)
        self.loops = LoopForest(self.graph)
        self._dominators = dominators(self.graph)
        frequencies = Frequencies(function, self.graph, self.loops)
        self.frequency, self._taken = frequencies.block, frequencies.taken
        self._entrances: dict[str, list[tuple[str, int]]] = {}

    def outside_loops(self, label: str) -> list[str]:
        """Dominators of the block's loop, each beyond one more loop and colder than the last."""
        homes: list[str] = []
        for _ in range(_MOST_LOOPS_LEFT):
            loop = self.loops.innermost.get(label)
            if loop is None:
                break
            label = self._dominators.parent[loop.header]
            for entrance in loop.entrances:
                label = self._dominators.common(label, entrance)
            is_colder = not homes or self.frequency[label] < self.frequency[homes[-1]]
            if is_colder and not is_kernel(self._blocks[label]):
                homes.append(label)
        return homes

    def reached(self, block: Block, index: int) -> float:
        """How often control comes to an operation."""
        often = self.frequency[block.label]
        for op in block.ops[:index]:
            if op.is_branch:
                often *= 1 - self._taken[op]
        return often

    def entrances(self, label: str) -> list[tuple[str, int]]:
        """The block and the index of every branch to a block."""
        if not self._entrances:
            for source, block in self._blocks.items():
                for index, op in enumerate(block.ops):
                    for target in dict.fromkeys(op.targets):
                        self._entrances.setdefault(target, []).append((source, index))
        return self._entrances[label]
