"""The program's memory: one block of bytes that the engines, the traps and the IR all share.

    0          stack_limit      stack_top = data_start     heap_start        size
    | unmapped | stack (grows down) <--- | static data     | heap --->       |

The stack grows towards the unmapped addresses, so one range check catches null pointers, wild
pointers and stack overflow alike. Code is not in memory: its addresses start at `CODE_BASE`.
"""

from __future__ import annotations

import mmap
import struct
from collections.abc import Sequence
from typing import Any

from machine.arithmetic import DOUBLE_WORD_MASK, to_single
from machine.faults import Fault, Status
from machine.source import InputError

DEFAULT_SIZE = 256 << 20
MIN_SIZE = 64 << 10
MAX_SIZE = 1 << 30
MAX_STACK_SIZE = 15 << 20
DATA_START = 0x100_0000  # The same for every size, so that the assembler can fix addresses.
CODE_BASE = 0x4000_0000
NULL_PAGE = 0x1_0000  # An address this near to zero is taken to come from a null pointer.

_LAYOUTS = {letter: struct.Struct("<" + letter) for letter in "bBhHiIqQfd"}


class AccessFault(Fault):
    """A read or write outside the program's memory."""

    def __init__(self, action: str, address: int, count: int) -> None:
        cause = "null dereference" if abs(address) < NULL_PAGE else "bad address"
        amount = f"{count} byte" + "s" * (count != 1)
        self.access = f"{action} of {amount} at {address & DOUBLE_WORD_MASK:#x}"
        self.address = address
        super().__init__(Status.BAD_ADDRESS, f"{cause}: {self.access}")

    def __reduce__(self) -> tuple[Any, ...]:
        return Fault, (self.status, self.message, self.position)


class Memory:
    """Zero-filled, little-endian and paid for only where it is touched."""

    def __init__(self, size: int = DEFAULT_SIZE) -> None:
        """`size` bytes are usable; a quarter of them, up to `MAX_STACK_SIZE`, are the stack."""
        if not MIN_SIZE <= size <= MAX_SIZE:
            raise InputError.at(None, f"the memory must be from 64 KiB to 1 GiB, not {size} bytes")
        self.stack_top = self.data_start = self.heap_start = DATA_START
        self.stack_limit = DATA_START - min(size // 64 * 16, MAX_STACK_SIZE)
        self.size = min(self.stack_limit + size, CODE_BASE)  # One past the highest address.
        try:
            self.bytes = mmap.mmap(-1, self.size, access=mmap.ACCESS_COPY)
        except OSError as error:
            message = f"cannot reserve {size} bytes of memory: {error.strerror}"
            raise InputError.at(None, message) from None

    def check(self, action: str, address: int, count: int) -> None:
        """Raise unless the `count` bytes at `address` are mapped."""
        if count and not (count > 0 and self.stack_limit <= address <= self.size - count):
            raise AccessFault(action, address, count)

    def load(self, address: int, format: str) -> Any:
        """The number at `address`; `format` is its letter in the `struct` module."""
        layout = _LAYOUTS[format]
        if not self.stack_limit <= address <= self.size - layout.size:
            raise AccessFault("read", address, layout.size)
        return layout.unpack_from(self.bytes, address)[0]

    def store(self, address: int, format: str, value: Any) -> None:
        """An integer is truncated to fit, and a float rounded."""
        count = _LAYOUTS[format].size
        if not self.stack_limit <= address <= self.size - count:
            raise AccessFault("write", address, count)
        if format == "f":
            value = to_single(value)
        elif format != "d":
            format, value = format.upper(), value & ((1 << 8 * count) - 1)
        _LAYOUTS[format].pack_into(self.bytes, address, value)

    def read(self, address: int, count: int) -> bytes:
        self.check("read", address, count)
        return self.bytes[address : address + count]

    def write(self, address: int, data: bytes | bytearray) -> None:
        self.check("write", address, len(data))
        self.bytes[address : address + len(data)] = data

    def read_string(self, address: int) -> bytes:
        """The bytes from `address` up to the first NUL."""
        self.check("read", address, 1)
        end = self.bytes.find(b"\0", address)
        if end < 0:
            raise AccessFault("read", self.size, 1)
        return self.bytes[address:end]

    def place_arguments(self, argv: Sequence[str]) -> tuple[int, int]:
        """Put C's `argv` at the top of the stack; return the stack pointer and its address."""
        strings = [argument.encode("utf-8", "surrogateescape") + b"\0" for argument in argv]
        address = self.stack_top - sum(map(len, strings))
        table = (address - 8 * (len(strings) + 1)) & -16
        if table < self.stack_limit:
            raise InputError.at(None, "the program's arguments do not fit on its stack")
        for index, string in enumerate(strings):
            self.store(table + 8 * index, "q", address)
            self.write(address, string)
            address += len(string)
        return table, table
