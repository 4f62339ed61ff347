"""Writes in flight, followed at translation time so that few have to be followed at run time.

Within a trace it is known which writes may be in flight in each cycle; only their guards are not.
So a write is *recorded* in the state only when it must be: if it outlasts the trace, or if its
guard is about to be overwritten. An access that meets no flight needs no check at all.
"""

from __future__ import annotations

from collections.abc import Container, Iterable, Mapping
from typing import NamedTuple

from machine.description import Machine
from machine.native.code import Code, Value
from machine.native.registers import Registers
from machine.native.traces import rotated
from machine.program import Register
from machine.state import CYCLE, READY, SETTLED, WRITER


class Flight(NamedTuple):
    register: Register
    ready: int  # In cycles from the start of the trace.
    guard: Register | None = None
    writer: int | None = None  # None once the state has the record.


class Flights:
    def __init__(self, code: Code, registers: Registers, watched: Mapping[Register, int]) -> None:
        """`watched` gives the writes that may be in flight at entry, by when they are ready."""
        self._code, self._registers = code, registers
        self.all = [Flight(register, ready) for register, ready in watched.items()]

    def land(self, cycle: int) -> None:
        self.all = [flight for flight in self.all if flight.ready > cycle]

    def unrecorded(self) -> list[Flight]:
        return [flight for flight in self.all if flight.writer is not None]

    def is_pending(self, flight: Flight, cycle: int) -> Value:
        """The predicate: is this write really in flight?"""
        code, registers = self._code, self._registers
        if flight.writer is not None:
            return registers.bits(flight.guard)
        now = code.offset(code.load(registers.word(CYCLE)), cycle)
        return code.number(
            code.compare("sgt", code.load(registers.pointer(flight.register, READY)), now)
        )

    def add_recorded(self, flight: Flight, happens: Value) -> None:
        """Add a write that depends on more than its guard."""
        self._store([(flight, happens)])
        self.all.append(Flight(flight.register, flight.ready))

    def before_overwriting(self, registers: Container[Register | None]) -> None:
        losing = [flight for flight in self.unrecorded() if flight.guard in registers]
        if losing:
            self.record(losing)
            self.all = [Flight(f.register, f.ready) if f in losing else f for f in self.all]

    def record(self, flights: Iterable[Flight]) -> None:
        self._store([(flight, self._registers.bits(flight.guard)) for flight in flights])

    def _store(self, flights: list[tuple[Flight, Value]]) -> None:
        if not flights:
            return
        code, registers = self._code, self._registers
        start = code.load(registers.word(CYCLE))
        times = {
            ready: code.offset(start, ready) for ready in sorted({f.ready for f, _ in flights})
        }
        for flight, happens in flights:
            assert flight.writer is not None
            ready, writer = (registers.pointer(flight.register, plane) for plane in (READY, WRITER))
            if any(other.register == flight.register and other != flight for other in self.all):
                # If this write is nullified, the other's record must stand.
                for pointer, value in ((ready, times[flight.ready]), (writer, flight.writer)):
                    code.store(
                        pointer, code.select(code.is_set(happens), value, code.load(pointer))
                    )
            else:
                time = times[flight.ready]
                code.store(ready, time if happens == 1 else code.binary("mul", time, happens))
                code.store(writer, flight.writer)
        last, settled = times[max(times)], code.load(registers.word(SETTLED))
        code.store(
            registers.word(SETTLED), code.select(code.compare("sgt", last, settled), last, settled)
        )

    def rotate(self, machine: Machine) -> None:
        self.all = [
            Flight(
                rotated(register, 1, machine), ready, guard and rotated(guard, 1, machine), writer
            )
            for register, ready, guard, writer in self.all
        ]
