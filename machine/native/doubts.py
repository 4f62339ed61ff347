"""When native code must hand a bundle back: every way in which it might fault or break a rule.

A doubt need not be a fault. The reference engine runs the bundle and decides.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations

from machine import effects
from machine.arithmetic import WORD_MASK
from machine.description import Machine
from machine.native.accesses import Accesses
from machine.native.code import Code, Condition, Value
from machine.native.flights import Flights
from machine.native.registers import Registers
from machine.native.results import Results
from machine.opcode import Kind
from machine.program import CONSTANTS, Operation, Register


class Doubts:
    def __init__(
        self,
        code: Code,
        registers: Registers,
        accesses: Accesses,
        results: Results,
        flights: Flights,
        machine: Machine,
    ) -> None:
        self._code, self._registers, self._accesses = code, registers, accesses
        self._results, self._flights, self._machine = results, flights, machine

    def about(self, operations: Sequence[Operation], cycle: int) -> Iterator[Condition]:
        """The caller branches on each condition before it asks for the next."""
        for op in operations:
            yield from self._in_flight(op, cycle)
            if op.opcode.addressing:
                yield from filter(None, [self._accesses.doubt(op)])
            elif op.opcode.may_fault:
                yield from self._zero_divisor(op)
        yield from self._double_writes(operations)
        branches = [op for op in operations if op.opcode.kind is Kind.BRANCH]
        for pair in combinations(branches, 2):
            yield self._both(*map(self._results.taken, pair))

    def _both(self, left: Value, right: Value) -> Condition:
        return self._code.is_set(self._code.both(left, right))

    def _writes(self, op: Operation) -> Iterator[tuple[Register, Register | None, str]]:
        """Each output, with the guard that it needs and its compare's style of action."""
        styles = [action.style for action in op.opcode.actions]
        for place, register in enumerate(effects.outputs(op, self._machine)):
            style = styles[place] if styles else ""
            if register not in CONSTANTS:
                yield register, None if style == "u" else op.guard, style

    def _in_flight(self, op: Operation, cycle: int) -> Iterator[Condition]:
        if not self._flights.all:
            return
        touched = dict.fromkeys(effects.inputs(op), op.guard)
        touched |= {register: guard for register, guard, _ in self._writes(op)}
        if op.guard:
            touched[op.guard] = None
        for flight in self._flights.all:
            if flight.register in touched:
                guard = self._registers.bits(touched[flight.register])
                yield self._both(guard, self._flights.is_pending(flight, cycle))

    def _zero_divisor(self, op: Operation) -> Iterator[Condition]:
        code, registers = self._code, self._registers
        if (registers.known(op.sources[1]) or 0) & WORD_MASK:
            return
        divisor = registers.bits(op.sources[1])
        if op.opcode.width == "w":
            divisor = code.binary("shl", divisor, 32)
        yield self._both(registers.bits(op.guard), code.number(code.compare("eq", divisor, 0)))

    def _double_writes(self, operations: Sequence[Operation]) -> Iterator[Condition]:
        writers: dict[Register, list[tuple[Register | None, str]]] = {}
        for op in operations:
            for register, guard, style in self._writes(op):
                for other_guard, other_style in writers.setdefault(register, []):
                    # Wired ORs can only agree with each other, and so can wired ANDs.
                    if style != other_style or style not in ("o", "a"):
                        yield self._both(*map(self._registers.bits, (guard, other_guard)))
                writers[register].append((guard, style))
