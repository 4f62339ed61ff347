"""Checks a schedule against the code that it was made from, and against the machine.

It builds no dependence graph. It looks at every pair of operations, and objects if their timing
could change what one of them does in some execution that runs both.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise
from typing import NamedTuple, NoReturn

from backend.check.conditions import exact_liveness, run_symbolically
from backend.check.memory import Footprints
from machine.description import Machine
from machine.opcode import File
from midend.context import Context
from midend.ir.code import Block, Function, Op
from midend.ir.opcodes import CALL, JMP, RET
from midend.ir.operands import CONSTANT_REGS, Reg
from midend.ir.printer import format_op
from midend.ir.verifier import VerifyError
from midend.predicates.diagrams import ALWAYS, NEVER


class ScheduleError(VerifyError):
    """A schedule would give a wrong result or break a rule of the machine."""


class _Rule(NamedTuple):
    """In the executions `when`, the later operation must issue `gap` or more cycles afterwards."""

    gap: int
    when: int
    reason: str


class _Use(NamedTuple):
    register: Reg
    when: int
    by_target: bool  # It is the code at the other end of a branch that reads it.


def check_schedule(before: Function, after: Function, context: Context) -> None:
    """Raises `ScheduleError` with the first fault in `after`, which schedules `before`."""
    if list(before.blocks) != list(after.blocks):
        raise ScheduleError(after, "scheduling must keep the blocks and their order")
    live_in = exact_liveness(before)
    is_allocated = all(dest.index is not None for op in before.ops() for dest in op.dests)
    for label, next_label in pairwise([*before.blocks, ""]):
        checker = _BlockChecker(after, before.blocks[label], next_label, context.machine)
        checker.check_units()
        # A pipelined loop mixes iterations, so its order says nothing of its dependences.
        if not after.blocks[label].terminator.opcode.directions:
            checker.check_pairs(live_in)
            if is_allocated:
                checker.check_writes_in_flight()


def unit_shortage(ops: Sequence[Op], machine: Machine) -> str | None:
    """Describes the first bundle that asks for more than the machine has."""
    bundles: dict[int, list[Op]] = {}
    for op in ops:
        bundles.setdefault(_cycle(op), []).append(op)
    for cycle, bundle in bundles.items():
        demand = Counter(machine.unit(op.opcode) for op in bundle)
        limits = [("issue slots", len(bundle), machine.issue)]
        limits += [(f"{unit} units", n, machine.units[unit]) for unit, n in demand.items() if unit]
        for what, needed, present in limits:
            if needed > present:
                listing = "; ".join(map(format_op, bundle))
                return f"cycle {cycle} needs {needed} {what}, not {present}: {listing}"
    return None


def _cycle(op: Op) -> int:
    return op.cycle or 0


def _show(op: Op) -> str:
    return f"'{format_op(op)}' (cycle {op.cycle})"


def _leaves(op: Op) -> bool:
    return op.is_branch or op.opcode is CALL


class _BlockChecker:
    def __init__(self, after: Function, before: Block, next_label: str, machine: Machine) -> None:
        self._function, self._label, self._machine = after, before.label, machine
        self._original = before.ops
        self._scheduled = after.blocks[before.label].ops
        self._ops = self._match()  # The scheduled operations, in their original order.
        self._place = {op: place for place, op in enumerate(self._scheduled)}
        last = self._ops[-1]
        self._unissued = last if last.opcode is JMP and last.targets == [next_label] else None
        self._run, self._effects = run_symbolically(before.ops)
        self._footprints = Footprints(before.ops)

    def _fail(self, cause: str) -> NoReturn:
        raise ScheduleError(self._function, f"block {self._label}: {cause}")

    def _match(self) -> list[Op]:
        """Operations that read alike are paired in order; a speculative form may stand in."""

        def key(op: Op) -> str:
            return format_op(op).replace(op.opcode.name, op.opcode.name.removesuffix(".e"), 1)

        found: dict[str, list[Op]] = {}
        for op in reversed(self._scheduled):
            found.setdefault(key(op), []).append(op)
            if type(op.cycle) is not int or op.cycle < 0:
                self._fail(f"'{format_op(op)}' has no cycle; cycles count from 0")
        ops = []
        for op in self._original:
            if not found.get(key(op)):
                self._fail(f"'{format_op(op)}' is missing from the schedule")
            ops.append(found[key(op)].pop())
            if op.opcode.speculative and not ops[-1].opcode.speculative:
                self._fail(f"'{format_op(op)}' must stay speculative")
        for extra in filter(None, found.values()):
            self._fail(f"{_show(extra[0])} was not in the block")
        for first, second in pairwise(self._scheduled):
            if _cycle(first) > _cycle(second):
                self._fail(f"{_show(first)} is listed before {_show(second)}")
        return ops

    def check_units(self) -> None:
        issued = [op for op in self._scheduled if op is not self._unissued]
        if shortage := unit_shortage(issued, self._machine):
            self._fail(shortage)

    def check_pairs(self, live_in: dict[str, set[Reg]]) -> None:
        written = {dest for op in self._ops for dest in op.dests}.difference(CONSTANT_REGS)
        uses = [list(self._uses(at, written, live_in)) for at in range(len(self._ops))]
        cycles = list(map(_cycle, self._ops))
        # No rule reaches past the cycle in which all of an operation's results have arrived.
        settled = [
            cycle + max([1, *(self._latency(op, place) for place in range(len(op.dests)))])
            for op, cycle in zip(self._ops, cycles, strict=True)
        ]
        for first, second in combinations(range(len(self._ops)), 2):
            if cycles[second] >= settled[first]:
                continue
            for rule in self._register_rules(first, second, uses):
                self._enforce(first, second, rule)
            if (order := self._order_rule(first, second)) is not None:
                self._enforce(first, second, order)

    def _uses(self, at: int, written: set[Reg], live_in: dict[str, set[Reg]]) -> Iterator[_Use]:
        op, effect = self._ops[at], self._effects[at]
        for reg in written.intersection(op.uses()):
            passed_on = op.opcode in (CALL, RET) and reg.file is not File.BTR and reg != op.guard
            yield _Use(reg, ALWAYS if reg == op.guard else effect.runs, passed_on)
        for target, route in zip(op.targets, effect.routes, strict=True):
            live = sorted(written & live_in[target])
            # Liveness cannot follow a rotating register, which only a kernel is entered with.
            is_kernel = self._function.blocks[target].terminator.opcode.directions
            yield from (_Use(reg, route, True) for reg in live if is_kernel or not reg.rotating)

    def _register_rules(self, first: int, second: int, uses: list[list[_Use]]) -> Iterator[_Rule]:
        one, other, both = self._ops[first], self._ops[second], self._run.diagrams.and_
        for place, dest in enumerate(one.dests):
            writes, latency = self._effects[first].writes[place], self._latency(one, place)
            takes = f"{dest!r} takes {latency} cycle{'s' * (latency > 1)} to arrive"
            for use in uses[second]:
                if use.register == dest:
                    reader = "where control then goes" if use.by_target else "by the second"
                    reason = f"{takes} and is read {reader}"
                    yield _Rule(latency - use.by_target, both(writes, use.when), reason)
            if dest in other.dests and dest not in CONSTANT_REGS:
                again = other.dests.index(dest)
                if not self._merges(one, place, other, again):
                    by_callee = other.opcode is CALL and dest.file is not File.BTR
                    when = both(writes, self._effects[second].writes[again])
                    yield _Rule(latency - by_callee, when, f"{takes} and the second rewrites it")
        for use in uses[first] if other.dests else ():
            if use.register in other.dests:
                when = both(use.when, self._effects[second].writes[other.dests.index(use.register)])
                reader = "where the first goes" if use.by_target else "by the first"
                reason = f"the second overwrites {use.register!r}, which is read {reader}"
                yield _Rule(int(use.by_target), when, reason)

    def _latency(self, op: Op, place: int) -> int:
        return self._machine.latency(op.opcode, place)

    def _merges(self, one: Op, place: int, other: Op, again: int) -> bool:
        """Two OR compares write the same value, as do two ANDs, so any order will do."""
        if not (one.opcode.actions and other.opcode.actions):
            return False
        styles = one.opcode.actions[place].style + other.opcode.actions[again].style
        apart = abs(_cycle(one) - _cycle(other))
        return styles in ("oo", "aa") and not 0 < apart < self._latency(one, place)

    def _order_rule(self, first: int, second: int) -> _Rule | None:
        one, other = self._ops[first], self._ops[second]
        if second == len(self._ops) - 1:
            if other is self._unissued or not _leaves(one):
                return _Rule(0, ALWAYS, "the second ends the block")
            gap, reason = 1, "they would branch at once"
        elif _leaves(one) and other.has_effect:
            gap, reason = 1, "the second must not happen before control has passed the first"
        elif (_leaves(one) or one.is_opaque) and other.opcode.may_fault:
            gap, reason = 1, "the second may fault, and control may never get past the first"
        elif one.has_effect and other.is_branch:
            gap, reason = 0, "the first must happen before the block is left"
        elif self._share_memory(first, second):
            gap, reason = 0, "they may touch the same memory"
        else:
            return None
        when = self._run.diagrams.and_(self._effects[first].runs, self._effects[second].runs)
        return _Rule(gap, when, reason)

    def _share_memory(self, first: int, second: int) -> bool:
        one, other = self._ops[first], self._ops[second]
        if not (one.has_effect or other.has_effect):
            return False
        if one.opcode.size and other.opcode.size:
            return self._footprints.may_collide(first, second)
        return all(
            op.is_opaque or (op.opcode.size and not op.access.constant) for op in (one, other)
        )

    def _enforce(self, first: int, second: int, rule: _Rule) -> None:
        one, other = self._ops[first], self._ops[second]
        gap = _cycle(other) - _cycle(one)
        if gap >= rule.gap and self._place[one] < self._place[other]:
            return
        when = rule.when
        for at, op in enumerate(self._ops[:first]):
            if op.is_branch and _cycle(op) < min(_cycle(one), _cycle(other)):
                when = self._run.diagrams.and_not(when, self._effects[at].runs)
        if when != NEVER:
            needed = f"at least {rule.gap} later" if rule.gap else "no earlier, and after it"
            self._fail(
                f"after {_show(one)}, {_show(other)} must come {needed}: {rule.reason}"
                f"; both execute{self._run.example(when) or ' always'}"
            )

    def check_writes_in_flight(self) -> None:
        """Machine registers stay occupied beyond a branch, even by results that nothing reads."""
        for at, branch in enumerate(self._ops):
            if not _leaves(branch):
                continue
            for position, op in enumerate(self._ops):
                for place, dest in enumerate(op.dests):
                    left = _cycle(op) + self._latency(op, place) - _cycle(branch) - 1
                    if left <= 0 or _cycle(op) > _cycle(branch) or dest in CONSTANT_REGS:
                        continue
                    writes = self._effects[position].writes[place]
                    when = self._run.diagrams.and_(writes, self._effects[at].runs)
                    if when != NEVER and self._is_touched(dest, left, branch.targets):
                        self._fail(
                            f"{_show(op)} is still writing {dest!r} after {_show(branch)}"
                            f"{self._run.example(when)}, and the code there may touch it"
                        )

    def _is_touched(self, reg: Reg, cycles: int, targets: Sequence[str]) -> bool:
        """May the register be named within so many cycles of a branch to one of the targets?"""
        return not targets or any(
            _cycle(op) < cycles
            and (reg in (*op.dests, *op.uses()) or (_leaves(op) and _cycle(op) + 1 < cycles))
            for target in targets
            for op in self._function.blocks[target].ops
        )
