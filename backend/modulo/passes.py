"""The pass: pipelines each one-block loop that gains by it, and says of every loop what it did."""

from __future__ import annotations

from typing import Any

from backend.modulo.body import Body, NotPipelined, loop_body, split_after_back_edge
from backend.modulo.counting import Trips, count
from backend.modulo.entry import start_counting
from backend.modulo.generate import Pipeline
from backend.modulo.iterative import recurrence_interval, resource_interval
from backend.modulo.planning import Plan, Planner
from backend.schedule.lists import expected_cycles, list_schedule
from backend.schedule.passes import Problem
from midend.analysis.counted import TripCounts
from midend.analysis.frequency import LOOP_EXIT, Frequencies
from midend.analysis.graph import FlowGraph
from midend.analysis.loops import Loop, LoopForest
from midend.context import Context
from midend.ir.code import Block, Function, Op, jump
from midend.ir.opcodes import JMP
from midend.opt.versions import drop_lapsed_marks
from midend.predicates.liveness import Liveness

_COUNTED_TRIPS = 32  # Assumed if nothing is known: loops that count tend to be long.
# A loop that searches is judged on this power of its expected trips. Such loops tend to be short,
# and unrolling, the alternative, does nearly as well on them with no set-up.
_SHORT_RUNS = 0.5
_UNROLLED_COPIES, _UNROLLED_OPERATIONS = 4, 64  # What that unrolling goes up to.
# The chance that such a loop is long after all, so that only the cycles of a further trip count.
_LONG_RUNS = 0.2
_MOST_TRIPS = 10_000


def pipeline_loops(function: Function, context: Context) -> None:
    drop_lapsed_marks(function)
    for block in list(function.blocks.values()):
        if block.label in block.successors():
            split_after_back_edge(function, block)
    graph = FlowGraph(function)
    forest = LoopForest(graph)
    pipeliner = None
    for loop in sorted(forest.loops, key=lambda loop: graph.number[loop.header]):
        block = function.blocks[loop.header]
        try:
            _require_one_block(function, loop, context)
            pipeliner = pipeliner or _Pipeliner(function, context, graph, forest)
            facts = pipeliner.pipeline(block)
        except NotPipelined as refusal:
            reason = "it contains a loop" if loop.children else str(refusal)
            facts = {"pipelined": False, "reason": reason}
        block.notes.append(_note(facts))
        place = block.exits()[-1].position
        source = {"file": place.file, "line": place.line} if place else {}
        context.record("loops", function, block=block.label, **source, **facts)
    if pipeliner:
        pipeliner.install()


def _require_one_block(function: Function, loop: Loop, context: Context) -> None:
    if not any(context.machine.rotating.values()):
        raise NotPipelined("the machine has no rotating registers")
    if loop.header not in function.blocks[loop.header].successors():
        raise NotPipelined("it is not one hyperblock")


def _note(facts: dict[str, Any]) -> str:
    if not facts["pipelined"]:
        return f"loop not pipelined: {facts['reason']}"
    copies = f" for {facts['unrolled']} iterations" if facts["unrolled"] > 1 else ""
    return (
        f"loop pipelined: II {facts['ii']}{copies} (resource bound {facts['resource_bound']}, "
        f"recurrence bound {facts['recurrence_bound']}), "
        f"{facts['stages']} stage{'s' * (facts['stages'] > 1)}, {facts['schema']}"
    )


