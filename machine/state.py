"""Everything that a run changes, but for memory. Both engines work on it in place.

Each register is a slot in three planes of 64-bit words: its value, the cycle at which that value
is ready, and the bundle that wrote it. A result is stored as soon as its bundle ends. No program
can tell, because to touch a register before it is ready breaks a machine rule.

Cycles here are issue cycles: a stall freezes the whole machine, latencies included.
"""

from __future__ import annotations

from machine.description import Machine
from machine.opcode import CONTROL_NAMES, File
from machine.program import CONSTANTS, Register

WORD_BYTES = 8
# Spare slots below each rotating file. Native code rotates by sliding its view down into them.
SLACK = 2048
# The first words of the state are not registers. Only native code uses the last four.
CYCLE, SETTLED, CALLER, STOP, TARGET, WINDOW, ENABLED, _FIRST_REGISTER = range(8)
VALUE, READY, WRITER = PLANES = range(3)


def zeroed_words(count: int) -> memoryview:
    return memoryview(bytearray(WORD_BYTES * count)).cast("q")


class State:
    """`words[CYCLE]` counts the bundles issued. From `words[SETTLED]` on, nothing is in flight.

    `words[CALLER]` is the return address of the last call that the user's own code made.
    """

    def __init__(self, machine: Machine) -> None:
        self._static: dict[File, int] = {}
        self.rotating: dict[File, range] = {}
        end = _FIRST_REGISTER
        for file in File:
            self._static[file] = end
            end += len(CONTROL_NAMES) if file is File.CR else machine.static[file]
        for file, size in machine.rotating.items():
            if size:
                self.rotating[file] = range(end + SLACK, end + SLACK + size)
                end += SLACK + size
        self.plane = end
        self.words = zeroed_words(len(PLANES) * end)
        self.floats = self.words.cast("B").cast("d")
        self.ready = self.words[READY * end :][:end]
        self.writer = self.words[WRITER * end :][:end]
        for register, value in CONSTANTS.items():
            if isinstance(value, float):
                self.floats[self.slot(register)] = value
            else:
                self.words[self.slot(register)] = value

    def slot(self, register: Register) -> int:
        if register.rotating:
            return self.rotating[register.file][register.number]
        return self._static[register.file] + register.number

    def rotate(self, steps: int) -> None:
        """Move what is in each `r[j]` to `r[j + steps]`, as lowering RRB by `steps` does."""
        in_flight = self.words[SETTLED] > self.words[CYCLE]
        for plane in (self.words, self.ready, self.writer) if in_flight else (self.words,):
            for slots in self.rotating.values():
                file = plane[slots.start : slots.stop].cast("B")
                cut = -steps % len(slots) * WORD_BYTES
                file[:] = bytes(file[cut:]) + bytes(file[:cut])
