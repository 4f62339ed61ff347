"""Symbols, expressions and partitions in the papers' notation.

The execution set of predicate `p` is `P`. A node that no register holds goes by its number, as in
`#4`.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import islice

from midend.predicates.exact import ExactQueries
from midend.predicates.graph import Partition, members
from midend.predicates.partitions import PartitionQueries
from midend.predicates.queries import ALWAYS, NEVER, Condition, Expression, QuerySystem, Symbol

_MOST_PRODUCTS = 8


class Notation:
    def __init__(
        self, system: QuerySystem, versions: Mapping[str, Symbol], tests: Mapping[Condition, str]
    ) -> None:
        self.system, self._tests = system, tests
        self.holders: dict[Symbol, list[str]] = {}
        for name, symbol in versions.items():
            self.holders.setdefault(symbol, []).append(name)

    def symbol(self, symbol: Symbol) -> str:
        if symbol <= ALWAYS:
            return str(symbol)
        return self.holders[symbol][0].upper() if symbol in self.holders else f"#{symbol}"

    def expression(self, expression: Expression) -> str:
        if expression <= ALWAYS:
            return str(expression)
        if isinstance(self.system, ExactQueries):
            return self._named_sum(expression) or self._products(self.system, expression)
        return " + ".join(map(self.symbol, members(expression)))

    def definition(self, symbol: Symbol) -> str:
        """What the symbol stands for."""
        system = self.system
        if symbol <= ALWAYS:
            return "true" if symbol else "false"
        if isinstance(system, ExactQueries):
            return self._products(system, symbol)
        if not isinstance(system, PartitionQueries):
            return "unknown"
        if symbol in system.selections:
            parent, condition = system.selections[symbol]
            return f"{self._test(condition)} · {self.symbol(parent)}"
        if symbol in system.unions:
            return " + ".join(map(self.symbol, system.unions[symbol]))
        return f"a part of {self.symbol(system.graph.part_of[symbol][0].whole)}"

    def partition(self, partition: Partition) -> str:
        return f"{self.symbol(partition.whole)} = {' | '.join(map(self.symbol, partition.parts))}"

    def _test(self, condition: Condition) -> str:
        return self._tests.get(condition, f"{'!' * (condition & 1)}(unknown {condition >> 1})")

    def _named_sum(self, expression: Expression) -> str:
        """A diagram as a sum of the largest named sets inside it, if they make it up."""
        system = self.system
        inside = [p for p in self.holders if p != NEVER and system.is_subset(p, expression)]
        largest = [p for p in inside if not any(q != p and system.subset(p, q) for q in inside)]
        rest = expression
        for p in largest:
            rest = system.lub_diff(rest, p)
        return " + ".join(map(self.symbol, largest)) if rest == NEVER else ""

    def _products(self, system: ExactQueries, function: int) -> str:
        products = list(islice(self._paths(system, function), _MOST_PRODUCTS + 1))
        if len(products) > _MOST_PRODUCTS:
            products[-1] = "…"
        return " + ".join(products)

    def _paths(self, system: ExactQueries, function: int) -> Iterator[str]:
        pending: list[tuple[int, tuple[str, ...]]] = [(function, ())]
        while pending:
            function, factors = pending.pop()
            if function == ALWAYS:
                yield " · ".join(factors)
            elif function != NEVER:
                condition, failing, holding = system.branches(function)
                pending.append((failing, (self._test(condition ^ 1), *factors)))
                pending.append((holding, (self._test(condition), *factors)))