class _Pipeliner:
    """The function changes only at the end, so one set of analyses serves all its loops."""

    def __init__(
        self, function: Function, context: Context, graph: FlowGraph, forest: LoopForest
    ) -> None:
        self._function, self._context = function, context
        self._liveness = Liveness(function, context.predicates)
        self._trip_counts = TripCounts(function, graph)
        self._frequencies = Frequencies(function, graph, forest)
        self._accepted: list[tuple[Block, list[Op], Plan]] = []

    def pipeline(self, block: Block) -> dict[str, Any]:
        function, context = self._function, self._context
        for branch in block.exits():
            if branch.guard is not None or len(branch.targets) == 2:
                branch.probability = self._frequencies.taken[branch]
        entry, body = loop_body(function, block, self._liveness.live_in, context.predicates)
        known, may_wrap = None if entry else self._trip_counts, "wrapv" in context.enabled
        body, trips = count(function, body, known, may_wrap=may_wrap) or (body, None)
        expected = self._expected_trips(block, body, trips)
        plan = Planner(function, context, body, trips, expected).best()
        graph, schedule = plan.pipeline.graph, plan.pipeline.schedule
        first, further = self._plain_cycles(block, schedule.interval if trips is None else None)
        plain = first + (expected - 1) * further
        long = _LONG_RUNS if trips is None and expected > 2 else 0
        if (plan.cycles / plain) ** (1 - long) * (schedule.interval / further) ** long >= 1:
            raise NotPipelined(
                f"at II {schedule.interval}, {expected:.3g} trips would take {plan.cycles:.3g} "
                f"cycles, and take {plain:.3g} without"
            )
        if context.verify:
            verify(function, plan.pipeline)
        entry += start_counting(function, body, trips, plan.factor) if trips else []
        plan.pipeline.kernel[-1].probability = _repeat_chance(body, expected / plan.factor)
        self._accepted.append((block, entry, plan))
        return {
            "pipelined": True,
            "ii": schedule.interval,
            "resource_bound": resource_interval(graph),
            "recurrence_bound": recurrence_interval(graph),
            "stages": schedule.stages,
            "stage_of": [schedule.stage(plan.pipeline.origins[op]) for op in plan.pipeline.kernel],
            "unrolled": plan.factor,
            "schema": ("counted" if trips else "while")
            + (" with stage predicates" if graph.drains else " with a prologue"),
        }

    def _expected_trips(self, block: Block, body: Body, trips: Trips | None) -> float:
        if trips and trips.constant is not None:
            return trips.constant
        repeats = self._frequencies.probability[block.label][block.label]
        estimate = 1 / max(1 - repeats, 1 / _MOST_TRIPS)
        if trips is None:
            return float(estimate**_SHORT_RUNS)
        is_guess = abs((body.branch.probability or 0) - (1 - LOOP_EXIT)) < 1e-3
        return _COUNTED_TRIPS if is_guess else estimate

    def _plain_cycles(self, block: Block, interval: int | None) -> tuple[float, float]:
        """The first trip and each further one, list-scheduled. If unrolling with exits can overlap
        them, it does so at about `interval`."""
        last = block.terminator
        falls_out = last.opcode is JMP and last.targets != [block.label]
        next_label = last.targets[0] if falls_out else ""
        problem = Problem(block, next_label, self._liveness, self._context, allocated=False)
        cycles = list_schedule(problem.graph, problem.chances)
        if last.targets == [block.label] and block.ops[-2].is_branch:
            cycles[-1] = cycles[-2]  # Layout will make one branch of the two.
        first = further = expected_cycles(cycles, problem.chances)
        if interval and {"unroll", "speculate"} <= self._context.enabled:
            copies = min(_UNROLLED_COPIES, max(1, _UNROLLED_OPERATIONS // len(block.ops)))
            further = min(first, (first + (copies - 1) * interval) / copies)
        return first, further

    def install(self) -> None:
        """Each kernel gets a block of its own before it, and one after each of its exits."""
        function, setups = self._function, {}
        for block, entry, plan in self._accepted:
            pipeline = plan.pipeline
            block.ops = pipeline.kernel
            for branch, copies in pipeline.exits.items():
                onward = jump(branch.targets[-1], branch.position)
                branch.targets[-1] = function.new_block("done", [*copies, onward]).label
            start = jump(block.label, block.terminator.position)
            setups[block.label] = function.new_block("fill", [*entry, *pipeline.setup, start]).label
        for label, block in function.blocks.items():
            for branch in block.exits():
                branch.targets = [
                    target if label in (target, setups.get(target)) else setups.get(target, target)
                    for target in branch.targets
                ]


def _repeat_chance(body: Body, rounds: float) -> float | None:
    return 1 - 1 / max(rounds, 1.1) if body.is_counted else body.branch.probability


def verify(function: Function, pipeline: Pipeline) -> None:
    from backend.check.pipeline import PipelinedLoop, check_pipeline

    body, schedule = pipeline.graph.body, pipeline.schedule
    loop = PipelinedLoop(
        body.ops,
        body.carried,
        {at: body.exports(op) for at, op in enumerate(body.ops) if op.is_branch},
        pipeline.setup,
        pipeline.kernel,
        pipeline.exits,
        pipeline.origins,
        {position: schedule.stage(position) for position in schedule.times},
    )
    check_pipeline(function, loop, pipeline.graph.machine)
