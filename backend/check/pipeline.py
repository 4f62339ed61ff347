"""Checks a pipelined loop against the body that it was made from.

It builds no dependence graph. It runs the body a few times in order, noting for every read which
writes it may see, and in which executions. Then it runs the set-up and the kernel cycle by cycle on
rotating registers. Each operation must see the same writes, each long enough ago; and memory
accesses, effects and exits must keep their order.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from collections.abc import Set as AbstractSet
from itertools import combinations
from math import inf
from typing import NamedTuple, NoReturn

from backend.check.conditions import Effect, SymbolicRun
from backend.check.memory import Footprints
from backend.check.schedule import ScheduleError, unit_shortage
from machine.description import Machine
from machine.opcode import File, Kind
from midend.ir.code import Function, Op
from midend.ir.opcodes import PRED_CLEAR, PRED_SET
from midend.ir.operands import CONSTANT_REGS, Imm, Reg
from midend.ir.printer import format_op
from midend.ir.rotation import ESC
from midend.predicates.diagrams import ALWAYS, NEVER

# The writes whose result a register may hold, each with the executions in which it does. A write is
# known by its place in the trace or, if its result is fixed, by that; a register stands for its
# own value on entry.
Contents = dict[Hashable, int]
_TRUE: Contents = {"true": ALWAYS}
_FALSE: Contents = {"false": ALWAYS}
_FIXED_RESULT = {"o": "true", "a": "false", PRED_SET: "true", PRED_CLEAR: "false"}


class PipelinedLoop(NamedTuple):
    body: Sequence[Op]
    carried: AbstractSet[Reg]  # Of the registers that the body writes, those that it starts with.
    results: Mapping[int, Sequence[Reg]]  # What is live at each exit, by the exit's position.
    setup: Sequence[Op]
    kernel: Sequence[Op]
    exits: Mapping[Op, Sequence[Op]]  # The copies that follow each branch of the kernel.
    origins: Mapping[Op, int]  # The position in the body that an operation stands for.
    stages: Mapping[int, int]  # By position.


def check_pipeline(function: Function, loop: PipelinedLoop, machine: Machine) -> None:
    """Raises `ScheduleError` with the first fault."""
    if shortage := unit_shortage(loop.kernel, machine):
        raise ScheduleError(function, f"in a kernel, {shortage}")
    drains = loop.kernel[-1].opcode.directions[1] == "b"
    last_stage = max(loop.stages.values())
    for trips in (1, 2, last_stage + 3) if drains else (last_stage + 3,):
        trace = _Trace(loop, trips)
        run = _KernelRun(function, loop, machine, trace)
        run.run(trips, last_stage, drains)
        run.check_order(drains)


class _Trace:
    """Iterations of the body, one after another."""

    def __init__(self, loop: PipelinedLoop, trips: int) -> None:
        self.ops = list(loop.body) * trips
        self.run = SymbolicRun()
        self.effects: list[Effect] = []
        self.seen: list[dict[Reg, Contents]] = []  # What each operation reads, or leaves live.
        held: dict[Reg, Contents] = {reg: {reg: ALWAYS} for reg in loop.carried}
        for index, op in enumerate(self.ops):
            position = index % len(loop.body)
            if position == 0 and index:
                closing = self.effects[-1]
                self.run.reached = self.run.diagrams.and_(closing.reached, closing.routes[0])
            self.effects.append(self.run.step(op))
            self.seen.append(
                {r: held.get(r, {}) for r in (*op.uses(), *loop.results.get(position, ()))}
            )
            if position not in loop.stages and op.is_copy and op.guard is None:
                held[op.dests[0]] = held.get(op.uses()[0], {})
                continue
            for place, dest in enumerate(op.dests):
                held[dest] = self.written(held.get(dest, {}), index, place)

    def written(self, old: Contents, index: int, place: int) -> Contents:
        diagrams, opcode = self.run.diagrams, self.ops[index].opcode
        when = self.effects[index].writes[place]
        write = _FIXED_RESULT.get(opcode.actions[place].style if opcode.actions else opcode)
        new = {} if when == ALWAYS else {w: diagrams.and_not(held, when) for w, held in old.items()}
        key = write or (index, place)
        new[key] = diagrams.or_(new.get(key, NEVER), when)
        return {write: held for write, held in new.items() if held != NEVER}


class _KernelRun:
    def __init__(
        self, function: Function, loop: PipelinedLoop, machine: Machine, trace: _Trace
    ) -> None:
        self._function, self._loop, self._machine, self._trace = function, loop, machine, trace
        self._diagrams = trace.run.diagrams
        self._variant = {dest for op in loop.body for dest in op.dests}.difference(CONSTANT_REGS)
        self._held: dict[Hashable, Contents] = {reg: {reg: ALWAYS} for reg in loop.carried}
        # For each register: when a write lands, in which executions, and its result if fixed.
        self._in_flight: dict[Hashable, list[tuple[float, int, str | None]]] = {}
        # By place in the trace: the cycle, the order of issue, and the operation that stood for it.
        self._issued: dict[int, tuple[float, int, Op]] = {}
        self._rotations, self._cycle = 0, -inf
        self._stages_left: int | None = None

    def _fail(self, op: Op, cause: str) -> NoReturn:
        where = "the set-up" if self._cycle < 0 else f"cycle {self._cycle:.0f}"
        raise ScheduleError(self._function, f"in {where} of a pipelined loop, {cause}", op)

    def _place(self, reg: Reg) -> Hashable:
        size = self._machine.rotating[reg.file] if reg.rotating else 0
        return (reg.file, ((reg.index or 0) - self._rotations) % size) if size else reg

    def run(self, trips: int, last_stage: int, drains: bool) -> None:
        loop, size, branch = self._loop, len(self._loop.body), self._loop.kernel[-1]
        self._set_up()
        if drains and self._stages_left != last_stage:
            self._fail(branch, f"ESC is not {last_stage}, the number of stages to drain")
        for round_ in range(trips + last_stage) if drains else range(last_stage, trips):
            for op in loop.kernel:
                self._cycle = self._rotations * ((branch.cycle or 0) + 1) + (op.cycle or 0)
                iteration = round_ - loop.stages[loop.origins[op]]
                if op is branch and drains:
                    continue
                if 0 <= iteration < trips:
                    self._execute(op, iteration * size + loop.origins[op])
                else:
                    self._nullify(op)
                if op.is_branch and op is not branch:
                    self._leave(op, iteration * size + loop.origins[op])
            self._rotations += 1
            self._held[self._place(branch.dests[0])] = _TRUE if round_ + 1 < trips else _FALSE
            if not drains:
                self._leave(branch, (round_ - last_stage + 1) * size - 1)
        if drains:
            self._leave(branch, trips * size - 1)

    def _set_up(self) -> None:
        done: Counter[int] = Counter()
        for op in self._loop.setup:
            if (position := self._loop.origins.get(op)) is not None:
                self._execute(op, done[position] * len(self._loop.body) + position)
                done[position] += 1
            elif op.dests == [ESC] and isinstance(op.sources[0], Imm):
                self._stages_left = op.sources[0].value
            elif op.opcode.kind is Kind.CLEAR:
                rotating = range(self._machine.rotating[File.PR])
                self._held |= {(File.PR, index): _FALSE for index in rotating}
            elif op.is_copy:
                self._held[self._place(op.dests[0])] = self._held.get(op.uses()[0], {})
            elif op.opcode.condition == "true" and op.guard is None:
                for dest, action in zip(op.dests, op.opcode.actions, strict=True):
                    self._held[self._place(dest)] = _FALSE if action.complemented else _TRUE
            else:
                self._held[self._place(op.dests[0])] = {_FIXED_RESULT[op.opcode]: ALWAYS}

    def _execute(self, op: Op, index: int) -> None:
        original, effect = self._trace.ops[index], self._trace.effects[index]
        if index in self._issued:
            self._fail(op, "an iteration does it twice")
        self._issued[index] = (self._cycle, len(self._issued), op)
        if original.guard is not None and op.guard is not None:
            self._read(op, index, original.guard, op.guard, ALWAYS)
        elif original.guard is not None or (
            op.guard is not None and self._held.get(self._place(op.guard)) != _TRUE
        ):
            self._fail(op, f"its guard does not hold in iteration {index // len(self._loop.body)}")
        sources = op.sources[len(op.sources) - len(original.sources) :]
        for old, new in zip(original.sources, sources, strict=True):
            if isinstance(old, Reg) and isinstance(new, Reg):
                self._read(op, index, old, new, effect.runs)
            elif old != new:
                self._fail(op, f"{old!r} has become {new!r}")
        for place, dest in enumerate(op.dests[: len(original.dests)]):
            style = op.opcode.actions[place].style if op.opcode.actions else ""
            self._occupy(op, place, effect.writes[place], _FIXED_RESULT.get(style))
            old_contents = self._held.get(self._place(dest), {})
            self._held[self._place(dest)] = self._trace.written(old_contents, index, place)

    def _nullify(self, op: Op) -> None:
        """An operation of an iteration that does not exist; or of one beyond the trace."""
        if self._loop.kernel[-1].opcode.directions[1] != "b":
            self._held |= {self._place(dest): {} for dest in op.dests}
            return
        is_off = op.guard is not None and self._held.get(self._place(op.guard)) == _FALSE
        if not is_off and op.opcode is not PRED_CLEAR:
            self._fail(op, "it may run for an iteration that does not exist")
        for dest in op.kills():
            self._occupy(op, op.dests.index(dest), ALWAYS, None)
            self._held[self._place(dest)] = _FALSE

    def _wait(self, op: Op, reg: Reg, when: int, result: str | None = None) -> None:
        for landing, writes, other in self._in_flight.get(self._place(reg), ()):
            is_same = result is not None and other == result
            if landing > self._cycle and not is_same and not self._diagrams.disjoint(when, writes):
                self._fail(op, f"a write to {reg!r} is in flight until cycle {landing:.0f}")

    def _occupy(self, op: Op, place: int, when: int, result: str | None) -> None:
        dest = op.dests[place]
        if dest not in CONSTANT_REGS:
            self._wait(op, dest, when, result)
            landing = self._cycle + self._machine.latency(op.opcode, place)
            self._in_flight.setdefault(self._place(dest), []).append((landing, when, result))

    def _read(self, op: Op, index: int, old: Reg, new: Reg, when: int) -> None:
        if old not in self._variant:
            if old != new:
                self._fail(op, f"{old!r} has become {new!r}")
            return
        self._wait(op, new, when)
        self._compare(op, index, old, self._held.get(self._place(new), {}), when)

    def _compare(self, op: Op, index: int, reg: Reg, found: Contents, when: int) -> None:
        diagrams = self._diagrams
        when = diagrams.and_(when, self._trace.effects[index].reached)
        for write, expected in self._trace.seen[index][reg].items():
            wrong = diagrams.and_not(diagrams.and_(expected, when), found.get(write, NEVER))
            if wrong != NEVER:
                iteration, example = index // len(self._loop.body), self._trace.run.example(wrong)
                self._fail(op, f"iteration {iteration} gets another value for {reg!r}{example}")

    def _leave(self, branch: Op, index: int) -> None:
        held = dict(self._held)
        for copy in self._loop.exits[branch]:
            (source,) = copy.uses()
            if source.rotating and branch.opcode.directions and self._stages_left is None:
                self._fail(copy, "ESC is not set, so the last branch may not rotate")
            held[copy.dests[0]] = held.get(self._place(source), {})
        for reg in self._loop.results[index % len(self._loop.body)]:
            self._compare(branch, index, reg, held.get(reg, {}), self._trace.effects[index].runs)

    def check_order(self, drains: bool) -> None:
        """Memory accesses that may collide, and effects and faults with respect to exits."""
        ops, effects, footprints = self._trace.ops, self._trace.effects, Footprints(self._trace.ops)
        never = (inf, 0, None)
        ordered = [
            at
            for at, op in enumerate(ops)
            if op.has_effect or op.opcode.may_fault or op.opcode.size
        ]
        for first, second in combinations(ordered, 2):
            one, other = ops[first], ops[second]
            early, late = self._issued.get(first, never), self._issued.get(second, never)
            if (
                late[2] is None
                or early[0] < late[0]
                or (drains and (one.is_branch or other.is_branch))
            ):
                continue
            if one.is_branch:
                is_wrong = late[2].has_effect or late[2].opcode.may_fault
            elif early[:2] < late[:2]:
                continue
            elif other.is_branch:
                is_wrong = one.has_effect
            else:
                is_wrong = bool(one.opcode.size and other.opcode.size)
                is_wrong &= one.has_effect or other.has_effect
                is_wrong = is_wrong and footprints.may_collide(first, second)
            if is_wrong and not self._diagrams.disjoint(effects[first].runs, effects[second].runs):
                self._cycle = late[0]
                apart = second // len(self._loop.body) - first // len(self._loop.body)
                self._fail(late[2], f"it overtakes '{format_op(one)}' of {apart} iterations before")
