"""The engine `ppg`: queries on a partition graph, in 1-dnf (Johnson and Schlansker, 3.2 to 5.3).

An expression is a sum of nodes, kept as a bit vector and reduced: no member lies below another, and
parts that fill a partition are replaced by its whole. Sums are exact. A difference is exact unless
the two sets overlap with neither inside the other.

The graph is completed as each union is made, not after the scan, because the scan itself asks
whether the terms of an OR are disjoint.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from midend.predicates.graph import Partition, PartitionGraph, bit, members
from midend.predicates.queries import ALWAYS, NEVER, Condition, Expression, QuerySystem, Symbol

# How many definitions deep `divide` unfolds a symbol before it treats it as a new condition.
_UNFOLDING_DEPTH = 4


class PartitionQueries(QuerySystem):
    def __init__(self) -> None:
        self.graph = PartitionGraph()
        # What each node stands for. The remainders that complete a partition are in neither table.
        self.selections: dict[Symbol, tuple[Symbol, Condition]] = {}
        self.unions: dict[Symbol, tuple[Symbol, ...]] = {}
        self._selected: dict[tuple[Symbol, Condition], Symbol] = {}
        self._joined: dict[tuple[Symbol, ...], Symbol] = {}
        self._divided: dict[tuple[Symbol, Symbol], tuple[Symbol, Symbol]] = {}
        # Answers stay true as the graph grows, but better ones may appear: `_grow` forgets them.
        self._sums: dict[tuple[Symbol, Expression], Expression] = {}
        self._differences: dict[tuple[Expression, Symbol], Expression] = {}

    # Building the graph.

    def select(self, parent: Symbol, condition: Condition) -> Symbol:
        """The paper's `lookup_AND_string`."""
        if parent == NEVER or condition <= ALWAYS:
            return parent if condition == ALWAYS else NEVER
        if (parent, condition) not in self._selected:
            halves = self.graph.split(parent)
            for half, outcome in zip(halves, (condition, condition ^ 1), strict=True):
                self._selected[parent, outcome] = half
                self.selections[half] = parent, outcome
        return self._selected[parent, condition]

    def join(self, parts: Sequence[Symbol]) -> Symbol:
        """The paper's `lookup_OR_string`."""
        key = tuple(sorted({part for part in parts if part != NEVER}))
        if len(key) <= 1:
            return max(key, default=NEVER)
        if key not in self._joined:
            self._joined[key] = self._complete_union(key)
        return self._joined[key]

    def _complete_union(self, parts: tuple[Symbol, ...]) -> Symbol:
        """Section 4.2: hang a union, with its relative complement, below the parts' ancestors."""
        total = self._sum_of(parts)
        if total.bit_count() == 1:
            return total.bit_length()
        ancestors = self.graph.lowest_common_ancestors(parts)
        rests = [self._exact_difference(ancestor, parts) for ancestor in ancestors]
        if [] in rests:
            whole = ancestors[rests.index([])]
            self._grow(Partition(whole, parts))
            return whole
        union = self.graph.new_union(parts)
        self.unions[union] = parts
        for ancestor, rest in zip(ancestors, rests, strict=True):
            self._grow(Partition(ancestor, (union, *(rest or [self.graph.new_node()])), True))
        return union

    def _grow(self, partition: Partition) -> None:
        self.graph.add_partition(partition)
        self._sums.clear()
        self._differences.clear()

    def _include(self, part: Symbol, whole: Symbol) -> None:
        """Record a bare inclusion, as a partition with an unnamed remainder."""
        if not self.subset(part, whole) and not self.subset(whole, part):
            self._grow(Partition(whole, (part, self.graph.new_node()), True))

    def extend(self, old: Symbol, guard: Symbol, condition: Condition) -> Symbol:
        union = super().extend(old, guard, condition)
        self._include(self.select(guard, condition), union)
        return union

    def divide(
        self, whole: Symbol, by: Symbol, depth: int = _UNFOLDING_DEPTH
    ) -> tuple[Symbol, Symbol]:
        if self.subset(whole, by):
            return whole, NEVER
        if self.disjoint(whole, by):
            return NEVER, whole
        if (whole, by) not in self._divided:
            if self.subset(by, whole):
                halves = by, self.join(self.graph.relative_complement(by, whole))
            else:
                halves = self._divide_overlapping(whole, by, depth)
                self._include(halves[0], by)
            self._divided[whole, by] = halves
        return self._divided[whole, by]

    def _divide_overlapping(self, whole: Symbol, by: Symbol, depth: int) -> tuple[Symbol, Symbol]:
        """Repeat, within `whole`, the steps that defined `by`."""
        if depth and by in self.selections:
            parent, condition = self.selections[by]
            inside, outside = self.divide(whole, parent, depth - 1)
            failing = self.select(inside, condition ^ 1)
            return self.select(inside, condition), self.join((outside, failing))
        if depth and by in self.unions:
            found, outside = [], whole
            for part in self.unions[by]:
                inside, outside = self.divide(outside, part, depth - 1)
                found.append(inside)
            return self.join(found), outside
        return self.graph.split(whole)

    # Figure 6.

    def disjoint(self, p: Symbol, q: Symbol) -> bool:
        return self.graph.disjoint(p, q)

    def subset(self, p: Symbol, q: Symbol) -> bool:
        return self.graph.subset(p, q)

    def is_disjoint(self, p: Symbol, expression: Expression) -> bool:
        disjoint = self.graph.disjoint
        if expression & (expression - 1) == 0:
            return disjoint(p, expression.bit_length())
        return all(disjoint(p, q) for q in members(expression))

    def is_subset(self, p: Symbol, expression: Expression) -> bool:
        return p == NEVER or self.graph.ancestors[p] & expression != 0

    # Figure 7.

    def lub_sum(self, p: Symbol, expression: Expression) -> Expression:
        if expression == NEVER or p == ALWAYS:
            return bit(p)
        if self.is_subset(p, expression):
            return expression
        total = self._sums.get((p, expression))
        if total is None:
            total = self._sums[p, expression] = self._sum_reduce(p, expression)
        return total

    def _sum_reduce(self, p: Symbol, expression: Expression) -> Expression:
        """Add `p`, then the whole of each partition that is now filled, and drop descendants."""
        ancestors = self.graph.ancestors
        expression |= bit(p)
        added = [p]
        while added:
            node = added.pop()
            for part in (node, *self.unions.get(node, ())):
                for whole, parts, _ in self.graph.part_of[part]:
                    if not ancestors[whole] & expression and all(
                        ancestors[other] & expression for other in parts
                    ):
                        expression |= bit(whole)
                        added.append(whole)
        for member in members(expression):
            if ancestors[member] & expression != bit(member):
                expression ^= bit(member)
        return expression

    def glb_union(self, first: Expression, second: Expression) -> Expression:
        return self._sum_of(members(first), second)

    def _sum_of(self, symbols: Iterable[Symbol], total: Expression = NEVER) -> Expression:
        for symbol in symbols:
            total = self.lub_sum(symbol, total)
        return total

    def lub_diff(self, expression: Expression, p: Symbol) -> Expression:
        if p == ALWAYS or expression == bit(p):
            return NEVER
        difference = self._differences.get((expression, p))
        if difference is None:
            difference = self._sum_of(
                node for q in members(expression) for node in self._upper_difference(q, p)
            )
            self._differences[expression, p] = difference
        return difference

    def glb_diff(self, expression: Expression, p: Symbol) -> Expression:
        """Of the upper bound, keep the nodes that are surely inside."""
        return self._sum_of(
            node
            for q in members(expression)
            for node in self._upper_difference(q, p)
            if self.subset(node, q)
        )

    def _upper_difference(self, q: Symbol, p: Symbol) -> list[Symbol]:
        """Disjoint nodes that cover `q - p` and avoid `p`. If all lie in `q`, they are exact."""
        if self.subset(q, p):
            return []
        if self.disjoint(q, p):
            return [q]
        if self.subset(p, q):
            return self.graph.relative_complement(p, q)
        return self.graph.approximate_difference(q, p)

    def _exact_difference(self, whole: Symbol, removed: Iterable[Symbol]) -> list[Symbol] | None:
        rest = [whole]
        for p in removed:
            remaining = []
            for q in rest:
                nodes = self._upper_difference(q, p)
                if not all(self.subset(node, q) for node in nodes):
                    return None
                remaining += nodes
            rest = remaining
        return rest
