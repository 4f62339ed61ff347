"""The one folder in which a program may open, remove and rename files."""

from __future__ import annotations

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from machine.traps.errors import CallError

_MODE_FLAGS = {
    b"r": os.O_RDONLY,
    b"w": os.O_WRONLY | os.O_CREAT | os.O_TRUNC,
    b"a": os.O_WRONLY | os.O_CREAT | os.O_APPEND,
}
# Where the host has them: follow no link made since the path was checked, and wait for no pipe.
_CAUTION = sum(getattr(os, name, 0) for name in ("O_NOFOLLOW", "O_NONBLOCK", "O_BINARY"))


@contextmanager
def host_errors() -> Iterator[None]:
    """Report what the host's file system refuses to the program, not to its user."""
    try:
        yield
    except OSError as error:
        raise CallError.from_host(error) from None


class Folder:
    """Paths are relative to the folder. One that leads out of it, by any means, is `EACCES`."""

    def __init__(self, directory: Path | None) -> None:
        self._root = None if directory is None else Path(os.path.realpath(directory))

    def open(self, path: bytes, mode: bytes) -> int:
        """A descriptor of the regular file at `path`, opened as `fopen` would."""
        flags = _MODE_FLAGS.get(mode[:1])
        if flags is None:
            raise CallError("EINVAL")
        if b"+" in mode:
            flags = flags & ~os.O_WRONLY | os.O_RDWR
        if b"x" in mode:
            flags |= os.O_EXCL
        with host_errors():
            descriptor = os.open(self._resolve(path), flags | _CAUTION, 0o666)
            kind = os.fstat(descriptor).st_mode
            if not stat.S_ISREG(kind):
                os.close(descriptor)
                raise CallError("EISDIR" if stat.S_ISDIR(kind) else "EACCES")
            if flags & os.O_APPEND and b"+" not in mode:
                os.lseek(descriptor, 0, os.SEEK_END)
        return descriptor

    def remove(self, path: bytes) -> None:
        with host_errors():
            entry = self._entry(path)
            if entry.is_dir() and not entry.is_symlink():
                entry.rmdir()
            else:
                entry.unlink()

    def rename(self, old: bytes, new: bytes) -> None:
        with host_errors():
            self._entry(old).replace(self._entry(new))

    def _resolve(self, path: bytes) -> Path:
        """Where `path` leads once every link and `..` has been followed."""
        if self._root is None:
            raise CallError("EACCES")
        if not path:
            raise CallError("ENOENT")
        place = self._root / os.fsdecode(path)
        resolved = Path(os.path.realpath(place))
        # `realpath` gives up at a loop of links and leaves later links in its answer.
        if not resolved.is_relative_to(self._root) or any(
            step.is_symlink() for step in (resolved, *resolved.parents)
        ):
            raise CallError("EACCES")
        return resolved

    def _entry(self, path: bytes) -> Path:
        """The directory entry that `path` names: a link itself, not what it points at."""
        parent, name = os.path.split(path.rstrip(b"/"))
        if name in (b"", b".", b".."):
            raise CallError("EINVAL")
        return self._resolve(parent or b".") / os.fsdecode(name)
