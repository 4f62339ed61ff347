"""The calling convention: which registers carry arguments, and which a callee must preserve."""

from __future__ import annotations

from collections.abc import Iterable

from machine.description import Machine
from machine.opcode import File, Kind
from midend.analysis.graph import strong_components
from midend.ir.code import Function, Module, Op
from midend.ir.opcodes import opcode
from midend.ir.operands import Reg, Symbol, physical

STACK_POINTER = physical(File.GPR, 1)
LINK = physical(File.BTR, 0)
STACK_ALIGNMENT = 16
CELL = 8  # The bytes of a stack argument or a spilled register.
# The operations that move a whole register to and from such a cell. None takes a predicate.
STORE = {File.GPR: opcode("sg.d"), File.FPR: opcode("fsg.d"), File.BTR: opcode("bsave")}
LOAD = {File.GPR: opcode("lg.d"), File.FPR: opcode("flg.d"), File.BTR: opcode("brestore")}
FILES = (File.GPR, File.FPR, File.PR, File.BTR)
# Registers below these are constants or the stack pointer.
FIRST_FREE = {File.GPR: 2, File.FPR: 2, File.PR: 2, File.BTR: 0}
# The frame slot that holds the arguments which did not fit in registers.
ARGUMENT_SLOT = ".arguments"
_MOST_ARGUMENT_REGISTERS = 8

# A set of machine registers: for each file, a bit vector of indices.
RegisterSet = dict[File, int]


class Convention:
    def __init__(self, machine: Machine) -> None:
        self.usable: RegisterSet = {}
        self.scratch: RegisterSet = {}  # A callee may overwrite these; it preserves the rest.
        self._argument_count: dict[File, int] = {}
        for file in FILES:
            size, first = machine.static[file], FIRST_FREE[file]
            preserved = 3 * size // 8 if file in (File.GPR, File.FPR) else 0
            self.usable[file] = (1 << size) - (1 << first)
            self.scratch[file] = (1 << size - preserved) - (1 << first)
            self._argument_count[file] = min(_MOST_ARGUMENT_REGISTERS, (size - first) // 2)
        # Only a function whose stack pointer moves sets it aside.
        self.frame_pointer = physical(File.GPR, machine.static[File.GPR] - 1)

    def argument_places(self, files: Iterable[File]) -> list[Reg | int]:
        """Each argument's register, or else its offset from the caller's stack pointer."""
        places: list[Reg | int] = []
        taken, offset = dict.fromkeys(FILES, 0), 0
        for file in files:
            if taken[file] < self._argument_count[file]:
                places.append(physical(file, FIRST_FREE[file] + taken[file]))
                taken[file] += 1
            else:
                offset -= CELL
                places.append(offset)
        return places

    def is_preserved(self, reg: Reg) -> bool:
        """Must a function that writes this machine register put its value back?"""
        return holds(self.usable, reg) and not holds(self.scratch, reg)


def holds(registers: RegisterSet, reg: Reg) -> bool:
    if reg.index is None or reg.rotating:
        return False
    return bool(registers.get(reg.file, 0) >> reg.index & 1)


def result_register(file: File) -> Reg:
    return physical(file, 2)


def moves_stack_pointer(function: Function) -> bool:
    """Does it have variable-length arrays?"""
    return any(op.opcode.kind is Kind.STACK for op in function.ops())


def callee_of(call: Op) -> str:
    """The name of the function called, or "" for a call through a pointer."""
    target = call.sources[0]
    return target.name if isinstance(target, Symbol) else ""


def callees_first(module: Module[Function]) -> list[list[Function]]:
    """The groups of functions that call each other by name, each after the groups that it calls."""
    calls = {
        name: [callee_of(op) for op in function.ops() if op.opcode.kind is Kind.CALL]
        for name, function in module.functions.items()
    }
    components = reversed(strong_components(calls))
    return [[module.functions[name] for name in reversed(group)] for group in components]
