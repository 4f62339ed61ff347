"""Guest registers in native code.

Every write goes straight to the state, so native code can leave between any two bundles with
nothing to put back. A value that was just read or written is reused without a load.

Rotating registers are addressed from `WINDOW`, a pointer that each rotation lowers by one slot:
what was `r[j]` is then `r[j + 1]`, and only the value that wraps around has to move.
"""

from __future__ import annotations

from collections.abc import Mapping

from machine.native.code import Code, Value
from machine.opcode import File
from machine.program import CONSTANTS, Operand, Register
from machine.state import VALUE, WINDOW, WORD_BYTES, State

_INTEGER_CONSTANTS = {reg: value for reg, value in CONSTANTS.items() if isinstance(value, int)}


class Registers:
    def __init__(self, code: Code, state: State) -> None:
        self._code, self._state = code, state
        self._known: dict[Register, int] = dict(_INTEGER_CONSTANTS)
        self._bits: dict[Register, Value] = {}
        self._floats: dict[Register, Value] = {}
        self._pointers: dict[tuple[str, int], str] = {}
        self._window = ""

    def start_block(self) -> None:
        """LLVM's quick allocator spills whatever crosses a branch: a second load is cheaper."""
        self._bits, self._floats, self._pointers, self._window = {}, {}, {}, ""

    def assume(self, values: Mapping[Register, int]) -> None:
        """From here on, these are the only registers whose values are known."""
        self._known = {**values, **_INTEGER_CONSTANTS}

    def word(self, index: int, base: str = "%state") -> str:
        pointer = self._pointers.get((base, index))
        if pointer is None:
            pointer = self._code.value(f"getelementptr i8, ptr {base}, i64 {WORD_BYTES * index}")
            self._pointers[base, index] = pointer
        return pointer

    def pointer(self, register: Register, plane: int = VALUE) -> str:
        index = self._state.slot(register) + plane * self._state.plane
        return self.word(index, self._window_pointer() if register.rotating else "%state")

    def _window_pointer(self) -> str:
        self._window = self._window or self._code.value(f"load ptr, ptr {self.word(WINDOW)}")
        return self._window

    def known(self, operand: Operand) -> int | None:
        return operand if isinstance(operand, int) else self._known.get(operand)

    def bits(self, operand: Operand | None) -> Value:
        """The operand as an `i64`. No guard reads as true."""
        if operand is None or isinstance(operand, int):
            return 1 if operand is None else operand
        if operand in self._known:
            return self._known[operand]
        if operand not in self._bits:
            if operand in self._floats:
                self._bits[operand] = self._code.as_bits(self._floats[operand])
            else:
                self._bits[operand] = self._code.load(self.pointer(operand))
        return self._bits[operand]

    def read(self, operand: Operand) -> Value:
        """The operand in its own type: `double` from an FPR, else `i64`."""
        if isinstance(operand, int) or operand.file is not File.FPR:
            return self.bits(operand)
        if operand not in self._floats:
            if operand in self._bits:
                self._floats[operand] = self._code.as_float(self._bits[operand])
            else:
                self._floats[operand] = self._code.value(
                    f"load double, ptr {self.pointer(operand)}"
                )
        return self._floats[operand]

    def write_bits(self, register: Register, value: Value) -> None:
        self._forget(register)
        self._code.store(self.pointer(register), value)
        if isinstance(value, int):
            self._known[register] = value
        else:
            self._bits[register] = value

    def write_float(self, register: Register, value: Value) -> None:
        self._forget(register)
        self._code.do(f"store double {value}, ptr {self.pointer(register)}")
        self._floats[register] = value

    def _forget(self, register: Register) -> None:
        self._known.pop(register, None)
        self._bits.pop(register, None)
        self._floats.pop(register, None)

    def rotate(self, wrapping: Mapping[File, range]) -> None:
        if not wrapping:
            return
        code, state, old = self._code, self._state, self._window_pointer()
        for file, planes in wrapping.items():
            slots = state.rotating[file]
            for start in (plane * state.plane for plane in planes):
                top = code.load(self.word(start + slots[-1], old))
                code.store(self.word(start + slots[0] - 1, old), top)
        self._window = self.word(-1, old)
        code.do(f"store ptr {self._window}, ptr {self.word(WINDOW)}")
        for register in [*self._known, *self._bits, *self._floats]:
            if register.rotating:
                self._forget(register)
