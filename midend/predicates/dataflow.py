"""Predicate-sensitive data flow (Johnson and Schlansker, section 6).

Conventional analysis keeps one bit for each fact. Here the bit becomes an expression: the
executions in which the fact holds. Generating a fact under a guard adds the guard's executions and
killing it subtracts them. The two kinds of problem differ only in which way they may round.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

from midend.predicates.queries import ALWAYS, NEVER, Expression, QuerySystem, Symbol

Fact = TypeVar("Fact", bound=Hashable)


class Facts(Generic[Fact]):
    """A vector of expressions at one point of a block."""

    def __init__(
        self,
        system: QuerySystem,
        add: Callable[[Symbol, Expression], Expression],
        subtract: Callable[[Expression, Symbol], Expression],
    ) -> None:
        self.system = system
        self.when: dict[Fact, Expression] = {}  # A fact that never holds is absent.
        self._add, self._subtract = add, subtract

    def generate(self, fact: Fact, under: Symbol) -> None:
        if under == ALWAYS:
            self.when[fact] = ALWAYS
        elif total := self._add(under, self.when.get(fact, NEVER)):
            self.when[fact] = total

    def kill(self, fact: Fact, under: Symbol) -> None:
        if fact in self.when:
            if under != ALWAYS and (rest := self._subtract(self.when[fact], under)):
                self.when[fact] = rest
            else:
                del self.when[fact]


class MayFacts(Facts[Fact]):
    """An any-path problem, such as liveness: too many executions is the safe error."""

    def __init__(self, system: QuerySystem) -> None:
        super().__init__(system, system.lub_sum, system.lub_diff)

    def may_hold(self, fact: Fact, under: Symbol) -> bool:
        return fact in self.when and not self.system.is_disjoint(under, self.when[fact])

    def possible(self, under: Symbol) -> list[Fact]:
        """All the facts that may hold in some execution of `under`."""
        if under <= ALWAYS:
            return list(self.when) if under else []
        is_disjoint = self.system.is_disjoint
        return [
            fact
            for fact, expression in self.when.items()
            if expression == ALWAYS or not is_disjoint(under, expression)
        ]


class MustFacts(Facts[Fact]):
    """An all-paths problem, such as availability: too few executions is the safe error."""

    def __init__(self, system: QuerySystem) -> None:
        super().__init__(system, system.glb_sum, system.glb_diff)

    def holds(self, fact: Fact, under: Symbol, departed: Expression = NEVER) -> bool:
        """In every execution of `under` but those that have `departed` by side exits?"""
        system, expression = self.system, self.when.get(fact, NEVER)
        if system.is_subset(under, expression):
            return True
        if departed == NEVER or expression == NEVER:
            return False
        return system.is_subset(under, system.glb_union(expression, departed))
