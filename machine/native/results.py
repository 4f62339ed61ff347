"""The two phases of a bundle in native code: what each operation gives, then the writes.

A guard becomes a select, never a branch, so the host's predictor sees only the guest's branches.
"""

from __future__ import annotations

from enum import Enum, auto
from typing import NamedTuple

from machine import effects
from machine.description import Machine
from machine.memory import CODE_BASE
from machine.native import arithmetic
from machine.native.accesses import Accesses
from machine.native.code import Code, Value
from machine.native.registers import Registers
from machine.opcode import Action, Addressing, File, Kind
from machine.program import CONSTANTS, ESC, LC, Operation, Register


class Merge(Enum):
    REPLACE = auto()
    SET = auto()  # A wired OR.
    CLEAR = auto()  # A wired AND.


class Result(NamedTuple):
    value: Value
    happens: Value  # A predicate.
    merge: Merge = Merge.REPLACE


class Write(NamedTuple):
    register: Register
    result: Result
    operation: Operation
    place: int  # Among the operation's outputs.
    mapped: range | None  # What is proved of it as an address.


class Results:
    def __init__(
        self, code: Code, registers: Registers, accesses: Accesses, machine: Machine
    ) -> None:
        self._code, self._registers, self._accesses = code, registers, accesses
        self._machine = machine

    def issue(self, operation: Operation, bundle: int) -> list[Write]:
        """Carry out the operation but for its writes to registers. BRF and BRW come later."""
        if operation.opcode.directions:
            return []
        outputs = effects.outputs(operation, self._machine)
        results = self._results(operation, bundle, len(outputs))
        return [
            Write(register, result, operation, place, self._accesses.after_step(operation, place))
            for place, (register, result) in enumerate(zip(outputs, results, strict=True))
            if register not in CONSTANTS
        ]

    def commit(self, write: Write) -> None:
        code, registers = self._code, self._registers
        register, (value, happens, merge) = write.register, write.result
        self._accesses.written(register, write.mapped)
        if register.file is File.FPR:
            if happens == 1:
                return registers.write_float(register, value)
            value = code.as_bits(value)
        if merge is Merge.SET:
            value = code.binary("or", registers.bits(register), happens)
        elif merge is Merge.CLEAR:
            value = code.binary("and", registers.bits(register), code.binary("xor", happens, 1))
        elif happens != 1:
            value = code.select(code.is_set(happens), value, registers.bits(register))
        return registers.write_bits(register, value)

    def _results(self, operation: Operation, bundle: int, count: int) -> list[Result]:
        code, registers, opcode = self._code, self._registers, operation.opcode
        if opcode.kind is Kind.BRANCH:
            return self._branch(operation, bundle) if count else []
        guard, values = registers.bits(operation.guard), list[Value]()
        if opcode.kind is Kind.COMPARE:
            sources = [registers.read(source) for source in operation.sources]
            holds = code.both(guard, code.number(arithmetic.condition(code, opcode, sources)))
            return [self._act(action, guard, holds) for action in opcode.actions]
        if opcode.kind is Kind.COMPUTE:
            values = [
                arithmetic.compute(code, opcode, list(map(registers.read, operation.sources)))
            ]
        elif opcode.kind is Kind.CLEAR:
            values = [0] * count
        elif opcode.kind is Kind.LOAD:
            values = [self._accesses.load(operation, bundle)]
        else:
            self._accesses.store(operation, bundle)
        if opcode.addressing is Addressing.POST_INCREMENT:
            base, step = operation.sources[0], operation.sources[-1]
            values.append(code.binary("add", registers.bits(base), registers.bits(step)))
        return [Result(value, guard) for value in values]

    def _act(self, action: Action, guard: Value, holds: Value) -> Result:
        """`holds` is the guard and the condition; its complement is taken within the guard."""
        inverted = action.complemented != (action.style == "a")
        value = self._code.binary("xor", holds, guard) if inverted else holds
        if action.style in "uc":
            return Result(value, 1 if action.style == "u" else guard)
        return Result(value, value, Merge.SET if action.style == "o" else Merge.CLEAR)

    def go(self, branch: Operation) -> Value:
        """The predicate: does BRF or BRW start another iteration?"""
        code, registers = self._code, self._registers
        if branch.opcode.mnemonic == "brf":
            return code.number(code.compare("sgt", registers.bits(LC), 0))
        return code.both(*map(registers.bits, branch.sources[1:]))

    def _branch(self, branch: Operation, bundle: int) -> list[Result]:
        code, bits, mnemonic = self._code, self._registers.bits, branch.opcode.mnemonic
        if mnemonic == "brl":
            return [Result(CODE_BASE + bundle + 1, bits(branch.guard))]
        return [Result(code.binary("sub", bits(LC), self.taken(branch)), 1)]

    def taken(self, branch: Operation) -> Value:
        """The predicate: is the branch taken?"""
        code, bits, opcode = self._code, self._registers.bits, branch.opcode
        if opcode.directions:
            proceed, ramp_down, stop = (int(direction == "b") for direction in opcode.directions)
            ending = code.select(code.compare("sgt", bits(ESC), 0), ramp_down, stop)
            return code.select(code.is_set(self.go(branch)), proceed, ending)
        holds: Value = 1
        if opcode.mnemonic == "brct":
            holds = bits(branch.sources[1])
        elif opcode.mnemonic == "brcf":
            holds = code.binary("xor", bits(branch.sources[1]), 1)
        elif opcode.mnemonic == "brlc":
            holds = code.number(code.compare("ne", bits(LC), 0))
        return code.both(bits(branch.guard), holds)
