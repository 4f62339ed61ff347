"""Starts a block's work in the empty slots of its predecessors (after Nicolau's percolation).

A block tends to begin with a thin chain (load, compare, branch) and to end with idle units. Moving
the head of the chain into every predecessor, speculatively where that has other ways to go, takes a
cycle off the block for nothing. Round a loop's back edge this is a simple software pipeline.

The most frequent blocks go first, a layer of their critical operations at a time, for as long as
the estimated cycles of the block and its predecessors together go down.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from machine.description import Machine
from machine.opcode import Kind
from midend.analysis.alias import may_alias, may_write
from midend.analysis.frequency import Frequencies
from midend.analysis.graph import FlowGraph
from midend.context import Context
from midend.ilp.copies import names_loop_state
from midend.ilp.speculation import is_speculable
from midend.ir.code import Block, Function, Op, move
from midend.ir.opcodes import JMP, speculative
from midend.ir.operands import Reg
from midend.predicates.liveness import Liveness
from midend.regions.estimate import expected_cycles

_MOST_LAYERS = 4
_MOST_PREDECESSORS = 32
_LONGEST_BLOCK = 96
_MOST_BLOCKS = 48
# In cycles for one run of the block: what a moved operation must save to pay for its register.
_LEAST_GAIN = 0.08
# Blocks that run less often than this share of the most frequent one are left as they are.
_LEAST_SHARE = 0.004


def percolate(function: Function, context: Context) -> None:
    if len(function.blocks) < 2:
        return
    percolator = _Percolator(function, context)
    frequency = percolator.frequency
    least = max(frequency.values()) * _LEAST_SHARE
    labels = sorted((at for at in frequency if frequency[at] >= least), key=frequency.__getitem__)
    if len(labels) > _MOST_BLOCKS:
        context.limit(function, f"only the {_MOST_BLOCKS} most frequent blocks start early")
    for label in reversed(labels[-_MOST_BLOCKS:]):
        for _ in range(_MOST_LAYERS):
            if not percolator.lift_layer(function.blocks[label]):
                break


class _Percolator:
    def __init__(self, function: Function, context: Context) -> None:
        self._function, self._machine = function, context.machine
        self._graph = FlowGraph(function)
        self.frequency = Frequencies(function, self._graph).block
        # Kept up to date as a superset: lifting only adds to what is live.
        self._live_in = Liveness(function, context.predicates).live_in
        self._cycles: dict[str, float] = {}

    def lift_layer(self, block: Block) -> bool:
        sources = [self._function.blocks[at] for at in self._graph.predecessors[block.label]]
        if not 0 < len(sources) <= _MOST_PREDECESSORS or len(block.ops) > _LONGEST_BLOCK:
            return False
        if not all(_can_receive(source, block) for source in sources):
            return False
        layer = _critical_layer(block.ops, self._machine)
        if not layer:
            return False
        lifted, rest = self._take_out(block, layer, sources)
        trial = {block.label: rest}
        for source in sources:
            ops = trial.get(source.label, source.ops)
            trial[source.label] = _with_lifted(ops, block.label, lifted)
        cycles = {label: expected_cycles(ops, self._machine) for label, ops in trial.items()}
        gain = sum((self._cycles_of(at) - cycles[at]) * self.frequency[at] for at in trial)
        if gain <= _LEAST_GAIN * len(lifted) * self.frequency[block.label]:
            return False
        for label, ops in trial.items():
            self._function.blocks[label].ops = ops
        self._cycles.update(cycles)
        self._live_in[block.label].update(dest for op in lifted for dest in op.dests)
        return True

    def _cycles_of(self, label: str) -> float:
        if label not in self._cycles:
            self._cycles[label] = expected_cycles(self._function.blocks[label].ops, self._machine)
        return self._cycles[label]

    def _take_out(
        self, block: Block, layer: Sequence[Op], sources: Sequence[Block]
    ) -> tuple[list[Op], list[Op]]:
        """The layer's operations, writing registers that nothing else does, and the rest.

        Where the old register is written again or needed elsewhere, a copy stays behind.
        """
        writes = Counter(dest for op in block.ops for dest in op.dests)
        leaving = set[Reg]().union(*(self._live_in[label] for label in block.successors()))
        contested = self._live_in[block.label].union(
            *(self._live_in[to] for source in sources for to in source.successors())
        )
        for source in sources:
            if source is not block:
                contested.update(reg for op in source.ops for reg in (*op.dests, *op.uses()))
        is_loop = block in sources
        lifted, rest = [], []
        renamed: dict[Reg, Reg] = {}
        for original in block.ops:
            op = original.copy()
            op.replace_uses(renamed)
            for dest in op.dests:
                renamed.pop(dest, None)
            if original not in layer:
                rest.append(op)
                continue
            lifted.append(op)
            for place, dest in enumerate(op.dests):
                if dest in contested or (is_loop and dest in leaving) or writes[dest] > 1:
                    op.dests[place] = renamed[dest] = self._function.reg_like(dest)
                    if dest in leaving or _is_updated(block.ops, original, dest):
                        rest.append(move(dest, renamed[dest], op.position))
        return lifted, rest


def _is_updated(ops: Sequence[Op], writer: Op, reg: Reg) -> bool:
    """May the value outlast the next write of its register?"""
    following = (op for op in ops[ops.index(writer) + 1 :] if reg in op.dests)
    next_writer = next(following, None)
    return next_writer is not None and reg not in next_writer.kills()


def _can_receive(source: Block, block: Block) -> bool:
    """A kernel is scheduled already, and a block may feed itself only from its very end."""
    if source.terminator.opcode.directions or len(source.ops) > 2 * _LONGEST_BLOCK:
        return False
    early = source.ops[:-2] if source is block else ()
    return not any(block.label in op.targets for op in early)


def _with_lifted(ops: Sequence[Op], label: str, lifted: Sequence[Op]) -> list[Op]:
    """`ops` with the lifted operations before each branch to `label`, unless still valid there."""
    result: list[Op] = []
    closing = len(ops) - 1
    while closing and ops[closing - 1].is_branch:
        closing -= 1
    valid: list[Op] = []
    for index, op in enumerate(ops):
        # Nothing should stand between the two branches that end a block.
        branches = [op] if index < closing else ops[closing:] if index == closing else []
        if any(label in branch.targets for branch in branches):
            is_certain = op.opcode is JMP and op.guard is None
            for model in lifted:
                if model not in valid:
                    result.append(model.copy())
                    result[-1].opcode = model.opcode if is_certain else speculative(model.opcode)
            valid = list(lifted)
        result.append(op)
        if valid and (op.dests or may_write(op)):
            valid = [model for model in valid if not _disturbs(op, model)]
    return result


def _disturbs(op: Op, reader: Op) -> bool:
    """May `op` change what `reader` would compute, or make it costly to keep?"""
    if op.opcode.kind is Kind.CALL or any(dest in reader.sources for dest in op.dests):
        return True
    return reader.opcode.kind is Kind.LOAD and may_write(op) and may_alias(op, reader)


def _critical_layer(ops: Sequence[Op], machine: Machine) -> list[Op]:
    """The operations that depend on nothing in the block, and head its longest chains to an exit."""
    latest = _latest_starts(ops, machine)
    written: set[Reg] = set()
    barriers: list[Op] = []
    roots = []
    for op in ops:
        if op.opcode.kind in (Kind.CALL, Kind.STACK, Kind.CLEAR):
            break
        is_root = op.guard is None and written.isdisjoint(op.uses()) and _is_liftable(op, ops)
        if is_root and not any(_disturbs(barrier, op) for barrier in barriers):
            roots.append(op)
        written.update(op.dests)
        if may_write(op):
            barriers.append(op)
    first = min((latest[op] for op in roots), default=0)
    return [op for op in roots if latest[op] == first]


def _is_liftable(op: Op, ops: Sequence[Op]) -> bool:
    """What is known of a predicate stays in its block, so one that guards real work must too."""
    if names_loop_state(op) or op.is_copy:
        return False
    if op.opcode.kind is not Kind.COMPARE:
        return is_speculable(op)
    others = [other for other in ops if other is not op]
    if len(op.kills()) < len(op.dests) or any(d in o.dests for o in others for d in op.dests):
        return False
    readers = (other for other in others if other.guard in op.dests)
    return all(other.is_branch or other.opcode.kind is Kind.COMPARE for other in readers)


def _latest_starts(ops: Sequence[Op], machine: Machine) -> dict[Op, int]:
    """The latest cycle in which each operation can start and delay no exit, units aside."""
    ready: dict[Reg, int] = {}
    exits: dict[Op, int] = {}
    finished = 0
    for op in ops:
        start = max((ready.get(reg, 0) for reg in op.uses()), default=0)
        finished = max(finished, start)
        if op.is_branch:
            exits[op] = finished
        for index, dest in enumerate(op.dests):
            earlier = 0 if op.guard is None else ready.get(dest, 0)
            ready[dest] = max(earlier, start + machine.latency(op.opcode, index))
    latest: dict[Op, int] = {}
    needed: dict[Reg, int] = {}
    deadline = 0
    for op in reversed(ops):
        deadline = exits.get(op, deadline)
        starts = (
            needed[dest] - machine.latency(op.opcode, index)
            for index, dest in enumerate(op.dests)
            if dest in needed
        )
        latest[op] = min(starts, default=deadline)
        for dest in op.kills():
            needed.pop(dest, None)
        for reg in op.uses():
            needed[reg] = min(needed.get(reg, latest[op]), latest[op])
    return latest
