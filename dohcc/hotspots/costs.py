"""Adds up the simulator's counts for each bundle by block, loop, function and source line."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from dohcc.hotspots.assembled import assembled_blocks
from dohcc.hotspots.blocks import CodeBlock, busiest_resource
from dohcc.hotspots.compiled import compiled_blocks
from dohcc.hotspots.flows import operations
from dohcc.pipeline.running import Run
from machine.opcode import Kind
from machine.program import Bundle, Program
from machine.source import Position
from machine.stalls import MISPREDICTION
from midend.analysis.graph import FlowGraph
from midend.analysis.loops import LoopForest
from midend.context import Context
from midend.ir.code import Block, Function, jump


class Cost(NamedTuple):
    cycles: int  # Stalls included.
    stalls: Mapping[str, int]  # By cause.
    ops: int  # Issued, so nullified ones too.


class HotBlock(NamedTuple):
    code: CodeBlock
    cost: Cost
    runs: int
    position: Position | None  # The source line that most of its operations come from.
    limit: str  # What sets the larger of its two bounds.


class HotLoop(NamedTuple):
    function: str
    header: str
    cost: Cost  # With the loops inside it, without the functions that it calls.
    rounds: int
    depth: int
    position: Position | None
    notes: Sequence[str]  # What the assembly says of it.


class HotLine(NamedTuple):
    position: Position
    cycles: float
    stalls: Mapping[str, float]


class HotSpots:
    """`functions`, `loops`, `blocks` and `lines` hold what ran, the costliest first.

    `context` is that of the finished compilation, or None for assembly.
    """

    def __init__(self, run: Run, context: Context | None) -> None:
        self.run, self.program = run, run.executable.program
        self.code: dict[str, list[CodeBlock]] = {}  # Every block, by function.
        found = (
            compiled_blocks(context, self.program) if context else assembled_blocks(self.program)
        )
        for block in found:
            self.code.setdefault(block.function, []).append(block)
        costs = {name: self.cost(blocks) for name, blocks in self.code.items()}
        ranked = sorted(costs.items(), key=lambda item: -item[1].cycles)
        self.functions = {name: cost for name, cost in ranked if cost.cycles}
        blocks = [self.measure(block) for name in self.functions for block in self.code[name]]
        self.blocks = sorted((b for b in blocks if b.cost.cycles), key=lambda b: -b.cost.cycles)
        loops = [loop for name in self.functions for loop in self._loops(self.code[name])]
        self.loops = sorted(loops, key=lambda loop: (-loop.cost.cycles, loop.depth))
        self.lines = sorted(_lines(run), key=lambda line: (-line.cycles, line.position))

    def bundles(self, block: CodeBlock) -> Sequence[Bundle]:
        return self.program.bundles[block.bundles.start : block.bundles.stop]

    def cost(self, blocks: Iterable[CodeBlock]) -> Cost:
        outcome, bundles = self.run.outcome, self.program.bundles
        indices = [index for block in blocks for index in block.bundles]
        stalls = {c: sum(lost[i] for i in indices) for c, lost in outcome.bundle_stalls.items()}
        return Cost(
            sum(outcome.executions[i] for i in indices) + sum(stalls.values()),
            stalls,
            sum(outcome.executions[i] * len(bundles[i].operations) for i in indices),
        )

    def measure(self, block: CodeBlock) -> HotBlock:
        bundles = self.bundles(block)
        dependences = "recurrence" if block.is_kernel else "dependences"
        resource = busiest_resource(bundles, self.program.machine)
        limit = resource if block.resource_bound > block.dependence_bound else dependences
        if block.resource_bound == block.dependence_bound:
            limit = f"{resource} and {dependences}"
        runs = self.run.outcome.executions[block.bundles.start] if bundles else 0
        lines = Counter(op.position for _, op in operations(bundles))
        position = min(lines, key=lambda line: (-lines[line], line), default=None)
        return HotBlock(block, self.cost([block]), runs, position, limit)

    def _loops(self, blocks: Sequence[CodeBlock]) -> Iterator[HotLoop]:
        by_label = {block.label: block for block in blocks}
        for loop in LoopForest(_flow_graph(blocks)).loops:
            if loop.parent and not (loop.is_reducible or loop.parent.is_reducible):
                continue  # One tangle of jumps, as in an interpreter, is one loop.
            members = [by_label[label] for label in loop.blocks if by_label[label].bundles]
            if (cost := self.cost(members)).cycles:
                latches = [by_label[label] for label in loop.latches]
                latch = max(latches, key=lambda block: self.cost([block]).cycles)
                head, position = members[0], latch.successors[loop.header]
                rounds = self.run.outcome.executions[head.bundles.start]
                notes = self.bundles(head)[0].notes
                yield HotLoop(head.function, head.label, cost, rounds, loop.depth, position, notes)

    def document(self) -> dict[str, Any]:
        """What `run --hot` adds to the statistics."""
        return {
            "functions": [
                {"function": name, **cost._asdict()} for name, cost in self.functions.items()
            ],
            "loops": [
                {"function": loop.function, "block": loop.header, **_place(loop.position)}
                | {**loop.cost._asdict(), "rounds": loop.rounds, "depth": loop.depth}
                for loop in self.loops
            ],
            "blocks": [
                {"function": code.function, "block": code.label, **_place(position)}
                | {**cost._asdict(), "runs": runs, "length": len(code.bundles), "limit": limit}
                | {"resource_bound": code.resource_bound, "dependence_bound": code.dependence_bound}
                for code, cost, runs, position, limit in self.blocks
            ],
            "lines": [
                _place(position)
                | {"cycles": round(cycles, 2)}
                | {"stalls": {cause: round(lost, 2) for cause, lost in stalls.items()}}
                for position, cycles, stalls in self.lines
            ],
        }


def _place(position: Position | None) -> dict[str, Any]:
    return {"file": position.file, "line": position.line} if position else {}


def _flow_graph(blocks: Sequence[CodeBlock]) -> FlowGraph:
    """Any block may be entered, since assembly need not say where its functions start."""
    edges = {"": [block.label for block in blocks]}
    edges |= {block.label: list(block.successors) for block in blocks}
    edges[""].reverse()  # The last successor is searched first.
    bodies = {at: Block(at, [jump(target, None) for target in to]) for at, to in edges.items()}
    return FlowGraph(Function("", blocks=bodies))


def _lines(run: Run) -> Iterator[HotLine]:
    """A cycle is shared among the operations that issue in it, a stall among those that can
    cause it. An empty cycle goes to the operations before it, whose results it waits for."""
    program, outcome = run.executable.program, run.outcome
    cycles: dict[Position, float] = {}
    stalls: dict[Position, dict[str, float]] = {}
    for index, count in enumerate(outcome.executions):
        if not count:
            continue
        charges = {"": count} | {c: lost[index] for c, lost in outcome.bundle_stalls.items()}
        for cause, amount in charges.items():
            payers = _payers(program, index, cause) if amount else []
            for position in payers:
                cycles[position] = cycles.get(position, 0) + amount / len(payers)
                lost = stalls.setdefault(position, dict.fromkeys(outcome.bundle_stalls, 0.0))
                if cause:
                    lost[cause] += amount / len(payers)
    return (HotLine(position, total, stalls[position]) for position, total in cycles.items())


def _payers(program: Program, index: int, cause: str) -> list[Position]:
    while index and not program.bundles[index].operations:
        index -= 1
    ops = program.bundles[index].operations
    if cause:
        kind = Kind.BRANCH if cause == MISPREDICTION else Kind.LOAD
        ops = tuple(op for op in ops if op.opcode.kind is kind)
    # What the compiler added has no source line, and is charged to its neighbours.
    positions = [op.position for op in ops if op.position.file != program.path]
    return positions or [program.position(index)]
