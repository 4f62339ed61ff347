"""Which blocks to if-convert together, by their expected cycles on the target machine.

For each block, from the last to the first, we find the cheapest way to get from it to the end of
its loop's iteration. A candidate is a region that starts at the block; it costs the time at which
each exit is taken plus the best cost from that exit's target, weighted by probability. Regions are
grown block by block while a `Sketch` schedules them, so frequency, dependence height and resource
use all enter through that one figure, and the block alone, with its branch, is always a candidate.
"""

from __future__ import annotations

import heapq
from collections import Counter
from collections.abc import Container
from typing import NamedTuple

from machine.opcode import File, Kind, Unit
from midend.analysis.frequency import Frequencies
from midend.analysis.graph import FlowGraph
from midend.analysis.loops import LoopForest
from midend.context import Context
from midend.ir import opcodes
from midend.ir.code import Block, Function, Op
from midend.ir.verifier import is_plain
from midend.regions.estimate import Ready, Sketch, can_pipeline, resource_bound, table_delay

MAX_REGION_OPS = 120
_MAX_OPS_OUTSIDE_LOOPS = 48
# Every block needs a cost but few will head a region, so the costs come from small regions.
_FORECAST_BLOCKS = 2
# A region takes in a block only if this share of its executions, for each operation, gets there.
_SELECTIVENESS = (0.0, 0.03, 0.1)
# In cycles for one call of the function.
_COST_OF_A_COPIED_OP = 0.03
# Estimates of probability are rough, and a branch suffers from a wrong one where a guard does not.
_COST_OF_AN_EXIT = 1.0
_PIPELINE_OVERLAP = 0.6


class Choice(NamedTuple):
    cost: float
    labels: tuple[str, ...]
    duplicated: int  # Operations that stay behind as well, for other paths into their blocks.
    # Edges that pass by a hazard. They leave the region even if it takes in their target later.
    bypasses: tuple[tuple[str, str], ...] = ()


class _Edge(NamedTuple):
    """Control on its way out of a block of the growing region."""

    source: str
    weight: float  # The share of the region's executions that come this way.
    decided: int  # The cycle from which its predicate may be read.
    finished: int  # The last cycle that the work on this path needs.
    ready: Ready


def is_convertible(block: Block) -> bool:
    """Code that is predicated already is left as it was written."""
    return all(map(is_plain, block.ops[:-1])) and (
        is_plain(block.terminator) or block.terminator.opcode is opcodes.SWITCH
    )


def _is_hazard(op: Op) -> bool:
    """A hazard cannot be overlapped with other paths: they must all have left before it."""
    if op.is_branch:
        return op.opcode not in (opcodes.BR, opcodes.JMP)
    return op.opcode.kind in (Kind.CALL, Kind.STACK)


class Selector:
    def __init__(self, function: Function, context: Context) -> None:
        self.blocks, self.machine = function.blocks, context.machine
        self.graph = FlowGraph(function)
        self.loops = LoopForest(self.graph)
        self.frequencies = Frequencies(function, self.graph, self.loops)
        self.order = self.graph.order
        self.pipelines = can_pipeline(context)
        self.hazards = {at for at, block in self.blocks.items() if any(map(_is_hazard, block.ops))}
        self.truncated = False
        self.reserved: Container[str] = ()  # Blocks that no region may take in.
        self._convertible = {at for at, block in self.blocks.items() if is_convertible(block)}
        definitions = Counter(dest for op in function.ops() for dest in op.dests)
        # What writes a register that nothing else writes can run before its guard is known.
        self.speculable = {
            op
            for op in function.ops()
            if "speculate" in context.enabled and not op.has_effect
            if op.opcode.kind is not Kind.COMPARE and all(definitions[d] == 1 for d in op.dests)
        }
        self._cost: dict[str, float] = {}
        for label in reversed(self.order):
            self._cost[label] = self._choose(label, True, _FORECAST_BLOCKS).cost

    def best(self, head: str, *, may_duplicate: bool = True) -> Choice:
        return self._choose(head, may_duplicate, MAX_REGION_OPS)

    def is_onward(self, source: str, target: str) -> bool:
        """Does the edge stay in one iteration of one loop?"""
        innermost, number = self.loops.innermost, self.graph.number
        return number[target] > number[source] and innermost.get(target) is innermost.get(source)

    def may_absorb(self, target: str) -> bool:
        return target in self._convertible and target not in self.reserved

    def cost_from(self, source: str, target: str) -> float:
        """What lies beyond the iteration costs the same whatever is chosen here."""
        return self._cost[target] if self.is_onward(source, target) else 0.0

    def _choose(self, head: str, may_duplicate: bool, most_blocks: int) -> Choice:
        if head not in self._convertible:
            return Choice(0.0, (head,), 0)
        choices = []
        for selectiveness in _SELECTIVENESS:
            region = _Region(self, head, may_duplicate)
            choices.append(region.grow(selectiveness, most_blocks))
            if region.least_density >= _SELECTIVENESS[-1]:
                break  # A more selective attempt would take the same blocks.
        return min(choices)


