"""The traps as the oracle's process carries them out: by the host's own C library.

Of the simulator's traps this shares only the table of signatures and the rule on `--dir`.
"""

from __future__ import annotations

import ctypes
import errno
import os
import platform
import re
import signal
import struct
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from machine.traps.errors import CallError
from machine.traps.folder import Folder
from machine.traps.table import TRAPS

LIBRARY = ctypes.CDLL(None, use_errno=True)

_STDIN, _STDOUT, _STDERR = 1, 2, 3
_UNBUFFERED = 2
_EOF = -1
_C_TYPES = {"I": ctypes.c_int64, "F": ctypes.c_double, "": None}
# The traps that are the host's routine of the same name, and which operand of each is a stream.
_STREAM_OPERAND = {
    **dict.fromkeys(("fgetc", "fflush", "ftell", "fseek", "feof", "ferror", "clearerr"), 0),
    **dict.fromkeys(("fputc", "fputs", "ungetc"), 1),
    "fgets": 2,
    **dict.fromkeys(("fread", "fwrite"), 3),
}
_UNCHANGED = ("strtod", "strftime")
_FLOAT_LENGTH = re.compile(rb"%%|(%[-+ #0'*$.\d]*)L(?=[aefgAEFG])")


def address_of(name: str) -> int:
    """Where the host's library has the routine `name`."""
    if name == "__errno_location" and sys.platform == "darwin":
        name = "__error"
    return ctypes.cast(LIBRARY[name], ctypes.c_void_p).value or 0


def stop(number: signal.Signals) -> NoReturn:
    """End the process as that signal would, with the program's files written out."""
    LIBRARY.fflush(None)
    signal.raise_signal(number)
    os._exit(128 + number)


def _host(name: str, *arguments: Any, result: Any = ctypes.c_int64) -> Any:
    function = getattr(LIBRARY, name)
    function.restype = result
    return function(*(ctypes.c_int64(each) if type(each) is int else each for each in arguments))


def _argument_list(cells: int) -> Any:
    """The host's `va_list` for arguments that all lie in memory, in 8-byte cells."""
    if platform.machine() == "x86_64":
        return ctypes.create_string_buffer(struct.pack("IIQQ", 48, 304, cells, 0))
    if sys.platform == "darwin":
        return cells
    return ctypes.create_string_buffer(struct.pack("QQQii", cells, 0, 0, 0, 0))


def _format(address: int) -> bytes:
    """The format with `%Lf` as `%lf`, since the program's `long double` is a `double`."""
    text = ctypes.string_at(address)
    return _FLOAT_LENGTH.sub(lambda match: match[1] + b"l" if match[1] else match[0], text)


