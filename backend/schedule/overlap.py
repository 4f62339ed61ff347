"""Moves the first operations of a block into the idle slots at the ends of the blocks before it.

A block ends with a compare and a branch and starts with a load or a compare, so bundles on both
sides of a boundary are mostly empty. An operation that moves up is copied into every predecessor:
speculatively where its result is dead on the other paths, and otherwise under the predicate of the
branch. A move is kept if trial schedules of all the blocks concerned promise fewer cycles. Around
a loop this amounts to pipelining, whatever the shape of the loop.

Where a predecessor has the result already, the move adds nothing to it. So the arms of a `switch`,
which often start alike, share one copy.
"""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Iterator
from typing import NamedTuple

from backend.control import exit_chances, falls_through, following, is_kernel
from backend.schedule.dependences import DependenceGraph, Freedom, build_graph
from backend.schedule.lists import expected_cycles, heights_above, list_schedule
from backend.schedule.moving import holders_after, needed_elsewhere, put_before, take_out
from machine.opcode import Kind
from midend.analysis.frequency import Frequencies
from midend.analysis.graph import FlowGraph
from midend.context import Context
from midend.ilp.copies import names_loop_state
from midend.ir.code import Block, Function, Op
from midend.ir.opcodes import speculative
from midend.ir.operands import Reg
from midend.predicates.liveness import Liveness
from midend.predicates.scan import BlockPredicates, analyse

_MOST_CYCLES_MOVED = 3
_MOST_PREDECESSORS = 32
_LONGEST_BLOCK = 64
_MOST_BLOCKS = 48  # The hottest of each function,
_LEAST_SHARE = 0.004  # if they run at least this share as often as the very hottest.
_LEAST_GAIN = 0.2  # In cycles for each run of the block.
_SLOT_COST = 0.04  # An idle slot may yet be wanted for a `pbrr` or a spill.
_MOVABLE = (Kind.COMPUTE, Kind.COMPARE, Kind.LOAD, Kind.STORE)


class _Trial(NamedTuple):
    ops: list[Op]
    graph: DependenceGraph
    cycles: list[int]
    expected: float


def overlap_blocks(function: Function, context: Context) -> None:
    if len(function.blocks) > 1:
        _Overlap(function, context).run()


