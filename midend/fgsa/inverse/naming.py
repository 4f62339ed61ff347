"""Gives gates and their arguments common names, at the least cost in copies (Ding, 5.2 to 5.4).

A class that is path separable and isolated needs no copy: all its registers take one name. An
argument with a type B interference must be copied. The others that interfere go to `solvers`.

Gates that share a definition are put in *common use form*, under one name, if nothing in the one
interferes with anything in the other. Otherwise only one of them can keep the shared definition,
and the rest isolate it by a copy. Gates in inner loops choose first.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from midend.fgsa.form import Gate, GatedFunction
from midend.fgsa.inverse.sites import Copy, Site, Sites
from midend.fgsa.inverse.solvers import cover_npsg, solve_wig
from midend.fgsa.liveness import Lifetimes
from midend.fgsa.regions import Interference, classify
from midend.ir.operands import Operand, Reg
from midend.reduction.shape import Edge

MOST_CONTESTED = 24


@dataclass(eq=False, slots=True)
class Name:
    """Registers that will be one."""

    registers: list[Reg]
    members: int
    crossed: int  # What is live where any of them is defined.

    def interferes(self, other: Name) -> bool:
        return bool(self.crossed & other.members or other.crossed & self.members)


# The arguments of one gate that have one name so far, with their exits.
_Arguments = dict[Reg, list[Edge]]


class Naming:
    def __init__(self, function: GatedFunction, lifetimes: Lifetimes) -> None:
        self._function, self._lifetimes, self._sites = function, lifetimes, Sites(lifetimes)
        self._names: dict[Operand, Name] = {
            reg: Name([reg], lifetimes.bit[reg], crossed)
            for reg, crossed in lifetimes.crossed.items()
        }
        self._arguments = {gate: gate.arguments() for gate in function.gates.values()}
        self._waiting: dict[Operand, list[Gate]] = {}  # The gates of each argument, yet to choose.
        self.approximated = 0
        self._order = sorted(self._arguments, key=self._urgency, reverse=True)
        for gate in reversed(self._order):
            for value in self._arguments[gate]:
                self._waiting.setdefault(value, []).append(gate)
        for gate in self._order:
            for value in self._arguments[gate]:
                self._waiting[value].pop()
            self._unite(gate)
        self._share_copies()

    def _urgency(self, gate: Gate) -> int:
        return self._sites.weight(next(iter(gate.arms)))

    def _unite(self, gate: Gate) -> None:
        own = self._names[gate.dest]
        candidates: dict[Name, _Arguments] = {}
        for value, exits in self._arguments[gate].items():
            name = self._names.get(value)
            if name and name is not own and type(value) is Reg and not name.interferes(own):
                candidates.setdefault(name, {})[value] = exits
        everything = Name([], 0, 0)
        for name in candidates:
            everything.members |= name.members
            everything.crossed |= name.crossed
        contested = {name: each for name, each in candidates.items() if name.interferes(everything)}
        kept = [name for name in candidates if name not in contested]
        if contested:
            taken = own.members | everything.members
            chosen = Name([], 0, 0)
            # Names with several definitions need not form a chordal graph, so check each choice.
            for name in dict.fromkeys([*self._choose(gate, contested, taken), *contested]):
                if not name.interferes(chosen):
                    kept.append(name)
                    chosen.members |= name.members
                    chosen.crossed |= name.crossed
        for name in self._make_way(gate, kept):
            self._merge(gate, name)

    def _make_way(self, gate: Gate, kept: list[Name]) -> list[Name]:
        """An isolating copy is a new definition, which may not be separable from a kept one.

        Copying that one too is then cheaper than a copy on each exit of the first.
        """
        own, arguments = self._names[gate.dest], self._arguments[gate]
        if len(arguments) > MOST_CONTESTED or all(len(exits) == 1 for exits in arguments.values()):
            return kept

        def cost(names: list[Name]) -> int:
            members = own.members | sum(name.members for name in names)
            copied = {
                value: exits
                for value, exits in arguments.items()
                if not members & self._lifetimes.bit.get(value, 0)
                and value not in self._function.undefined
            }
            return self._sites.cost_of(copied, members)

        best = cost(kept)
        while kept and best:
            trials = [[name for name in kept if name is not out] for out in kept] + [[]]
            costs = list(map(cost, trials))
            if min(costs) >= best:
                break
            best = min(costs)
            kept = trials[costs.index(best)]
        return kept

    def _share_copies(self) -> None:
        """Gates that copy one value on the two sides of a branch can do with one copy above it."""
        first: dict[tuple[str, Operand], Reg] = {}
        for gate, value, exits in self._copied():
            for source, _ in exits:
                other = self._names[first.setdefault((source, value), gate.dest)]
                if not other.interferes(self._names[gate.dest]):
                    self._merge(gate, other)

    def _merge(self, gate: Gate, name: Name) -> None:
        own = self._names[gate.dest]
        if own is not name:
            small, large = sorted((name, own), key=lambda each: len(each.registers))
            large.registers += small.registers
            large.members |= small.members
            large.crossed |= small.crossed
            self._names.update(dict.fromkeys(small.registers, large))

    def _choose(self, gate: Gate, contested: dict[Name, _Arguments], everything: int) -> list[Name]:
        """Those of the interfering names that are best kept."""
        if len(contested) > MOST_CONTESTED:
            self.approximated += 1
            return sorted(contested, key=lambda name: -sum(map(len, contested[name].values())))
        lifetimes, rank = self._lifetimes, self._lifetimes.shape.rank

        def position(reg: Reg) -> tuple[int, int, Reg]:
            return rank[lifetimes.place[reg][0]], lifetimes.place[reg][1], reg

        first = {name: min(values, key=position) for name, values in contested.items()}
        names = sorted(contested, key=lambda name: position(first[name]))
        regs = [first[name] for name in names]
        above = [[j for j in range(i) if names[j].interferes(one)] for i, one in enumerate(names)]
        dominating = [
            [j for j in range(i) if lifetimes.comes_before(regs[j], reg)]
            for i, reg in enumerate(regs)
        ]

        def cost(index: int, copied: list[int]) -> int:
            taken = everything & ~sum(names[each].members for each in (index, *copied))
            return sum(
                self._price(gate, value, exits, taken)
                for value, exits in contested[names[index]].items()
            )

        kinds = {
            classify(lifetimes, regs[j], contested[names[j]][regs[j]], regs[i])
            for i, neighbours in enumerate(above)
            for j in neighbours
        }
        if kinds == {Interference.D_TO_D}:
            kept = cover_npsg([cost(index, []) for index in range(len(names))], above)
        else:
            kept = solve_wig(
                [each[-1] if each else None for each in dominating],
                above,
                lambda i, blank: cost(i, [j for j in dominating[i] if j != blank]),
            )
        return [names[index] for index in kept]

    def _price(self, gate: Gate, value: Reg, exits: list[Edge], taken: int) -> int:
        """The cost of copying an argument, less what that saves a rival gate (5.4.2).

        A copy also isolates, so the cheapest solution at these prices has the greatest `Adv`.
        """
        cost = self._sites.plan(value, exits, taken).cost
        own, shared, saved = self._names[gate.dest], self._names[value], 0
        for rival in self._waiting[value][-MOST_CONTESTED:]:
            theirs = self._names[rival.dest]
            if theirs.interferes(own) and theirs is not shared and not theirs.interferes(shared):
                isolation = self._sites.plan(value, self._arguments[rival][value], theirs.members)
                saved = max(saved, isolation.cost)
        return cost - saved

    def name_of(self, reg: Operand) -> Name:
        return self._names[reg]

    def wanted(self) -> dict[tuple[Name, Operand], list[Edge]]:
        """The edges on which each name must be given a value of another name."""
        wanted: dict[tuple[Name, Operand], list[Edge]] = {}
        for gate, value, exits in self._copied():
            wanted.setdefault((self._names[gate.dest], value), []).extend(exits)
        return wanted

    def _copied(self) -> Iterator[tuple[Gate, Operand, list[Edge]]]:
        """The arguments that do not have their gate's name, with their exits."""
        for gate in self._order:
            own = self._names[gate.dest]
            for value, exits in self._arguments[gate].items():
                if self._names.get(value) is not own and value not in self._function.undefined:
                    yield gate, value, exits

    def names(self) -> dict[Reg, Reg]:
        """The register that stands for each one that loses its own name."""
        params = set(self._function.params)
        renamed: dict[Reg, Reg] = {}
        for name in dict.fromkeys(self._names.values()):
            chosen = min(name.registers, key=lambda reg: (reg not in params, not reg.name, reg))
            renamed.update({reg: chosen for reg in name.registers if reg != chosen})
        return renamed

    def copies(self) -> dict[Site, list[Copy]]:
        """The copies that are left, to be made in order; those of one site act at once."""
        sites = self._sites
        raised: dict[Site, list[Copy]] = {}
        on_edges: dict[Site, list[Copy]] = {}
        for (own, value), exits in self.wanted().items():
            for site in sites.take(value, exits, own.members).sites:
                placed = on_edges if site.target else raised
                placed.setdefault(site, []).append((own.registers[0], value))
        for site, parallel in list(on_edges.items()):
            written = sum(self._names[dest].members for dest, _ in parallel)
            if sites.can_precede_branch(site, written, on_edges):
                raised.setdefault(Site(site.source, None), []).extend(on_edges.pop(site))
        return raised | on_edges
