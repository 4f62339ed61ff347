"""The program's `errno`. Its numbers and messages are those of Linux on every host."""

from __future__ import annotations

import errno

from machine.memory import Memory

ERRORS = {
    "EPERM": (1, "Operation not permitted"),
    "ENOENT": (2, "No such file or directory"),
    "EINTR": (4, "Interrupted system call"),
    "EIO": (5, "Input/output error"),
    "EBADF": (9, "Bad file descriptor"),
    "EAGAIN": (11, "Resource temporarily unavailable"),
    "ENOMEM": (12, "Cannot allocate memory"),
    "EACCES": (13, "Permission denied"),
    "EFAULT": (14, "Bad address"),
    "EBUSY": (16, "Device or resource busy"),
    "EEXIST": (17, "File exists"),
    "ENOTDIR": (20, "Not a directory"),
    "EISDIR": (21, "Is a directory"),
    "EINVAL": (22, "Invalid argument"),
    "EMFILE": (24, "Too many open files"),
    "EFBIG": (27, "File too large"),
    "ENOSPC": (28, "No space left on device"),
    "ESPIPE": (29, "Illegal seek"),
    "EROFS": (30, "Read-only file system"),
    "EPIPE": (32, "Broken pipe"),
    "EDOM": (33, "Numerical argument out of domain"),
    "ERANGE": (34, "Numerical result out of range"),
    "ENAMETOOLONG": (36, "File name too long"),
    "ENOSYS": (38, "Function not implemented"),
    "ENOTEMPTY": (39, "Directory not empty"),
    "ELOOP": (40, "Too many levels of symbolic links"),
    "EOVERFLOW": (75, "Value too large for defined data type"),
    "EILSEQ": (84, "Invalid or incomplete multibyte or wide character"),
}
_MESSAGES = {0: "Success", **dict(ERRORS.values())}


def error_message(number: int) -> bytes:
    return _MESSAGES.get(number, f"Unknown error {number}").encode()


class CallError(Exception):
    """A routine fails in the way that C provides for; `name` is a key of `ERRORS`."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.name = name

    @classmethod
    def from_host(cls, error: OSError) -> CallError:
        name = errno.errorcode.get(error.errno or 0, "")
        return cls(name if name in ERRORS else "EIO")


class ErrorNumber:
    """Held here until the program says where in its memory it keeps `errno`."""

    def __init__(self, memory: Memory) -> None:
        self._memory = memory
        self._address: int | None = None
        self._number = 0

    def bind(self, address: int) -> None:
        self._memory.store(address, "i", self.get())
        self._address = address

    def get(self) -> int:
        return self._number if self._address is None else int(self._memory.load(self._address, "i"))

    def set(self, name: str) -> None:
        self._number = ERRORS[name][0]
        if self._address is not None:
            self._memory.store(self._address, "i", self._number)
