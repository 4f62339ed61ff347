"""Dominator trees, by Cooper, Harvey and Kennedy, *A Simple, Fast Dominance Algorithm*.

A node's immediate dominator is the nearest common dominator of its predecessors. Taken in reverse
postorder, that settles in one round unless the graph is irreducible.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from midend.analysis.graph import FlowGraph, reverse_postorder, reversed_edges

EXIT = "<exit>"


class Dominators:
    """The dominator tree of the nodes that `root` reaches."""

    def __init__(self, root: str, successors: Mapping[str, Sequence[str]]) -> None:
        order = reverse_postorder([root], successors)
        predecessors = reversed_edges({node: successors[node] for node in order})
        self.root = root
        self._number = {node: number for number, node in enumerate(order)}
        self.parent: dict[str, str] = {}  # The immediate dominator; the root has none.
        changed = True
        while changed:
            changed = False
            for node in order[1:]:
                parent = self._meet(predecessors[node])
                changed |= self.parent.get(node) != parent
                self.parent[node] = parent

        self.children: dict[str, list[str]] = {node: [] for node in order}
        for node in order[1:]:
            self.children[self.parent[node]].append(node)
        # A subtree is a run of the preorder, so dominance is a comparison of two numbers.
        self.preorder = reverse_postorder([root], self.children)
        self._first = {node: number for number, node in enumerate(self.preorder)}
        self._last = dict(self._first)
        for node in reversed(self.preorder[1:]):
            parent = self.parent[node]
            self._last[parent] = max(self._last[parent], self._last[node])

    def _meet(self, predecessors: Sequence[str]) -> str:
        """The nearest common dominator of those nodes that are in the tree so far."""
        known = [node for node in predecessors if node in self.parent or node == self.root]
        # Deepest first: the candidate then climbs the tree once, however many nodes there are.
        candidate = known.pop()
        for node in reversed(known):
            candidate = self.common(candidate, node)
        return candidate

    def dominates(self, above: str, below: str) -> bool:
        """Does every path to `below` pass through `above`? A node dominates itself."""
        return self._first[above] <= self._first[below] <= self._last[above]

    def common(self, one: str, other: str) -> str:
        """The lowest node that dominates both."""
        number, parent = self._number, self.parent
        while one != other:
            if number[one] > number[other]:
                one = parent[one]
            else:
                other = parent[other]
        return one


def dominators(graph: FlowGraph) -> Dominators:
    return Dominators(graph.entry, graph.successors)


def postdominators(successors: Mapping[str, Sequence[str]]) -> Dominators:
    """The tree under `EXIT`, which follows every node that has no successor.

    Nodes of an endless loop reach no exit and are not in it.
    """
    extended = {node: targets or [EXIT] for node, targets in successors.items()}
    return Dominators(EXIT, reversed_edges({**extended, EXIT: []}))
