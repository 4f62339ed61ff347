"""Conventional liveness, blind to predicates: a guarded write does not end a lifetime.

`midend.predicates` has the predicate-sensitive kind. On code without guards the two agree.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from collections.abc import Set as AbstractSet

from midend.analysis.graph import FlowGraph, Node
from midend.ir.code import Block, Function, Op
from midend.ir.operands import Reg


def spread_upwards(
    live_in: Mapping[Node, set[Reg]],
    edges: Mapping[Node, Sequence[tuple[Node, AbstractSet[Reg]]]],
    order: Sequence[Node],
) -> None:
    """Complete `live_in`, which holds each block's exposed uses. `order` runs from the top down.

    `edges` gives the edges into each block, each with what is written on the way to that edge.
    Only news travels: each register crosses each edge at most once.
    """
    news = {node: set(live_in[node]) for node in order}
    while news:
        for node in reversed(order):
            if fresh := news.pop(node, None):
                for source, killed in edges[node]:
                    if gained := fresh - killed - live_in[source]:
                        live_in[source].update(gained)
                        news.setdefault(source, set()).update(gained)


class Liveness:
    """The registers that may be read before they are written, from the start of each block."""

    def __init__(self, function: Function, graph: FlowGraph | None = None) -> None:
        graph = graph or FlowGraph(function)
        self._successors = graph.successors
        self.live_in: dict[str, set[Reg]] = {}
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

        spread_upwards(self.live_in, edges, graph.order)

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
