"""Translates one trace into an LLVM function of the state and the memory.

The function returns the address of the counter of the `Exit` by which it left, negated if it hands
a bundle back. Since a trace has one entry, those counters give the executions of every bundle and
the branches taken. Only guards are counted as they occur, once for each value that they take.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import partial, reduce
from typing import NamedTuple

from machine import effects
from machine.memory import CODE_BASE
from machine.native.accesses import Accesses
from machine.native.code import Code, Condition, Value, address_of
from machine.native.doubts import Doubts
from machine.native.flights import Flight, Flights
from machine.native.registers import Registers
from machine.native.results import Results, Write
from machine.native.runtime import Runtime
from machine.native.traces import Trace, rotated
from machine.opcode import Kind
from machine.program import CONSTANTS, ESC, LC, RRB, Operation, Register
from machine.reference import Engine, writer_mark
from machine.state import CYCLE, ENABLED, STOP, TARGET, WORD_BYTES, zeroed_words


class Exit(NamedTuple):
    """One way out of a trace, after `cycles` of its bundles.

    Where a bundle is handed back, native code leaves the last two fields for Python to settle.
    """

    head: int
    cycles: int
    branch: Operation | None = None
    uncounted: Sequence[tuple[Register, int]] = ()  # Guards, by how many operations they guarded.
    unrecorded: Sequence[Flight] = ()


class _Branch(NamedTuple):
    operation: Operation
    taken: Value  # A predicate.
    target: Value | None  # Held only if the bundle overwrites its register.


class Translation:
    def __init__(self, trace: Trace, watched: Mapping[Register, int]) -> None:
        self.trace = trace
        self.watched = dict(watched)
        self.body = ""
        self.exits: list[Exit] = []
        # How often each exit was taken. A bundle has at most one and each operation another,
        # on each of the three ways through a loop branch.
        self.counts = zeroed_words(3 * sum(2 + len(ops) for ops in trace.bundles))
        self.address = address_of(self.counts)

    def pointer(self, index: int) -> int:
        return self.address + WORD_BYTES * index


def translate(
    trace: Trace, watched: Mapping[Register, int], engine: Engine, runtime: Runtime
) -> Translation:
    """The trace checks for itself the `watched` registers, which may be in flight at its entry.

    A loop may bring more of them round to its head; then it is translated again.
    """
    while True:
        translator = _Translator(Translation(trace, watched), engine, runtime)
        translation = translator.run()
        if translator.carried == watched:
            return translation
        watched = translator.carried


class _Translator:
    def __init__(self, translation: Translation, engine: Engine, runtime: Runtime) -> None:
        self._translation, self._trace = translation, translation.trace
        self._engine, self._runtime = engine, runtime
        self._machine = machine = engine.program.machine
        self._code = code = Code()
        self._registers = registers = Registers(code, engine.state)
        self._accesses = Accesses(code, registers, engine.memory, runtime.cache_model)
        self._flights = Flights(code, registers, translation.watched)
        self._results = Results(code, registers, self._accesses, machine)
        self._doubts = Doubts(
            code, registers, self._accesses, self._results, self._flights, machine
        )
        self._uncounted: Counter[Register] = Counter()
        self._cycle = 0
        self._cold: list[str] = []
        self.carried = dict(translation.watched)

    def run(self) -> Translation:
        self._code.do("br label %head\nhead:")
        for operations in self._trace.bundles:
            self._hand_back_on(self._doubts.about(operations, self._cycle))
            if not self._bundle(operations):
                break
        else:
            self._fall_through()
        self._translation.body = "\n".join(self._code.lines + self._cold)
        return self._translation

    def _new_exit(self, branch: Operation | None) -> int:
        """Returns the address of its counter."""
        exits, undone = (
            self._translation.exits,
            ([*self._uncounted.items()], self._flights.unrecorded()),
        )
        exits.append(Exit(self._trace.head, self._cycle, branch, *undone))
        return self._translation.pointer(len(exits) - 1)

    def _branch(self, condition: Condition, label: str, otherwise: str) -> None:
        self._code.do(f"br i1 {condition}, label %{label}, label %{otherwise}")

    def _start(self, label: str) -> None:
        self._code.do(f"{label}:")
        self._registers.start_block()

    def _hand_back_on(self, doubts: Iterable[Condition]) -> None:
        back = ""
        for doubt in doubts:
            if not back:
                back = self._code.label()
                self._cold.append(f"{back}:\nret i64 {-self._new_exit(None)}")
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
        self._uncounted.update(op.guard for op in operations if op.guard)
        overwritten = [guard for guard in self._uncounted if guard in written]
        self._count_guards(overwritten)
        for guard in overwritten:
            del self._uncounted[guard]
        self._launch(writes, index)
        self._flights.before_overwriting(written)
        for write in writes:
            self._results.commit(write)
        self._cycle += 1
        self._flights.land(self._cycle)
        if loop:
            self._loop_branch(loop, branches)
            return False
        return self._branches(branches)

    def _loop_branch(self, loop: Operation, branches: list[_Branch]) -> None:
        """BRF and BRW fork three ways, each of which leaves the trace or goes round."""
        code, registers, machine = self._code, self._registers, self._machine
        proceed, ramp_down, stop = (int(direction == "b") for direction in loop.opcode.directions)
        go = next(branch.taken for branch in branches if branch.operation is loop)
        stage = effects.outputs(loop, machine)[0]

        def finish(taken: Value, *, may_go_round: bool) -> None:
            decided = [b._replace(taken=taken) if b.operation is loop else b for b in branches]
            if self._branches(decided, may_go_round=may_go_round):
                self._fall_through()

        def rotate(stage_value: int, *counting_down: Register) -> None:
            for register in counting_down:
                registers.write_bits(register, code.offset(registers.bits(register), -1))
            if stage not in CONSTANTS:
                registers.write_bits(stage, stage_value)
            registers.rotate(self._trace.survey.wrapping)

        going, ending, ramping, spent = (code.label() for _ in range(4))
        self._branch(code.is_set(go), going, ending)
        self._start(ending)
        self._branch(code.compare("slt", registers.bits(ESC), 0), spent, ramping)
        self._start(spent)
        finish(stop, may_go_round=False)

        self._flights.rotate(machine)
        self._uncounted = Counter({rotated(g, 1, machine): n for g, n in self._uncounted.items()})
        counters = [RRB] if self._trace.survey.reads_rrb else []
        self._start(ramping)
        registers.forget_constants()
        taken = code.select(code.is_set(registers.bits(ESC)), ramp_down, stop)
        rotate(0, ESC, *counters)
        finish(taken, may_go_round=True)

        self._start(going)
        registers.forget_constants()
        rotate(1, *counters, *([LC] if loop.opcode.mnemonic == "brf" else []))
        finish(proceed, may_go_round=True)

    def _branches(self, branches: list[_Branch], *, may_go_round: bool = True) -> bool:
        """Returns whether control can fall through."""
        self._predict(branches)
        for branch in branches:
            loops = may_go_round and self._trace.may_loop(branch.operation)
            if branch.taken == 1:
                self._take(branch, loops)
                return False
            if branch.taken != 0:
                away, onward = self._code.label(), self._code.label()
                self._branch(self._code.is_set(branch.taken), away, onward)
                self._start(away)
                self._take(branch, loops)
                self._start(onward)
        return True

    def _fall_through(self) -> None:
        self._leave(CODE_BASE + self._trace.head + self._cycle, self._new_exit(None))

    def _count_guards(self, guards: Iterable[Register]) -> None:
        """Add the operations that these guards let through."""
        code, terms = self._code, []
        for guard in guards:
            value, uses = self._registers.bits(guard), self._uncounted[guard]
            terms.append(value if uses == 1 else code.binary("mul", value, uses))
        if terms:
            total = reduce(partial(code.binary, "add"), terms)
            code.increase(self._registers.word(ENABLED), total)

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

    def _predict(self, branches: list[_Branch]) -> None:
        if not self._runtime.predictor:
            return
        index = self._trace.head + self._cycle - 1
        outcomes = [taken for op, taken, _ in branches if effects.is_conditional(op)]
        for nth, taken in enumerate(outcomes):
            entry = self._engine.stalls.counter_of(index, nth)
            self._code.do(
                f"call void {self._runtime.predictor}(i64 {index}, i64 {entry}, i64 {taken})"
            )

    def _target(self, branch: _Branch) -> Value:
        held = branch.target
        return self._registers.bits(branch.operation.sources[0]) if held is None else held

    def _take(self, branch: _Branch, loops: bool) -> None:
        code, registers, counter = self._code, self._registers, self._new_exit(branch.operation)
        if loops:
            leave, again = code.label(), code.label()
            address, head = self._target(branch), CODE_BASE + self._trace.head
            if address != head:
                to_head = code.label()
                self._branch(code.compare("eq", address, head), to_head, leave)
                self._start(to_head)
            now = code.offset(code.load(registers.word(CYCLE)), self._cycle)
            self._branch(code.compare("slt", now, code.load(registers.word(STOP))), again, leave)
            self._start(again)
            self._go_round(counter)
            self._start(leave)
        self._leave(self._target(branch), counter)

    def _go_round(self, counter: int) -> None:
        """A write that lands untouched before the next exit can be forgotten."""
        trace, lasting = self._trace, []
        for flight in self._flights.all:
            register, wait = flight.register, flight.ready - self._cycle
            collides = trace.first_touch.get(register, wait) < wait
            if collides:
                self.carried[register] = max(wait, self.carried.get(register, 0))
            if flight.writer is not None and (collides or wait > trace.first_exit + 1):
                lasting.append(flight)
        self._flights.record(lasting)
        self._count_guards(self._uncounted)
        self._code.increase(self._code.value(f"inttoptr i64 {counter} to ptr"), 1)
        self._code.increase(self._registers.word(CYCLE), self._cycle)
        self._code.do("br label %head")

    def _leave(self, target: Value, counter: int) -> None:
        self._flights.record(self._flights.unrecorded())
        self._count_guards(self._uncounted)
        self._code.increase(self._registers.word(CYCLE), self._cycle)
        self._code.store(self._registers.word(TARGET), target)
        self._code.do(f"ret i64 {counter}")