class HostTraps:
    """A trap is the method of its name, unless the host's routine serves as it is."""

    def __init__(self, directory: Path | None) -> None:
        self._folder = Folder(directory)
        self._callbacks: list[object] = []
        # A program's `FILE *` is a key of this table, as on the simulator.
        self._streams = {_STDIN: _host("fdopen", 0, b"r")}
        for handle in (_STDOUT, _STDERR):
            self._streams[handle] = _host("fdopen", handle - 1, b"w")
            _host("setvbuf", self._streams[handle], 0, _UNBUFFERED, 0)  # A crash loses no output.

    def address(self, name: str) -> int:
        """The address of native code that carries out the trap."""
        trap = TRAPS[name]
        if trap.pure or name in _UNCHANGED:
            return address_of(name)

        def handle(*arguments: Any) -> Any:
            try:
                if name not in _STREAM_OPERAND:
                    return getattr(self, name)(*arguments)
                operands, index = list(arguments), _STREAM_OPERAND[name]
                if operands[index] or name != "fflush":
                    operands[index] = self._stream(operands[index])
                return _host(name, *operands)
            except CallError as error:
                ctypes.set_errno(getattr(errno, error.name))
                return 0 if name in ("fopen", "freopen", "fgets", "fread", "fwrite") else _EOF

        return self.callback(handle, trap.results, trap.sources)

    def callback(self, function: Callable[..., object], result: str, sources: str) -> int:
        kind = ctypes.CFUNCTYPE(_C_TYPES[result], *map(_C_TYPES.get, sources), use_errno=True)  # type: ignore[arg-type]
        self._callbacks.append(native := kind(function))
        return ctypes.cast(native, ctypes.c_void_p).value or 0

    def _stream(self, handle: int) -> int:
        if handle in self._streams:
            return int(self._streams[handle])
        if _STDIN <= handle <= _STDERR:
            raise CallError("EBADF")
        stop(signal.SIGSEGV)

    def exit(self, status: int) -> NoReturn:
        LIBRARY.fflush(None)
        os._exit(status & 0xFF)

    def abort(self, *_details: int) -> NoReturn:
        stop(signal.SIGABRT)

    assert_fail = bad_free = abort

    def sbrk(self, size: int) -> Any:
        return _host("calloc", size, 1)

    def bind_errno(self, _address: int) -> None:
        """Never needed: the program's `errno` is the host's."""

    def getchar(self) -> Any:
        return _host("fgetc", self._stream(_STDIN))

    def putchar(self, byte: int) -> Any:
        return _host("fputc", byte, self._stream(_STDOUT))

    def puts(self, text: int) -> Any:
        return _host(
            "fprintf", self._stream(_STDOUT), ctypes.string_at(text).replace(b"%", b"%%") + b"\n"
        )

    def perror(self, prefix: int) -> None:
        _host("perror", prefix)

    def strerror(self, number: int, _buffer: int) -> Any:
        return _host("strerror", number)

    def strtof(self, text: int, end: int) -> Any:
        return _host("strtof", text, end, result=ctypes.c_float)

    def vprintf(self, format: int, cells: int) -> Any:
        return self.vfprintf(_STDOUT, format, cells)

    def vfprintf(self, handle: int, format: int, cells: int) -> Any:
        return _host("vfprintf", self._stream(handle), _format(format), _argument_list(cells))

    def vsnprintf(self, text: int, size: int, format: int, cells: int) -> Any:
        if size < 0:
            return _host("vsprintf", text, _format(format), _argument_list(cells))
        return _host("vsnprintf", text, size, _format(format), _argument_list(cells))

    def vscanf(self, format: int, cells: int) -> Any:
        return self.vfscanf(_STDIN, format, cells)

    def vfscanf(self, handle: int, format: int, cells: int) -> Any:
        return _host("vfscanf", self._stream(handle), _format(format), _argument_list(cells))

    def vsscanf(self, text: int, format: int, cells: int) -> Any:
        return _host("vsscanf", text, _format(format), _argument_list(cells))

    def fopen(self, path: int, mode: int) -> int:
        return self._adopt(self._open(path, mode))

    def freopen(self, path: int, mode: int, handle: int) -> int:
        if path:
            if handle in self._streams:
                self.fclose(handle)
            self._streams[handle] = self._open(path, mode)
        return handle

    def tmpfile(self) -> int:
        return self._adopt(_host("tmpfile"))

    def fclose(self, handle: int) -> Any:
        stream = self._stream(handle)
        del self._streams[handle]
        return _host("fclose", stream)

    def remove(self, path: int) -> int:
        self._folder.remove(ctypes.string_at(path))
        return 0

    def rename(self, old: int, new: int) -> int:
        self._folder.rename(ctypes.string_at(old), ctypes.string_at(new))
        return 0

    def _open(self, path: int, mode: int) -> Any:
        descriptor = self._folder.open(ctypes.string_at(path), ctypes.string_at(mode))
        return _host("fdopen", descriptor, mode)

    def _adopt(self, stream: int) -> int:
        if stream:
            self._streams[stream] = stream
        return stream
