"""The operands of the IR's text form: literals, and registers by any of their spellings."""

from __future__ import annotations

import re
from typing import NamedTuple

from machine.arithmetic import signed_double_word
from machine.opcode import FILE_OF_LETTER, File
from machine.source import InputError, Position
from midend.ir.code import Routine
from midend.ir.operands import (
    CONSTANT_REGS,
    FALSE,
    TRUE,
    FloatImm,
    Imm,
    Literal,
    Local,
    Reg,
    Symbol,
)

NAME = r"[\w.$]+"
_ADDRESS = re.compile(rf"([@%])({NAME})([+-]\d{{1,18}})?")
_INTEGER = re.compile(r"-?(0[xX][0-9a-fA-F]{1,16}|0|[1-9]\d{0,19})", re.ASCII)
_FLOAT = re.compile(r"-?(inf|nan|\d+\.\d*([eE][+-]?\d+)?|\d+[eE][+-]?\d+)", re.ASCII)
_NUMBERED = re.compile(rf"(?:({NAME})\.)?([rfpb])(\d{{1,9}})")
_BARE = re.compile(r"[^\W\d][\w.$]*")
# The machine's other registers are the back end's, which would overwrite them without notice.
_CONSTANTS = {"true": TRUE, "false": FALSE, **{repr(reg): reg for reg in CONSTANT_REGS}}


class Line(NamedTuple):
    position: Position
    text: str
    code: str
    comment: str

    def error(self, message: str, word: str = "") -> InputError:
        """An error that points at `word`, or at the start of the line."""
        column = max(self.text.find(word or self.code), 0) + 1
        return InputError.at(self.position._replace(column=column), message, self.text)


def parse_literal(word: str, line: Line) -> Literal | None:
    """The literal that `word` spells, or None if it should be a register."""
    if match := _ADDRESS.fullmatch(word):
        return (Symbol if match[1] == "@" else Local)(match[2], int(match[3] or 0))
    if _INTEGER.fullmatch(word):
        value = int(word, 0)
        if not -(1 << 63) <= value < 1 << 64:
            raise line.error(f"{word} does not fit in 64 bits", word)
        return Imm(signed_double_word(value))
    if _FLOAT.fullmatch(word):
        return FloatImm(float(word))
    if word[0] in "@%":
        raise line.error(f"'{word}' is not an address", word)
    return None


class RegisterTable:
    """A function's registers by spelling. First `mention` them all, then `create`, then `lookup`.

    A spelled number is kept where it is free, so that printed IR reads back as it was.
    """

    def __init__(self) -> None:
        self._files: dict[str, File | None] = {}
        self._unassigned: dict[str, Line | None] = {}
        self._regs: dict[str, Reg] = {}

    def mention(self, word: str, kind: str, line: Line, *, assigned: bool = False) -> None:
        """`kind` is what the operation's signature allows in this place, if it says."""
        if word in _CONSTANTS:
            return
        if word.startswith("$") and not _NUMBERED.fullmatch(word):
            cause = f"'{word}' is not one of the machine's constants: {', '.join(_CONSTANTS)}"
            raise line.error(cause, word)
        if not _NUMBERED.fullmatch(word) and not _BARE.fullmatch(word):
            raise line.error(f"'{word}' is neither a register nor a literal", word)
        self._files[word] = self._files.get(word) or FILE_OF_LETTER.get(kind[:1])
        self._unassigned[word] = None if assigned else self._unassigned.get(word, line)

    def create(self, routine: Routine) -> None:
        for word in (reg.machine_name for reg in CONSTANT_REGS):
            if line := self._unassigned.get(word):
                raise line.error(f"{word} is never assigned; the machine's own is ${word}", word)
        numbered = {word: match for word in self._files if (match := _NUMBERED.fullmatch(word))}
        routine.last_reg = max((int(match[3]) for match in numbered.values()), default=0)
        taken = {0}
        for word, file in self._files.items():
            match = numbered.get(word)
            if match is None:
                self._regs[word] = routine.new_reg(file or File.GPR, word)
            elif int(match[3]) in taken:
                self._regs[word] = routine.new_reg(File(match[2]), word)
            else:
                taken.add(int(match[3]))
                self._regs[word] = Reg(int(match[3]), File(match[2]), match[1] or "")

    def lookup(self, word: str) -> Reg:
        return _CONSTANTS.get(word) or self._regs[word]
