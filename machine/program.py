"""An assembled program: bundles of operations, static data and the names of both."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from machine.description import Machine
from machine.opcode import CONTROL_NAMES, File, Opcode
from machine.source import Position


class Register(NamedTuple):
    file: File
    number: int
    rotating: bool = False

    def __str__(self) -> str:
        if self.file is File.CR:
            return CONTROL_NAMES[self.number]
        return f"{self.file}[{self.number}]" if self.rotating else f"{self.file}{self.number}"


LC, ESC, RRB = (Register(File.CR, number) for number in range(len(CONTROL_NAMES)))
STACK_POINTER = Register(File.GPR, 1)
# These always read the same, and what is written to them is dropped.
CONSTANTS: Mapping[Register, int | float] = {
    Register(File.GPR, 0): 0,
    Register(File.FPR, 0): 0.0,
    Register(File.FPR, 1): 1.0,
    Register(File.PR, 0): 0,
    Register(File.PR, 1): 1,
}

Operand = Register | int


class Operation(NamedTuple):
    opcode: Opcode
    dests: tuple[Register, ...]
    sources: tuple[Operand, ...]
    guard: Register | None
    text: str
    position: Position  # Its line of source if a comment gives one, else its line of assembly.


class Bundle(NamedTuple):
    """What issues in one cycle. Its address is `CODE_BASE` plus its index in the program."""

    operations: tuple[Operation, ...]
    line: int  # In the assembly.
    function: str
    labels: tuple[str, ...]
    notes: tuple[str, ...]  # The comment lines just before it.


class Program(NamedTuple):
    machine: Machine
    path: str
    bundles: Sequence[Bundle]
    symbols: Mapping[str, int]  # The address of every label.
    functions: Mapping[str, range]  # The indices of each one's bundles.
    entry: int  # The index of the first bundle to run.
    data: Sequence[tuple[int, bytes]]  # By address; what lies between is zero.
    data_end: int

    def position(self, index: int) -> Position:
        """Where the bundle at `index` comes from: a line of source if it has one."""
        bundle = self.bundles[index]
        positions = (op.position for op in bundle.operations if op.position.file != self.path)
        return next(positions, Position(self.path, bundle.line))
