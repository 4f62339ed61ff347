"""Gives each value of a pipelined loop its registers.

After Rau, Lee, Tirumalai and Schlansker, *Register Allocation for Software Pipelined Loops*. A
rotation moves every value up one index, so `index · II + row` grows by one in each cycle. On that
line a value's life is an interval that can be shifted by multiples of II, and intervals that do
not meet never share a register.

A variable whose instances never overlap stays in its static register, and needs no copy on the
way into or out of the loop.
"""

from __future__ import annotations

from typing import NamedTuple

from backend.modulo.body import NotPipelined
from backend.modulo.dependences import LoopGraph
from backend.modulo.iterative import Schedule
from backend.modulo.values import EXPORT, Instance, Touch, Value
from machine.opcode import File
from midend.ir.operands import Reg, physical


class Lifetime(NamedTuple):
    """In cycles from the start of the iteration that makes the instance."""

    first: int
    last: int


class Registers:
    def __init__(self, graph: LoopGraph, schedule: Schedule) -> None:
        self._graph, self._schedule = graph, schedule
        self.static: dict[Value, Reg] = {}
        self.lifetimes: dict[Value, Lifetime] = {}
        self._base: dict[Value, int] = {}
        for value in graph.values.all:
            if value.is_shared or (value.initial.keys() == {1} and self._fits_one_register(value)):
                self.static[value] = value.initial[1]
            else:
                self.lifetimes[value] = self._lifetime(value)
        for file in (File.GPR, File.FPR, File.PR):
            self._pack(file)

    def name(self, instance: Instance, rotations: int) -> Reg:
        """Where an instance is, so many rotations into the iteration that names it."""
        value, distance = instance
        if value in self.static:
            return self.static[value]
        return physical(value.file, self._base[value] + rotations + distance, True)

    def _time(self, touch: Touch) -> int:
        schedule = self._schedule
        if touch.place == EXPORT and touch.position == self._graph.branch:
            # The results are read after the last rotation.
            return (schedule.stages + touch.distance) * schedule.interval
        return schedule.times[touch.position] + touch.distance * schedule.interval

    def _fits_one_register(self, value: Value) -> bool:
        """Is each instance done with before the next is written, in time and in order?"""
        graph, schedule = self._graph, self._schedule
        for touch in value.touches:
            done = self._time(touch) + graph.latency(touch)
            if touch.place == EXPORT and touch.position == graph.branch:
                if graph.drains and not touch.distance:
                    continue  # No later iteration runs.
                done -= 1
            for write in value.writes():
                slack = self._time(write) + schedule.interval - done
                in_order = (touch.distance, touch.position) <= (write.distance + 1, write.position)
                if slack < 0 or (slack == 0 and not graph.latency(touch) and not in_order):
                    return False
        return True

    def _lifetime(self, value: Value) -> Lifetime:
        times = [self._time(touch) for touch in value.touches]
        times += [self._time(write) + self._graph.latency(write) - 1 for write in value.writes()]
        if self._graph.drains:
            times += [distance * self._schedule.interval for distance in value.initial]
        return Lifetime(min(times), max(times))

    def _pack(self, file: File) -> None:
        """Lay the lifetimes end to end, each time taking the one that leaves the smallest gap."""
        interval, lifetimes = self._schedule.interval, self.lifetimes
        has_stage_predicates = file is File.PR and self._graph.drains
        free = self._schedule.stages * interval if has_stage_predicates else 0
        waiting = [value for value in lifetimes if value.file is file]
        while waiting:
            value = min(waiting, key=lambda each: (lifetimes[each].first - free) % interval)
            waiting.remove(value)
            self._base[value] = -((lifetimes[value].first - free) // interval)
            free = self._base[value] * interval + lifetimes[value].last + 1
        if free > self._graph.machine.rotating[file] * interval:
            raise NotPipelined(f"it needs more rotating {file.name}s than the machine has")
