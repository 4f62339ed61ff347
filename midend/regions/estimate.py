"""Quick estimates of a schedule, for the passes that must choose before the real one is made.

Operations are placed in program order, each in the first cycle that has its operands and a free
unit. Only true dependences count: renaming and the scheduler remove most of the others.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence

from machine.description import Machine
from machine.opcode import File, Kind, Unit
from midend.analysis.alias import may_alias
from midend.context import Context
from midend.ir.code import Op
from midend.ir.opcodes import SWITCH, opcode
from midend.ir.operands import Reg

Ready = dict[Reg, int]  # The cycle from which each register may be read; 0 if absent.

# How many of the latest stores a load is held against.
_STORE_WINDOW = 8
# How many iterations of a loop are played through to see its recurrences settle.
_ROUNDS = 6


class Sketch:
    """A schedule in the making."""

    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        self._issued: dict[int, int] = {}
        self._busy: dict[Unit, dict[int, int]] = {unit: {} for unit in Unit}
        self._stores: list[tuple[Op, int]] = []
        self._floor = 0  # Nothing moves above a call.

    def reserve(self, unit: Unit | None, cycle: int) -> int:
        """Take a slot in the first cycle from `cycle` on that has one."""
        issued, width = self._issued, self._machine.issue
        busy, count = (self._busy[unit], self._machine.units[unit]) if unit else ({}, 1)
        while issued.get(cycle, 0) >= width or busy.get(cycle, 0) >= count:
            cycle += 1
        issued[cycle] = issued.get(cycle, 0) + 1
        busy[cycle] = busy.get(cycle, 0) + 1
        return cycle

    def place(self, op: Op, ready: Ready, earliest: int = 0) -> int:
        """Schedule `op` and enter its results in `ready`; gives the last cycle that it needs."""
        opcode, machine = op.opcode, self._machine
        cycle = max(earliest, self._floor)
        for reg in op.uses():
            if reg in ready and ready[reg] > cycle:
                cycle = ready[reg]
        if opcode.kind is Kind.LOAD:
            for store, stored_at in self._stores[-_STORE_WINDOW:]:
                if stored_at > cycle and may_alias(store, op):
                    cycle = stored_at
        elif opcode.kind is Kind.CALL:
            cycle = max(cycle + bool(op.sources[1:]), max(self._issued, default=0))
        cycle = self.reserve(machine.unit(opcode), cycle)
        if opcode.kind is Kind.STORE:
            self._stores.append((op, cycle))
        elif opcode.kind is Kind.CALL:
            self._floor = cycle + 1
        for index, dest in enumerate(op.dests):
            written = cycle + machine.latency(opcode, index)
            ready[dest] = written if op.guard is None else max(written, ready.get(dest, 0))
        return cycle + machine.latency(opcode) - 1


def table_delay(machine: Machine) -> int:
    """The cycles from a `switch`'s index to its branch: a shift and a load."""
    return 1 + machine.latency(opcode("lg.d"))


def exit_cycles(ops: Sequence[Op], machine: Machine) -> dict[Op, int]:
    """For each exit of a predicated block, how many cycles pass before control leaves by it."""
    sketch, ready = Sketch(machine), Ready()
    finished = last_exit = 0
    cycles: dict[Op, int] = {}
    for op in ops:
        if not op.is_branch:
            waits = op.guard is None and op.has_effect and bool(cycles)
            finished = max(finished, sketch.place(op, ready, last_exit + 1 if waits else 0))
        elif op.opcode is SWITCH:
            index = max((ready.get(reg, 0) for reg in op.uses()), default=0)
            cycles[op] = max(finished, last_exit + 1, index + table_delay(machine)) + 1
        elif op is ops[-1] and cycles and not op.sources:
            cycles[op] = max(finished, last_exit) + 1  # One way out falls through.
        else:
            last_exit = sketch.place(op, ready, finished)
            cycles[op] = last_exit + 1
    return cycles


def schedule_length(ops: Sequence[Op], machine: Machine) -> int:
    """The cycles from the start of a predicated block to its end."""
    if ops and ops[-1].is_branch:
        return max(exit_cycles(ops, machine).values())
    sketch, ready = Sketch(machine), Ready()
    return max((sketch.place(op, ready) + 1 for op in ops), default=0)


def expected_cycles(ops: Sequence[Op], machine: Machine) -> float:
    """The mean over a block's exits; one that has no probability counts as even odds."""
    total, reached = 0.0, 1.0
    for branch, cycles in exit_cycles(ops, machine).items():
        taken = 0.5 if branch.probability is None else branch.probability
        taken = 1.0 if branch.guard is None else taken
        total += reached * taken * cycles
        reached *= 1 - taken
    return total


def resource_bound(ops: Iterable[Op], machine: Machine) -> float:
    """The cycles that the busiest kind of unit, or the issue width, needs for these operations."""
    counts = Counter(machine.unit(op.opcode) for op in ops)
    per_unit = [count / machine.units[unit] for unit, count in counts.items() if unit]
    return max([counts.total() / machine.issue, *per_unit])


def recurrence_bound(ops: Sequence[Op], machine: Machine) -> float:
    """The cycles that each iteration adds to the slowest value carried in a register."""
    steps = [
        (dest, uses, 0 if _is_renaming(op) else machine.latency(op.opcode, index), op.guard)
        for op in ops
        for uses in [op.uses()]
        for index, dest in enumerate(op.dests)
    ]
    ready, ends = Ready(), []
    for _ in range(_ROUNDS):
        for dest, uses, latency, guard in steps:
            written = max([ready.get(reg, 0) for reg in uses], default=0) + latency
            ready[dest] = written if guard is None else max(written, ready.get(dest, 0))
        ends.append(dict(ready))
    return max((ends[-1][reg] - ends[-3][reg] for reg in ready), default=0) / 2


def _is_renaming(op: Op) -> bool:
    return op.is_copy and op.guard is None and type(op.sources[0]) is Reg


def can_pipeline(context: Context) -> bool:
    return "modulo" in context.enabled and context.machine.rotating[File.PR] > 0


def loop_bounds(ops: Sequence[Op], machine: Machine) -> tuple[float, float]:
    """The resource and recurrence bounds of a loop's block once it is pipelined. It then needs one
    closing branch of two, and no plain copy."""
    issued = [op for op in ops[:-1] if not _is_renaming(op)]
    return resource_bound(issued, machine), recurrence_bound(ops, machine)


def loop_interval(ops: Sequence[Op], machine: Machine) -> int:
    """The cycles between iterations of a pipelined loop."""
    return math.ceil(max(loop_bounds(ops, machine)))
