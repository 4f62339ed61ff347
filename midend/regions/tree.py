"""The region tree (Xue, Cai and Gao, section 2.1).

Loops give the hierarchy: a reducible one is a loop region, an irreducible one an improper region.
The blocks that lie directly in the function or in a loop are grouped into single-entry,
multiple-exit (SEME) regions: in reverse postorder, a block joins the region that holds all its
predecessors. Back edges belong to no region, so an innermost loop is itself acyclic with one entry,
and is a leaf.
"""

from __future__ import annotations

from collections.abc import Iterator
from enum import StrEnum
from typing import NamedTuple

from midend.analysis.graph import FlowGraph
from midend.analysis.loops import Loop, LoopForest
from midend.ir.code import Function

# A SEME region stops growing at this many operations, since work on one is quadratic.
MAX_REGION_OPERATIONS = 300


class RegionKind(StrEnum):
    FUNCTION = "function"
    LOOP = "loop"
    IMPROPER = "improper"
    SEME = "seme"


class Region:
    def __init__(self, kind: RegionKind, labels: list[str], parent: Region | None) -> None:
        self.kind = kind
        self.labels = labels  # In reverse postorder, with those of the regions inside it.
        self.parent = parent
        self.children: list[Region] = []
        if parent is not None:
            parent.children.append(self)

    @property
    def entry(self) -> str:
        return self.labels[0]

    def __repr__(self) -> str:
        return f"{self.kind} {self.entry}"


class RegionalFlowGraph(NamedTuple):
    """The flow inside one region. A node is a block of a leaf, or else a child region's entry."""

    successors: dict[str, list[str]]  # Without the edges back to the region's entry.
    exits: list[tuple[str, str]]  # From a node to a block outside.


class RegionTree:
    def __init__(self, function: Function) -> None:
        self.graph = FlowGraph(function)
        self.loops = LoopForest(self.graph)
        self.root = Region(RegionKind.FUNCTION, self.graph.order, None)
        self.leaf_of: dict[str, Region] = {}
        self.cut_short = False  # Did some region stop at the size bound?
        self._sizes: dict[Region, int] = {}
        owners: dict[Loop | None, Region] = {None: self.root}
        for label in self.graph.order:
            loop = self.loops.innermost.get(label)
            if loop is not None and loop.header == label:
                kind = RegionKind.LOOP if loop.is_reducible else RegionKind.IMPROPER
                owners[loop] = Region(kind, list(loop.blocks), owners[loop.parent])
            self._place(label, len(function.blocks[label].ops), owners[loop])
        for owner in owners.values():
            if owner.kind is RegionKind.LOOP and len(owner.children) == 1:
                owner.children.clear()
                self.leaf_of.update(dict.fromkeys(owner.labels, owner))

    def _place(self, label: str, size: int, owner: Region) -> None:
        above = {self.leaf_of.get(source) for source in self.graph.predecessors[label]}
        region = above.pop() if len(above) == 1 else None
        if region is not None and region.parent is not owner:
            region = None
        if region is not None and self._sizes[region] + size > MAX_REGION_OPERATIONS:
            region, self.cut_short = None, True
        if region is None:
            region = Region(RegionKind.SEME, [], owner)
        region.labels.append(label)
        self.leaf_of[label] = region
        self._sizes[region] = self._sizes.get(region, 0) + size

    def leaves(self) -> list[Region]:
        """The acyclic single-entry regions, which cover the function, in reverse postorder."""
        return list(dict.fromkeys(self.leaf_of[label] for label in self.graph.order))

    def walk(self) -> Iterator[tuple[Region, int]]:
        """Each region with its depth, before those inside it."""
        pending = [(self.root, 0)]
        while pending:
            region, depth = pending.pop()
            yield region, depth
            pending += [(child, depth + 1) for child in reversed(region.children)]

    def flow_graph(self, region: Region) -> RegionalFlowGraph:
        node_of = {label: label for label in region.labels}
        for child in region.children:
            node_of.update(dict.fromkeys(child.labels, child.entry))
        successors: dict[str, list[str]] = {node: [] for node in node_of.values()}
        exits: dict[tuple[str, str], None] = {}
        for label, node in node_of.items():
            for target in self.graph.successors[label]:
                if target not in node_of:
                    exits[node, target] = None
                elif target != region.entry and node_of[target] not in (node, *successors[node]):
                    successors[node].append(node_of[target])
        return RegionalFlowGraph(successors, list(exits))
