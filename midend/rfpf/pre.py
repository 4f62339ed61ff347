"""Partial redundancy elimination during code motion (Ding, chapter 8, case study 1).

A computation moves up from its block. At a join it splits, and value numbering subsumes each clone
that reaches a block where its value is known. The other clones stay on their edges, and the gate
that the split left behind gives the result.

A clone keeps the predicates that it has collected, so it runs only where the computation would
have: no path computes more, and nothing faults that did not. That includes a branch between the
join and the computation, which defeats PRE by code motion alone; `leave` then copies the join.

A computation that meets its twin from the other side of a branch merges with it.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Sequence

from machine.description import Machine
from machine.opcode import File
from midend.ir.code import move
from midend.ir.operands import Reg
from midend.rfpf import motion
from midend.rfpf.form import ALL, Edge, Instruction, Path, Rfpf
from midend.rfpf.plans import Plan, Planner
from midend.rfpf.values import Reading, Values
from midend.rfpf.variables import Variables, variables_of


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
        self._function, self._paths, self._listing = function, function.paths, listing
        self._values = Values(function)
        self._variables = Variables(listing, [path.name for path in function.ranked()], variable)
        self._planner = Planner(function, machine, listing, self._values, self._variables)
        self._replaced: dict[Reg, Reg] = {}

    def run(self, candidates: list[Instruction]) -> int:
        opcodes = {candidate.op.opcode for candidate in candidates}
        for other in self._listing:
            if other.op.opcode in opcodes and _is_movable(other):
                reading = self._values.reading(other.op, other.after)
                self._values.record(reading, other.guard, other.op.dests[0])
        remaining = (one for one in candidates if one in self._function.instructions)
        removed = sum(map(self._improve, remaining))
        if self._replaced:
            for instruction in self._function.instructions:
                self._update(instruction)
        return removed

    def _update(self, instruction: Instruction) -> None:
        while not self._replaced.keys().isdisjoint(instruction.inputs()):
            instruction.op.replace_uses(self._replaced)
            instruction.after = tuple(self._replaced.get(name, name) for name in instruction.after)

    def _improve(self, instruction: Instruction) -> int:
        """Gives the number of computations that went."""
        self._update(instruction)
        dest, merged = instruction.op.dests[0], 0
        reading = self._values.reading(instruction.op, instruction.after)
        while True:
            block = str(instruction.guard)
            known = self._values.find(reading, block, besides=dest)
            self._values.record(reading, block, dest)
            if known is not None and self._current(known) != dest:
                return merged + self._replace(instruction, reading, self._current(known))
            if instruction in self._planner.after_call:
                return merged
            if not self._merge_with_twin(instruction, reading):
                break
            merged += 1
            if self._planner.is_calling(str(instruction.guard)):
                self._planner.after_call.add(instruction)
        plan = self._planner.plan(reading, block, dest)
        if plan is None:
            return merged
        self._carry_out(instruction, plan)
        self._values.record(reading, plan.guard, dest)
        return merged + 1

    def _current(self, name: Reg) -> Reg:
        while name in self._replaced:
            name = self._replaced[name]
        return name

    def _replace(self, instruction: Instruction, reading: Reading, known: Reg) -> bool:
        """The computation is redundant on every path."""
        op, block = instruction.op, str(instruction.guard)
        provider = self._values.definitions[known]
        if provider.guard == block and reading.after and not provider.is_gate:
            # It may stand after a store or call that needs this result, so it must not wait longer.
            if self._values.reading(provider.op, provider.after).after != reading.after:
                return False
            provider.after = reading.after
        if not any(map(self._variables.is_shared, (known, *op.dests))):
            self._replaced[op.dests[0]] = known
            self._function.remove(instruction)
            return True
        if self._planner.latency(op) == 1 or not self._variables.lasts_through(known, block):
            return False
        instruction.op, instruction.after = move(op.dests[0], known, op.position), ()
        return True

    def _merge_with_twin(self, instruction: Instruction, reading: Reading) -> bool:
        """Definition 24: `[top∧P] e` and `[top∧¬P] e` are `[top] e`."""
        here = self._paths[str(instruction.guard)]
        if len(here.incoming) != 1 or here.terms[0].sense is None:
            return False
        top = self._paths[here.terms[0].source]
        there = next(self._paths[edge.target] for edge in top.onward if edge not in here.terms)
        twin = self._values.computed_in(reading, there.name)
        if twin is None or twin in self._planner.after_call or len(there.incoming) > 1:
            return False
        if not top.loop == here.loop == there.loop:
            return False
        if top.name in self._planner.headers or self._is_inside_switch(top):
            return False
        if any(source.guard == here.name for source in self._values.sources(reading)):
            return False
        dest, dropped = instruction.op.dests[0], twin.op.dests[0]
        if twin.op.access != reading.op.access:
            return False
        if self._variables.is_shared(dest) or self._variables.is_shared(dropped):
            return False
        if self._values.reading(twin.op, twin.after).after != reading.after:
            return False
        self._function.remove(twin)
        self._replaced[dropped] = dest
        instruction.guard, instruction.after = top.name, reading.after
        return True

    def _is_inside_switch(self, path: Path) -> bool:
        """A tree of tests of one register can become a jump table only if it holds nothing else."""
        if path.link is None:
            return False
        definitions = self._values.definitions
        this, before = (
            definitions[each.condition].op.uses() if each.condition in definitions else []
            for each in (path, self._paths[path.link])
        )
        return len(this) == 1 and this == before

    def _carry_out(self, instruction: Instruction, plan: Plan) -> None:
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
            if isinstance(fate, Plan):
                self._carry_out(clone, fate)
            elif fate is None and isinstance(clone.guard, Edge) and clone.guard.sense is None:
                clone.guard = clone.guard.source
                self._values.record(reading, clone.guard, clone.op.dests[0])
