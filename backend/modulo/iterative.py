"""Iterative modulo scheduling (Rau, *Iterative Modulo Scheduling*, 1994).

A new iteration starts every II cycles, the *initiation interval*, so operations whose times are
equal modulo II compete for units. Operations are placed in order of height. One that finds no free
row is placed anyway, and whatever it then conflicts with is taken out to be placed again.
"""

from __future__ import annotations

from collections.abc import Sequence
from heapq import heappop, heappush
from typing import NamedTuple

from backend.modulo.dependences import LoopGraph
from backend.schedule.dependences import Edge
from backend.schedule.resources import resource_bound
from midend.analysis.graph import strong_components

_PLACEMENTS_PER_OPERATION = 8


class Schedule(NamedTuple):
    """Each operation's time within its iteration. The branch is in the kernel's last row."""

    interval: int
    times: dict[int, int]

    def stage(self, position: int) -> int:
        return self.times[position] // self.interval

    @property
    def stages(self) -> int:
        return max(self.times.values()) // self.interval + 1


def resource_interval(graph: LoopGraph) -> int:
    """Rau's ResMII."""
    return resource_bound(graph.machine, graph.units.values())


def recurrence_interval(graph: LoopGraph, at_least: int = 1) -> int:
    """Rau's RecMII: the least interval at which no cycle of dependences outruns its iterations."""
    low, high = at_least, at_least
    while _heights(graph, high) is None:
        low, high = high + 1, 2 * high
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if _heights(graph, middle) is None else (low, middle)
    return low


def _heights(graph: LoopGraph, interval: int) -> list[int] | None:
    """The longest path from each operation, or None if a cycle makes it endless."""
    height = [0] * (graph.branch + 1)
    edges = [(e.earlier, e.later, e.latency - e.distance * interval) for e in graph.edges]
    edges.sort(reverse=True)
    # One sweep follows any number of forward edges and one backward edge.
    for _ in range(len({later for earlier, later, _ in edges if later <= earlier}) + 2):
        settled = True
        for earlier, later, length in edges:
            if height[later] + length > height[earlier]:
                height[earlier], settled = height[later] + length, False
        if settled:
            return height
    return None


def modulo_schedule(graph: LoopGraph, interval: int) -> Schedule | None:
    """A schedule at an interval that both bounds allow, if one is found within the budget."""
    height = _heights(graph, interval)
    assert height is not None
    rank = [-above for above in height]
    times = _Placement(graph, interval, rank, graph.positions, graph.edges).run()
    times = times or _recurrences_first(graph, interval, rank)
    return _latest_stages(graph, interval, times) if times else None


def _recurrences_first(graph: LoopGraph, interval: int, rank: list[int]) -> dict[int, int] | None:
    """For a nearly full table. Only cycles of dependences constrain the rows: any other dependence
    can be met by a later stage. So the cycles take their rows first, and the rest what is left."""
    successors: dict[int, list[int]] = {at: [] for at in graph.positions}
    for edge in graph.edges:
        successors[edge.earlier].append(edge.later)
    cycles = [group for group in strong_components(successors) if len(group) > 1]
    cycle_of = {at: number for number, group in enumerate(cycles) for at in group}
    inner = [e for e in graph.edges if cycle_of.get(e.earlier, -1) == cycle_of.get(e.later)]
    # The body's own order tends to succeed where heights start too many operations at once.
    for order in (rank, range(len(rank))):
        placement = _Placement(graph, interval, order, sorted(cycle_of), inner)
        if placement.run() is not None:
            return placement.fill_rows()
    return None


