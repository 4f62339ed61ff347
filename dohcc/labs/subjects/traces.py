"""Watched runs of a program: how often each operation executes, and who wrote what it reads."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from dohcc.check.culprit import interpreted
from dohcc.check.reference import Behaviour
from dohcc.pipeline.forms import HYPERBLOCKS
from dohcc.pipeline.running import Environment
from machine.faults import Fault
from machine.opcode import File, Value
from machine.source import Position
from midend.ir.code import Function, Module, Op
from midend.ir.interpreter import Activation, BodyRunner, run_blocks
from midend.ir.opcodes import BR, RET
from midend.ir.operands import CONSTANT_REGS, Reg


@dataclass(eq=False)
class Call:
    function: str
    arguments: Sequence[Value]
    history: list[Event] = field(default_factory=list)


@dataclass(eq=False, slots=True)
class Event:
    """Control reached an operation."""

    op: Op
    call: Call
    number: int  # Its place in the call's history.
    visit: int  # How many branches the call had taken.
    ran: bool
    values: Sequence[Any]  # Of its sources.
    writers: Sequence[Event | None]  # Of its sources; None for a literal, or if there was none.
    guard_writer: Event | None
    replaced: dict[Reg, tuple[Event, Value]]  # For each register that it overwrote.
    faulted: bool = False

    @property
    def origin(self) -> Position | None:
        """The operation of the lab's input that this one is, or is a copy of."""
        return self.op.position

    @property
    def is_visible(self) -> bool:
        """Does it matter beyond the registers of its call?"""
        op = self.op
        acts = op.opcode is RET if op.is_branch else op.has_effect
        return self.ran and (acts or self.faulted)


def presetting(unwritten: int, run_body: BodyRunner = run_blocks) -> BodyRunner:
    """`run_body`, with this value in the predicates that nothing has written yet."""
    presets: dict[Function, dict[Reg, int]] = {}

    def run(function: Function, activation: Activation) -> Value | None:
        if function not in presets:
            named = (reg for op in function.ops() for reg in (*op.dests, *op.uses()))
            presets[function] = {reg: unwritten for reg in named if reg.file is File.PR}
        activation.values = presets[function] | activation.values
        return run_body(function, activation)

    return run


def _walk(function: Function, activation: Activation, meet: Callable[[Op], None]) -> Value | None:
    """Follow the branches, showing `meet` every operation; it must execute the others."""
    block, read = function.entry, activation.read
    while True:
        activation.interpreter.spend(len(block.ops), None)
        for op in block.ops:
            meet(op)
            if op.is_branch and (op.guard is None or read(op.guard)):
                value = read(op.sources[0]) if op.sources else None
                if not op.targets:
                    return value
                choice = int(not value) if op.opcode is BR else (value or 0) % len(op.targets)
                block = function.blocks[op.targets[choice]]
                break


def count_executions(
    module: Module[Function], environment: Environment, limit: int
) -> tuple[Behaviour, Counter[Op]]:
    """What the program does, and how often the guard of each operation holds."""
    counts: Counter[Op] = Counter()

    def run(function: Function, activation: Activation) -> Value | None:
        def meet(op: Op) -> None:
            if op.guard is None or activation.read(op.guard):
                counts[op] += 1
            if not op.is_branch:
                activation.execute(op)

        return _walk(function, activation, meet)

    return run_with(run, module, environment, limit), counts


def run_with(
    run_body: BodyRunner, module: Module[Any], environment: Environment, limit: int
) -> Behaviour:
    return interpreted(module, HYPERBLOCKS._replace(run_body=run_body), environment, limit)[0]


def trace(
    module: Module[Function], environment: Environment, unwritten: int, limit: int
) -> list[Event]:
    """The first `limit` or so events of a run."""
    events: list[Event] = []

    def run(function: Function, activation: Activation) -> Value | None:
        return _walk(function, activation, _TracedCall(function, activation, events).meet)

    run_with(presetting(unwritten, run), module, environment, limit)
    return events


class _TracedCall:
    def __init__(self, function: Function, activation: Activation, events: list[Event]) -> None:
        self._activation, self._events = activation, events
        self._call = Call(function.name, list(map(activation.read, function.params)))
        self._writers: dict[object, Event] = {}
        self._visits = 0

    def meet(self, op: Op) -> None:
        event = self._record(op)
        if op.is_branch:
            self._visits += event.ran
        else:
            self._execute(event)

    def _record(self, op: Op) -> Event:
        read, history = self._activation.read, self._call.history
        event = Event(
            op,
            self._call,
            len(history),
            self._visits,
            op.guard is None or bool(read(op.guard)),
            list(map(read, op.sources)),
            [self._writers.get(source) for source in op.sources],
            self._writers.get(op.guard),
            {},
        )
        history.append(event)
        self._events.append(event)
        return event

    def _execute(self, event: Event) -> None:
        op, opcode = event.op, event.op.opcode
        written = [event.ran] * len(op.dests)
        if opcode.actions and opcode.meaning:
            holds = event.ran and bool(opcode.meaning(*event.values))
            written = [action.outcome(event.ran, holds) is not None for action in opcode.actions]
        for dest, is_written in zip(op.dests, written, strict=True):
            if is_written and dest not in CONSTANT_REGS:
                if dest in self._writers:
                    event.replaced[dest] = self._writers[dest], self._activation.read(dest)
                self._writers[dest] = event
        try:
            self._activation.execute(op)
        except Fault:
            event.faulted = True
            raise
