"""The engine `bdd`: every symbol and expression is a decision diagram over the conditions.

Nothing is approximated, so the upper and lower bounds coincide. Like the partition graph, it takes
different comparisons to be independent: it does not know that `x < 1` implies `x < 2`.
"""

from __future__ import annotations

from collections.abc import Sequence

from midend.predicates.diagrams import Diagrams
from midend.predicates.queries import ALWAYS, Condition, Expression, QuerySystem, Symbol


class ExactQueries(QuerySystem):
    def __init__(self) -> None:
        self.diagrams = Diagrams()

    def select(self, parent: Symbol, condition: Condition) -> Symbol:
        if condition > ALWAYS:
            # With the newest condition tested first, narrowing a symbol takes one new node.
            condition = self.diagrams.variable(-(condition >> 1)) ^ (condition & 1)
        return self.diagrams.and_(parent, condition)

    def branches(self, symbol: Symbol) -> tuple[Condition, Symbol, Symbol]:
        """The newest condition that a symbol depends on, and what is left if it fails and holds."""
        variable, low, high = self.diagrams.branches(symbol)
        return -variable << 1, low, high

    def join(self, parts: Sequence[Symbol]) -> Symbol:
        return self.diagrams.any_of(parts)

    def divide(self, whole: Symbol, by: Symbol) -> tuple[Symbol, Symbol]:
        return self.diagrams.and_(whole, by), self.diagrams.and_not(whole, by)

    def disjoint(self, p: Symbol, q: Symbol) -> bool:
        return self.diagrams.disjoint(p, q)

    def subset(self, p: Symbol, q: Symbol) -> bool:
        return self.diagrams.implies(p, q)

    def is_disjoint(self, p: Symbol, expression: Expression) -> bool:
        return self.diagrams.disjoint(p, expression)

    def is_subset(self, p: Symbol, expression: Expression) -> bool:
        return self.diagrams.implies(p, expression)

    def lub_sum(self, p: Symbol, expression: Expression) -> Expression:
        return self.diagrams.or_(p, expression)

    def lub_diff(self, expression: Expression, p: Symbol) -> Expression:
        return self.diagrams.and_not(expression, p)

    def glb_diff(self, expression: Expression, p: Symbol) -> Expression:
        return self.diagrams.and_not(expression, p)
