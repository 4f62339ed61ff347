"""The text of one LLVM function, and the spelling of C's types and constants in it."""

from __future__ import annotations

import struct
from collections.abc import Collection

from frontend.tree.nodes import Label
from frontend.tree.types import (
    FloatType,
    FunctionType,
    IntegerType,
    Type,
    VoidType,
    is_aggregate,
)


def llvm_type(type: Type) -> str:
    """The type of a value. That of an aggregate is its address."""
    if isinstance(type, IntegerType):
        return f"i{type.bits}"
    if isinstance(type, FloatType):
        return "float" if type.size == 4 else "double"
    return "void" if isinstance(type, VoidType) else "ptr"


def result_type(signature: FunctionType) -> str:
    return "void" if is_aggregate(signature.result) else llvm_type(signature.result)


def parameter_types(signature: FunctionType) -> list[str]:
    """An aggregate result's address comes first, and that of the variadic arguments last."""
    fixed = [llvm_type(parameter) for parameter in signature.parameters]
    return ["ptr"] * is_aggregate(signature.result) + fixed + ["ptr"] * signature.is_variadic


def is_signed(type: Type) -> bool:
    return isinstance(type, IntegerType) and type.signed


def float_literal(value: float) -> str:
    return f"0x{struct.pack('>d', value).hex()}"


def global_name(name: str, hosted: Collection[str]) -> str:
    """The program's names get a prefix, so that none can be taken for one of the host's."""
    return f"@{name}" if name in hosted else f"@c.{name}"


class Builder:
    """Appends instructions. A block is always open: code after a jump gets an unreachable one."""

    def __init__(self) -> None:
        self._frame: list[str] = []
        self._lines: list[str] = []
        self._labels: dict[Label, str] = {}
        self._count = 0

    def fresh(self, stem: str) -> str:
        self._count += 1
        return f"%{stem}.{self._count}"

    def emit(self, instruction: str) -> None:
        self._lines.append(f"  {instruction}")

    def compute(self, instruction: str) -> str:
        name = self.fresh("v")
        self.emit(f"{name} = {instruction}")
        return name

    def reserve(self, size: int, alignment: int = 16, stem: str = "slot") -> str:
        """The address of new space in the frame."""
        name = self.fresh(stem)
        self._frame.append(f"  {name} = alloca [{max(size, 1)} x i8], align {alignment}")
        return name

    def load(self, type: str, address: str) -> str:
        return self.compute(f"load {type}, ptr {address}, align 1")

    def store(self, type: str, value: str, address: str) -> None:
        self.emit(f"store {type} {value}, ptr {address}, align 1")

    def offset(self, address: str, amount: int | str) -> str:
        return self.compute(f"getelementptr i8, ptr {address}, i64 {amount}") if amount else address

    def copy(self, target: str, source: str, size: int) -> None:
        self.emit(
            f"call void @llvm.memmove.p0.p0.i64(ptr {target}, ptr {source}, i64 {size}, i1 0)"
        )

    def resize(self, value: str, bits: int, wanted: int, signed: bool) -> str:
        if bits == wanted:
            return value
        how = "trunc" if wanted < bits else "sext" if signed else "zext"
        return self.compute(f"{how} i{bits} {value} to i{wanted}")

    def block_of(self, label: Label) -> str:
        if label not in self._labels:
            self._labels[label] = self.fresh("label")
        return self._labels[label]

    def enter(self, block: str) -> None:
        """Fall into `block`."""
        self.end(f"br label {block}", block)

    def end(self, terminator: str, following: str | None = None) -> None:
        self.emit(terminator)
        self._lines.append(f"{(following or self.fresh('dead'))[1:]}:")

    def finish(self, heading: str) -> str:
        return "\n".join([f"{heading} {{", *self._frame, *self._lines, "  unreachable", "}"])
