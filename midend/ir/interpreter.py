"""Runs the IR one operation after another: the meaning that every pass must keep.

The interpreter owns memory, calls and single operations. What order a function's operations run
in is the business of its form: `run_blocks` does that for the CFG and the predicated form, and
FGSA and RFPF bring their own.
"""

from __future__ import annotations

import io
import sys
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from machine.faults import Fault, ProgramExit, Status
from machine.memory import CODE_BASE, DEFAULT_SIZE, Memory
from machine.opcode import Addressing, Kind, Value
from machine.source import Position
from machine.traps.host import Host
from midend.ir import opcodes
from midend.ir.code import Function, Module, Op, Routine
from midend.ir.operands import CONSTANT_REGS, Local, Operand, Reg, Symbol
from midend.ir.rotation import clear_rotating_predicates, loop_branch

DEFAULT_MAX_OPERATIONS = 50_000_000
_STACK_ALIGNMENT = 16
# The least stack that a call takes; it bounds the depth of the interpreter's own recursion.
_CALL_BYTES = 48
_PYTHON_FRAMES_PER_CALL = 8

BodyRunner = Callable[[Any, "Activation"], Value | None]


class Activation:
    """One call of a function: its registers and its frame."""

    __slots__ = ("_slots", "interpreter", "values")

    def __init__(
        self, interpreter: Interpreter, routine: Routine, arguments: Sequence[Value]
    ) -> None:
        self.interpreter = interpreter
        self.values: dict[Reg, Value] = dict(zip(routine.params, arguments, strict=False))
        self.values.update(CONSTANT_REGS)
        self._slots = {
            name: interpreter.push(slot.size, slot.alignment)
            for name, slot in routine.slots.items()
        }

    def read(self, operand: Operand) -> Any:
        if isinstance(operand, Reg):
            return self.values.get(operand, 0)
        if isinstance(operand, Symbol):
            return self.interpreter.addresses[operand.name] + operand.offset
        if isinstance(operand, Local):
            return self._slots[operand.name] + operand.offset
        return operand.value

    def write(self, dest: Reg, value: Value) -> None:
        if dest not in CONSTANT_REGS:
            self.values[dest] = value

    def execute(self, op: Op) -> None:
        """Run any operation but a branch, heeding its guard."""
        enabled = op.guard is None or bool(self.values.get(op.guard))
        if op.opcode.kind is Kind.COMPARE:
            condition = enabled and bool(self.perform(op, list(map(self.read, op.sources)))[0])
            for dest, action in zip(op.dests, op.opcode.actions, strict=True):
                if (value := action.outcome(enabled, condition)) is not None:
                    self.write(dest, value)
        elif op.opcode.kind is Kind.CLEAR and op.opcode.name.endswith("rotating"):
            if enabled:
                clear_rotating_predicates(self.values)
        elif enabled:
            results = self.perform(op, list(map(self.read, op.sources)))
            for dest, result in zip(op.dests, results, strict=False):
                self.write(dest, result)

    def perform(self, op: Op, sources: Sequence[Any]) -> Sequence[Value]:
        """Count the operation and give its results for these source values, ignoring its guard."""
        interpreter, meaning = self.interpreter, op.opcode.meaning
        interpreter.executed[op.opcode.name] += 1
        try:
            return (meaning(*sources),) if meaning else interpreter.act(op, sources)
        except Fault as fault:
            fault.position = fault.position or op.position
            raise


class Interpreter:
    """The state of a running program, but for the registers."""

    def __init__(
        self,
        module: Module[Any],
        run_body: BodyRunner,
        memory: Memory,
        host: Host,
        max_operations: int,
    ) -> None:
        self.module, self.memory, self.host = module, memory, host
        self.executed: Counter[str] = Counter()  # Operations that were not nullified, by name.
        self.branches: Counter[tuple[Op, int]] = Counter()  # By index of the target; -1: not taken.
        self.stack_pointer = memory.stack_top
        self.addresses = {name: CODE_BASE + index for index, name in enumerate(module.functions)}
        self._functions = {self.addresses[name]: body for name, body in module.functions.items()}
        self._run_body = run_body
        self._max_operations = self._budget = max_operations
        self._load_data()

    def _load_data(self) -> None:
        memory, end = self.memory, self.memory.data_start
        for data in self.module.data.values():
            self.addresses[data.name] = end = end + -end % data.alignment
            end += max(data.size, 1)
        if end > memory.size:
            raise Fault(Status.CANNOT_START, "the static data does not fit; raise --memory")
        memory.heap_start = end
        for data in self.module.data.values():
            start = self.addresses[data.name]
            memory.write(start, bytes(data.contents))
            for offset, symbol in data.relocations.items():
                memory.store(start + offset, "q", self.addresses[symbol.name] + symbol.offset)

    def spend(self, operations: int, position: Position | None) -> None:
        """Charge work against the limit. A form calls this at least once in every loop."""
        self._budget -= operations
        if self._budget < 0:
            message = f"the program was still running after {self._max_operations:,} operations"
            raise Fault(Status.CYCLE_LIMIT, message, position)

    def push(self, size: int, alignment: int = _STACK_ALIGNMENT) -> int:
        address = self.stack_pointer - size
        self.stack_pointer = address - address % max(alignment, _STACK_ALIGNMENT)
        if size < 0 or self.stack_pointer < self.memory.stack_limit:
            raise Fault(Status.BAD_ADDRESS, "stack overflow")
        return self.stack_pointer

    def call(self, address: int, arguments: Sequence[Value]) -> Value:
        routine = self._functions.get(address)
        if routine is None:
            raise Fault(Status.BAD_ADDRESS, f"call of {address:#x}, which is not a function")
        callers_stack = self.stack_pointer
        self.push(_CALL_BYTES)
        result = self._run_body(routine, Activation(self, routine, arguments))
        self.stack_pointer = callers_stack
        return 0 if result is None else result

    def act(self, op: Op, sources: Sequence[Any]) -> Sequence[Value]:
        """Perform an operation that is more than a function of its sources."""
        opcode, kind = op.opcode, op.opcode.kind
        if kind is Kind.LOAD or kind is Kind.STORE:
            return self._access(op, sources)
        if kind is Kind.CALL:
            return (self.call(sources[0], sources[1:]),)
        if kind is Kind.TRAP:
            result = self.host.call(opcode.trap, sources)
            return () if result is None else (result,)
        if opcode is opcodes.ALLOCA:
            self.push(sources[0])
        elif opcode is opcodes.STACKRESTORE:
            self.stack_pointer = sources[0]
        elif opcode is not opcodes.STACKSAVE:
            raise Fault(Status.MACHINE_RULE, f"{opcode} runs only on the simulator")
        return (self.stack_pointer,)

    def _access(self, op: Op, sources: Sequence[Any]) -> Sequence[Value]:
        opcode = op.opcode
        has_offset = opcode.addressing is Addressing.OFFSET
        address = sources[0] + sources[1] if has_offset else sources[0]
        stepped = (address + sources[-1],) if opcode.addressing is Addressing.POST_INCREMENT else ()
        if opcode.kind is Kind.STORE:
            self.memory.store(address, opcode.format, sources[2 if has_offset else 1])
            return stepped
        try:
            return (self.memory.load(address, opcode.format), *stepped)
        except Fault:
            if not opcode.speculative:
                raise
            return (0.0 if opcode.results[0] == "F" else 0, *stepped)


