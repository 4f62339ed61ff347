"""Leaving a trace, and keeping the counters on the way out.

A trace returns the address of the counter of the `Exit` that it took, negated if it hands a bundle
back. Since a trace has one entry, those counters give the executions of every bundle and the
branches taken. Only guards are counted as the code runs, once for each value that they take.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Container, Iterable, Mapping, Sequence
from functools import partial, reduce
from typing import NamedTuple

from machine.description import Machine
from machine.memory import CODE_BASE
from machine.native.code import Code, Value, address_of
from machine.native.flights import Flight, Flights
from machine.native.registers import Registers
from machine.native.traces import Trace, rotated
from machine.program import Operation, Register
from machine.state import CYCLE, ENABLED, TARGET, WORD_BYTES, zeroed_words

# A kernel has two versions, and there are three ways through its loop branch.
_MOST_COPIES_OF_AN_EXIT = 6


class Exit(NamedTuple):
    """One way out of a trace, after `cycles` of its bundles.

    Where a bundle is handed back, native code leaves the last two fields for Python to settle.
    """

    cycles: int
    branch: Operation | None
    uncounted: Sequence[tuple[Register, int]]  # Guards, by how many operations they guarded.
    unrecorded: Sequence[Flight]


class Translation:
    def __init__(self, trace: Trace, watched: Mapping[Register, int]) -> None:
        self.trace = trace
        self.watched = dict(watched)
        self.body = ""
        self.exits: list[Exit] = []
        # How often each was taken. A bundle can be handed back, fall through or branch.
        room = _MOST_COPIES_OF_AN_EXIT * sum(2 + len(ops) for ops in trace.bundles)
        self.counts = zeroed_words(room)
        self._address = address_of(self.counts)

    def counter(self, index: int) -> int:
        assert index < len(self.counts)
        return self._address + WORD_BYTES * index


class Exits:
    def __init__(
        self, code: Code, registers: Registers, flights: Flights, translation: Translation
    ) -> None:
        self._code, self._registers, self._flights = code, registers, flights
        self._translation = translation
        self._uncounted: Counter[Register] = Counter()

    def note_guards(self, operations: Iterable[Operation], written: Container[Register]) -> None:
        """Counting is put off until the guard is overwritten or the trace is left."""
        self._uncounted.update(op.guard for op in operations if op.guard)
        overwritten = [guard for guard in self._uncounted if guard in written]
        self._count(overwritten)
        for guard in overwritten:
            del self._uncounted[guard]

    def rotate(self, machine: Machine) -> None:
        self._uncounted = Counter({rotated(g, 1, machine): n for g, n in self._uncounted.items()})

    def hand_back(self, cycles: int) -> str:
        """The instruction that leaves the next bundle to the reference engine."""
        return f"ret i64 {-self._new_counter(cycles, None)}"

    def leave(self, cycles: int, branch: Operation, target: Value) -> None:
        self._leave(cycles, target, self._new_counter(cycles, branch))

    def fall_through(self, cycles: int) -> None:
        following = CODE_BASE + self._translation.trace.head + cycles
        self._leave(cycles, following, self._new_counter(cycles, None))

    def go_round(self, cycles: int, branch: Operation) -> dict[Register, int]:
        """Do for a branch to the head what leaving and entering again would do.

        A write that lands untouched before the next exit can be forgotten. Returns the writes
        that the next pass may touch too soon, by when they are ready.
        """
        code, trace = self._code, self._translation.trace
        lasting, colliding = [], dict[Register, int]()
        for flight in self._flights.all:
            register, wait = flight.register, flight.ready - cycles
            collides = trace.first_touch.get(register, wait) < wait
            if collides:
                colliding[register] = max(wait, colliding.get(register, 0))
            if flight.writer is not None and (collides or wait > trace.first_exit + 1):
                lasting.append(flight)
        self._settle(cycles, lasting)
        code.increase(code.value(f"inttoptr i64 {self._new_counter(cycles, branch)} to ptr"), 1)
        return colliding

    def _new_counter(self, cycles: int, branch: Operation | None) -> int:
        exits = self._translation.exits
        exits.append(Exit(cycles, branch, [*self._uncounted.items()], self._flights.unrecorded()))
        return self._translation.counter(len(exits) - 1)

    def _leave(self, cycles: int, target: Value, counter: int) -> None:
        self._settle(cycles, self._flights.unrecorded())
        self._code.store(self._registers.word(TARGET), target)
        self._code.do(f"ret i64 {counter}")

    def _settle(self, cycles: int, flights: Iterable[Flight]) -> None:
        self._flights.record(flights)
        self._count(self._uncounted)
        self._code.increase(self._registers.word(CYCLE), cycles)

    def _count(self, guards: Iterable[Register]) -> None:
        """Add up the operations that these guards let through."""
        code, certain, terms = self._code, 0, list[Value]()
        for guard in guards:
            value, uses = self._registers.bits(guard), self._uncounted[guard]
            if isinstance(value, int):
                certain += value * uses
            else:
                terms.append(value if uses == 1 else code.binary("mul", value, uses))
        if terms or certain:
            total = reduce(partial(code.binary, "add"), terms) if terms else 0
            code.increase(self._registers.word(ENABLED), code.offset(total, certain))
