"""The traps that move bytes, lines and blocks between streams and memory."""

from __future__ import annotations

from machine.arithmetic import signed_word, unsigned_double_word
from machine.memory import Memory
from machine.traps.errors import ErrorNumber, error_message
from machine.traps.files import STDERR, STDIN, STDOUT, Files
from machine.traps.streams import BUFFER_BYTES, EOF

_BYTES = [bytes([value]) for value in range(256)]


class Transfers:
    """Blocks move a buffer at a time, so a wild size faults before it can cost the host memory."""

    def __init__(self, memory: Memory, files: Files, errno: ErrorNumber) -> None:
        self._memory = memory
        self._stream = files.stream
        self._errno = errno

    def getchar(self) -> int:
        return self._stream(STDIN).read_byte()

    def fgetc(self, handle: int) -> int:
        return self._stream(handle).read_byte()

    def ungetc(self, byte: int, handle: int) -> int:
        if signed_word(byte) == EOF:
            return EOF
        self._stream(handle).unread_byte(byte & 0xFF)
        return byte & 0xFF

    def fgets(self, address: int, size: int, handle: int) -> int:
        room = signed_word(size) - 1
        if room < 0:
            return 0
        length = self._read(handle, address, room, b"\n")
        if room and not length:
            return 0
        self._memory.store(address + length, "B", 0)
        return address

    def fread(self, address: int, size: int, count: int, handle: int) -> int:
        total = unsigned_double_word(size * count)
        return total and self._read(handle, address, total) // unsigned_double_word(size)

    def putchar(self, byte: int) -> int:
        self._stream(STDOUT).write(_BYTES[byte & 0xFF])
        return byte & 0xFF

    def fputc(self, byte: int, handle: int) -> int:
        self._stream(handle).write(_BYTES[byte & 0xFF])
        return byte & 0xFF

    def puts(self, address: int) -> int:
        line = self._memory.read_string(address) + b"\n"
        self._stream(STDOUT).write(line)
        return len(line)

    def fputs(self, address: int, handle: int) -> int:
        self._stream(handle).write(self._memory.read_string(address))
        return 1

    def fwrite(self, address: int, size: int, count: int, handle: int) -> int:
        total = unsigned_double_word(size * count)
        self._memory.check("read", address, total)
        stream = self._stream(handle)
        for done in range(0, total, BUFFER_BYTES):
            stream.write(self._memory.read(address + done, min(BUFFER_BYTES, total - done)))
        return total and count

    def perror(self, address: int) -> None:
        prefix = self._memory.read_string(address) if address else b""
        message = error_message(self._errno.get())
        self._stream(STDERR).write((prefix and prefix + b": ") + message + b"\n")

    def strerror(self, number: int, address: int) -> int:
        """Leaves the message, of under 64 bytes, at `address`."""
        self._memory.write(address, error_message(signed_word(number)) + b"\0")
        return address

    def _read(self, handle: int, address: int, limit: int, delimiter: bytes | None = None) -> int:
        stream, done = self._stream(handle), 0
        while done < limit and (data := stream.read_some(limit - done, delimiter)):
            self._memory.write(address + done, data)
            done += len(data)
            if data[-1:] == delimiter:
                break
        return done
