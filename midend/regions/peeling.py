"""Loop peeling for hyperblock formation (Mahlke and others, 1992, section 3.3).

A hyperblock cannot contain a loop. If an inner loop seldom goes round, a copy of its first
iteration can join the hyperblock of the loop around it, and the loop itself becomes a side exit.
"""

from __future__ import annotations

from midend.analysis.frequency import Frequencies
from midend.analysis.graph import FlowGraph
from midend.analysis.loops import LoopForest
from midend.ir.code import Function
from midend.ir.edit import clone_blocks

_MOST_TRIPS = 9.0
_LARGEST_LOOP = 80  # Operations.
_MOST_COPIED = 240  # Operations, in one function.


def peel_short_loops(function: Function) -> None:
    graph = FlowGraph(function)
    forest = LoopForest(graph)
    inner = [loop for loop in forest.loops if loop.parent and loop.is_reducible]
    if not inner:
        return
    frequencies, budget = Frequencies(function, graph, forest), _MOST_COPIED
    touched: set[str] = set()
    for loop in sorted(inner, key=lambda loop: -frequencies.block[loop.header]):
        header, entering = loop.header, frequencies.block[loop.header]
        entering -= sum(frequencies.edge(latch, header) for latch in loop.latches)
        own = [label for label in loop.blocks if forest.innermost[label] is loop]
        size = sum(len(function.blocks[label].ops) for label in own)
        if frequencies.block[header] > _MOST_TRIPS * entering or size > min(_LARGEST_LOOP, budget):
            continue
        sources = [label for label in graph.predecessors[header] if label not in loop]
        if not touched.isdisjoint((*own, *sources)):
            continue
        touched.update(own, sources)
        budget -= size
        copies = clone_blocks(function, own)
        for label in copies.values():
            function.blocks[label].terminator.retarget(copies[header], header)
        for label in sources:
            function.blocks[label].terminator.retarget(header, copies[header])
