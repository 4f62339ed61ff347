"""The IR's operations: the machine's, and a few that hide frames and branch preparation.

jmp L              go to L; with a guard, a side exit
br p, YES, NO      go to one of two blocks
switch i, L0, L1…  go to the i-th block; i must be in range
ret [value]        return
unreachable        control never gets here: it follows a call that does not return
[x =] call f, …    f is a symbol, or a register that holds a function's address
x = alloca n       n more bytes of stack, aligned to 16
x = stacksave      the extent of the stack, for `stackrestore x`
p = movep q        copy a predicate
"""

from __future__ import annotations

import operator
from collections.abc import Iterable

from machine import operations
from machine.opcode import Action, File, Kind, Opcode, Timing, Unit


def _control(name: str, *sources: str, kind: Kind = Kind.BRANCH) -> Opcode:
    return Opcode(name, name, kind, sources, (), Unit.BRANCH, Timing.BRANCH)


def _stack(name: str, sources: tuple[str, ...], results: tuple[str, ...]) -> Opcode:
    return Opcode(name, name, Kind.STACK, sources, results, Unit.INTEGER, Timing.INTEGER)


JMP = _control("jmp")
BR = _control("br", "P")
SWITCH = _control("switch", "I")
RET = _control("ret")
UNREACHABLE = _control("unreachable")
CALL = _control("call", kind=Kind.CALL)
ALLOCA = _stack("alloca", ("I",), ("I",))
STACKSAVE = _stack("stacksave", (), ("I",))
STACKRESTORE = _stack("stackrestore", ("I",), ())
MOVEP = Opcode(
    "movep", "movep", Kind.COMPUTE, ("P",), ("P",), Unit.INTEGER, Timing.INTEGER, "", operator.pos
)

_OWN = {
    own.name: own
    for own in (JMP, BR, SWITCH, RET, UNREACHABLE, CALL, ALLOCA, STACKSAVE, STACKRESTORE, MOVEP)
}


def find_opcode(name: str) -> Opcode | None:
    return _OWN.get(name) or operations.find_opcode(name)


def opcode(name: str) -> Opcode:
    """The operation spelled `name`, which must exist."""
    return _OWN.get(name) or operations.opcode(name)


MOVE = opcode("move")
MOVEF = opcode("movef.d")
PRED_SET = opcode("pred_set")
PRED_CLEAR = opcode("pred_clear")
COPY_FOR = {File.GPR: MOVE, File.FPR: MOVEF, File.PR: MOVEP, File.BTR: opcode("moveb")}
COPIES = frozenset({*COPY_FOR.values(), opcode("movef.s")})


def speculative(plain: Opcode) -> Opcode:
    """The form of a load or computation that cannot fault."""
    return opcode(f"{plain.name}.e") if plain.may_fault else plain


def compare_like(model: Opcode, actions: Iterable[Action], condition: str = "") -> Opcode:
    """The predicate compare on the operand type of `model`, with other actions or condition."""
    mnemonic = "fcmpp" if model.unit is Unit.FLOAT else "cmpp"
    return opcode(".".join((mnemonic, model.width, condition or model.condition, *actions)))
