"""Graph colouring with conservative coalescing and optimistic spilling (Chaitin; Briggs).

A node with fewer neighbours than registers can always be coloured, so it is set aside; when none
is left, the node cheapest to spill is set aside in hope. Nodes are then coloured in reverse, each
preferring the register at the other end of its copies.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from heapq import heapify, heappop, heappush
from math import inf
from typing import NamedTuple

from backend.allocate.interference import Interference
from backend.convention import RegisterSet
from midend.ir.operands import Reg, physical

# A preserved register costs a store and a load for each call of the function.
_SAVE_AND_RESTORE = 2.0


class Colouring(NamedTuple):
    registers: dict[Reg, Reg]
    spilled: list[list[Reg]]  # Groups of coalesced registers that got none.


def colour(graph: Interference, spill_cost: Mapping[Reg, float], scratch: RegisterSet) -> Colouring:
    """Registers outside `scratch` have to be saved. The graph is used up."""
    colourer = _Colourer(graph, spill_cost, scratch)
    colourer.coalesce()
    return colourer.select(colourer.simplify())


class _Colourer:
    def __init__(
        self, graph: Interference, spill_cost: Mapping[Reg, float], scratch: RegisterSet
    ) -> None:
        self._neighbours, self._allowed = graph.neighbours, graph.allowed
        self._copies = sorted(graph.copies, key=lambda copy: -copy[0])
        self._cost = dict(spill_cost)
        self._free_of_charge = dict(scratch)  # Scratch registers, and those saved already.
        self._members = {reg: [reg] for reg in graph.neighbours}
        self._merged_into: dict[Reg, Reg] = {}
        # The copies that remain: for each node, the other end and the frequency.
        self._partners: dict[Reg, list[tuple[Reg, float]]] = defaultdict(list)
        self._colour: dict[Reg, int] = {}

    def _node(self, reg: Reg) -> Reg:
        return self._merged_into.get(reg, reg)

    def _is_crowded(self, node: Reg) -> bool:
        return len(self._neighbours[node]) >= self._allowed[node].bit_count()

    def coalesce(self) -> None:
        for _, dest, source in self._copies:
            one, other = self._node(dest), self._node(source)
            if one != other and one in self._members and other in self._members:
                if len(self._neighbours[one]) < len(self._neighbours[other]):
                    one, other = other, one
                if self._can_merge(one, other):
                    self._merge(one, other)
        for frequency, dest, source in self._copies:
            one, other = self._node(dest), self._node(source)
            if one != other and not one.rotating and not other.rotating and one.file is other.file:
                self._partners[one].append((other, frequency))
                self._partners[other].append((one, frequency))

    def _can_merge(self, big: Reg, small: Reg) -> bool:
        """The tests of George and of Briggs: merging must not make the graph harder to colour."""
        neighbours, allowed = self._neighbours[big], self._allowed[big] & self._allowed[small]
        if small in neighbours or (self._cost[big] == inf) != (self._cost[small] == inf):
            return False
        if self._cost[big] == inf and allowed != self._allowed[big] | self._allowed[small]:
            return False
        gained = self._neighbours[small] - neighbours
        if allowed and allowed == self._allowed[big] and not any(map(self._is_crowded, gained)):
            return self._cost[big] != inf
        room = allowed.bit_count()
        for node in (*gained, *neighbours):
            room -= self._is_crowded(node)
            if room <= 0:
                break
        return room > 0

    def _merge(self, kept: Reg, gone: Reg) -> None:
        for node in self._neighbours[gone]:
            self._neighbours[node].remove(gone)
            self._neighbours[node].add(kept)
        self._neighbours[kept] |= self._neighbours.pop(gone)
        self._allowed[kept] &= self._allowed.pop(gone)
        self._cost[kept] += self._cost[gone]
        self._merged_into.update(dict.fromkeys(self._members[gone], kept))
        self._members[kept] += self._members.pop(gone)

    def simplify(self) -> list[Reg]:
        """The nodes in the order that they are set aside; the last has first choice."""
        neighbours = self._neighbours
        excess = {n: len(neighbours[n]) - self._allowed[n].bit_count() for n in neighbours}
        # Among the easy nodes, those with the most to gain from a particular register go last.
        claim = {n: sum(frequency for _, frequency in self._partners.get(n, ())) for n in excess}
        easy = [(claim[node], -node, node) for node in excess if excess[node] < 0]
        heapify(easy)
        cheapest = iter(sorted(excess, key=lambda n: self._cost[n] / (len(neighbours[n]) + 1)))
        order = []
        while excess:
            node = heappop(easy)[2] if easy else next(n for n in cheapest if n in excess)
            del excess[node]
            order.append(node)
            for other in neighbours[node]:
                if other in excess:
                    excess[other] -= 1
                    if excess[other] == -1:
                        heappush(easy, (claim[other], -other, other))
        return order

    def select(self, order: list[Reg]) -> Colouring:
        result = Colouring({}, [])
        for node in reversed(order):
            index = self._choose(node)
            if index is None:
                result.spilled.append(self._members[node])
                continue
            self._colour[node] = index
            self._free_of_charge[node.file] |= 1 << index
            for other in self._neighbours[node]:
                self._allowed[other] &= ~(1 << index)
            result.registers.update(dict.fromkeys(self._members[node], physical(node.file, index)))
        return result

    def _wishes(self, node: Reg) -> Iterator[tuple[int, float]]:
        """The registers that would remove a copy of the node, with the copy's frequency."""
        for partner, frequency in self._partners.get(node, ()):
            index = self._colour.get(partner, partner.index)
            if index is not None:
                yield index, frequency

    def _choose(self, node: Reg) -> int | None:
        allowed = self._allowed[node]
        gain: dict[int, float] = defaultdict(float)
        for index, frequency in self._wishes(node):
            if allowed >> index & 1:
                gain[index] += frequency
        if gain:
            return max(gain, key=gain.__getitem__)
        if allowed & self._free_of_charge[node.file]:
            allowed &= self._free_of_charge[node.file]
        elif not allowed or self._cost[node] < _SAVE_AND_RESTORE:
            return None
        for preferred in self._preferences(node):
            allowed = allowed & preferred or allowed
        return (allowed & -allowed).bit_length() - 1

    def _preferences(self, node: Reg) -> Iterator[int]:
        """Sets of registers that suit the nodes still to be coloured, most important first."""
        for partner, _ in self._partners.get(node, ()):
            if partner.index is None and partner not in self._colour:
                yield self._allowed[partner]
        for other in sorted(self._neighbours[node] & self._partners.keys()):
            if other not in self._colour:
                for index, _ in self._wishes(other):
                    yield ~(1 << index)
