"""The table of open streams, and the traps that open, close and position them."""

from __future__ import annotations

import contextlib
from pathlib import Path
from typing import BinaryIO

from machine.arithmetic import signed_word, unsigned_double_word
from machine.faults import Fault, Status
from machine.memory import Memory
from machine.traps.errors import CallError
from machine.traps.folder import Folder, host_errors
from machine.traps.streams import FileStream, Stream

STDIN, STDOUT, STDERR = 1, 2, 3
MAX_OPEN_STREAMS = 128


class Files:
    """A `FILE *` is a key of `streams`: an unmapped address, so it cannot be read through."""

    def __init__(
        self,
        memory: Memory,
        standard: tuple[BinaryIO, BinaryIO, BinaryIO],
        directory: Path | None,
    ) -> None:
        stdin, stdout, stderr = standard
        # A prompt must show before the program waits, and errors in their place among the output.
        output = Stream(stdout, writes=True)
        self._errors = Stream(stderr, writes=True, before_transfer=output.flush)
        self._errors.buffer_limit = 0
        if stdout.isatty():
            output.buffer_limit = 0
        self.streams = {
            STDIN: Stream(stdin, reads=True, before_transfer=output.flush),
            STDOUT: output,
            STDERR: self._errors,
        }
        self._memory = memory
        self._folder = Folder(directory)
        self._owes_hint = directory is None

    def stream(self, handle: int) -> Stream:
        try:
            return self.streams[handle]
        except KeyError:
            if STDIN <= handle <= STDERR:
                raise CallError("EBADF") from None
            message = f"bad stream: {unsigned_double_word(handle):#x} is not an open FILE"
            if not handle:
                message = "null dereference: the FILE pointer is null; did fopen fail?"
            raise Fault(Status.BAD_ADDRESS, message) from None

    def close_all(self) -> None:
        """The program's own files come first, since a failure to write the output is raised."""
        streams, self.streams = self.streams.values(), {}
        for stream in sorted(streams, key=lambda stream: not isinstance(stream, FileStream)):
            with contextlib.suppress(CallError):
                stream.close()

    def fopen(self, path: int, mode: int) -> int:
        return self._open(self._free_handle(), path, mode)

    def freopen(self, path: int, mode: int, handle: int) -> int:
        if not path:  # Asks only for binary mode, which every stream has.
            self.stream(handle)
            return handle
        with contextlib.suppress(CallError):
            self.fclose(handle)
        return self._open(handle, path, mode)

    def tmpfile(self) -> int:
        """The file has no name, so it gives the program no way out of its folder."""
        import tempfile

        handle = self._free_handle()
        with host_errors():
            file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        self.streams[handle] = FileStream(file, reads=True, writes=True)
        return handle

    def fclose(self, handle: int) -> int:
        stream = self.stream(handle)
        del self.streams[handle]
        stream.close()
        return 0

    def fflush(self, handle: int) -> int:
        for stream in [self.stream(handle)] if handle else self.streams.values():
            stream.flush()
        return 0

    def fseek(self, handle: int, offset: int, origin: int) -> int:
        self.stream(handle).seek(offset, signed_word(origin))
        return 0

    def ftell(self, handle: int) -> int:
        return self.stream(handle).tell()

    def feof(self, handle: int) -> int:
        return int(self.stream(handle).at_end)

    def ferror(self, handle: int) -> int:
        return int(self.stream(handle).failed)

    def clearerr(self, handle: int) -> None:
        stream = self.stream(handle)
        stream.at_end = stream.failed = False

    def remove(self, path: int) -> int:
        self._folder.remove(self._memory.read_string(path))
        return 0

    def rename(self, old: int, new: int) -> int:
        self._folder.rename(self._memory.read_string(old), self._memory.read_string(new))
        return 0

    def _free_handle(self) -> int:
        for handle in range(STDERR + 1, MAX_OPEN_STREAMS + 1):
            if handle not in self.streams:
                return handle
        raise CallError("EMFILE")

    def _open(self, handle: int, path: int, mode_address: int) -> int:
        name, mode = self._memory.read_string(path), self._memory.read_string(mode_address)
        if self._owes_hint:
            self._owes_hint = False
            self._errors.write(b"dohcc: note: a program can open files only under --dir DIR\n")
        descriptor = self._folder.open(name, mode)
        reads, writes = mode[:1] == b"r" or b"+" in mode, mode[:1] != b"r" or b"+" in mode
        file = open(descriptor, "r+b", buffering=0)  # noqa: SIM115
        self.streams[handle] = FileStream(file, reads=reads, writes=writes)
        return handle
