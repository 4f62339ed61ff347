"""Partial redundancy elimination during code motion (Ding, chapter 8, case study 1).

A computation moves up from its block. At a join it splits, and value numbering subsumes each clone
that reaches a block where its value is known. The other clones stay on their edges, and the gate
that the split left behind gives the result.

A clone keeps the predicates that it has collected, so it runs only where the computation would
have: no path computes more, and nothing faults that did not. That includes a branch between the
join and the computation, which defeats PRE by code motion alone; `leave` then copies the join.

Each motion is planned first, and made only if a clone will be subsumed.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import NamedTuple

from machine.description import Machine
from machine.opcode import File, Kind
from midend.ir.code import Op, move
from midend.ir.operands import Reg
from midend.rfpf import motion
from midend.rfpf.form import ALL, Edge, Instruction, Rfpf
from midend.rfpf.guards import equal_to_link
from midend.rfpf.values import Reading, Values
from midend.rfpf.variables import Variables, variables_of

# The blocks and edges that the plan for one computation may visit.
_STEPS = 32
# The most clones of one computation that may remain.
_MOST_CLONES = 2
# The operations that the way back may copy to remove a computation, besides one for each cycle
# of its latency.
_MOST_COPIED = 2


class _Split(NamedTuple):
    """Split at `join`, under `guard`. A clone is subsumed by a name, splits again, or stays."""

    join: str
    guard: str
    readings: list[Reading]
    fates: list[Reg | _Split | None]

    def clones_left(self) -> int:
        further = sum(fate.clones_left() for fate in self.fates if isinstance(fate, _Split))
        return further + self.fates.count(None)


def eliminate_redundancy(function: Rfpf, machine: Machine) -> int:
    """Gives the number of computations that it removed from some path."""
    motion.merge_all_clones(function)
    paths = function.paths
    at_home = (one for one in function.instructions if one.guard in paths)
    listing = sorted(at_home, key=lambda one: paths[str(one.guard)].rank)
    variable = variables_of(listing)
    candidates = _repeated(listing, variable)
    return _Eliminator(function, machine, listing, variable).run(candidates) if candidates else 0


def _is_movable(instruction: Instruction) -> bool:
    """Predicates stay with their branches, where if-conversion wants them."""
    op = instruction.op
    if len(op.dests) != 1 or instruction.done or instruction.is_gate or op.opcode is ALL:
        return False
    return not op.is_copy and op.dests[0].file is not File.PR and "P" not in op.opcode.sources


def _repeated(listing: Sequence[Instruction], variable: dict[Reg, Reg]) -> list[Instruction]:
    """The computations that occur more than once, if all names of a variable are taken as one."""
    numbers: dict[Hashable, int] = {}
    spelling: dict[Hashable, Hashable] = dict(variable.items())
    spelled: dict[Instruction, int] = {}
    for instruction in filter(_is_movable, listing):
        op = instruction.op
        operands = frozenset([spelling.get(source, source) for source in op.sources])
        spelled[instruction] = number = numbers.setdefault((op.opcode, operands), len(numbers))
        spelling.setdefault(op.dests[0], (number,))
    counts = Counter(spelled.values())
    return [instruction for instruction, number in spelled.items() if counts[number] > 1]


class _Eliminator:
    def __init__(
        self, function: Rfpf, machine: Machine, listing: list[Instruction], variable: dict[Reg, Reg]
    ) -> None:
        self._function, self._paths, self._machine = function, function.paths, machine
        self._values = Values(function)
        self._variables = Variables(listing, [path.name for path in function.ranked()], variable)
        self._headers = {name for step in function.added_headers for name in step.headers}
        # Nothing moves above a call, which may not return, and would cost a saved register.
        self._calling: set[str] = set()
        self._after_call: set[Instruction] = set()
        self._sizes: Counter[str] = Counter()
        for instruction in listing:
            block = str(instruction.guard)
            self._sizes[block] += not instruction.is_gate and instruction.op.opcode is not ALL
            if block in self._calling:
                self._after_call.add(instruction)
            elif instruction.done and instruction.op.is_opaque:
                self._calling.add(block)
        self._replaced: dict[Reg, Reg] = {}
        self._steps = 0

    @cached_property
    def _equal_to_link(self) -> set[str]:
        return equal_to_link(self._function, self._calling)

    def run(self, candidates: list[Instruction]) -> int:
        for candidate in candidates:
            reading = self._values.reading(candidate.op, candidate.after)
            self._values.record(reading, candidate.guard, candidate.op.dests[0])
        removed = sum(map(self._improve, candidates))
        for instruction in self._function.instructions if self._replaced else ():
            self._update(instruction)
        return removed

    def _update(self, instruction: Instruction) -> None:
        while not self._replaced.keys().isdisjoint(instruction.inputs()):
            instruction.op.replace_uses(self._replaced)
            instruction.after = tuple(self._replaced.get(name, name) for name in instruction.after)

    def _improve(self, instruction: Instruction) -> bool:
        self._update(instruction)
        block, dest = str(instruction.guard), instruction.op.dests[0]
        reading = self._values.reading(instruction.op, instruction.after)
        known = self._values.find(reading, block, besides=dest)
        self._values.record(reading, block, dest)
        if known is not None:
            return self._replace(instruction, known)
        if instruction in self._after_call:
            return False
        self._steps = _STEPS
        plan = self._plan(reading, block, certain=True, joins=())
        if plan is None or plan.clones_left() > _MOST_CLONES:
            return False
        if not self._variables.is_free_from(dest, plan.guard):
            return False
        self._carry_out(instruction, plan)
        return True

    def _replace(self, instruction: Instruction, known: Reg) -> bool:
        """The computation is redundant on every path."""
        op = instruction.op
        if not any(map(self._variables.is_shared, (known, *op.dests))):
            self._replaced[op.dests[0]] = known
            self._function.remove(instruction)
            return True
        if self._latency(op) == 1 or not self._variables.lasts_through(
            known, str(instruction.guard)
        ):
            return False
        instruction.op, instruction.after = move(op.dests[0], known, op.position), ()
        return True

    def _latency(self, op: Op) -> int:
        return max(self._machine.latency(op.opcode), 1 + (op.opcode.kind is Kind.LOAD))

    def _plan(
        self, reading: Reading, block: str, certain: bool, joins: tuple[str, ...]
    ) -> _Split | None:
        """Look upwards for a join to split at; `joins` are those passed already.

        While `certain`, the computation runs whenever the block does. After that it may only
        move on if every clone will be subsumed.
        """
        while self._steps > 0 and block not in joins:
            self._steps -= 1
            path = self._paths[block]
            if self._values.is_defined_under(reading, block):
                break
            if plan := self._plan_split(reading, block, block, certain, joins):
                return plan
            link = path.link
            if link is None or self._paths[link].loop != path.loop or link in self._calling:
                break
            if certain and block not in self._equal_to_link:
                if not joins and (plan := self._plan_past_branch(reading, link, block)):
                    return plan
                certain = False
            if any(source.guard == block for source in self._values.sources(reading)):
                break
            block = link
        return None

    def _plan_past_branch(self, reading: Reading, join: str, block: str) -> _Split | None:
        """The block is one side of the join's branch, whose condition then guards the clones."""
        path = self._paths[join]
        copied = (len(path.terms) - 1) * self._sizes[join]
        if len(self._paths[block].terms) > 1 or path.repeats:
            return None
        if copied > _MOST_COPIED + self._latency(reading.op):
            return None
        if self._values.is_defined_under(reading, join):
            return None
        return self._plan_split(reading, join, block, certain=True, joins=())

    def _plan_split(
        self, reading: Reading, join: str, guard: str, certain: bool, joins: tuple[str, ...]
    ) -> _Split | None:
        edges = self._paths[join].incoming
        if not 1 < len(edges) <= self._steps or join in self._headers:
            return None
        self._steps -= len(edges)
        plan = _Split(join, guard, [], [])
        for edge in edges:
            arriving = self._values.through(reading, edge, guard)
            alone = certain and guard == join and edge.sense is None
            fate = self._fate(arriving, edge, alone, (*joins, join))
            if fate is None and (not certain or edge in self._paths[join].repeats):
                return None
            plan.readings.append(arriving)
            plan.fates.append(fate)
        return plan if any(fate is not None for fate in plan.fates) else None

    def _fate(
        self, reading: Reading, edge: Edge, certain: bool, joins: tuple[str, ...]
    ) -> Reg | _Split | None:
        source = edge.source
        known = self._values.find(reading, source)
        if known is not None:
            return known if self._variables.lasts_through(known, source) else None
        if source in self._calling or self._paths[source].loop != self._paths[edge.target].loop:
            return None
        return self._plan(reading, source, certain, joins)

    def _carry_out(self, instruction: Instruction, plan: _Split) -> None:
        function = self._function
        # Clones split at a join on the way would have merged again above it (Theorem 7.1.1).
        instruction.place, instruction.guard = plan.join, plan.guard
        clones = motion.split_as(function, instruction, plan.readings)
        family = clones[0].family
        assert family is not None
        for clone, fate in zip(clones, plan.fates, strict=True):
            if isinstance(fate, Reg):
                motion.subsume(function, clone, fate)
        for member in motion.settle(family):
            member.place = function.start
            self._values.definitions[member.op.dests[0]] = member
        for clone, reading, fate in zip(clones, plan.readings, plan.fates, strict=True):
            if isinstance(fate, _Split):
                self._carry_out(clone, fate)
            elif fate is None and isinstance(clone.guard, Edge) and clone.guard.sense is None:
                clone.guard = clone.guard.source
                self._values.record(reading, clone.guard, clone.op.dests[0])
