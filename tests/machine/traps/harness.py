"""A host with a little memory, and glibc to hold it against."""

import ctypes
import io
import platform
import struct

import pytest

from machine.memory import Memory
from machine.traps.host import Host

needs_glibc = pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="compares with glibc")


def glibc():
    return ctypes.CDLL(None)


class Harness:
    def __init__(self, stdin=b"", directory=None):
        self.memory = Memory(1 << 20)
        self.stdout, self.stderr = io.BytesIO(), io.BytesIO()
        self.host = Host(self.memory, io.BytesIO(stdin), self.stdout, self.stderr, directory)
        self._free = self.memory.data_start

    def put(self, data):
        """The address of a terminated copy of `data`."""
        address = self._free
        self.memory.write(address, data + b"\0")
        self._free += len(data) + 1
        return address

    def cells(self, values):
        values = [self.put(value) if isinstance(value, bytes) else value for value in values]
        layout = "".join("d" if isinstance(value, float) else "q" for value in values)
        return self.put(struct.pack(f"<{layout}", *values))

    def call(self, name, *arguments):
        return self.host.call(name, [self.put(a) if isinstance(a, bytes) else a for a in arguments])

    def errno(self):
        address = self.put(bytes(4))
        self.call("bind_errno", address)
        return self.memory.load(address, "i")
