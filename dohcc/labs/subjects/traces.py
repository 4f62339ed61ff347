"""A run of a program that remembers which operation wrote each value that another one read."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from dohcc.pipeline.running import Environment
from machine.faults import Fault
from machine.opcode import File, Value
from machine.source import Position
from midend.ir.code import Function, Module, Op
from midend.ir.interpreter import Activation, BodyRunner, interpret, run_blocks
from midend.ir.opcodes import BR, RET, SWITCH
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
    visit: int  # How many blocks the call had entered.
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
        return self.ran and (self.faulted or op.opcode is RET or op.has_effect > op.is_branch)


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


def trace(
    module: Module[Function], environment: Environment, unwritten: int, limit: int
) -> list[Event]:
    """The first `limit` or so events of a run."""
    events: list[Event] = []

    def run(function: Function, activation: Activation) -> Value | None:
        return _TracedCall(function, activation, events).run()

    interpret(module, presetting(unwritten, run), max_operations=limit, **environment.surroundings())
    return events


class _TracedCall:
    def __init__(self, function: Function, activation: Activation, events: list[Event]) -> None:
        self._function, self._activation, self._events = function, activation, events
        self._call = Call(function.name, list(map(activation.read, function.params)))
        self._writers: dict[object, Event] = {}
        self._visits = 0

    def run(self) -> Value | None:
        block = self._function.entry
        while True:
            self._visits += 1
            self._activation.interpreter.spend(len(block.ops), None)
            for op in block.ops:
                event = self._record(op)
                if not op.is_branch:
                    self._execute(event)
                elif event.ran and (op.opcode is RET or not op.targets):
                    return event.values[0] if event.values else None
                elif event.ran:
                    choice = event.values[0] if op.opcode in (BR, SWITCH) else 0
                    choice = int(not choice) if op.opcode is BR else choice % len(op.targets)
                    block = self._function.blocks[op.targets[choice]]
                    break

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
