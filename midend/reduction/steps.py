"""The sequence of transformations that reduces a flow graph to one node (Ding, 3.3.1 and 3.5).

    T2   a node whose edges all come from one node is consumed by that node
    T1   an edge from a node to itself is removed
    T_R  a loop with several entrances gets one header

A node is named by its first block. Any order of T1 and T2 would do; the one chosen here takes
loops from the inside out, and lets each header consume its loop in reverse postorder. So when a
node is consumed, everything that can run before it in the same iteration has been seen.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from midend.analysis.loops import Loop
from midend.ir.code import Function, jump
from midend.ir.edit import insert_block_before, remove_unreachable
from midend.reduction.irreducible import TR, make_reducible
from midend.reduction.shape import Edge, Shape


class T2(NamedTuple):
    """`into` consumes `node`, which is a block or a loop that T1 has reduced."""

    node: str
    into: str
    sources: list[str]  # The blocks whose edges to `node` are merged into one first.
    exits: list[Edge]  # The edges that left `node`, and now leave `into`.


class T1(NamedTuple):
    """`header` has consumed its whole loop, and loses its edge to itself."""

    header: str
    latches: list[str]  # The blocks whose edges back to `header` are merged into that edge.
    exits: list[Edge]


Step = T1 | T2 | TR


class Reduction(NamedTuple):
    shape: Shape  # Of the function after T_R.
    steps: list[Step]


def reduce_graph(function: Function, *, preheaders: bool = False) -> Reduction:
    """Reduce a function in the CFG form.

    The function itself changes: it loses unreachable blocks and branches with one target, and
    gains the headers of T_R. With `preheaders`, every loop is then entered by one edge.
    """
    remove_unreachable(function)
    _drop_idle_branches(function)
    shape = Shape(function)
    steps: list[Step] = []
    if not shape.is_reducible:
        steps += make_reducible(function, shape)
        shape = Shape(function)
    crowded = [header for header in shape.latches if len(shape.sources[header]) > 1]
    if preheaders and crowded:
        for header in crowded:
            insert_block_before(function, header, shape.sources[header], "preheader")
        shape = Shape(function)
    for loop in shape.loops.loops:
        steps += _consume(shape, loop.blocks, loop)
        steps.append(T1(loop.header, shape.latches[loop.header], loop.exits))
    steps += _consume(shape, shape.order, None)
    return Reduction(shape, steps)


def _drop_idle_branches(function: Function) -> None:
    for block in function.blocks.values():
        targets = block.terminator.targets
        if len(targets) == 2 and targets[0] == targets[1]:
            block.ops[-1] = jump(targets[0], block.terminator.position)


def _consume(shape: Shape, labels: Iterable[str], region: Loop | None) -> Iterator[T2]:
    """Let the first of `labels` consume the rest, in which inner loops are single nodes by now."""
    head, *others = labels
    for label in others:
        loop = shape.loop_around(label)
        if loop is region:
            exits = [(label, target) for target in shape.successors[label]]
            yield T2(label, head, shape.sources[label], exits)
        elif loop is not None and loop.header == label and loop.parent is region:
            yield T2(label, head, shape.sources[label], loop.exits)
