"""Translates one trace into the body of an LLVM function of the state and the memory.

A pipelined kernel is translated twice. The second version runs while every stage is active, which
is most of the time, so its stage predicates are constants and its guards fold away.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from typing import NamedTuple

from machine import effects
from machine.memory import CODE_BASE
from machine.native.accesses import Accesses
from machine.native.code import Code, Condition, Value
from machine.native.doubts import Doubts
from machine.native.exits import Exits, Translation
from machine.native.flights import Flight, Flights
from machine.native.registers import Registers
from machine.native.results import Results, Write
from machine.native.runtime import Runtime
from machine.native.traces import Trace
from machine.opcode import Kind
from machine.program import CONSTANTS, ESC, LC, RRB, Operation, Register
from machine.reference import Engine, writer_mark
from machine.state import CALLER, CYCLE, STOP

_GENERAL, _STEADY = "general", "steady"  # The labels of the two versions.


class _Branch(NamedTuple):
    operation: Operation
    taken: Value  # A predicate.
    target: Value | None  # Held only if the bundle overwrites its register.


def translate(
    trace: Trace, watched: Mapping[Register, int], engine: Engine, runtime: Runtime
) -> Translation:
    """The trace checks for itself the `watched` registers, which may be in flight at its entry.

    A loop may bring more of them round to its head; then it is translated again.
    """
    while True:
        code, translation = Code(), Translation(trace, watched)
        code.do(f"br label %{_GENERAL}")
        carried = dict(watched)
        for version in (_GENERAL, _STEADY) if trace.stages else (_GENERAL,):
            _Translator(code, translation, carried, engine, runtime).run(version)
        if carried == watched:
            translation.body = "\n".join(code.lines)
            return translation
        watched = carried


class _Translator:
    def __init__(
        self,
        code: Code,
        translation: Translation,
        carried: dict[Register, int],
        engine: Engine,
        runtime: Runtime,
    ) -> None:
        self._code, self._trace, self._carried = code, translation.trace, carried
        self._engine, self._runtime = engine, runtime
        self._machine = machine = engine.program.machine
        self._registers = registers = Registers(code, engine.state)
        self._flights = flights = Flights(code, registers, translation.watched)
        accesses = Accesses(code, registers, engine.memory, runtime.cache_model)
        self._results = Results(code, registers, accesses, machine)
        self._doubts = Doubts(code, registers, accesses, self._results, flights, machine)
        self._exits = Exits(code, registers, flights, translation)
        self._cycle = 0  # The bundles translated so far.
        self._cold: list[str] = []
        self._steady = False

    def run(self, version: str) -> None:
        self._start(version)
        self._steady = version == _STEADY
        if self._steady:
            self._registers.assume(dict.fromkeys(self._trace.stages, 1))
        for operations in self._trace.bundles:
            self._hand_back_on(self._doubts.about(operations, self._cycle))
            if not self._bundle(operations):
                break
        else:
            self._exits.fall_through(self._cycle)
        self._code.lines += self._cold

    def _branch(self, condition: Condition, label: str, otherwise: str) -> None:
        self._code.do(f"br i1 {condition}, label %{label}, label %{otherwise}")

    def _start(self, label: str) -> None:
        self._code.do(f"{label}:")
        self._registers.start_block()

    def _go_on_if(self, condition: Condition, otherwise: str) -> None:
        onward = self._code.label()
        self._branch(condition, onward, otherwise)
        self._start(onward)

    def _hand_back_on(self, doubts: Iterable[Condition]) -> None:
        back = ""
        for doubt in doubts:
            if not back:
                back = self._code.label()
                self._cold.append(f"{back}:\n{self._exits.hand_back(self._cycle)}")
            onward = self._code.label()
            self._branch(doubt, back, onward)
            self._start(onward)

    def _bundle(self, operations: Sequence[Operation]) -> bool:
        """Returns whether the trace goes on to the next bundle."""
        registers, index = self._registers, self._trace.head + self._cycle
        writes = [write for op in operations for write in self._results.issue(op, index)]
        written = {write.register for write in writes}
        loop = next((op for op in operations if op.opcode.directions), None)
        if loop:
            written.update(effects.outputs(loop, self._machine))
        branches = [
            _Branch(
                op,
                self._results.go(op) if op is loop else self._results.taken(op),
                registers.bits(op.sources[0]) if op.sources[0] in written else None,
            )
            for op in operations
            if op.opcode.kind is Kind.BRANCH
        ]
        self._exits.note_guards(operations, written)
        self._launch(writes, index)
        self._flights.before_overwriting(written)
        for write in writes:
            self._results.commit(write)
        self._cycle += 1
        self._flights.land(self._cycle)
        if loop:
            self._loop_branch(loop, branches)
            return False
        return self._branches(branches, _STEADY if self._steady else _GENERAL)

    def _launch(self, writes: list[Write], index: int) -> None:
        # Of several writes to one register, the first is the one to name.
        for register, result, operation, place, _ in reversed(writes):
            latency = self._machine.latency(operation.opcode, place)
            if latency > 1:
                writer = writer_mark(self._engine.program, index, operation)
                flight = Flight(register, self._cycle + latency, operation.guard, writer)
                if operation.opcode.actions:
                    self._flights.add_recorded(flight, result.happens)
                else:
                    self._flights.all.append(flight)

    def _loop_branch(self, loop: Operation, branches: list[_Branch]) -> None:
        """BRF and BRW fork three ways, each of which leaves the trace or goes round."""
        code, registers, machine = self._code, self._registers, self._machine
        proceed, ramp_down, stop = (int(direction == "b") for direction in loop.opcode.directions)
        go = next(branch.taken for branch in branches if branch.operation is loop)
        stage = effects.outputs(loop, machine)[0]
        rrb = [RRB] if self._trace.survey.reads_rrb else []

        def finish(taken: Value, version: str | None) -> None:
            decided = [b._replace(taken=taken) if b.operation is loop else b for b in branches]
            if self._branches(decided, version):
                self._exits.fall_through(self._cycle)

        def rotate(stage_value: int, *counting_down: Register) -> None:
            for register in counting_down:
                registers.write_bits(register, code.offset(registers.bits(register), -1))
            if stage not in CONSTANTS:
                registers.write_bits(stage, stage_value)
            registers.rotate(self._trace.survey.wrapping)

        going, ending, ramping = (code.label() for _ in range(3))
        self._branch(code.is_set(go), going, ending)
        self._start(ending)
        self._go_on_if(code.compare("slt", registers.bits(ESC), 0), ramping)
        finish(stop, None)

        self._flights.rotate(machine)
        self._exits.rotate(machine)
        self._start(ramping)
        taken = code.select(code.is_set(registers.bits(ESC)), ramp_down, stop)
        rotate(0, ESC, *rrb)
        finish(taken, _GENERAL)

        self._start(going)
        registers.assume({})
        rotate(1, *rrb, *([LC] if loop.opcode.mnemonic == "brf" else []))
        if self._steady:
            registers.assume(dict.fromkeys(self._trace.stages, 1))
        finish(proceed, _STEADY if self._trace.stages else _GENERAL)

    def _branches(self, branches: list[_Branch], version: str | None) -> bool:
        """A branch to the head goes to `version`. Returns whether control can fall through."""
        self._predict(branches)
        for branch in branches:
            if branch.taken == 1:
                self._take(branch, version)
                return False
            if branch.taken != 0:
                not_taken = self._code.label()
                self._go_on_if(self._code.is_set(branch.taken), not_taken)
                self._take(branch, version)
                self._start(not_taken)
        return True

    def _predict(self, branches: list[_Branch]) -> None:
        if not self._runtime.predictor:
            return
        index = self._trace.head + self._cycle - 1
        outcomes = [taken for op, taken, _ in branches if effects.is_conditional(op)]
        for nth, taken in enumerate(outcomes):
            arguments = f"i64 {index}, i64 {self._engine.stalls.counter_of(index, nth)}"
            self._code.do(f"call void {self._runtime.predictor}({arguments}, i64 {taken})")

    def _target(self, branch: _Branch) -> Value:
        held = branch.target
        return self._registers.bits(branch.operation.sources[0]) if held is None else held

    def _take(self, branch: _Branch, version: str | None) -> None:
        code, registers = self._code, self._registers
        if effects.is_users_call(branch.operation):
            code.store(registers.word(CALLER), CODE_BASE + self._trace.head + self._cycle)
        if version and self._trace.may_loop(branch.operation):
            leave, head = code.label(), CODE_BASE + self._trace.head
            if self._target(branch) != head:
                self._go_on_if(code.compare("eq", self._target(branch), head), leave)
            now = code.offset(code.load(registers.word(CYCLE)), self._cycle)
            self._go_on_if(code.compare("slt", now, code.load(registers.word(STOP))), leave)
            self._go_round(branch.operation, version)
            self._start(leave)
        self._exits.leave(self._cycle, branch.operation, self._target(branch))

    def _go_round(self, branch: Operation, version: str) -> None:
        code = self._code
        for register, wait in self._exits.go_round(self._cycle, branch).items():
            self._carried[register] = max(wait, self._carried.get(register, 0))
        active: Value = 0
        if version == _STEADY:
            active = reduce(code.both, map(self._registers.bits, self._trace.stages))
        if isinstance(active, int):
            code.do(f"br label %{_STEADY if active else _GENERAL}")
        else:
            self._branch(code.is_set(active), _STEADY, _GENERAL)
