"""The reference engine: one bundle a cycle, with every machine rule checked.

A bundle runs in two phases. First its operations read their registers and act, left to right;
then all their results are written. The native engine hands back any bundle that might fault, so
every fault of either engine is raised here.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from machine import effects, rules
from machine.arithmetic import float_bits, signed_double_word
from machine.faults import Fault, ProgramExit
from machine.memory import CODE_BASE, AccessFault, Memory
from machine.opcode import Addressing, File, Kind, Opcode, Value
from machine.program import CONSTANTS, RRB, STACK_POINTER, Operation, Program, Register
from machine.stalls import Stalls
from machine.state import CALLER, CYCLE, SETTLED, State
from machine.traps.host import Host

# The return address of the first function. A branch to it ends the run with the status in r2.
EXIT_ADDRESS = 0x7FFF_FFF0
RESULT = Register(File.GPR, 2)

# One value for each register that the operation may write; None leaves that register alone.
Results = Sequence[Value | None]


class _Output(NamedTuple):
    view: Any
    slot: int
    latency: int
    register: Register


class _Decoded(NamedTuple):
    """An operation with its registers looked up.

    An input is a sequence and an index into it. A literal has index 0, which is always ready.
    """

    operation: Operation
    act: Callable[[Engine, Operation, list[Any]], Results]
    guard: int | None
    inputs: list[tuple[Any, int]]
    outputs: list[_Output | None]


class Engine:
    def __init__(self, program: Program, memory: Memory, host: Host) -> None:
        self.program, self.memory, self._host = program, memory, host
        self.state = State(program.machine)
        self.stalls = Stalls(program.machine, len(program.bundles))
        self.pc = program.entry  # The index of the next bundle.
        self.executions = [0] * len(program.bundles)
        self.nullified = self.branches = self.traps = 0
        self._decoded: list[list[_Decoded] | None] = [None] * len(program.bundles)
        self._taken: list[tuple[Operation, int]] = []  # This bundle's branches, with their targets.
        self._rrb = self.state.slot(RRB)

    @property
    def cycles(self) -> int:
        return self.state.words[CYCLE] + self.stalls.total[0]

    def step(self) -> None:
        """Run one bundle. The end of the program is a `ProgramExit` or a `Fault`."""
        pc, words = self.pc, self.state.words
        bundle = self._decoded[pc] or self._decode(pc)
        now, rrb = words[CYCLE], words[self._rrb]
        words[CYCLE] = now + 1
        self.executions[pc] += 1
        try:
            self._write(self._issue(bundle, now), now)
            if len(self._taken) > 1:
                (first, _), (second, _), *_ = self._taken
                raise rules.two_branches(first, second)
        except rules.BrokenRule as broken:
            raise broken.fault(self.cycles, self.program.bundles[pc].line) from None
        if words[self._rrb] != rrb:
            self.state.rotate(rrb - words[self._rrb])
        if self.stalls.counters:
            self._predict(pc)
        if self._taken:
            branch, target = self._taken.pop()
            self.branches += 1
            if effects.is_users_call(branch):
                words[CALLER] = CODE_BASE + pc + 1
            self.jump(branch, target)
        else:
            self.fall_into(pc + 1)

    def jump(self, branch: Operation, address: int) -> None:
        if address == EXIT_ADDRESS:
            raise ProgramExit(self.state.words[self.state.slot(RESULT)])
        if not 0 <= address - CODE_BASE < len(self.executions):
            raise rules.bad_target(branch, address)
        self.pc = address - CODE_BASE

    def fall_into(self, index: int) -> None:
        if index == len(self.executions):
            raise rules.past_the_end(self.program)
        self.pc = index

    def _decode(self, pc: int) -> list[_Decoded]:
        state, machine = self.state, self.program.machine

        def place(register: Register) -> tuple[Any, int]:
            return state.floats if register.file is File.FPR else state.words, state.slot(register)

        bundle = self._decoded[pc] = []
        for op in self.program.bundles[pc].operations:
            guard = op.guard and state.slot(op.guard)
            inputs = [((x,), 0) if isinstance(x, int) else place(x) for x in effects.inputs(op)]
            outputs = [
                None
                if reg in CONSTANTS
                else _Output(*place(reg), machine.latency(op.opcode, n), reg)
                for n, reg in enumerate(effects.outputs(op, machine))
            ]
            bundle.append(_Decoded(op, _ACTIONS[op.opcode.kind], guard, inputs, outputs))
        return bundle

    def _issue(self, bundle: list[_Decoded], now: int) -> list[tuple[_Output, Value, Operation]]:
        """The first phase; returns the writes that the second must make."""
        words, ready = self.state.words, self.state.ready
        in_flight = words[SETTLED] > now
        writes = []
        for operation, act, guard, inputs, outputs in bundle:
            if guard is not None and not words[guard]:
                if ready[guard] > now:
                    self._check_reads(operation, now)
                self.nullified += 1
                results: Results = [a.outcome(False, False) for a in operation.opcode.actions]
            else:
                values = []
                for view, slot in inputs:
                    values.append(view[slot])
                    if in_flight and ready[slot] > now:
                        self._check_reads(operation, now)
                if in_flight and guard is not None and ready[guard] > now:
                    self._check_reads(operation, now)
                try:
                    results = act(self, operation, values)
                except Fault as fault:
                    raise self._located(fault, operation) from None
            for output, result in zip(outputs, results):  # noqa: B905
                if output is not None and result is not None:
                    writes.append((output, result, operation))
        return writes

    def _write(self, writes: list[tuple[_Output, Value, Operation]], now: int) -> None:
        state = self.state
        earlier: dict[int, tuple[Value, Operation]] = {}
        for (view, slot, latency, register), value, operation in writes:
            if slot not in earlier:
                if state.ready[slot] > now:
                    raise self._in_flight(operation, "write", register, now)
            elif not _identical(earlier[slot][0], value):
                raise rules.two_values(earlier[slot][1], operation, register)
            earlier[slot] = value, operation
            view[slot] = value
            if latency > 1 and now + latency > state.ready[slot]:
                state.ready[slot] = now + latency
                state.writer[slot] = writer_mark(self.program, self.pc, operation)
                state.words[SETTLED] = max(state.words[SETTLED], now + latency)

    def _check_reads(self, operation: Operation, now: int) -> None:
        for register in (operation.guard, *effects.inputs(operation)):
            if isinstance(register, Register) and self.state.ready[self.state.slot(register)] > now:
                raise self._in_flight(operation, "read", register, now)

    def _in_flight(
        self, op: Operation, verb: str, register: Register, now: int
    ) -> rules.BrokenRule:
        slot = self.state.slot(register)
        index, place = divmod(self.state.writer[slot], self.program.machine.issue)
        bundle, wait = self.program.bundles[index], self.state.ready[slot] - now
        return rules.in_flight(op, verb, register, bundle.operations[place], bundle.line, wait)

    def _located(self, fault: Fault, operation: Operation) -> Fault:
        fault.position = fault.position or operation.position
        if not isinstance(fault, AccessFault):
            return fault
        stack_pointer = self.state.words[self.state.slot(STACK_POINTER)]
        return rules.explain_access(fault, self.program, self.pc, self.memory, stack_pointer)

    def _predict(self, pc: int) -> None:
        branches = filter(effects.is_conditional, self.program.bundles[pc].operations)
        for nth, branch in enumerate(branches):
            self.stalls.branch(pc, nth, any(taken is branch for taken, _ in self._taken))

    def _compute(self, operation: Operation, values: list[Any]) -> Results:
        assert operation.opcode.meaning
        return (operation.opcode.meaning(*values),)

    def _compare(self, operation: Operation, values: list[Any]) -> Results:
        assert operation.opcode.meaning
        holds = operation.opcode.meaning(*values)
        return [action.outcome(True, holds) for action in operation.opcode.actions]

    def _clear(self, operation: Operation, values: list[Any]) -> Results:
        machine = self.program.machine
        return [0] * (machine.static[File.PR] + machine.rotating[File.PR])

    def _load(self, operation: Operation, values: list[Any]) -> Results:
        opcode = operation.opcode
        address, stepped = _address(opcode, values)
        try:
            value = self.memory.load(address, opcode.format)
        except AccessFault:
            if not opcode.speculative:
                raise
            return (0.0 if opcode.results[0] == "F" else 0), stepped
        if self.stalls.tags:
            self.stalls.access(self.pc, address, is_load=True)
        return value, stepped

    def _store(self, operation: Operation, values: list[Any]) -> Results:
        opcode = operation.opcode
        address, stepped = _address(opcode, values)
        value = values[2 if opcode.addressing is Addressing.OFFSET else 1]
        self.memory.store(address, opcode.format, value)
        if self.stalls.tags:
            self.stalls.access(self.pc, address, is_load=False)
        return (stepped,)

    def _trap(self, operation: Operation, values: list[Any]) -> Results:
        self.traps += 1
        result = self._host.call(operation.opcode.trap, values)
        if result is None or not operation.dests:
            return ()
        if operation.dests[0].file is File.FPR:
            return (float(result),)
        return (signed_double_word(int(result)),)

    def _branch(self, operation: Operation, values: list[Any]) -> Results:
        results: Results = ()
        match operation.opcode.mnemonic, values[1:]:
            case "brct", [predicate]:
                taken = bool(predicate)
            case "brcf", [predicate]:
                taken = not predicate
            case "brl", _:
                taken, results = True, (CODE_BASE + self.pc + 1,)
            case "brlc", [lc]:
                taken, results = lc != 0, (signed_double_word(lc - 1) if lc else None,)
            case "brf", [lc, esc, rrb]:
                taken, (stage, *rest) = _loop_branch(operation.opcode, lc > 0, esc, rrb)
                results = stage, lc - 1 if lc > 0 else None, *rest
            case "brw", [previous, again, esc, rrb]:
                taken, results = _loop_branch(operation.opcode, previous and again, esc, rrb)
            case _:
                taken = True
        if taken:
            self._taken.append((operation, values[0]))
        return results


_ACTIONS = {
    Kind.COMPUTE: Engine._compute,
    Kind.COMPARE: Engine._compare,
    Kind.LOAD: Engine._load,
    Kind.STORE: Engine._store,
    Kind.CLEAR: Engine._clear,
    Kind.BRANCH: Engine._branch,
    Kind.TRAP: Engine._trap,
}


def writer_mark(program: Program, index: int, operation: Operation) -> int:
    """How the state's third plane names an operation of the bundle at `index`."""
    return index * program.machine.issue + program.bundles[index].operations.index(operation)


def _loop_branch(opcode: Opcode, go: bool, esc: int, rrb: int) -> tuple[bool, Results]:
    """Whether BRF or BRW is taken, and the stage predicate, ESC and RRB that it writes."""
    proceed, ramp_down, stop = (direction == "b" for direction in opcode.directions)
    rotated = signed_double_word(rrb - 1)
    if go:
        return proceed, (1, None, rotated)
    if esc < 0:
        return stop, (None, None, None)
    return ramp_down if esc else stop, (0, esc - 1, rotated)


def _address(opcode: Opcode, values: list[int]) -> tuple[int, int | None]:
    """The address accessed, and what a post-increment makes of it."""
    if opcode.addressing is Addressing.OFFSET:
        return values[0] + values[1], None
    if opcode.addressing is Addressing.POST_INCREMENT:
        return values[0], signed_double_word(values[0] + values[-1])
    return values[0], None


def _identical(first: Value, second: Value) -> bool:
    return float_bits(first) == float_bits(second) if isinstance(first, float) else first == second
