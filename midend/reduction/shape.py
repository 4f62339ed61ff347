"""A reducible flow graph, seen as an acyclic graph plus back edges.

The acyclic part is the *reduced graph* of Ding's Definition 8. Every run up to a block is one
path in it, once each loop on the way is cut down to its latest iteration.
"""

from __future__ import annotations

from functools import cached_property

from midend.analysis.dominators import dominators
from midend.analysis.graph import FlowGraph
from midend.analysis.loops import Loop, LoopForest
from midend.ir.code import Function

Edge = tuple[str, str]


class Shape:
    """A snapshot. `rank` numbers the blocks so that only back edges do not go up."""

    def __init__(self, function: Function) -> None:
        self.graph = graph = FlowGraph(function)
        self.entry = graph.entry
        self.rank = rank = graph.number
        self.order = graph.order
        self.successors = graph.successors
        self.sources: dict[str, list[str]] = {label: [] for label in self.order}  # Forward edges.
        self.latches: dict[str, list[str]] = {}  # The sources of the back edges, by header.
        for label in self.order:
            for target in graph.successors[label]:
                if rank[target] > rank[label]:
                    self.sources[target].append(label)
                else:
                    self.latches.setdefault(target, []).append(label)
        self.dominators = dominators(graph)

    @property
    def is_reducible(self) -> bool:
        return all(
            self.dominators.dominates(header, latch)
            for header, latches in self.latches.items()
            for latch in latches
        )

    @cached_property
    def loops(self) -> LoopForest:
        return LoopForest(self.graph)

    @cached_property
    def ancestors(self) -> dict[str, int]:
        """Reduced reachability: for each block, one bit by rank for all that reach it."""
        reaching: dict[str, int] = {}
        for label in self.order:
            bits = 1 << self.rank[label]
            for source in self.sources[label]:
                bits |= reaching[source]
            reaching[label] = bits
        return reaching

    def loop_around(self, label: str) -> Loop | None:
        return self.loops.innermost.get(label) if self.latches else None

    def common_dominator(self, labels: list[str]) -> str:
        """The lowest common dominator (LCDOM) of some blocks."""
        lowest, *others = sorted(labels, key=self.rank.__getitem__, reverse=True)
        for label in others:
            if not self.dominators.dominates(lowest, label):
                lowest = self.dominators.common(lowest, label)
        return lowest