def run_blocks(function: Function, activation: Activation) -> Value | None:
    """Run a function in the CFG or the predicated form."""
    block = function.entry
    interpreter = activation.interpreter
    while True:
        interpreter.spend(len(block.ops), block.terminator.position)
        for op in block.ops:
            if op.opcode.kind is not Kind.BRANCH:
                activation.execute(op)
            elif op.guard is not None and not activation.read(op.guard):
                interpreter.branches[op, -1] += 1
            elif op.opcode is opcodes.RET:
                return activation.read(op.sources[0]) if op.sources else None
            else:
                choice = _choose_target(op, function, activation)
                interpreter.branches[op, choice] += 1
                block = function.blocks[op.targets[choice]]
                break


def _choose_target(branch: Op, function: Function, activation: Activation) -> int:
    if branch.opcode is opcodes.JMP:
        return 0
    if branch.opcode is opcodes.BR:
        return 0 if activation.read(branch.sources[0]) else 1
    if branch.opcode.directions:
        return 0 if loop_branch(branch, activation.values, function) else 1
    if branch.opcode is opcodes.SWITCH:
        index: int = activation.read(branch.sources[0])
        if 0 <= index < len(branch.targets):
            return index
        raise Fault(Status.BAD_ADDRESS, f"switch has no case {index}", branch.position)
    raise Fault(Status.MACHINE_RULE, f"control reached '{branch.opcode}'", branch.position)


class Interpretation(NamedTuple):
    """How a run ended."""

    exit_code: int
    fault: Fault | None
    stdout: bytes  # Empty when the caller gave a stream for it.
    executed: Counter[str]
    branches: Counter[tuple[Op, int]]


def interpret(
    module: Module[Any],
    run_body: BodyRunner = run_blocks,
    *,
    argv: Sequence[str] = ("program",),
    stdin: BinaryIO | None = None,
    stdout: BinaryIO | None = None,
    stderr: BinaryIO | None = None,
    directory: Path | None = None,
    memory_size: int = DEFAULT_SIZE,
    max_operations: int = DEFAULT_MAX_OPERATIONS,
) -> Interpretation:
    """Run a whole program, whose functions `run_body` knows how to execute."""
    memory, captured = Memory(memory_size), io.BytesIO()
    streams = (stdin or io.BytesIO(), stdout or captured, stderr or io.BytesIO())
    host = Host(memory, *streams, directory)
    interpreter = Interpreter(module, run_body, memory, host, max_operations)
    interpreter.stack_pointer, argv_address = memory.place_arguments(argv)

    recursion_limit = sys.getrecursionlimit()
    deepest_call = (memory.stack_top - memory.stack_limit) // _CALL_BYTES
    sys.setrecursionlimit(recursion_limit + deepest_call * _PYTHON_FRAMES_PER_CALL)
    fault = None
    try:
        if module.entry not in module.functions:
            raise Fault(Status.CANNOT_START, "the program has no function 'main' to start from")
        entry = interpreter.addresses[module.entry]
        result = interpreter.call(entry, (len(argv), argv_address))
        exit_code = 0 if isinstance(result, float) else int(result) & 0xFF
    except ProgramExit as stop:
        exit_code = stop.status
    except Fault as stop:
        fault, exit_code = stop.with_traceback(None), stop.status
    finally:
        sys.setrecursionlimit(recursion_limit)
        host.close()
    return Interpretation(
        exit_code, fault, captured.getvalue(), interpreter.executed, interpreter.branches
    )
