"""Where the copies of one argument go, and what they cost: the D-placement of Ding's 5.3.1.

The copies must cover every exit of the argument's gating region. One on each exit always does.
One in a block that dominates several does as well, if the gate's name is free from there on.
A copy costs more the deeper in loops it is, and a little more if an edge must be split for it.
"""

from __future__ import annotations

from typing import NamedTuple

from midend.fgsa.liveness import Lifetimes
from midend.ir.operands import Operand, Reg
from midend.reduction.shape import Edge

Copy = tuple[Reg, Operand]

COPY_COST = 64
_SPLIT_COST = 1
_ROUNDS = 8  # How often a loop is taken to go round.
# A copy is not shared among more exits than this, nor raised past more blocks.
_MOST_EXITS = 16
_MOST_BLOCKS = 32


class Site(NamedTuple):
    """An edge; or, with no target, the place before a block's branch."""

    source: str
    target: str | None


class Plan(NamedTuple):
    cost: int
    sites: list[Site]
    # The blocks at whose end a raised copy is live.
    passes: list[str]


class Sites:
    def __init__(self, lifetimes: Lifetimes) -> None:
        self._lifetimes, self._shape = lifetimes, lifetimes.shape
        # The names whose raised copies are live at the end of each block.
        self._raised: dict[str, int] = {}

    def weight(self, *labels: str) -> int:
        """How often a block runs, or an edge is taken."""
        shape = self._shape
        rounds: int = _ROUNDS ** min(map(shape.loops.depth, labels)) if shape.latches else 1
        return rounds

    def plan(self, value: Operand, exits: list[Edge], name: int) -> Plan:
        """The cheapest cover of `exits`, where `name` holds all that share the gate's register."""
        successors = self._shape.successors
        if len(exits) > _MOST_EXITS:
            return _together([self.plan(value, [edge], name) for edge in exits])
        top = self._shape.common_dominator([source for source, _ in exits])
        if len(exits) == 1:
            cost = COPY_COST + _SPLIT_COST * (len(successors[top]) > 1)
            apart = Plan(cost * self.weight(*exits[0]), [Site(*exits[0])], [])
        else:
            free = [edge for edge in exits if self.free_way(value, top, [edge], name)]
            parts = [free, [edge for edge in exits if edge not in free]]
            if not 1 < len(free) < len(exits):
                parts = self._parts(top, exits)
            apart = _together([self.plan(value, part, name) for part in parts])
        cost = COPY_COST * self.weight(top)
        if cost < apart.cost and (passes := self.free_way(value, top, exits, name)):
            return Plan(cost, [Site(top, None)], passes)
        return apart

    def take(self, value: Operand, exits: list[Edge], name: int) -> Plan:
        """Plan the copies, and keep later ones out of their way."""
        plan = self.plan(value, exits, name)
        for label in plan.passes:
            self._raised[label] = self._raised.get(label, 0) | name
        return plan

    def cost_of(self, copied: dict[Operand, list[Edge]], name: int) -> int:
        """What copying all these values would cost. Nothing may have been taken yet."""
        cost = sum(self.take(value, exits, name).cost for value, exits in copied.items())
        self._raised.clear()
        return cost

    def _parts(self, top: str, exits: list[Edge]) -> list[list[Edge]]:
        """The exits, by the subtree of `top` that they leave from."""
        parent = self._shape.dominators.parent
        parts: dict[str | Edge, list[Edge]] = {}
        for edge in exits:
            label = edge[0]
            while label != top and parent[label] != top:
                label = parent[label]
            parts.setdefault(edge if label == top else label, []).append(edge)
        return list(parts.values())

    def free_way(self, value: Operand, top: str, exits: list[Edge], name: int) -> list[str]:
        """The blocks from `top` to the exits, if a copy at the end of `top` would get there."""
        lifetimes = self._lifetimes
        own = lifetimes.bit.get(value, 0)
        is_name_in_use = (lifetimes.live_out[top] | self._raised.get(top, 0)) & name
        is_value_missing = own & ~lifetimes.live_out[top]
        if is_name_in_use or is_value_missing:
            return []
        way = list(dict.fromkeys([top, *(source for source, _ in exits)]))
        for label in way:
            if label == top:
                continue
            taken = lifetimes.written[label] | self._raised.get(label, 0)
            if taken & name or lifetimes.written[label] & own or len(way) > _MOST_BLOCKS:
                return []
            way += [at for at in self._shape.graph.predecessors[label] if at not in way]
        return way

    def can_precede_branch(self, site: Site, names: int, left: dict[Site, list[Copy]]) -> bool:
        """May all the copies of an edge, which write `names`, stand before the edge's branch?

        `left` has the copies that are still on edges.
        """
        source, target = site
        lifetimes, others = self._lifetimes, self._shape.successors[source]
        if target is None or len(others) == 1 or self.weight(source) > self.weight(source, target):
            return False
        other = others[1] if others[0] == target else others[0]
        needed = (
            lifetimes.live_in[other] | lifetimes.condition[source] | self._raised.get(source, 0)
        )
        for _, value in left.get(Site(source, other), ()):
            needed |= lifetimes.bit.get(value, 0)
        return not needed & names


def _together(plans: list[Plan]) -> Plan:
    sites = [site for plan in plans for site in plan.sites]
    passes = [label for plan in plans for label in plan.passes]
    return Plan(sum(plan.cost for plan in plans), sites, passes)
