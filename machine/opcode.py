"""What the table of operations says about each one: signature, unit, latency class and meaning."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, StrEnum
from typing import Any

Value = int | float
Meaning = Callable[..., Any]


class File(StrEnum):
    """A register file, by the letter that its registers start with."""

    GPR = "r"
    FPR = "f"
    PR = "p"
    BTR = "b"
    CR = "c"


CONTROL_NAMES = ("lc", "esc", "rrb")  # The registers of `File.CR`.
# By the letters of a signature; see `Opcode`.
FILE_OF_LETTER = {"I": File.GPR, "F": File.FPR, "P": File.PR, "B": File.BTR}
# The integer operations whose `.w` forms zero-extend their result.
UNSIGNED_MNEMONICS = frozenset({"addl", "subl", "mpyl", "divl", "reml", "minl", "maxl"})


class Unit(StrEnum):
    INTEGER = "integer"
    FLOAT = "float"
    MEMORY = "memory"
    BRANCH = "branch"


class Timing(StrEnum):
    """The operations to which a machine description gives one latency."""

    INTEGER = "integer"
    COMPARE = "compare"
    MULTIPLY = "multiply"
    DIVIDE = "divide"
    FLOAT_ADD = "float_add"
    FLOAT_MULTIPLY = "float_multiply"
    FLOAT_DIVIDE = "float_divide"
    CONVERT = "convert"
    LOAD = "load"
    STORE = "store"
    BRANCH = "branch"


class Kind(StrEnum):
    """How an operation is executed."""

    COMPUTE = "compute"  # Its one result is `meaning(*sources)`.
    COMPARE = "compare"  # `meaning(*sources)` is the condition on which its actions act.
    LOAD = "load"
    STORE = "store"
    CLEAR = "clear"  # Zeroes a whole group of predicates.
    BRANCH = "branch"
    TRAP = "trap"
    CALL = "call"  # Only in the IR.
    STACK = "stack"  # Only in the IR.


class Action(StrEnum):
    """What a compare does to one target: unconditional, conditional, OR or AND; each either on
    the condition (normal) or on its complement."""

    UN = "un"
    UC = "uc"
    CN = "cn"
    CC = "cc"
    ON = "on"
    OC = "oc"
    AN = "an"
    AC = "ac"

    @property
    def style(self) -> str:
        """One of "u", "c", "o" and "a"."""
        return self[0]

    @property
    def complemented(self) -> bool:
        return self[1] == "c"

    def outcome(self, guard: bool, condition: bool) -> int | None:
        """The value written to the target, or None if it is left alone."""
        style, holds = self[0], condition != (self[1] == "c")
        if not guard:
            return 0 if style == "u" else None
        if style == "o":
            return 1 if holds else None
        if style == "a":
            return None if holds else 0
        return int(holds)


class Addressing(Enum):
    """The sources of a load or store, in order; a load has no value."""

    REGISTER = "address, value"
    OFFSET = "base, offset, value"
    POST_INCREMENT = "address, value, step"  # The last result is address + step.


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class Opcode:
    """One fully spelled operation, such as `cmpp.w.lt.un.uc`. There is one object per name.

    `sources` and `results` give, for each operand, the letters of what may stand there:
    I (GPR), F (FPR), P (predicate), B (BTR), C (control register), L (literal).
    """

    name: str
    mnemonic: str
    kind: Kind
    sources: tuple[str, ...]
    results: tuple[str, ...]
    unit: Unit | None  # None takes an issue slot but no unit.
    timing: Timing
    width: str = ""  # b, h, w, d for integers; s, d for floats.
    meaning: Meaning | None = None
    commutative: bool = False
    may_fault: bool = False
    speculative: bool = False  # The `.e` form, which yields zero in place of a fault.
    condition: str = ""
    actions: tuple[Action, ...] = ()
    format: str = ""  # The datum of a load or store, as a letter of the `struct` module.
    size: int = 0  # Its bytes.
    addressing: Addressing | None = None
    directions: str = ""  # BRF and BRW: b or f for each of continue, ramp down and stop.
    trap: str = ""

    def __repr__(self) -> str:
        return self.name

    def __deepcopy__(self, memo: object) -> Opcode:
        return self
