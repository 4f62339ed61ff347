"""Moves the first operations of a block into the idle slots at the ends of the blocks before it.

A block ends with a compare and a branch and starts with a load or a compare, so bundles on both
sides of a boundary are mostly empty. An operation that moves up is copied into every predecessor:
speculatively where its result is dead on the other paths, and otherwise under the predicate of the
branch. A move is kept if trial schedules of all the blocks concerned promise fewer cycles. Around
a loop this amounts to pipelining, whatever the shape of the loop.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from backend.complement import complement
from backend.control import exit_chances, falls_through, following, is_kernel, names_loop_state
from backend.schedule.dependences import DependenceGraph, Freedom, build_graph
from backend.schedule.lists import expected_cycles, heights_above, list_schedule
from machine.opcode import Action, Kind
from midend.analysis.frequency import Frequencies
from midend.analysis.graph import FlowGraph
from midend.context import Context
from midend.ir.code import Block, Function, Op
from midend.ir.opcodes import BR, JMP, MOVEP, compare_like, speculative
from midend.ir.operands import Reg
from midend.predicates.liveness import Liveness
from midend.predicates.scan import analyse

_MOST_CYCLES_MOVED = 3
_MOST_PREDECESSORS = 8
_LONGEST_BLOCK = 64
_MOST_BLOCKS = 60  # The hottest of each function.
_LEAST_GAIN = 0.2  # In cycles for each run of the block.
_SLOT_COST = 0.04  # An idle slot may yet be wanted for a `pbrr` or a spill.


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
        self._live_in = Liveness(function, context.predicates).live_in
        self._freedom = Freedom("speculate" in context.enabled)
        self._next = following(function)
        self._current: dict[str, _Trial] = {}

    def run(self) -> None:
        hottest = sorted(
            filter(self._may_start_early, self._graph.order[1:]),
            key=self._frequency.__getitem__,
            reverse=True,
        )
        if len(hottest) > _MOST_BLOCKS:
            self._context.limit(self._function, f"only the {_MOST_BLOCKS} hottest blocks overlap")
        for label in hottest[:_MOST_BLOCKS]:
            for _ in range(_MOST_CYCLES_MOVED):
                if not any(
                    self._try_moving(label, first) for first in self._first_operations(label)
                ):
                    break

    def _may_start_early(self, label: str) -> bool:
        sources = self._graph.predecessors[label]
        blocks = [self._function.blocks[each] for each in (label, *sources)]
        return len(sources) <= _MOST_PREDECESSORS and all(
            len(block.ops) <= _LONGEST_BLOCK and not is_kernel(block) for block in blocks
        )

    def _schedule(self, label: str, ops: list[Op]) -> _Trial:
        context, is_free = self._context, falls_through(ops[-1], self._next[label])
        graph = build_graph(
            DependenceGraph(ops, context.machine, is_free),
            analyse(ops, context.predicates),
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
            self._current[label] = self._schedule(label, self._function.blocks[label].ops)
        return self._current[label]

    def _first_operations(self, label: str) -> Iterator[list[int]]:
        """Sets of positions without which the block may be a cycle shorter: the critical ones of
        its first bundle, and all of them."""
        ops, graph, cycles, _ = self._now(label)
        first: list[int] = []
        for at, op in enumerate(ops):
            is_ready = all(edge.earlier in first for edge in graph.predecessors[at])
            if cycles[at] == 0 and is_ready and _is_movable(op):
                first.append(at)
        critical: set[int] = set()
        for exit_ in (at for at, op in enumerate(ops) if first and op.is_branch):
            height = heights_above(graph, exit_)
            critical.update(
                at
                for at in first
                if height[at] >= cycles[exit_] and (height[at] or exit_ == len(ops) - 1)
            )
        for at in reversed(first):
            critical.update(edge.earlier for edge in graph.predecessors[at] if at in critical)
        if critical:
            yield sorted(critical)
        if len(critical) < len(first):
            yield first

    def _try_moving(self, label: str, positions: list[int]) -> bool:
        before, frequency = self._now(label), self._frequency
        moved = [before.ops[at].copy() for at in positions]
        for op, at in zip(moved, positions, strict=True):
            if at in before.graph.shields:
                op.opcode = speculative(op.opcode)
        rest = [op for at, op in enumerate(before.ops) if at not in positions]
        trials = {label: self._schedule(label, rest)}
        gain = frequency[label] * (before.expected - trials[label].expected - _LEAST_GAIN)
        # Known before any live set changes, since the blocks are scheduled on first use.
        old = (
            {
                source: trials.get(source) or self._now(source)
                for source in self._graph.predecessors[label]
            }
            if gain > 0
            else {}
        )
        live_before = self._live_in[label]
        self._live_in[label] = live_before.union(*(op.dests for op in moved))
        for source in sorted(old, key=frequency.__getitem__, reverse=True):
            ops = self._with_copies(old[source].ops, label, moved)
            if ops is not None:
                trials[source] = self._schedule(source, ops)
                delay = trials[source].expected - old[source].expected
                gain -= frequency[source] * (delay + _SLOT_COST * len(moved))
            if ops is None or gain <= 0:
                gain = 0
                break
        if gain <= 0:
            self._live_in[label] = live_before
            return False
        for changed, trial in trials.items():
            self._function.blocks[changed].ops = trial.ops
        self._current |= trials
        return True

    def _with_copies(self, ops: list[Op], label: str, moved: Sequence[Op]) -> list[Op] | None:
        """A predecessor's operations with `moved` before its branch to `label`, if that can be."""
        ways = [at for at, op in enumerate(ops) if label in op.targets]
        if len(ways) > 1:
            return None
        head, (branch, *tail) = ops[: ways[0]], ops[ways[0] :]
        copies = [op.copy() for op in moved]
        if branch.opcode is JMP and branch.guard is None:
            return [*_reading_through_copies(head, copies), branch]
        needed = self._needed_elsewhere(branch, tail, label)
        guard: Reg | None = None
        for op in copies:
            is_division = op.opcode.may_fault and op.opcode.kind is Kind.COMPUTE
            is_risky = is_division or (op.opcode.may_fault and not self._freedom.speculate)
            if needed.isdisjoint(op.dests) and not op.has_effect and not is_risky:
                op.opcode = speculative(op.opcode)
                continue
            if op.guard is not None or branch.opcode not in (JMP, BR) or op.opcode is MOVEP:
                return None
            if branch.uses()[0] in op.dests:
                return None
            if guard is None:
                guard = branch.uses()[0]
                if branch.targets[0] != label:
                    head, guard = complement(self._function, head, guard, needed_later=True)
            _put_under(op, guard)
        return [*_reading_through_copies(head, copies), branch, *tail]

    def _needed_elsewhere(self, branch: Op, tail: Sequence[Op], label: str) -> set[Reg]:
        """What the branch reads, and the executions that do not go to `label`."""
        live: set[Reg] = set()
        for op in reversed([branch, *tail]):
            live.difference_update(op.kills())
            live.update(op.uses(), *(self._live_in[to] for to in op.targets if to != label))
        return live


def _is_movable(op: Op) -> bool:
    kind = op.opcode.kind
    return kind in (Kind.COMPUTE, Kind.COMPARE, Kind.LOAD, Kind.STORE) and not names_loop_state(op)


def _put_under(op: Op, guard: Reg) -> None:
    op.guard = guard
    if op.opcode.actions:
        conditional = {Action.UN: Action.CN, Action.UC: Action.CC}
        op.opcode = compare_like(op.opcode, [conditional.get(a, a) for a in op.opcode.actions])


def _reading_through_copies(head: list[Op], added: list[Op]) -> list[Op]:
    """`head` and `added`, which read the source of a copy in `head` in place of its result."""
    source_of: dict[Reg, Reg] = {}
    for position, op in enumerate([*head, *added]):
        if position >= len(head):
            op.replace_uses(source_of)
        if op.is_opaque or op.opcode.kind is Kind.CLEAR:
            source_of.clear()
        source_of = {c: s for c, s in source_of.items() if c not in op.dests and s not in op.dests}
        if op.is_copy and op.guard is None and op.uses() and op.uses() != op.dests:
            source_of[op.dests[0]] = op.uses()[0]
    return head + added
