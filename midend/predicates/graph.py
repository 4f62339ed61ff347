"""The partition graph (Johnson and Schlansker, section 4).

A node is an execution set, and a partition `U = M | N` says that M and N are disjoint and make up
U. Node 1 is the root, all executions. So a path is a proof of inclusion, and two nodes are disjoint
if they lie below different parts of one partition. The empty set is no node (section 5.3).

Sets of nodes are bit vectors. Each node keeps its ancestors and their siblings, which turns both of
the paper's graph searches (Figure 6) into one AND.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from midend.predicates.queries import ALWAYS, NEVER, Symbol


def bit(symbol: Symbol) -> int:
    """The vector that holds one symbol. NEVER and ALWAYS are their own vectors."""
    return 1 << symbol >> 1


def vector_of(symbols: Iterable[Symbol]) -> int:
    vector = 0
    for symbol in symbols:
        vector |= 1 << symbol >> 1
    return vector


def members(vector: int) -> Iterator[Symbol]:
    while vector:
        lowest = vector & -vector
        yield lowest.bit_length()
        vector ^= lowest


class Partition(NamedTuple):
    whole: Symbol
    parts: tuple[Symbol, ...]
    synthesised: bool = False  # Added to complete the graph, not read from the code.


class PartitionGraph:
    def __init__(self) -> None:
        self.partitions: list[Partition] = []
        # The next three are indexed by symbol. A node counts among its own ancestors.
        self.ancestors = [0, bit(ALWAYS)]
        self.part_of: list[list[Partition]] = [[], []]
        self._excluded = [0, 0]  # Nodes known to be disjoint from this one.

    def nodes(self) -> range:
        return range(ALWAYS, len(self.ancestors))

    def new_node(self) -> Symbol:
        symbol = len(self.ancestors)
        self.ancestors.append(bit(symbol))
        self.part_of.append([])
        self._excluded.append(0)
        return symbol

    def split(self, whole: Symbol) -> tuple[Symbol, Symbol]:
        """Partition a node into two new leaves."""
        parts = self.new_node(), self.new_node()
        self._add(Partition(whole, parts), parts)
        return parts

    def add_partition(self, partition: Partition) -> None:
        """Record a partition of existing nodes; no part may be an ancestor of the whole."""
        self._add(partition, self.nodes())

    def _add(self, partition: Partition, candidates: Iterable[Symbol]) -> None:
        """`candidates` must include all that lies at or below the parts."""
        whole, parts, _ = partition
        self.partitions.append(partition)
        for part in parts:
            self.part_of[part].append(partition)
        ancestors, excluded, all_parts = self.ancestors, self._excluded, vector_of(parts)
        for node in candidates:
            if inside := ancestors[node] & all_parts:
                ancestors[node] |= ancestors[whole]
                excluded[node] |= excluded[whole] | all_parts & ~inside

    def new_union(self, parts: Sequence[Symbol]) -> Symbol:
        """A node above `parts`, not yet reachable from the root. What avoids them avoids it."""
        apart = list(self.nodes())
        for part in parts:
            apart = [node for node in apart if self.disjoint(node, part)]
        union = self.new_node()
        self._excluded[union] = vector_of(apart)
        self.add_partition(Partition(union, tuple(parts)))
        return union

    def subset(self, p: Symbol, q: Symbol) -> bool:
        return p == NEVER or self.ancestors[p] & (1 << q >> 1) != 0

    def disjoint(self, p: Symbol, q: Symbol) -> bool:
        if p == NEVER or q == NEVER:
            return True
        ancestors, excluded = self.ancestors, self._excluded
        return excluded[p] & ancestors[q] != 0 or excluded[q] & ancestors[p] != 0

    def lowest_common_ancestors(self, symbols: Iterable[Symbol]) -> list[Symbol]:
        """The common ancestors that have no other below them, the deepest first.

        The paper ranks by distance from the root, which can prefer a node to its own descendant.
        """
        common = -1
        for symbol in symbols:
            common &= self.ancestors[symbol]
        lowest = []
        while common:
            deepest = max(members(common), key=lambda node: self.ancestors[node].bit_count())
            lowest.append(deepest)
            common &= ~self.ancestors[deepest]
        return lowest

    def relative_complement(self, p: Symbol, q: Symbol) -> list[Symbol]:
        """`q - p` for a descendant `p`, as disjoint nodes: the siblings along a path up to `q`."""
        siblings = []
        while p != q:
            whole, parts, _ = next(up for up in self.part_of[p] if self.subset(up.whole, q))
            siblings += [part for part in parts if part != p]
            p = whole
        return siblings

    def approximate_difference(self, q: Symbol, p: Symbol) -> list[Symbol]:
        """A superset of `q - p`: the rest of their lowest common ancestor, less what avoids `q`."""
        rest = self.relative_complement(p, self.lowest_common_ancestors((p, q))[0])
        return [node for node in rest if not self.disjoint(node, q)]
