"""Gating predicates as decision diagrams over the branch conditions (Ding, 3.2 and 3.4.1.1).

All the predicates of a gate make one diagram, which is the gate written as nested two-way
functions, ψ_P(a, b). Conditions are tested in the order in which control meets them, from the
lowest common dominator of the definitions on. A branch is left out if both its sides choose alike,
or if one side never gets to the class. So the predicates are minimal, and evaluating one never
asks for a condition that was skipped or is left from an earlier iteration.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import Generic, TypeVar

from midend.fgsa.form import Gate
from midend.ir.operands import Operand
from midend.predicates.diagrams import ALWAYS, NEVER, Diagrams
from midend.reduction.shape import Edge, Shape

Leaf = TypeVar("Leaf", bound=Hashable)


class Choice(Generic[Leaf]):
    """`yes` if the branch of block `label` goes to its first target, and otherwise `no`."""

    __slots__ = ("label", "no", "yes")

    def __init__(self, label: str, yes: Choice[Leaf] | Leaf, no: Choice[Leaf] | Leaf) -> None:
        self.label, self.yes, self.no = label, yes, no


def blocks_before(shape: Shape, sources: Iterable[str], most: int | None = None) -> list[str]:
    """The blocks from the common dominator of `sources` down to them, the last first.

    Empty if there are more than `most`.
    """
    blocks = list(dict.fromkeys(sources))
    if most is not None and len(blocks) > most:
        return []
    top = shape.common_dominator(blocks)
    seen = set(blocks)
    for label in blocks:
        if label != top:
            fresh = [source for source in shape.sources[label] if source not in seen]
            seen.update(fresh)
            blocks += fresh
            if most is not None and len(blocks) > most:
                return []
    return sorted(blocks, key=shape.rank.__getitem__, reverse=True)


def decide(
    shape: Shape, outcomes: Mapping[Edge, Leaf], most_blocks: int | None = None
) -> Choice[Leaf] | Leaf | None:
    """The outcome of the first of some edges that control takes, given that it takes one.

    None if more than `most_blocks` have a say.
    """
    decided: dict[str, Choice[Leaf] | Leaf] = {}
    result = None
    for label in blocks_before(shape, (source for source, _ in outcomes), most_blocks):
        # A back edge leads to a block that is not decided yet, and so has no say.
        sides = [
            side
            for target in shape.successors[label]
            if (side := outcomes.get((label, target), decided.get(target))) is not None
        ]
        result = sides[0] if sides[0] == sides[-1] else Choice(label, sides[0], sides[1])
        decided[label] = result
    return result


def choices(shape: Shape, decision: Choice[Leaf] | Leaf) -> list[Choice[Leaf]]:
    """The nodes of a diagram, each before those that it leads to."""
    found = [decision] if isinstance(decision, Choice) else []
    seen = set(found)
    for choice in found:
        for side in (choice.yes, choice.no):
            if isinstance(side, Choice) and side not in seen:
                seen.add(side)
                found.append(side)
    return sorted(found, key=lambda choice: shape.rank[choice.label])


def gate_decision(shape: Shape, gate: Gate) -> Choice[Operand] | Operand:
    """What a gate gives; for a ψ_R, what it gives once its read-once predicate has been read."""
    if header := gate.header(shape):
        outcomes = {(latch, header): gate.arms[header][latch] for latch in shape.latches[header]}
    else:
        outcomes = {edge: value for value, edges in gate.arguments().items() for edge in edges}
    decision = decide(shape, outcomes)
    assert decision is not None, "a gate has an argument"
    return decision


def gating_predicates(diagrams: Diagrams, shape: Shape, gate: Gate) -> dict[Operand, int]:
    """The predicate of each argument of `gate_decision`. A condition's variable is its rank."""
    decision = gate_decision(shape, gate)
    below: dict[Choice[Operand], dict[Operand, int]] = {}

    def predicates(side: Choice[Operand] | Operand) -> dict[Operand, int]:
        return below[side] if isinstance(side, Choice) else {side: ALWAYS}

    nodes: list[Choice[Operand]] = choices(shape, decision)
    for choice in reversed(nodes):
        yes, no, variable = predicates(choice.yes), predicates(choice.no), shape.rank[choice.label]
        below[choice] = {
            value: diagrams.node(variable, no.get(value, NEVER), yes.get(value, NEVER))
            for value in yes | no
        }
    return predicates(decision)
