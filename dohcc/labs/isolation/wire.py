"""What passes between the grader and a student's process.

Requests are pickled, since the grader is trusted. Replies are lines of JSON, since the student's
process is not: unpickling what it wrote could run its code here.
"""

from __future__ import annotations

import copyreg
from typing import Any, NamedTuple

from machine.opcode import Opcode
from midend.ir.opcodes import opcode
from midend.ir.operands import Reg, physical


class Task(NamedTuple):
    """The first request: which code to run, and within what limits for each test."""

    path: str
    entry: str  # The name that the file must define.
    protocol: str  # A key of `protocols.PROTOCOLS`.
    built_in: tuple[str, ...]  # Modules that hold dohcc's own solution.
    seconds: float
    memory: int


class Question(NamedTuple):
    arguments: tuple[Any, ...]
    starts_test: bool  # The file is loaded afresh, and the clock starts again.


def _reduce_register(reg: Reg) -> tuple[Any, tuple[Any, ...]]:
    if reg.index is None:
        return Reg, (int(reg), reg.file, reg.name)
    return physical, (reg.file, reg.index, *([True] if reg.rotating else []))


copyreg.pickle(Reg, _reduce_register)
copyreg.pickle(Opcode, lambda known: (opcode, (known.name,)))
