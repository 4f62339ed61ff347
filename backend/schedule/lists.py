"""List scheduling of a block with several exits.

Cycle by cycle, the ready operations issue in order of priority while units remain. What counts is
the expected time to leave the block, so the priority is Bringmann's *dependence height and
speculative yield*: an operation's urgency for each exit that needs it, weighted by the chance of
that exit. If the result misses the lower bound, other priorities get a try.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from heapq import heapify, heappop, heappush

from backend.schedule.dependences import DependenceGraph
from backend.schedule.pressure import Pressure
from backend.schedule.resources import ReservationTable, resource_bound

# The chance of leaving the block at each exit, by the exit's position.
Chances = Mapping[int, float]
_MOST_WEIGHED_EXITS = 8
_UNRELATED = -1


def list_schedule(
    graph: DependenceGraph, chances: Chances, pressure: Callable[[], Pressure] | None = None
) -> list[int]:
    """A cycle for each operation. `pressure` makes a fresh tracker for each attempt."""
    earliest = earliest_cycles(graph)
    issued = graph.units[: graph.issued]
    bounds = [*earliest[:-1], max(earliest[-1], resource_bound(graph.machine, issued) - 1)]
    lower_bound = expected_cycles(bounds, chances)
    best: list[int] = []
    for priority in _priorities(graph, chances, earliest):
        cycles = _schedule(graph, priority, pressure() if pressure else None)
        if not best or expected_cycles(cycles, chances) < expected_cycles(best, chances):
            best = cycles
        if expected_cycles(best, chances) <= lower_bound:
            break
    return best


def expected_cycles(cycles: Sequence[int], chances: Chances) -> float:
    return sum(chance * (cycles[position] + 1) for position, chance in chances.items())


def earliest_cycles(graph: DependenceGraph) -> list[int]:
    """When each operation could issue on a machine of unlimited width."""
    earliest = [0] * len(graph.ops)
    for position, edges in enumerate(graph.predecessors):
        if edges:
            earliest[position] = max([earliest[edge.earlier] + edge.latency for edge in edges])
    return earliest


def heights_above(graph: DependenceGraph, target: int) -> list[int]:
    """The longest path from each operation to `target`."""
    height = [_UNRELATED] * len(graph.ops)
    height[target] = 0
    for position in range(target, 0, -1):
        if (above := height[position]) != _UNRELATED:
            for edge in graph.predecessors[position]:
                if above + edge.latency > height[edge.earlier]:
                    height[edge.earlier] = above + edge.latency
    return height


def _priorities(
    graph: DependenceGraph, chances: Chances, earliest: Sequence[int]
) -> Iterator[Sequence[float]]:
    """Rankings of the operations, most promising first; a lower number goes sooner."""
    size = len(graph.ops)
    likeliest = sorted(chances, key=lambda position: -chances[position])[:_MOST_WEIGHED_EXITS]
    heights = {exit_: heights_above(graph, exit_) for exit_ in sorted({*likeliest, size - 1})}
    yielded = [0.0] * size
    for exit_, height in heights.items():
        # A little weight keeps an exit that is never expected from being scheduled carelessly.
        weight, slack = chances[exit_] + 1e-3, earliest[-1] + 1 - earliest[exit_]
        for position in range(exit_ + 1):
            if height[position] != _UNRELATED:
                yielded[position] -= weight * (slack + height[position])
    yield yielded
    # The block's own order, which after allocation is that of the first schedule.
    yield range(size)
    if len(heights) > 1:
        yield [-height for height in heights[size - 1]]
        # Successive retirement: all that the likeliest exit needs, then what the next one needs.
        retired = yielded.copy()
        for rank, exit_ in reversed(list(enumerate(likeliest))):
            for position, above in enumerate(heights[exit_]):
                if above != _UNRELATED:
                    retired[position] = (rank - len(likeliest)) * 1e6 - above
        yield retired


def _schedule(
    graph: DependenceGraph, priority: Sequence[float], pressure: Pressure | None
) -> list[int]:
    size = graph.issued
    table = ReservationTable(graph.machine)
    cycles = [0] * len(graph.ops)  # The earliest possible, until the operation has issued.
    waiting = list(map(len, graph.predecessors))
    issued = [False] * (size + 1)
    ready = [(priority[position], position) for position in range(size) if not waiting[position]]
    cycle = oldest = 0
    while oldest < size:
        heapify(ready)
        postponed = []
        while ready and not table.is_full(cycle):
            _, position = entry = heappop(ready)
            if (
                cycles[position] > cycle
                or (pressure and position != oldest and not pressure.admits(position))
                or not table.try_reserve(cycle, graph.units[position])
            ):
                postponed.append(entry)
                continue
            cycles[position], issued[position] = cycle, True
            while issued[oldest]:
                oldest += 1
            if pressure:
                pressure.issue(position)
                # The registers that it freed may admit what was just passed over.
                while postponed:
                    heappush(ready, postponed.pop())
            for edge in graph.successors[position]:
                later = edge.later
                cycles[later] = max(cycles[later], cycle + edge.latency)
                waiting[later] -= 1
                if not waiting[later] and later < size:
                    heappush(ready, (priority[later], later))
        ready += postponed
        cycle += 1
    return cycles
