"""Chooses how to pipeline a loop, by the cycles expected for one whole run of it.

The choices are the schema, and how often to unroll: the loop branch takes a slot, and an interval
is a whole number, so two iterations may fit in less than twice the interval of one.
"""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

from backend.modulo.body import Body, NotPipelined, can_be_guarded, guarded
from backend.modulo.counting import Trips
from backend.modulo.dependences import LoopGraph
from backend.modulo.entry import unrolled
from backend.modulo.generate import Pipeline
from backend.modulo.iterative import modulo_schedule, recurrence_interval, resource_interval
from backend.modulo.pointers import step_pointers_once
from backend.schedule.resources import resource_bound
from machine.opcode import File
from midend.context import Context
from midend.ilp.recurrences import shorten_recurrences
from midend.ir.code import Function
from midend.regions.estimate import schedule_length

_MOST_INTERVALS_TRIED = 8
_MOST_UNROLLED_OPERATIONS = 56
_MOST_COPIES = 14
_GUARDING_CYCLES = 3  # To learn which odd iterations run, and to finish the last of them.
# More code, or speculation, must save this share of the cycles.
_WORTH_UNROLLING, _WORTH_A_PROLOGUE = 0.06, 0.04
_LONG_RAMP = 0.08  # The share of the cycles at which a prologue is tried in place of the ramp.
# Static registers that a kernel leaves to the code around it.
_RESERVED_REGISTERS = 6


class Plan(NamedTuple):
    pipeline: Pipeline
    factor: int  # The iterations in one round of the kernel.
    cycles: float


class Planner:
    def __init__(
        self, function: Function, context: Context, body: Body, trips: Trips | None, expected: float
    ) -> None:
        self._function, self._context, self._body = function, context, body
        self._trips, self._expected = trips, expected
        self._single = 0  # The interval without unrolling, once that is known.

    def best(self) -> Plan:
        """Raises `NotPipelined` if there is no plan at all."""
        body = step_pointers_once(self._function, self._body)
        drains = body.is_counted and can_be_guarded(body)
        best = self._plan(body.with_ops(guarded(body.ops, None)) if drains else body, 1, drains)
        self._single = best.pipeline.schedule.interval
        factor = self._factor(best.pipeline.graph)
        if factor > 1:
            best = self._better(best, self._unrolled(factor), factor, _WORTH_UNROLLING)
        ramp = (best.pipeline.schedule.stages - 1) * self._single
        if best.pipeline.graph.drains and self._single > 1 and ramp > _LONG_RAMP * best.cycles:
            best = self._better(best, body, 1, _WORTH_A_PROLOGUE)
        return best

    def _unrolled(self, factor: int) -> Body:
        body = step_pointers_once(self._function, unrolled(self._body, factor))
        if "height" not in self._context.enabled:
            return body
        ops = shorten_recurrences(self._function, body.ops, body.shared)
        return body if ops is body.ops else body.with_ops(ops)

    def _better(self, best: Plan, body: Body, factor: int, margin: float) -> Plan:
        try:
            other = self._plan(body, factor, drains=False)
        except NotPipelined:
            return best
        return other if other.cycles < best.cycles * (1 - margin) else best

    def _plan(self, body: Body, factor: int, drains: bool) -> Plan:
        context = self._context
        graph = LoopGraph(body, context.machine, drains, "speculate" in context.enabled)
        bound = recurrence_interval(graph, resource_interval(graph))
        problem = NotPipelined(f"no schedule was found at {_MOST_INTERVALS_TRIED} intervals")
        for interval in range(bound, bound + _MOST_INTERVALS_TRIED):
            if schedule := modulo_schedule(graph, interval):
                try:
                    pipeline = Pipeline(self._function, graph, schedule)
                except NotPipelined as shortage:
                    problem = shortage
                    continue
                self._require_static_registers(pipeline)
                return Plan(pipeline, factor, self._cycles(pipeline, factor))
        raise problem

    def _require_static_registers(self, pipeline: Pipeline) -> None:
        """Nothing can be spilled inside a kernel, and each of its exits holds a target."""
        named = {reg for op in pipeline.kernel for reg in (*op.dests, *op.uses())}
        needed = Counter(reg.file for reg in named if reg.index is None)
        for file, size in self._context.machine.static.items():
            if file is File.BTR and len(pipeline.exits) >= size - 1:
                raise NotPipelined("it has more exits than the machine has branch target registers")
            if needed[file] > max(0, size - _RESERVED_REGISTERS):
                raise NotPipelined(f"it needs more static {file.name}s than the machine has")

    def _cycles(self, pipeline: Pipeline, factor: int) -> float:
        schedule, machine = pipeline.schedule, self._context.machine
        ramp = (schedule.stages - 1) * schedule.interval if pipeline.graph.drains else 0
        setup, copies = schedule_length(pipeline.setup, machine), any(pipeline.exits.values())
        # Both partly hide in the code around a counted loop. A search has branches close by.
        hidden = 0.5 * (bool(setup) + copies) if self._trips else 0
        return self._steady(schedule.interval, factor) + ramp + setup + copies - hidden

    def _steady(self, interval: int, factor: int) -> float:
        """The cycles of the kernel's full rounds, of counting them, and of the odd iterations."""
        trips = self._trips
        if trips is None or factor == 1:
            return self._expected * interval + (0.5 * len(trips.ops) if trips else 0)
        each_odd = (interval / factor + self._single) / 2
        if trips.constant is not None:
            rounds, odd = divmod(trips.constant, factor)
            return rounds * interval + odd * each_odd
        # Every odd iteration takes its slots, whether it is needed or not.
        entry = 0.5 * len(trips.ops) + _GUARDING_CYCLES + (factor - 1) * each_odd
        return max(0, self._expected - (factor - 1) / 2) / factor * interval + entry

    def _factor(self, graph: LoopGraph) -> int:
        """The unrolling that the bounds promise most from."""
        trips = self._trips
        *units, branch = graph.units.values()
        most = min(_MOST_UNROLLED_OPERATIONS // max(1, len(units)), int(self._expected) // 2)
        if trips is None or most < 2 or "unroll" not in self._context.enabled:
            return 1
        if trips.constant is None and not graph.drains:
            return 1  # The odd iterations could not be given guards.
        once = further = recurrence_interval(graph)
        if once > 1 and once == self._single:
            # A recurrence that can be regrouped does not grow with the copies.
            twice = LoopGraph(self._unrolled(2), graph.machine, drains=True, speculate=False)
            further = recurrence_interval(twice, once) - once
        best, fewest = 1, self._steady(self._single, 1)
        for factor in range(2, min(most, _MOST_COPIES) + 1):
            if trips.constant is not None or factor & factor - 1 == 0:
                resources = resource_bound(graph.machine, [*units * factor, branch])
                cycles = self._steady(max(resources, once + (factor - 1) * further), factor)
                if cycles < fewest * (1 - _WORTH_UNROLLING / 2):
                    best, fewest = factor, cycles
        return best
