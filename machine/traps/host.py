"""The host as a running program sees it: `Host.call` carries out one trap.

Every address that a trap is given goes through `Memory`, so a bad one is a `Fault`. A failure that
C provides for is raised as `CallError` and becomes `errno` and the routine's failure value here.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import BinaryIO

from machine.memory import Memory
from machine.traps.errors import CallError, ErrorNumber
from machine.traps.files import Files
from machine.traps.process import Process
from machine.traps.streams import EOF
from machine.traps.table import TRAPS
from machine.traps.transfer import Transfers

Handler = Callable[..., int | float | None]

_FAIL_WITH_ZERO = frozenset(
    ("fopen", "freopen", "tmpfile", "fgets", "fread", "fwrite", "feof", "sbrk")
)


class Host:
    def __init__(
        self,
        memory: Memory,
        stdin: BinaryIO,
        stdout: BinaryIO,
        stderr: BinaryIO,
        directory: Path | None,
    ) -> None:
        self._memory = memory
        self._errno = ErrorNumber(memory)
        self._files = Files(memory, (stdin, stdout, stderr), directory)
        self._process = Process(memory, self._errno)
        self._handlers: dict[str, Handler] = {}

    def call(self, name: str, arguments: Sequence[int | float]) -> int | float | None:
        """The result of the trap `name`, which may instead raise `Fault` or `ProgramExit`."""
        handler = self._handlers.get(name)
        if handler is None:
            handler = self._handlers[name] = self._find_handler(name)
        try:
            return handler(*arguments)
        except CallError as error:
            self._errno.set(error.name)
            if not TRAPS[name].results:
                return None
            return 0 if name in _FAIL_WITH_ZERO else EOF

    def close(self) -> None:
        """Write out what is buffered and close the program's files, however it ended."""
        self._files.close_all()

    def _find_handler(self, name: str) -> Handler:
        """A trap is the method of its name. The larger parts are loaded only when first used."""
        if TRAPS[name].pure:
            from machine.traps.mathematics import math_function

            return math_function(name)
        part: object
        if name.endswith("printf"):
            from machine.traps.printing import Printer

            part = Printer(self._memory, self._files)
        elif name.endswith("scanf") or name.startswith("strto"):
            from machine.traps.scanning import Scanner

            part = Scanner(self._memory, self._files, self._errno)
        elif hasattr(Transfers, name):
            part = Transfers(self._memory, self._files, self._errno)
        else:
            part = self._files if hasattr(Files, name) else self._process
        handler: Handler = getattr(part, name)
        return handler