class _Region:
    """A region that grows from `head` in reverse postorder."""

    def __init__(self, selector: Selector, head: str, may_duplicate: bool) -> None:
        self._selector, self._head, self._may_duplicate = selector, head, may_duplicate
        self._sketch = Sketch(selector.machine)
        self._labels: list[str] = []
        self._ops: list[Op] = []
        self._copied: set[str] = set()
        self._duplicated = 0
        self._candidates: list[tuple[int, str]] = []
        self._open: dict[str, list[_Edge]] = {}  # Edges to blocks that may yet be taken in.
        self._exits: list[tuple[str, _Edge]] = []
        self._bypasses: list[tuple[str, str]] = []
        self.least_density = 1.0

    def grow(self, selectiveness: float, most_blocks: int) -> Choice:
        """The best of the regions met on the way.

        One that runs out of room ends where its paths last met. Each path left open would start a
        region of its own, and all of those would copy the blocks ahead.
        """
        selector = self._selector
        in_loop = self._head in selector.loops.innermost
        room = MAX_REGION_OPS if in_loop else _MAX_OPS_OUTSIDE_LOOPS
        self._add(self._head, [_Edge("", 1.0, 0, 0, {})])
        best, joined = self._evaluate(), None
        while self._candidates and len(self._labels) < most_blocks:
            label = heapq.heappop(self._candidates)[1]
            edges = self._open.pop(label)
            size = len(selector.blocks[label].ops)
            density = sum(edge.weight for edge in edges) / size
            fits = len(self._ops) + size <= room and self._has_predicates()
            selector.truncated |= in_loop and not fits
            if not fits and joined and density >= selectiveness:
                return joined
            if not fits or density < selectiveness or not self._admits(label, edges):
                self._exits += [(label, edge) for edge in edges]
                continue
            self.least_density = min(self.least_density, density)
            if label in selector.hazards:
                self._close()
            self._add(label, edges)
            choice = self._evaluate()
            best = min(best, choice)
            if len(self._open) == 1 and len(next(iter(self._open.values()))) > 1:
                joined = min(joined or choice, choice)
        return best

    def _has_predicates(self) -> bool:
        """Each open edge keeps a predicate register busy."""
        return len(self._open) < self._selector.machine.static[File.PR] // 2

    def _admits(self, label: str, edges: list[_Edge]) -> bool:
        if not self._may_duplicate and self._has_side_entrance(label, edges):
            return False
        if label not in self._selector.hazards:
            return True
        weight = sum(edge.weight for edge in edges)
        return all(weight >= sum(edge.weight for edge in other) for other in self._open.values())

    def _has_side_entrance(self, label: str, edges: list[_Edge]) -> bool:
        owned = {edge.source for edge in edges} - self._copied
        return label != self._head and len(owned) < len(self._selector.graph.predecessors[label])

    def _close(self) -> None:
        leaving = [(label, edge) for label, edges in self._open.items() for edge in edges]
        self._exits += leaving
        self._bypasses += [(edge.source, label) for label, edge in leaving]
        self._open, self._candidates = {}, []

    def _add(self, label: str, edges: list[_Edge]) -> None:
        selector, sketch = self._selector, self._sketch
        *body, branch = selector.blocks[label].ops
        if self._has_side_entrance(label, edges):
            self._copied.add(label)
            self._duplicated += len(body)
        self._labels.append(label)
        self._ops += body
        weight, decided, finished, ready = self._enter(label, edges)
        for op in body:
            earliest = 0 if op in selector.speculable else decided
            finished = max(finished, sketch.place(op, ready, earliest))
        decided = max([decided, *(ready.get(reg, 0) for reg in branch.uses())])
        if branch.opcode is opcodes.SWITCH:
            decided += table_delay(selector.machine)
        chances = selector.frequencies.probability[label] or {"": 1.0}
        for target, chance in chances.items():
            edge = _Edge(label, weight * chance, decided, finished, ready)
            onward = target and selector.is_onward(label, target) and selector.may_absorb(target)
            if not onward or branch.opcode is opcodes.SWITCH:
                self._exits.append((target, edge))
                continue
            if target not in self._open:
                heapq.heappush(self._candidates, (selector.graph.number[target], target))
            self._open.setdefault(target, []).append(edge)

    def _enter(self, label: str, edges: list[_Edge]) -> tuple[float, int, int, Ready]:
        """Merge the edges into a block."""
        ready = dict(edges[0].ready)
        for edge in edges[1:]:
            ready.update({reg: at for reg, at in edge.ready.items() if at > ready.get(reg, 0)})
        decided = max(edge.decided for edge in edges)
        if label in self._selector.hazards and label != self._head:
            decided = max([decided, *(edge.decided + 1 for _, edge in self._exits)])
        elif len(edges) > 1 and not self._open:
            # All paths meet here, so the block needs no guard; it need only wait for the exits.
            decided = max((edge.decided + 1 for _, edge in self._exits), default=0)
        finished = max(edge.finished for edge in edges)
        return sum(edge.weight for edge in edges), decided, finished, ready

    def _evaluate(self) -> Choice:
        """The region as it stands, every open edge being an exit."""
        selector = self._selector
        exits = self._exits + [(to, edge) for to, edges in self._open.items() for edge in edges]
        onward = sum(edge.weight * selector.cost_from(edge.source, to) for to, edge in exits if to)
        cycles = self._cycles([edge for _, edge in exits])
        if self._can_be_pipelined():
            # One slot for the loop's branch; the other exits become compares.
            bound = resource_bound(self._ops, selector.machine) + 1 / selector.machine.issue
            cycles = min(cycles, max(bound, cycles * _PIPELINE_OVERLAP))
        frequency = max(selector.frequencies.block[self._head], 1e-3)
        growth = _COST_OF_A_COPIED_OP * self._duplicated / frequency
        cost = cycles + onward + growth + self._branch_penalty(exits)
        return Choice(cost, tuple(self._labels), self._duplicated, tuple(self._bypasses))

    def _cycles(self, exits: list[_Edge]) -> float:
        """Exits take turns on the branch units. One of them falls through, and needs none."""
        machine = self._selector.machine
        # Those of the last block close the hyperblock, so they wait for all others.
        ordered = sorted(
            (edge.source == self._labels[-1], max(edge.decided, edge.finished), edge.weight)
            for edge in exits
        )
        times = [(time, weight) for _, time, weight in ordered]
        slots = len(self._ops) + len(times) - 1
        times[-1] = (max(times[-1][0], (slots - 1) // machine.issue), times[-1][1])
        step = 1 / machine.units[Unit.BRANCH]
        total, now = 0.0, -step
        for number, (time, weight) in enumerate(times, 1):
            now = max(time, now if number == len(times) > 1 else now + step)
            total += weight * (int(now) + 1)
        return total if self._ops or len(times) > 1 else 0.0

    def _branch_penalty(self, exits: list[tuple[str, _Edge]]) -> float:
        predictor = self._selector.machine.predictor
        surprise = 1 - max(edge.weight for _, edge in exits)
        return surprise * (_COST_OF_AN_EXIT + (predictor.penalty if predictor else 0))

    def _can_be_pipelined(self) -> bool:
        """Is this a whole loop, with nothing in it that stops a software pipeline?"""
        selector = self._selector
        if not selector.pipelines or not selector.loops.is_header(self._head):
            return False
        loop = selector.loops.innermost[self._head]
        return len(self._labels) == len(loop.blocks) and selector.hazards.isdisjoint(self._labels)