class _Placement:
    """Places some of the operations, heeding some of the edges."""

    def __init__(
        self,
        graph: LoopGraph,
        interval: int,
        rank: Sequence[int],
        positions: Sequence[int],
        edges: Sequence[Edge],
    ) -> None:
        self._graph, self._interval, self._rank = graph, interval, rank
        self._heed(edges)
        self._rows: list[list[int]] = [[] for _ in range(interval)]
        self._times: dict[int, int] = {}
        self._last_tried: dict[int, int] = {}
        self._pinned = graph.branch if graph.drains else None
        self._waiting = sorted((rank[at], at) for at in positions if at != self._pinned)
        if graph.drains:
            self._place(graph.branch, interval - 1)

    def _heed(self, edges: Sequence[Edge]) -> None:
        self._into: dict[int, list[Edge]] = {at: [] for at in self._graph.positions}
        self._out_of: dict[int, list[Edge]] = {at: [] for at in self._graph.positions}
        for edge in edges:
            if edge.earlier != edge.later:
                self._into[edge.later].append(edge)
                self._out_of[edge.earlier].append(edge)

    def run(self) -> dict[int, int] | None:
        for _ in range(_PLACEMENTS_PER_OPERATION * len(self._waiting)):
            if self._waiting:
                _, position = heappop(self._waiting)
                self._place(position, self._choose_time(position))
        return None if self._waiting else self._times

    def fill_rows(self) -> dict[int, int] | None:
        """Give the other operations free rows, displacing nothing. Their stages mean nothing."""
        self._heed(self._graph.edges)
        for position in self._graph.positions:
            if position not in self._times:
                time = self._times[position] = self._choose_time(position)
                if self._rivals(position, time):
                    return None
                self._rows[time % self._interval].append(position)
        return self._times

    def _choose_time(self, position: int) -> int:
        times, interval = self._times, self._interval
        earliest = 0
        for edge in self._into[position]:
            if edge.earlier in times:
                ready = times[edge.earlier] + edge.latency - edge.distance * interval
                earliest = max(earliest, ready)
        for time in range(earliest, earliest + interval):
            if not self._rivals(position, time):
                return time
        # Never the same time twice running, or two operations would displace each other for ever.
        time = max(earliest, self._last_tried.get(position, -1) + 1)
        return time + (self._rivals(position, time) == [self._pinned])

    def _rivals(self, position: int, time: int) -> list[int]:
        """The operations of which one must go if this one is to issue then."""
        row = self._rows[time % self._interval]
        units, machine = self._graph.units, self._graph.machine
        if (unit := units[position]) is not None:
            alike = [other for other in row if units[other] is unit]
            if len(alike) >= machine.units[unit]:
                return alike
        return row if len(row) >= machine.issue else []

    def _place(self, position: int, time: int) -> None:
        if rivals := [at for at in self._rivals(position, time) if at != self._pinned]:
            self._remove(max(rivals, key=self._rank.__getitem__))
        times = self._times
        times[position] = self._last_tried[position] = time
        self._rows[time % self._interval].append(position)
        for edge in self._out_of[position]:
            needed = time + edge.latency - edge.distance * self._interval
            if times.get(edge.later, needed) < needed:
                self._remove(edge.later)

    def _remove(self, position: int) -> None:
        self._rows[self._times.pop(position) % self._interval].remove(position)
        heappush(self._waiting, (self._rank[position], position))


def _latest_stages(graph: LoopGraph, interval: int, times: dict[int, int]) -> Schedule:
    """Keep the rows, but put each operation in the latest stage that it can have.

    Values then live for fewer iterations, and less is done before an exit shows it to be needless.
    """
    shift = interval - 1 - times[graph.branch] % interval
    rows = {at: (time + shift) % interval for at, time in times.items()}
    latest = dict(rows)  # Counted from the start of the last stage.
    edges = sorted(graph.edges, key=lambda edge: -edge.earlier)
    settled = False
    while not settled:
        settled = True
        for edge in edges:
            excess = (
                latest[edge.earlier] + edge.latency - edge.distance * interval - latest[edge.later]
            )
            if excess > 0:
                latest[edge.earlier] += -excess // interval * interval
                settled = False
    start = min(latest.values()) // interval * interval
    return Schedule(interval, {at: latest[at] - start for at in graph.positions})
