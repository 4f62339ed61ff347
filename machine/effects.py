"""The registers that an operation reads and writes, those that it does not spell out included."""

from __future__ import annotations

from machine.description import Machine
from machine.opcode import File, Kind
from machine.program import ESC, LC, RRB, Operand, Operation, Register

_IMPLIED = {"brlc": (LC,), "brf": (LC, ESC, RRB), "brw": (ESC, RRB)}


def inputs(operation: Operation) -> tuple[Operand, ...]:
    """Its sources, then the loop registers that it counts down."""
    return operation.sources + _IMPLIED.get(operation.opcode.mnemonic, ())


def outputs(operation: Operation, machine: Machine) -> tuple[Register, ...]:
    """Every register that it may write, by the name that it has when the bundle issues."""
    opcode, dests = operation.opcode, operation.dests
    if opcode.kind is Kind.CLEAR:
        static = [Register(File.PR, n) for n in range(machine.static[File.PR])]
        rotating = [Register(File.PR, n, True) for n in range(machine.rotating[File.PR])]
        groups = {"static": static, "rotating": rotating, "all": static + rotating}
        return tuple(groups[opcode.name.rpartition("_")[2]])
    if opcode.directions and dests[0].rotating:
        # The destination of BRF and BRW is named as it will be after their rotation.
        dests = (dests[0]._replace(number=(dests[0].number - 1) % machine.rotating[File.PR]),)
    return dests + _IMPLIED.get(opcode.mnemonic, ())


def is_conditional(operation: Operation) -> bool:
    """Is it a branch whose direction has to be predicted?"""
    opcode = operation.opcode
    always_taken = opcode.mnemonic in ("bru", "brl", "rts") and operation.guard is None
    return opcode.kind is Kind.BRANCH and not always_taken


def is_users_call(operation: Operation) -> bool:
    """Is it a call from outside the C library? A fault in the library is reported at the last."""
    return operation.opcode.mnemonic == "brl" and not operation.position.in_library
