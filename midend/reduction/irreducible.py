"""T_R, which makes a loop with several entrances reducible without copying a block (Ding, 3.5).

The loop gets a new header, through which go all edges from outside and the edges that close its
cycles. The header sends control on to where the edge went before. In the dissertation it branches
on `EPP ∨ ¬R`, the entrance's external path predicate or "not the first iteration". Here each
edge records its target in a variable, so the answer outlives the loop's own branches; the gate
that FGSA then builds for that variable, `ψ_R(ψ_EPP(0, 1), 0)`, is the same predicate.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from machine.opcode import File
from midend.analysis.graph import strong_components
from midend.ir.code import Function, Op, move
from midend.ir.edit import split_edge
from midend.ir.opcodes import BR, opcode
from midend.ir.operands import Imm
from midend.reduction.shape import Edge, Shape


class TR(NamedTuple):
    """A loop was given one header."""

    headers: list[str]  # The new blocks: a chain of tests, one fewer than the entrances.
    entrances: list[str]
    on_edges: list[str]  # One block for each branch that had both its edges redirected.


def make_reducible(function: Function, shape: Shape) -> list[TR]:
    """Apply T_R to every irreducible loop. The loops do not affect each other (Theorem 3.5.3)."""
    return [_give_header(function, edges) for edges in list(_irreducible_loops(shape))]


def _irreducible_loops(shape: Shape) -> Iterator[list[Edge]]:
    """For each irreducible loop, the edges that must go through its new header.

    Such a loop is a cycle among the subtrees of the children of one dominator, the SED. The
    children on the cycle are its MSED-set.
    """
    tree, rank = shape.dominators, shape.rank
    for siblings in tree.children.values():
        if len(siblings) < 2:
            continue
        arrivals = {target: list(_arrivals(shape, target)) for target in siblings}
        comes_from = {target: [via for _, via in arrivals[target]] for target in siblings}
        for component in strong_components(comes_from):
            if len(component) > 1:
                members = set(component)
                yield [
                    (source, target)
                    for target in sorted(component, key=rank.__getitem__)
                    for source, via in arrivals[target]
                    if via not in members or rank[via] > rank[target]
                ]


def _arrivals(shape: Shape, target: str) -> Iterator[tuple[str, str]]:
    """The sources of edges into `target`'s subtree, each with the sibling or parent it is under."""
    tree = shape.dominators
    parent = tree.parent[target]
    for source in shape.graph.predecessors[target]:
        if not tree.dominates(target, source):
            via = source
            while via != parent and tree.parent[via] != parent:
                via = tree.parent[via]
            yield source, via


def _give_header(function: Function, edges: list[Edge]) -> TR:
    entrances = list(dict.fromkeys(target for _, target in edges))
    selector = function.new_reg(name="entrance")
    position = function.blocks[entrances[0]].ops[0].position
    headers = [function.new_block("head") for _ in entrances[1:]]
    onward = [*(header.label for header in headers[1:]), entrances[-1]]
    for number, header in enumerate(headers):
        chosen = function.new_reg(File.PR, "W")
        header.ops = [
            Op(opcode("cmpp.w.eq.un"), [chosen], [selector, Imm(number)], position=position),
            Op(BR, [], [chosen], targets=[entrances[number], onward[number]], position=position),
        ]

    numbers = {entrance: Imm(number) for number, entrance in enumerate(entrances)}
    redirected: set[str] = set()
    on_edges = []
    for source, target in edges:
        # Two edges of one branch cannot both set the selector in its block.
        block = function.blocks[source]
        if source in redirected:
            block = split_edge(function, source, target)
            on_edges.append(block.label)
        block.ops.insert(-1, move(selector, numbers[target], block.terminator.position))
        block.terminator.retarget(target, headers[0].label)
        redirected.add(source)
    return TR([header.label for header in headers], entrances, on_edges)
