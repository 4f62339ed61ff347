"""A function's region tree, with each region's flow graph and each leaf's partition graph."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from collections.abc import Set as AbstractSet
from textwrap import indent

from dohcc.explain.listing import partition_rows, section
from dohcc.explain.notation import Notation
from dohcc.explain.transcript import register_names
from midend.ir.code import Function
from midend.ir.operands import Reg
from midend.predicates.partitions import PartitionQueries
from midend.predicates.queries import Symbol
from midend.regions.sequence import RegionSequence
from midend.regions.tree import Region, RegionTree


def explain_regions(function: Function, live_in: Mapping[str, AbstractSet[Reg]]) -> str:
    tree, parts = RegionTree(function), []
    for region, depth in tree.walk():
        text = section(f"{region.kind} region {region.entry}", list(_flow(tree, region)))
        if not region.children:
            sequence = RegionSequence(function, region, PartitionQueries(), live_in)
            if rows := partition_rows(_notation(sequence)):
                text += "\n" + indent(section("partitions", rows), "  ")
        parts.append(indent(text, "    " * depth))
    return "\n".join(parts)


def _flow(tree: RegionTree, region: Region) -> Iterator[tuple[str, str]]:
    graph = tree.flow_graph(region)
    inner = {child.entry: f"[{child}]" for child in region.children}
    for node, targets in graph.successors.items():
        ways = [inner.get(target, target) for target in targets]
        ways += [f"exit to {target}" for source, target in graph.exits if source == node]
        yield inner.get(node, node), f"-> {', '.join(ways)}" if ways else ""


def _notation(sequence: RegionSequence) -> Notation:
    """A set is named after a register that holds it, or else after a block that it controls."""
    names = register_names([step.op for step in sequence.steps])
    holders: dict[Symbol, str] = {}
    for step in sequence.steps:
        for reg, symbol in step.point.predicates.items():
            holders.setdefault(symbol, names[reg])
    for step in sequence.steps:
        holders.setdefault(step.point.control, step.point.block.label)
    versions: dict[str, Symbol] = {}
    for symbol, name in holders.items():
        while name in versions:
            name += "′"
        versions[name] = symbol
    return Notation(sequence.system, versions, {})
