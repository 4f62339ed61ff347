"""Conventional liveness, blind to predicates: a guarded write does not end a lifetime.

`midend.predicates` has the predicate-sensitive kind. On code without guards the two agree.
"""

from __future__ import annotations

from collections.abc import Iterator

from midend.analysis.graph import FlowGraph
from midend.ir.code import Block, Function, Op
from midend.ir.operands import Reg


class Liveness:
    """The registers that may be read before they are written, from the start of each block."""

    def __init__(self, function: Function, graph: FlowGraph | None = None) -> None:
        graph = graph or FlowGraph(function)
        self._successors = graph.successors
        self.live_in: dict[str, set[Reg]] = {}
        # For each block, the edges into it, each with what is written on the way to that edge.
        edges: dict[str, list[tuple[str, frozenset[Reg]]]] = {label: [] for label in graph.order}
        for label in graph.order:
            exposed: set[Reg] = set()
            written: set[Reg] = set()
            for op in function.blocks[label].ops:
                exposed.update([reg for reg in op.uses() if reg not in written])
                written.update(op.kills())
                for target in op.targets:
                    edges[target].append((label, frozenset(written)))
            self.live_in[label] = exposed

        # Only news travels: each register crosses each edge at most once.
        news = {label: set(self.live_in[label]) for label in graph.order}
        while news:
            for label in reversed(graph.order):
                if fresh := news.pop(label, None):
                    for source, killed in edges[label]:
                        if gained := fresh - killed - self.live_in[source]:
                            self.live_in[source] |= gained
                            news.setdefault(source, set()).update(gained)

    def live_out(self, label: str) -> set[Reg]:
        """What is live at any of the block's exits."""
        return set().union(*(self.live_in[target] for target in self._successors[label]))

    def walk_back(self, block: Block) -> Iterator[tuple[Op, set[Reg]]]:
        """Each operation from the last, with what is live after it; the set is reused."""
        live: set[Reg] = set()
        for op in reversed(block.ops):
            for target in op.targets:
                live |= self.live_in[target]
            yield op, live
            live.difference_update(op.kills())
            live.update(op.uses())
