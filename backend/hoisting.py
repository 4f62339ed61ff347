"""Where a value that depends on nothing, a constant or a branch target, is best computed."""

from __future__ import annotations

from backend.control import is_kernel
from midend.analysis.dominators import dominators
from midend.analysis.frequency import Frequencies
from midend.analysis.graph import FlowGraph
from midend.analysis.loops import LoopForest
from midend.ir.code import Function

_MOST_LOOPS_LEFT = 8


class Homes:
    def __init__(self, function: Function) -> None:
        self._blocks = function.blocks
        self.graph = FlowGraph(function)
        self._loops = LoopForest(self.graph)
        self.dominators = dominators(self.graph)
        self.frequency = Frequencies(function, self.graph, self._loops).block

    def outside_loops(self, label: str) -> list[str]:
        """Dominators of the block, each beyond one more loop and colder than the last."""
        homes: list[str] = []
        coldest = self.frequency[label]
        for _ in range(_MOST_LOOPS_LEFT):
            loop = self._loops.innermost.get(label)
            if loop is None:
                break
            label = self.dominators.common(label, self.dominators.parent[loop.header])
            if self.frequency[label] < coldest and not is_kernel(self._blocks[label]):
                coldest = self.frequency[label]
                homes.append(label)
        return homes
