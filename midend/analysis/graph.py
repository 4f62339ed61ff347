"""The shape of a function's control flow, and the walks over it that other analyses share."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import TypeVar

from midend.ir.code import Function

Node = TypeVar("Node", bound=Hashable)


class FlowGraph:
    """The blocks that the entry reaches, and the edges between them; a snapshot."""

    def __init__(self, function: Function) -> None:
        everything = {label: block.successors() for label, block in function.blocks.items()}
        self.entry = function.entry.label
        self.order = reverse_postorder([self.entry], everything)
        self.number = {label: number for number, label in enumerate(self.order)}
        self.successors = {label: everything[label] for label in self.order}
        self.predecessors = reversed_edges(self.successors)


def reversed_edges(successors: Mapping[Node, Iterable[Node]]) -> dict[Node, list[Node]]:
    predecessors: dict[Node, list[Node]] = {node: [] for node in successors}
    for node, targets in successors.items():
        for target in targets:
            predecessors[target].append(node)
    return predecessors


def reverse_postorder(
    roots: Iterable[Node], successors: Mapping[Node, Sequence[Node]]
) -> list[Node]:
    """What `roots` reach, each node before its successors except along a cycle.

    A node's first successor tends to come first. Nodes that `successors` lacks are left out.
    """
    finished: list[Node] = []
    seen: set[Node] = set()
    stack: list[tuple[Node | None, Iterator[Node]]] = [(None, iter(roots))]
    while stack:
        for target in stack[-1][1]:
            if target not in seen and target in successors:
                seen.add(target)
                stack.append((target, reversed(successors[target])))
                break
        else:
            node = stack.pop()[0]
            if node is not None:
                finished.append(node)
    return finished[::-1]


def strong_components(successors: Mapping[Node, Sequence[Node]]) -> list[list[Node]]:
    """Kosaraju's strongly connected components, each before those that it reaches."""
    order = reverse_postorder(successors, successors)
    inside = {
        node: [to for to in dict.fromkeys(successors[node]) if to in successors] for node in order
    }
    predecessors = reversed_edges(inside)
    components: list[list[Node]] = []
    placed: set[Node] = set()
    for root in order:
        if root in placed:
            continue
        placed.add(root)
        component = [root]
        for node in component:
            fresh = [source for source in predecessors[node] if source not in placed]
            placed.update(fresh)
            component += fresh
        components.append(component)
    return components
