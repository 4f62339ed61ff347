"""Gating regions, degrees of liveness and the kinds of interference (Ding, 4.1 and 4.2)."""

from __future__ import annotations

from enum import StrEnum

from midend.fgsa.decisions import blocks_before
from midend.fgsa.form import Gate, GatedFunction
from midend.fgsa.liveness import Lifetimes
from midend.ir.operands import Operand, Reg
from midend.reduction.shape import Edge, Shape


class Interference(StrEnum):
    """Why two registers of a class cannot simply share a name."""

    D_TO_D = "D-to-D"  # One is on its way to the gate when the other is defined.
    TYPE_A = "U-to-D type A"  # One has a use in the other's region.
    TYPE_B = "U-to-D type B"  # One has a use where the class is exclusively live.


class Degree(StrEnum):
    DEFINITE = "definitely live"  # Used on every path from here.
    PARTIAL = "partially live"  # Used on some.
    EXCLUSIVE = "exclusively live"  # Live as one of the values that a gate may have chosen.
    DEAD = "dead"


def gating_regions(shape: Shape, gate: Gate) -> dict[Operand, list[Edge]]:
    """For each argument, the edges on which it alone is anticipated (Definition 16).

    They lie below the common dominator of the exits, and do not depend on where it is defined.
    """
    exits = {edge: value for value, edges in gate.arguments().items() for edge in edges}
    regions: dict[Operand, list[Edge]] = {value: [] for value in exits.values()}
    window: dict[str, set[Operand]] = {}  # What may still be chosen from each block on.
    for label in blocks_before(shape, (source for source, _ in exits)):
        anticipated = set()
        for target in reversed(shape.successors[label]):
            edge = (label, target)
            values = {exits[edge]} if edge in exits else window.get(target, set())
            anticipated |= values
            if len(values) == 1:
                regions[next(iter(values))].insert(0, edge)
        window[label] = anticipated
    return regions


def interferences(lifetimes: Lifetimes, gate: Gate) -> dict[tuple[Reg, Reg], Interference]:
    """Among a gate's arguments and its result. In each pair, the first is defined first."""
    exits = gate.arguments()
    registers = [value for value in exits if type(value) is Reg and value in lifetimes.bit]
    found = {
        (value, gate.dest): Interference.TYPE_B
        for value in registers
        if lifetimes.interfere(value, gate.dest)
    }
    for one in registers:
        for other in registers:
            if one != other and lifetimes.interfere(one, other):
                pair = (one, other) if lifetimes.comes_before(one, other) else (other, one)
                found[pair] = classify(lifetimes, pair[0], exits[pair[0]], pair[1])
    return found


def classify(lifetimes: Lifetimes, first: Reg, exits: list[Edge], second: Reg) -> Interference:
    """Of two arguments that interfere: is `second` defined on a gating path of `first`?

    If so they are not path separable (Definition 20): `first` is not the last definition there.
    """
    shape, home, other_home = lifetimes.shape, lifetimes.place[first][0], lifetimes.place[second][0]
    way = [source for source, _ in exits]
    seen = set(way)
    for label in way:
        if label == other_home:
            return Interference.D_TO_D
        if label != home and shape.rank[label] > shape.rank[other_home]:
            fresh = [source for source in shape.sources[label] if source not in seen]
            seen.update(fresh)
            way += fresh
    return Interference.TYPE_A


def degrees(function: GatedFunction, lifetimes: Lifetimes, value: Reg) -> dict[Edge, Degree]:
    """How a gate's argument is live on each edge. Gates are transparent to it (4.1)."""
    shape, bit = lifetimes.shape, lifetimes.bit[value]
    gates = [gate for gate in function.gates.values() if value in gate.arguments()]
    exits = {edge for gate in gates for edge in gate.arguments()[value]}
    results = sum(lifetimes.bit[gate.dest] for gate in gates)
    readers = {
        label
        for label, block in function.blocks.items()
        if any(value in op.sources for op in block.ops)
    }
    # The greatest solution: a loop that only postpones the use does not make it partial.
    certain = {label for label in shape.order if lifetimes.live_in[label] & bit}
    doubtful = True
    while doubtful:
        ways = {
            label: [(label, to) in exits or to in certain for to in shape.successors[label]]
            for label in certain - readers
        }
        before = len(certain)
        certain -= {label for label, used in ways.items() if not all(used)}
        doubtful = len(certain) < before

    def degree(edge: Edge) -> Degree:
        live = lifetimes.on_edge(*edge)
        if live & bit:
            return Degree.DEFINITE if edge in exits or edge[1] in certain else Degree.PARTIAL
        return Degree.EXCLUSIVE if live & results else Degree.DEAD

    return {(at, to): degree((at, to)) for at in shape.order for to in shape.successors[at]}