class _Overlap:
    def __init__(self, function: Function, context: Context) -> None:
        self._function, self._context = function, context
        self._graph = FlowGraph(function)
        self._frequency = Frequencies(function, self._graph).block
        # These only grow as operations move, which errs on the safe side.
        self._liveness = Liveness(function, context.predicates)
        self._live_in = self._liveness.live_in
        self._freedom = Freedom("speculate" in context.enabled)
        self._next = following(function)
        self._current: dict[str, _Trial] = {}

    def run(self) -> None:
        least = _LEAST_SHARE * max(self._frequency.values())
        hot = [label for label in self._graph.order[1:] if self._frequency[label] >= least]
        hot = sorted(filter(self._may_start_early, hot), key=lambda label: -self._frequency[label])
        if len(hot) > _MOST_BLOCKS:
            self._context.limit(self._function, f"only the {_MOST_BLOCKS} hottest blocks overlap")
        for label in hot[:_MOST_BLOCKS]:
            for _ in range(_MOST_CYCLES_MOVED):
                if not any(self._try_moving(label, *move) for move in self._moves(label)):
                    break

    def _may_start_early(self, label: str) -> bool:
        sources = self._graph.predecessors[label]
        blocks = [self._function.blocks[each] for each in (label, *sources)]
        return len(sources) <= _MOST_PREDECESSORS and all(
            len(block.ops) <= _LONGEST_BLOCK and not is_kernel(block) for block in blocks
        )

    def _schedule(self, label: str, ops: list[Op], known: BlockPredicates | None = None) -> _Trial:
        context, is_free = self._context, falls_through(ops[-1], self._next[label])
        graph = build_graph(
            DependenceGraph(ops, context.machine, is_free),
            known or analyse(ops, context.predicates),
            self._live_in,
            self._freedom,
        )
        by_exit = exit_chances(Block(label, ops))
        chances = {at: by_exit[op] for at, op in enumerate(ops) if op in by_exit}
        cycles = list_schedule(graph, chances)
        is_empty = is_free and len(ops) == 1
        return _Trial(ops, graph, cycles, 0 if is_empty else expected_cycles(cycles, chances))

    def _now(self, label: str) -> _Trial:
        if label not in self._current:
            block = self._function.blocks[label]
            self._current[label] = self._schedule(
                label, block.ops, self._liveness.predicates(block)
            )
        return self._current[label]

    def _first_operations(self, label: str) -> Iterator[list[int]]:
        """Sets of positions without which the block may be a cycle shorter: the critical ones of
        its first bundle, and all of them."""
        ops, graph, cycles, _ = self._now(label)
        first: list[int] = []
        for at, op in enumerate(ops):
            is_ready = not cycles[at] and all(e.earlier in first for e in graph.predecessors[at])
            if is_ready and op.opcode.kind in _MOVABLE and not names_loop_state(op):
                first.append(at)
        critical: set[int] = set()
        for exit_ in (at for at, op in enumerate(ops) if first and op.is_branch and cycles[at]):
            height = heights_above(graph, exit_)
            critical.update(at for at in first if height[at] >= cycles[exit_])
        for at in reversed(first):
            critical.update(edge.earlier for edge in graph.predecessors[at] if at in critical)
        if critical:
            yield sorted(critical)
        if len(critical) < len(first):
            yield first

    def _moves(self, label: str) -> Iterator[tuple[list[Op], list[Op]]]:
        """What could move and what would stay: with guards where need be, or else with copies."""
        ops, graph, _, _ = self._now(label)
        contested: set[Reg] | None = None
        for positions in self._first_operations(label):
            contested = self._contested(label) if contested is None else contested
            homes = self._homes(label, positions)
            ways = [(homes, True)] if homes else []
            for shared, leave_copies in (*ways, ({}, False), ({}, True)):
                moved, rest = take_out(
                    self._function, ops, positions, contested, self._live_in, leave_copies, shared
                )
                for op, at in zip(moved, positions, strict=True):
                    op.opcode = speculative(op.opcode) if at in graph.shields else op.opcode
                needs_guards = any(not contested.isdisjoint(op.kills()) for op in moved)
                yield moved, rest
                if not (needs_guards or shared):
                    break

    def _homes(self, label: str, positions: list[int]) -> dict[int, list[Reg]]:
        """For these operations, the registers in which predecessors most often have their results,
        among those that the block has no other use for."""
        ops, homes = self._function.blocks[label].ops, {}
        taken = {reg for op in ops for reg in (*op.dests, *op.uses())} | self._live_in[label]
        for at in positions:
            often: dict[tuple[Reg, ...], float] = {}
            for source in self._graph.predecessors[label]:
                before = self._function.blocks[source].ops
                way = next(place for place, op in enumerate(before) if label in op.targets)
                for holders in map(tuple, holders_after(before[:way], ops[at])):
                    if all(reg.index is None and reg not in taken for reg in holders):
                        often[holders] = often.get(holders, 0) + self._frequency[source]
            if often:
                homes[at] = list(max(often, key=often.__getitem__))
                taken.update(homes[at])
        return homes

    def _contested(self, label: str) -> set[Reg]:
        """The registers that some predecessor needs on a path that does not lead to the block."""
        contested: set[Reg] = set()
        for source in self._graph.predecessors[label]:
            ops = self._function.blocks[source].ops
            for way in (at for at, op in enumerate(ops) if label in op.targets):
                contested |= needed_elsewhere(ops, way, label, self._live_in)
        return contested

    def _try_moving(self, label: str, moved: list[Op], rest: list[Op]) -> bool:
        frequency, live_before = self._frequency, self._live_in[label]
        sources = sorted(self._graph.predecessors[label], key=lambda source: -frequency[source])
        live_after = live_before.union(*(op.dests for op in moved))
        live_in = ChainMap({label: live_after}, self._live_in)
        longer, slots = {}, 0.0
        for source in sources:
            short = rest if source == label else self._function.blocks[source].ops
            ops = put_before(self._function, short, label, moved, live_in, self._freedom.speculate)
            if ops is None:
                return False
            slots += _SLOT_COST * frequency[source] * min(len(ops) - len(short), len(moved))
            if slots >= frequency[label]:
                return False
            longer[source] = ops
        trials = {label: self._schedule(label, rest)}
        gain = frequency[label] * (self._now(label).expected - trials[label].expected - _LEAST_GAIN)
        gain -= slots
        for source, ops in longer.items():
            if gain <= 0:
                break
            old = trials.get(source) or self._now(source)
            self._live_in[label] = live_after
            trials[source] = self._schedule(source, ops)
            self._live_in[label] = live_before
            gain -= frequency[source] * (trials[source].expected - old.expected)
        if gain <= 0:
            return False
        for changed, trial in trials.items():
            self._function.blocks[changed].ops = trial.ops
        self._current |= trials
        self._live_in[label] = live_after
        return True
