"""Buffered streams with C's semantics: push-back, and sticky end-of-file and error flags."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from typing import BinaryIO

from machine.traps.errors import CallError
from machine.traps.folder import host_errors

EOF = -1
BUFFER_BYTES = 1 << 14
MAX_FILE_BYTES = 1 << 30


class Stream:
    """One of the user's own streams, which the program may use but never really closes.

    At most one of the two buffers holds anything: `_pending` awaits writing, and `_ahead` from
    `_next` on has been read from the file but not yet by the program.
    """

    def __init__(
        self,
        file: BinaryIO,
        *,
        reads: bool = False,
        writes: bool = False,
        before_transfer: Callable[[], object] | None = None,
    ) -> None:
        self.file = file
        self.reads = reads
        self.writes = writes
        self.at_end = False
        self.failed = False
        self.consumed = 0  # Counted by `take` alone, for the `%n` of scanf.
        self.buffer_limit = BUFFER_BYTES
        self._before_transfer = before_transfer
        self._pending = bytearray()
        self._ahead = b""
        self._next = 0

    def write(self, data: bytes) -> None:
        if not self.writes:
            self.failed = True
            raise CallError("EBADF")
        if self._ahead:
            self.seek(0, os.SEEK_CUR)
        self._pending += data
        if len(self._pending) > self.buffer_limit:
            self.flush()

    def flush(self) -> None:
        if self._pending:
            data, self._pending = bytes(self._pending), bytearray()
            if self._before_transfer:
                self._before_transfer()
            self._send(data)

    def read_byte(self) -> int:
        if self._next == len(self._ahead) and not self._read_ahead():
            return EOF
        self._next += 1
        return self._ahead[self._next - 1]

    def unread_byte(self, byte: int) -> None:
        if self._next and self._ahead[self._next - 1] == byte:
            self._next -= 1
        else:
            self.flush()
            self._ahead, self._next = bytes([byte]) + self._ahead[self._next :], 0
        self.at_end = False

    def read_some(self, limit: int, delimiter: bytes | None = None) -> bytes:
        """From 1 to `limit` bytes, ending at the first `delimiter`; none at the end of the file."""
        if self._next == len(self._ahead) and not self._read_ahead():
            return b""
        start, end = self._next, min(self._next + limit, len(self._ahead))
        if delimiter:
            end = self._ahead.find(delimiter, start, end) + 1 or end
        self._next = end
        return self._ahead[start:end]

    def take(self, pattern: re.Pattern[bytes], limit: int) -> bytes:
        """Consume what `pattern` matches, up to `limit` bytes.

        The pattern must match every prefix of what it matches, the empty one too. Then a match
        that stops short of the buffer's end is final, and no more input is waited for than C would.
        """
        while True:
            match = pattern.match(self._ahead, self._next, self._next + limit)
            assert match is not None
            if match.end() < len(self._ahead) or len(match[0]) == limit or not self._read_ahead():
                self._next += len(match[0])
                self.consumed += len(match[0])
                return match[0]

    def is_exhausted(self) -> bool:
        return self._next == len(self._ahead) and not self._read_ahead()

    def tell(self) -> int:
        self._require_seekable()
        self.flush()
        return self.file.tell() - (len(self._ahead) - self._next)

    def seek(self, offset: int, origin: int) -> None:
        here = self.tell()
        with host_errors():
            before = self.file.tell()
            end = self.file.seek(0, os.SEEK_END)
            self.file.seek(before)
            base = {os.SEEK_SET: 0, os.SEEK_CUR: here, os.SEEK_END: end}.get(origin)
            if base is None or not 0 <= base + offset < 1 << 62:
                raise CallError("EINVAL")
            self.file.seek(base + offset)
        self._ahead, self._next, self.at_end = b"", 0, False

    def close(self) -> None:
        self.flush()

    def _require_seekable(self) -> None:
        if self.writes or not self.file.seekable():
            raise CallError("ESPIPE")

    def _send(self, data: bytes) -> None:
        """A closed pipe or full disk here is for the user to hear of, so `OSError` passes."""
        self.file.write(data)
        self.file.flush()

    def _read_ahead(self) -> bool:
        """Lengthen `_ahead`; False at the end of the file."""
        if not self.reads:
            self.failed = True
            raise CallError("EBADF")
        if self.at_end:
            return False
        self.flush()
        if self._before_transfer:
            self._before_transfer()
        unread = self._ahead[self._next :]
        with host_errors():
            # `read1` returns what a terminal or pipe has, where `read` would wait for more.
            data = getattr(self.file, "read1", self.file.read)(max(BUFFER_BYTES, len(unread)))
        self._ahead, self._next = unread + (data or b""), 0
        self.at_end = not data
        return bool(data)


class FileStream(Stream):
    """An unbuffered file that the program opened itself, and whose failures are its to handle."""

    def close(self) -> None:
        with host_errors(), self.file:
            self.flush()

    def _require_seekable(self) -> None:
        """A regular file always is."""

    def _send(self, data: bytes) -> None:
        try:
            with host_errors():
                if self.file.tell() + len(data) > MAX_FILE_BYTES:
                    raise CallError("EFBIG")
                while data:
                    data = data[self.file.write(data) :]
        except CallError:
            self.failed = True
            raise
