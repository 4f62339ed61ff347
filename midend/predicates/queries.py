"""The predicate query system's interface (Johnson and Schlansker, section 5).

An *execution set* is a set of ways to run one block. A *symbol* names one such set: the
executions in which some predicate is true, say. An *expression* stands for any set that data-flow
analysis arrives at, perhaps approximately: `lub` functions err towards more executions, `glb`
functions towards fewer. A test answers True only when it has a proof.

Symbols and expressions are both ints whose meaning is private to an engine, except that `NEVER`
(the paper's `false_expr`) and `ALWAYS` (`true_expr`) are valid as either, in every engine.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence

from midend.predicates.diagrams import ALWAYS, NEVER

__all__ = ["ALWAYS", "NEVER", "Condition", "Conventional", "Expression", "QuerySystem", "Symbol"]

Symbol = int
Expression = int
# The outcome of a comparison. `condition ^ 1` is its negation; NEVER and ALWAYS are conditions too.
Condition = int


class QuerySystem(ABC):
    """Makes symbols while code is scanned, and answers questions about them afterwards."""

    @abstractmethod
    def select(self, parent: Symbol, condition: Condition) -> Symbol:
        """The executions of `parent` in which `condition` holds."""

    @abstractmethod
    def join(self, parts: Sequence[Symbol]) -> Symbol:
        """The union of symbols that the caller knows to be disjoint."""

    @abstractmethod
    def divide(self, whole: Symbol, by: Symbol) -> tuple[Symbol, Symbol]:
        """The executions of `whole` that are in `by`, and those that are not."""

    def meet(self, whole: Symbol, by: Symbol) -> Symbol:
        """The first half of `divide`."""
        return by if self.subset(by, whole) else self.divide(whole, by)[0]

    def extend(self, old: Symbol, guard: Symbol, condition: Condition) -> Symbol:
        """`old + condition · guard`, where the two terms may overlap."""
        term = self.select(guard, condition)
        if not self.disjoint(old, term):
            term = self.select(self.divide(guard, old)[1], condition)
        return self.join((old, term))

    @abstractmethod
    def disjoint(self, p: Symbol, q: Symbol) -> bool:
        """Is no execution in both?"""

    @abstractmethod
    def subset(self, p: Symbol, q: Symbol) -> bool:
        """Is every execution of `p` one of `q`?"""

    def equal(self, p: Symbol, q: Symbol) -> bool:
        return p == q or (self.subset(p, q) and self.subset(q, p))

    @abstractmethod
    def is_disjoint(self, p: Symbol, expression: Expression) -> bool: ...

    @abstractmethod
    def is_subset(self, p: Symbol, expression: Expression) -> bool: ...

    @abstractmethod
    def lub_sum(self, p: Symbol, expression: Expression) -> Expression: ...

    def glb_sum(self, p: Symbol, expression: Expression) -> Expression:
        """An engine whose sums are exact has one function for both bounds."""
        return self.lub_sum(p, expression)

    def glb_union(self, first: Expression, second: Expression) -> Expression:
        """The sum of two expressions. This serves engines whose expressions are symbols too."""
        return self.glb_sum(first, second)

    @abstractmethod
    def lub_diff(self, expression: Expression, p: Symbol) -> Expression: ...

    @abstractmethod
    def glb_diff(self, expression: Expression, p: Symbol) -> Expression: ...


class Conventional(QuerySystem):
    """The engine `none`: a guarded operation may or may not run, and no more is known.

    Its only expressions are NEVER and ALWAYS, the bits of conventional bit-vector analysis.
    """

    def __init__(self) -> None:
        self._last = ALWAYS

    def _unknown(self) -> Symbol:
        self._last += 1
        return self._last

    def select(self, parent: Symbol, condition: Condition) -> Symbol:
        if parent == NEVER or condition == NEVER:
            return NEVER
        return parent if condition == ALWAYS else self._unknown()

    def join(self, parts: Sequence[Symbol]) -> Symbol:
        present = [part for part in parts if part != NEVER]
        return self._unknown() if len(present) > 1 else max(present, default=NEVER)

    def divide(self, whole: Symbol, by: Symbol) -> tuple[Symbol, Symbol]:
        if whole == NEVER or by == NEVER:
            return NEVER, whole
        return (whole, NEVER) if by == ALWAYS else (self._unknown(), self._unknown())

    def disjoint(self, p: Symbol, q: Symbol) -> bool:
        return p == NEVER or q == NEVER

    def subset(self, p: Symbol, q: Symbol) -> bool:
        return p == NEVER or q == ALWAYS

    def is_disjoint(self, p: Symbol, expression: Expression) -> bool:
        return p == NEVER or expression == NEVER

    def is_subset(self, p: Symbol, expression: Expression) -> bool:
        return p == NEVER or expression == ALWAYS

    def lub_sum(self, p: Symbol, expression: Expression) -> Expression:
        return expression if p == NEVER else ALWAYS

    def glb_sum(self, p: Symbol, expression: Expression) -> Expression:
        return ALWAYS if p == ALWAYS else expression

    def lub_diff(self, expression: Expression, p: Symbol) -> Expression:
        return NEVER if p == ALWAYS else expression

    def glb_diff(self, expression: Expression, p: Symbol) -> Expression:
        return expression if p == NEVER else NEVER
