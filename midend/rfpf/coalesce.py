"""Gives a gate's result and sources one register wherever that is safe, so that no copy is left.

Only names that gates connect, a *web*, can come to share a register, so only they are analysed.
Two interfere, as in Chaitin's allocator, if one is live where the other is defined by anything
but a copy of it. The names of one source variable never do until a pass moves or reuses them.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from midend.analysis.liveness import spread_upwards
from midend.ir.code import Op, Routine
from midend.ir.operands import CONSTANT_REGS, Operand, Reg
from midend.rfpf.form import Path


class Node:
    """A block, but for its branch."""

    def __init__(self, label: str, path: Path) -> None:
        self.label, self.path, self.condition = label, path, path.condition
        self.ops: list[Op] = []
        self.links: list[Link] = []


@dataclass(eq=False, slots=True)
class Link:
    """An edge. Its operations run first, and then its copies, all at once."""

    target: Node
    ops: list[Op] = field(default_factory=list)
    copies: list[tuple[Reg, Operand]] = field(default_factory=list)


def webs_of(pairs: Iterable[tuple[Reg, Reg]]) -> dict[Reg, set[Reg]]:
    """For each name in the pairs, all that it is connected to. A web is one shared set."""
    webs: dict[Reg, set[Reg]] = {}
    for dest, source in pairs:
        _unite(webs, dest, source)
    return webs


def coalesce(routine: Routine, nodes: Sequence[Node], copies: list[tuple[Reg, Reg]]) -> None:
    """Rename registers in place. Where not all of `copies` can go, the earlier ones do."""
    copies = [(dest, source) for dest, source in copies if source not in CONSTANT_REGS]
    if not copies:
        return
    classes = webs_of(copies)
    conflicts = _Interference(nodes, classes, routine.params).conflicts
    if conflicts:
        classes = _unite_where_safe(copies, conflicts)
    register: dict[Reg, Reg] = {}
    for name, members in classes.items():
        if name not in register:
            register.update(dict.fromkeys(members, min(members)))

    routine.params = [register.get(param, param) for param in routine.params]
    for node in nodes:
        _rename(node.ops, register)
        if node.condition in register:
            node.condition = register[node.condition]
        for link in node.links:
            _rename(link.ops, register)
            renamed = (
                (register.get(dest, dest), register.get(of, of) if type(of) is Reg else of)
                for dest, of in link.copies
            )
            link.copies = [(dest, source) for dest, source in renamed if dest != source]


def _rename(ops: list[Op], register: dict[Reg, Reg]) -> None:
    for op in ops:
        op.replace_uses(register)
        if op.dests and op.dests[0] in register:
            op.dests = [register[op.dests[0]]]


def _unite(classes: dict[Reg, set[Reg]], one: Reg, other: Reg) -> None:
    kept, dropped = classes.setdefault(one, {one}), classes.setdefault(other, {other})
    if kept is not dropped:
        if len(kept) < len(dropped):
            kept, dropped = dropped, kept
        kept |= dropped
        classes.update(dict.fromkeys(dropped, kept))


def _unite_where_safe(
    copies: list[tuple[Reg, Reg]], conflicts: dict[Reg, set[Reg]]
) -> dict[Reg, set[Reg]]:
    classes: dict[Reg, set[Reg]] = {}
    for pair in copies:
        small, large = sorted((classes.get(name, {name}) for name in pair), key=len)
        if small is not large and all(large.isdisjoint(conflicts.get(n, ())) for n in small):
            _unite(classes, *pair)
    return classes


class _Interference:
    def __init__(self, nodes: Sequence[Node], webs: dict[Reg, set[Reg]], params: list[Reg]) -> None:
        self._webs = webs
        self.conflicts: dict[Reg, set[Reg]] = defaultdict(set)
        self._live_in = self._solve(nodes)
        for node in nodes:
            live: set[Reg] = set()
            for link in node.links:
                live |= self._live_before(link)
            if node.condition in webs:
                live.add(node.condition)
            self._walk_back(node.ops, live)
        on_entry = self._live_in[nodes[0]].union(params)
        for name in on_entry & webs.keys():
            self._define(name, on_entry)

    def _solve(self, nodes: Sequence[Node]) -> dict[Node, set[Reg]]:
        """What is live into each node."""
        live_in: dict[Node, set[Reg]] = {}
        above: dict[Node, list[tuple[Node, set[Reg]]]] = {node: [] for node in nodes}
        for node in nodes:
            exposed: set[Reg] = set()
            written: set[Reg] = set()
            self._scan(node.ops, exposed, written)
            if node.condition in self._webs and node.condition not in written:
                exposed.add(node.condition)
            for link in node.links:
                on_link = written.copy()
                self._scan(link.ops, exposed, on_link)
                exposed.update(self._tracked(source for _, source in link.copies) - on_link)
                on_link.update(dest for dest, _ in link.copies)
                above[link.target].append((node, on_link))
            live_in[node] = exposed

        spread_upwards(live_in, above, sorted(nodes, key=lambda node: node.path.rank))
        return live_in

    def _tracked(self, operands: Iterable[Operand]) -> set[Reg]:
        return {each for each in operands if type(each) is Reg and each in self._webs}

    def _scan(self, ops: list[Op], exposed: set[Reg], written: set[Reg]) -> None:
        webs = self._webs
        for op in ops:
            for source in op.sources:
                if type(source) is Reg and source in webs and source not in written:
                    exposed.add(source)
            if op.dests and op.dests[0] in webs:
                written.add(op.dests[0])

    def _live_before(self, link: Link) -> set[Reg]:
        live = self._live_in[link.target]
        if link.copies:
            dests = {dest for dest, _ in link.copies}
            live = live | dests
            for dest, source in link.copies:
                if dest in self._webs:
                    self._define(dest, live, None if source in dests else source)
            live = live - dests | self._tracked(source for _, source in link.copies)
        if link.ops:
            live = live.copy()
            self._walk_back(link.ops, live)
        return live

    def _walk_back(self, ops: list[Op], live: set[Reg]) -> None:
        webs = self._webs
        for op in reversed(ops):
            if op.dests and (dest := op.dests[0]) in webs:
                live.discard(dest)
                if not live.isdisjoint(webs[dest]):
                    self._define(dest, live, op.sources[0] if op.is_copy else None)
            for source in op.sources:
                if type(source) is Reg and source in webs:
                    live.add(source)

    def _define(self, name: Reg, live: set[Reg], copied: Operand | None = None) -> None:
        for other in live & self._webs[name]:
            if other != name and other != copied:
                self.conflicts[name].add(other)
                self.conflicts[other].add(name)
