"""Looks ahead for PRE: if a computation moved up and split, which clones would be subsumed?

A plan is made without changing anything, and only for a motion that pays. While the computation is
*certain* to run whenever the block that it has reached does, a clone may remain. Past a branch it
is not, and then either every clone must be subsumed or the clones keep the branch's predicate.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from machine.description import Machine
from machine.opcode import Kind
from midend.ir.code import Op
from midend.ir.operands import Reg
from midend.rfpf.form import ALL, Edge, Instruction, Rfpf
from midend.rfpf.guards import equal_to_link, loops_left
from midend.rfpf.values import Reading, Values
from midend.rfpf.variables import Variables

# The blocks and edges that the plan for one computation may visit.
_STEPS = 24
# The most clones of one computation that may remain.
_MOST_CLONES = 2
# The operations that the way back may copy to remove a computation, besides one for each cycle
# of its latency.
_MOST_COPIED = 2
# From this latency on, removing a computation is worth a jump on another path.
_SLOW = 3


class Plan(NamedTuple):
    """Split at `join`, under `guard`. A clone is subsumed by a name, splits again, or stays."""

    join: str
    guard: str
    readings: list[Reading]
    fates: list[Reg | Plan | None]

    def clones_left(self) -> int:
        further = sum(fate.clones_left() for fate in self.fates if isinstance(fate, Plan))
        return further + self.fates.count(None)


class Planner:
    def __init__(
        self,
        function: Rfpf,
        machine: Machine,
        listing: Sequence[Instruction],
        values: Values,
        variables: Variables,
    ) -> None:
        self._function, self._paths, self._machine = function, function.paths, machine
        self._values, self._variables = values, variables
        # T_R's headers stay bare, so that the way back can take them out.
        self.headers = {name for step in function.added_headers for name in step.headers}
        # Nothing moves above a call, which may not return, and would cost a saved register.
        self.after_call: set[Instruction] = set()
        self._calling: set[str] = set()
        self._sizes: Counter[str] = Counter()
        for instruction in listing:
            block = str(instruction.guard)
            if not instruction.is_gate and instruction.op.opcode is not ALL:
                self._sizes[block] += 1
            if block in self._calling:
                self.after_call.add(instruction)
            elif instruction.done and instruction.op.is_opaque:
                self._calling.add(block)
        self._steps = 0

    @cached_property
    def _equal_to_link(self) -> set[str]:
        return equal_to_link(self._function, self._calling)

    def is_calling(self, block: str) -> bool:
        return block in self._calling

    def latency(self, op: Op) -> int:
        """A load never counts as quick, since memory units are few."""
        return max(self._machine.latency(op.opcode), 2 if op.opcode.kind is Kind.LOAD else 1)

    def plan(self, reading: Reading, block: str, dest: Reg) -> Plan | None:
        self._steps = _STEPS
        plan = self._upwards(reading, block, certain=True, joins=())
        if plan is None or plan.clones_left() > _MOST_CLONES:
            return None
        return plan if self._variables.is_free_from(dest, plan.guard) else None

    def _upwards(
        self, reading: Reading, block: str, certain: bool, joins: tuple[str, ...]
    ) -> Plan | None:
        """Look for a join to split at; `joins` are those that the clone has passed already."""
        while self._steps > 0 and block not in joins:
            self._steps -= 1
            path = self._paths[block]
            sources = [source for source in self._values.sources(reading) if source.guard == block]
            if not all(source.is_gate for source in sources):
                break
            if plan := self._split(reading, block, block, certain, joins):
                return plan
            link = path.link
            if link is None or self._paths[link].loop != path.loop or link in self._calling:
                break
            if certain and block not in self._equal_to_link:
                if not joins and (plan := self._past_branch(reading, link, block)):
                    return plan
                certain = False
            if sources:
                break
            block = link
        return None

    def _past_branch(self, reading: Reading, join: str, block: str) -> Plan | None:
        """The block is one side of the join's branch, whose condition then guards the clones."""
        path = self._paths[join]
        copied = (len(path.terms) - 1) * self._sizes[join]
        if len(self._paths[block].terms) > 1 or path.repeats:
            return None
        if copied > _MOST_COPIED + self.latency(reading.op):
            return None
        if self._values.is_defined_under(reading, join):
            return None
        is_free = all(source.guard != block for source in self._values.sources(reading))
        if is_free and (plan := self._split(reading, join, join, certain=False, joins=())):
            return plan
        return self._split(reading, join, block, certain=True, joins=())

    def _split(
        self, reading: Reading, join: str, guard: str, certain: bool, joins: tuple[str, ...]
    ) -> Plan | None:
        edges = self._paths[join].incoming
        if not 1 < len(edges) <= self._steps or join in self.headers:
            return None
        self._steps -= len(edges)
        plan = Plan(join, guard, [], [])
        for edge in edges:
            arriving = self._values.through(reading, edge, guard)
            follows = certain and guard == join and edge.sense is None
            fate = self._fate(arriving, edge, follows, (*joins, join))
            if fate is None and not (certain and self._may_stay(arriving.op, edge)):
                return None
            if not certain and isinstance(fate, Reg) and self._variables.is_shared(fate):
                return None  # Its copy would run on paths that never needed the value.
            plan.readings.append(arriving)
            plan.fates.append(fate)
        return plan if any(fate is not None for fate in plan.fates) else None

    def _may_stay(self, op: Op, edge: Edge) -> bool:
        """A clone on a branch's edge needs a block, which only if-conversion would make free."""
        join = self._paths[edge.target]
        if edge in join.repeats:
            return False
        if edge.sense is None or self.latency(op) >= _SLOW:
            return True
        if self._machine.issue == 1:
            return False  # The edge's own block needs a jump, and no idle slot hides that.
        return not any(loops_left(self._function, each) for each in join.terms)

    def _fate(
        self, reading: Reading, edge: Edge, certain: bool, joins: tuple[str, ...]
    ) -> Reg | Plan | None:
        source = edge.source
        known = self._values.find(reading, source)
        if known is not None:
            return known if self._variables.lasts_through(known, source) else None
        if source in self._calling or self._paths[source].loop != self._paths[edge.target].loop:
            return None
        return self._upwards(reading, source, certain, joins)
