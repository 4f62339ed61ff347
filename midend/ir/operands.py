"""What an operation reads and writes: registers and literals."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

from machine.arithmetic import float_bits
from machine.opcode import CONTROL_NAMES, File

_FILES = tuple(File)


class Reg(int):
    """A register. Virtual ones come from `Routine.new_reg`, the machine's from `physical`.

    A register is its number, so the sets and dictionaries of every analysis hash it at full speed
    and iterate in the same order on every run. Virtual numbers are positive, physical negative.
    """

    file: File
    name: str  # The C variable that it holds, if any: only a help to the reader.
    index: int | None  # Its place in the machine's file; None while virtual.
    rotating: bool

    def __new__(
        cls,
        number: int,
        file: File,
        name: str = "",
        index: int | None = None,
        rotating: bool = False,
    ) -> Reg:
        reg = super().__new__(cls, number)
        reg.file, reg.name, reg.index, reg.rotating = file, name, index, rotating
        return reg

    def __deepcopy__(self, memo: object) -> Reg:
        return self

    def __repr__(self) -> str:
        if self.index is None:
            virtual = f"{self.file}{int(self)}"
            return f"{self.name}.{virtual}" if self.name else virtual
        return f"${self.machine_name}"

    @property
    def machine_name(self) -> str:
        """The spelling of a physical register in assembly."""
        if self.name:
            return self.name
        return f"{self.file}[{self.index}]" if self.rotating else f"{self.file}{self.index}"


@cache
def physical(file: File, index: int, rotating: bool = False) -> Reg:
    """The machine's own register."""
    number = -2 - ((2 * index + rotating) * len(_FILES) + _FILES.index(file))
    return Reg(number, file, CONTROL_NAMES[index] if file is File.CR else "", index, rotating)


# These read as constants, and what is written to them is dropped.
FALSE = physical(File.PR, 0)
TRUE = physical(File.PR, 1)
ZERO = physical(File.GPR, 0)
FLOAT_ZERO = physical(File.FPR, 0)
FLOAT_ONE = physical(File.FPR, 1)
CONSTANT_REGS: dict[Reg, int | float] = {
    FALSE: 0,
    TRUE: 1,
    ZERO: 0,
    FLOAT_ZERO: 0.0,
    FLOAT_ONE: 1.0,
}


@dataclass(frozen=True, slots=True)
class Imm:
    """An integer, as a signed 64-bit value."""

    value: int

    def __repr__(self) -> str:
        return str(self.value)


@dataclass(frozen=True, slots=True, eq=False)
class FloatImm:
    """A float. Two are equal when their bits are, so 0.0 differs from -0.0 and NaN is itself."""

    value: float

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FloatImm) and float_bits(self.value) == float_bits(other.value)

    def __hash__(self) -> int:
        return float_bits(self.value)

    def __repr__(self) -> str:
        negative_nan = self.value != self.value and float_bits(self.value) < 0
        return "-nan" if negative_nan else repr(self.value)


@dataclass(frozen=True, slots=True)
class Symbol:
    """The address of static data or of a function, plus an offset."""

    name: str
    offset: int = 0

    def __repr__(self) -> str:
        return f"@{self.name}{self.offset:+}" if self.offset else f"@{self.name}"


@dataclass(frozen=True, slots=True)
class Local:
    """The address of a slot in the running function's frame, plus an offset."""

    name: str
    offset: int = 0

    def __repr__(self) -> str:
        return f"%{self.name}{self.offset:+}" if self.offset else f"%{self.name}"


Literal = Imm | FloatImm | Symbol | Local
Operand = Reg | Literal


def file_of(operand: Operand) -> File:
    """The file of the register that holds, or could hold, this operand."""
    if isinstance(operand, Reg):
        return operand.file
    return File.FPR if isinstance(operand, FloatImm) else File.GPR


def constant_value(operand: Operand) -> int | float | None:
    """The number that an operand always stands for, if it is known before the program is loaded."""
    if isinstance(operand, Reg):
        return CONSTANT_REGS.get(operand)
    return operand.value if isinstance(operand, Imm | FloatImm) else None


def constant(value: int | float, file: File) -> Operand:
    """The operand that stands for `value` in place of a register of `file`."""
    if file is File.PR:
        return TRUE if value else FALSE
    return FloatImm(value) if file is File.FPR else Imm(int(value))
