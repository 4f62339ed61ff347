"""LLVM IR, written as text: llvmlite's own builder takes ten times as long.

A value is a name such as `%7`, or a Python integer. Guest registers, predicates too, are `i64`;
a `Condition` is an `i1`.
"""

from __future__ import annotations

import ctypes
import mmap

Value = str | int
Condition = str
ALWAYS: Condition = "true"


def address_of(buffer: memoryview | mmap.mmap) -> int:
    """Where a buffer lies in the host's memory. Its owner must outlive the code that uses this."""
    return ctypes.addressof(ctypes.c_char.from_buffer(buffer))


def pointer_to(address: int) -> str:
    return f"inttoptr (i64 {address} to ptr)"


class Code:
    """The body of one function."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.do = self.lines.append
        self._labels = 0

    def value(self, instruction: str) -> str:
        name = f"%v{len(self.lines)}"
        self.lines.append(f"{name} = {instruction}")
        return name

    def label(self) -> str:
        self._labels += 1
        return f"b{self._labels}"

    def binary(self, operator: str, left: Value, right: Value) -> str:
        return self.value(f"{operator} i64 {left}, {right}")

    def offset(self, value: Value, amount: int) -> Value:
        if isinstance(value, int):
            return (value + amount + (1 << 63)) % (1 << 64) - (1 << 63)
        return self.binary("add", value, amount) if amount else value

    def compare(self, relation: str, left: Value, right: Value) -> Condition:
        return self.value(f"icmp {relation} i64 {left}, {right}")

    def is_set(self, value: Value) -> Condition:
        return ALWAYS if value == 1 else self.compare("ne", value, 0)

    def number(self, condition: Condition) -> Value:
        return 1 if condition == ALWAYS else self.value(f"zext i1 {condition} to i64")

    def both(self, left: Value, right: Value) -> Value:
        """The conjunction of two predicates."""
        return right if left == 1 else left if right == 1 else self.binary("and", left, right)

    def select(self, condition: Condition, chosen: Value, otherwise: Value) -> Value:
        if condition == ALWAYS or chosen == otherwise:
            return chosen
        return self.value(f"select i1 {condition}, i64 {chosen}, i64 {otherwise}")

    def load(self, pointer: str) -> str:
        return self.value(f"load i64, ptr {pointer}")

    def store(self, pointer: str, value: Value) -> None:
        self.do(f"store i64 {value}, ptr {pointer}")

    def increase(self, pointer: str, amount: Value) -> str:
        total = self.binary("add", self.load(pointer), amount)
        self.store(pointer, total)
        return total

    def as_float(self, bits: Value) -> str:
        return self.value(f"bitcast i64 {bits} to double")

    def as_bits(self, real: Value) -> str:
        return self.value(f"bitcast double {real} to i64")
