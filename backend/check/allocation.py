"""Checks that after allocation every operand still reads the value that it should.

It builds no interference graph. It runs the allocated code forwards, noting for each machine
register and spill slot which of the original registers it holds, and in which executions. Spill
code only moves that knowledge about. Where blocks meet, what holds on every path is kept.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from typing import NoReturn

from backend.check.conditions import Effect, SymbolicRun, exact_liveness
from backend.convention import Convention, callee_of, holds
from machine.description import Machine
from machine.opcode import Kind
from midend.analysis.graph import FlowGraph
from midend.ir.code import Function, Op
from midend.ir.operands import CONSTANT_REGS, Local, Operand, Reg
from midend.ir.printer import format_op
from midend.ir.verifier import VerifyError
from midend.predicates.diagrams import ALWAYS, NEVER

Location = Operand  # A machine register, or a spill slot.
# An original register, or a constant, named by the operation that computes it.
Name = Hashable
# Where each value surely is. One that no path has assigned is absent: any location will do for it.
Whereabouts = dict[Name, set[Location]]


class AllocationError(VerifyError):
    """An allocation would give a wrong result, or uses a register that it may not."""


class AllocationChecker:
    """Checks the functions of a program in the order that they are allocated."""

    def __init__(self, machine: Machine) -> None:
        self.convention = Convention(machine)
        self._written: dict[str, set[Reg] | None] = {}  # None: any scratch register.

    def remember(self, function: Function) -> None:
        """Call this before the function is changed."""
        self.before = function.copy()
        self.originals = dict(zip(function.ops(), self.before.ops(), strict=True))

    def check(self, function: Function) -> None:
        """Raises `AllocationError` with the first fault. No copy may have been removed yet."""
        self.after = function
        self._check_operands()
        self.constants = self._recomputed_constants()
        self.live_in = exact_liveness(self.before)
        entry = function.entry.label
        states = {entry: Whereabouts({r: {r} for r in self.live_in[entry] if r.index is not None})}
        order, changed = FlowGraph(function).order, {entry}
        while changed:
            for label in order:
                if label in changed:
                    changed.remove(label)
                    for target, state in _BlockRun(self, label, states[label]).exits():
                        if _meet(states, target, state):
                            changed.add(target)

    def _check_operands(self) -> None:
        for op in self.after.ops():
            original = self.originals.get(op, op)
            for old, new in zip(_registers(original), _registers(op), strict=True):
                if new.index is None:
                    cause = f"{old!r} was given no machine register"
                elif old.index is None and not (old.file is new.file and self._is_usable(new)):
                    cause = f"{old!r} cannot be kept in {new!r}"
                elif old.index is not None and old != new:
                    cause = f"{old!r} is fixed, and cannot become {new!r}"
                else:
                    continue
                raise AllocationError(self.after, cause, original)

    def _is_usable(self, reg: Reg) -> bool:
        return holds(self.convention.usable, reg)

    def _recomputed_constants(self) -> dict[Reg, Name]:
        """The registers whose definitions all gave one constant, and were dropped."""
        names: dict[Reg, set[Name | None]] = {}
        kept = set(self.after.ops())
        for op, original in self.originals.items():
            for dest in original.dests:
                names.setdefault(dest, set()).add(None if op in kept else _constant(original))
        return {reg: name for reg, (name, *others) in names.items() if name and not others}

    def overwrites(self, call: Op, reg: Reg) -> bool:
        written = self._written.get(callee_of(call))
        return holds(self.convention.scratch, reg) and (written is None or reg in written)

    def note_writes(self, group: Sequence[Function]) -> None:
        """Call this when functions that call each other are all allocated."""
        ops = [op for function in group for op in function.ops()]
        calls = [op for op in ops if op.opcode.kind is Kind.CALL]
        ops = [op for op in ops if not (op.is_copy and op.sources == [*op.dests])]
        written: set[Reg] | None = {dest for op in ops for dest in op.dests}
        names = [function.name for function in group]
        for callee in map(callee_of, calls):
            if written is not None and callee not in names:
                inner = self._written.get(callee)
                written = None if inner is None else written | inner
        self._written |= dict.fromkeys(names, written)


def _registers(op: Op) -> list[Reg]:
    return [*op.dests, *op.uses()]


def _constant(op: Op) -> Name | None:
    is_pure = op.opcode.kind is Kind.COMPUTE or (op.opcode.kind is Kind.LOAD and op.access.constant)
    if is_pure and all(reg in CONSTANT_REGS for reg in op.uses()):
        return (op.opcode, *op.sources)
    return None


def _meet(states: dict[str, Whereabouts], label: str, arriving: Whereabouts) -> bool:
    """Returns whether what is known on entry to the block has changed."""
    changed = label not in states
    known = states.setdefault(label, {})
    for name, locations in arriving.items():
        if name not in known or not known[name] <= locations:
            known[name] = known.get(name, locations) & locations
            changed = True
    return changed


class _BlockRun:
    def __init__(self, checker: AllocationChecker, label: str, entering: Whereabouts) -> None:
        self._checker, self._label = checker, label
        self._run = SymbolicRun()
        self._diagrams = self._run.diagrams
        # The executions in which each name has a value at all.
        self._assigned = dict.fromkeys([*entering, *checker.constants.values()], ALWAYS)
        self._contents: dict[Location, dict[Name, int]] = {}
        self._writers: dict[Location, Op] = {}
        self._last_guard: Reg | None = None
        for name, locations in entering.items():
            for location in locations:
                self._contents.setdefault(location, {})[name] = ALWAYS

    def exits(self) -> Iterator[tuple[str, Whereabouts]]:
        checker = self._checker
        originals = iter(checker.before.blocks[self._label].ops)
        for op in checker.after.blocks[self._label].ops:
            original = checker.originals.get(op)
            if original is None:
                self._spill_code(op)
                continue
            while (dropped := next(originals, None)) is not original:
                self._drop(dropped or self._fail("the operations have changed places", original))
            effect, self._last_guard = self._run.step(original), original.guard
            self._execute(original, op, effect)
            for target, route in zip(op.targets, effect.routes, strict=True):
                yield target, self._leave(target, self._diagrams.and_(route, effect.reached))

    def _fail(self, cause: str, op: Op) -> NoReturn:
        raise AllocationError(self._checker.after, cause, op)

    def _name(self, reg: Reg) -> Name:
        return self._checker.constants.get(reg, reg)

    def _missing(self, name: Name, location: Location, executions: int) -> int:
        """The executions in which the name has a value and the location does not hold it."""
        held = self._contents.get(location, {}).get(name, NEVER)
        if held == ALWAYS:
            return NEVER
        matters = self._diagrams.and_(executions, self._assigned.get(name, NEVER))
        return self._diagrams.and_not(matters, held)

    def _execute(self, original: Op, op: Op, effect: Effect) -> None:
        for old, new in zip(original.uses(), op.uses(), strict=True):
            when = ALWAYS if old == original.guard else effect.runs
            when = self._diagrams.and_(when, effect.reached)
            wrong = self._missing(self._name(old), new, when)
            if wrong != NEVER and old not in CONSTANT_REGS and not old.rotating:
                writer = self._writers.get(new)
                culprit = (
                    f"'{format_op(writer)}' overwrote it"
                    if writer
                    else "an earlier block did not leave it there"
                )
                self._fail(
                    f"{old!r} is read from {new!r}, but {culprit}{self._run.example(wrong)}",
                    original,
                )
        if op.opcode.kind is Kind.CALL:
            for location in self._contents:
                if isinstance(location, Reg) and self._checker.overwrites(op, location):
                    self._write(location, {}, effect.runs, original)
        source = op.sources[0] if op.is_copy else None
        for old, new, when in zip(original.dests, op.dests, effect.writes, strict=True):
            copied = dict(self._contents.get(source, {})) if isinstance(source, Reg) else {}
            self._assign(old, when, None)
            self._write(new, {**copied, old: ALWAYS}, when, original)

    def _drop(self, original: Op) -> None:
        """An operation may go if it computed a constant, or copied a value that needs no moving."""
        effect = self._run.step(original)
        if len(original.dests) == 1 and original.dests[0] in self._checker.constants:
            return
        source = original.sources[0] if original.is_copy else None
        if not isinstance(source, Reg):
            self._fail("the operation was dropped", original)
        self._assign(original.dests[0], effect.runs, self._name(source))

    def _assign(self, name: Name, when: int, source: Name | None) -> None:
        """The name gets a new value, which is wherever `source` is."""
        ite = self._diagrams.ite
        assigned = ALWAYS if source is None else self._assigned.get(source, NEVER)
        self._assigned[name] = ite(when, assigned, self._assigned.get(name, NEVER))
        for held in self._contents.values():
            if name in held or source in held:
                held[name] = ite(when, held.get(source, NEVER), held.get(name, NEVER))

    def _write(self, location: Location, names: dict[Name, int], when: int, writer: Op) -> None:
        old = self._contents.get(location, {})
        merged = {
            name: self._diagrams.ite(when, names.get(name, NEVER), old.get(name, NEVER))
            for name in old | names
        }
        self._contents[location] = {name: held for name, held in merged.items() if held != NEVER}
        if any(self._contents[location].get(name) != held for name, held in old.items()):
            self._writers[location] = writer

    def _spill_code(self, op: Op) -> None:
        """A load, store or conversion of a predicate moves a value; the rest compute constants."""
        when = ALWAYS if op.guard is None else self._guard(op, op.guard)
        slot = op.sources[0] if op.opcode.size and isinstance(op.sources[0], Local) else None
        if op.opcode.kind is Kind.STORE and slot:
            self._write(slot, self._contents.get(op.stored_value, {}), when, op)
        elif constant := _constant(op):
            self._write(op.dests[0], {constant: ALWAYS}, when, op)
        elif slot or op.is_copy or op.opcode.name in ("movepg", "cmpp.w.neq.un"):
            self._write(op.dests[0], self._contents.get(op.sources[0], {}), when, op)
        else:
            self._fail("this is neither the program's operation nor spill code", op)

    def _guard(self, op: Op, guard: Reg) -> int:
        """When added code runs: it may share the guard of the operation that it follows."""
        name = self._last_guard
        if name is None or (
            name not in CONSTANT_REGS
            and self._missing(self._name(name), guard, self._run.reached) != NEVER
        ):
            self._fail(f"{guard!r} does not hold the guard of the operation before", op)
        return self._run.value(name)

    def _leave(self, target: str, executions: int) -> Whereabouts:
        state: Whereabouts = {
            name: set()
            for name in map(self._name, self._checker.live_in[target])
            if not self._diagrams.disjoint(self._assigned.get(name, NEVER), executions)
        }
        for location, held in self._contents.items():
            for name in held:
                if name in state and self._missing(name, location, executions) == NEVER:
                    state[name].add(location)
        return state
