"""The traps that end the program, grow its heap and write out dates."""

from __future__ import annotations

import struct
import time

from machine.arithmetic import unsigned_double_word, unsigned_word
from machine.faults import Fault, ProgramExit, Status
from machine.memory import Memory
from machine.traps.errors import CallError, ErrorNumber

_HEAP_ALIGNMENT = 16
_LONGEST_QUOTATION = 500
_STRUCT_TM = struct.Struct("<9i4xqq")


class Process:
    def __init__(self, memory: Memory, errno: ErrorNumber) -> None:
        self._memory = memory
        self._errno = errno
        self._heap_bytes = 0

    def exit(self, status: int) -> None:
        raise ProgramExit(status)

    def abort(self) -> None:
        raise Fault(Status.ABORT, "the program called abort")

    def assert_fail(self, test: int, file: int, line: int, function: int) -> None:
        place = f"{self._quote(function)} ({self._quote(file)}:{unsigned_word(line)})"
        raise Fault(Status.ABORT, f"assertion failed in {place}: {self._quote(test)}")

    def bad_free(self, address: int) -> None:
        raise Fault(
            Status.ABORT,
            f"cannot free {unsigned_double_word(address):#x}: it is already free, did not come "
            "from malloc, or a write ran into it from the block before",
        )

    def sbrk(self, size: int) -> int:
        """The address of `size` more bytes of heap."""
        start = (self._memory.heap_start + _HEAP_ALIGNMENT - 1) & -_HEAP_ALIGNMENT
        address = start + self._heap_bytes
        if not 0 <= size <= self._memory.size - address:
            raise CallError("ENOMEM")
        self._heap_bytes += size
        return address

    def bind_errno(self, address: int) -> None:
        self._errno.bind(address)

    def strftime(self, address: int, size: int, format: int, parts: int) -> int:
        fields = _STRUCT_TM.unpack(self._memory.read(parts, _STRUCT_TM.size))
        second, minute, hour, day, month, year, weekday, year_day, summer, offset, zone = fields
        date = (year + 1900, month + 1, day, hour, minute, second, (weekday - 1) % 7, year_day + 1)
        moment = time.struct_time((*date, summer, self._quote(zone) if zone else "UTC", offset))
        try:
            text = time.strftime(self._memory.read_string(format).decode("latin-1"), moment)
            data = text.encode("latin-1")
        except (ValueError, OverflowError):
            return 0
        if len(data) >= unsigned_double_word(size):
            return 0
        self._memory.write(address, data + b"\0")
        return len(data)

    def _quote(self, address: int) -> str:
        text = self._memory.read_string(address)[:_LONGEST_QUOTATION].decode("utf-8", "replace")
        return "".join(character if character.isprintable() else " " for character in text)
