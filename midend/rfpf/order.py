"""Loads, stores and calls are ordered by predicates (Ding, 7.4).

Two memory predicates flow through a function as if they were variables. One is set by the last
store; the other, once all loads since that store have run. A load waits for the first, so a run
of loads may go in any order. A store waits for both.

Calls, volatile accesses and returns count as stores. An operation that may fault counts as a load,
so a program that divides by zero has printed just what it would have printed before.
"""

from __future__ import annotations

from machine.opcode import File, Kind
from midend.ir.code import Op
from midend.ir.operands import TRUE, Reg
from midend.rfpf.form import ALL, Instruction, Place, Rfpf

# The two variables. No register has these numbers.
STORED = Reg(0, File.PR, "stored")
LOADED = Reg(-1, File.PR, "loaded")


def changes(op: Op) -> tuple[Reg, ...]:
    """Which of the two variables an operation assigns; none if its order is free."""
    opcode = op.opcode
    if opcode.meaning is not None:
        return (LOADED,) if opcode.may_fault else ()
    if op.has_effect:
        return (STORED, LOADED)
    return (LOADED,) if opcode.kind is Kind.LOAD else ()


def order_block(
    function: Rfpf, ordered: list[Instruction], names: dict[Reg, Reg], place: Place
) -> None:
    """Figure 7.14, for the instructions of one block. `names` holds the two variables' values."""
    stored = names[STORED]
    loads = [] if names[LOADED] is TRUE else [names[LOADED]]
    for instruction in ordered:
        op = instruction.op
        if not op.has_effect:
            instruction.after = (stored,)
            loads += op.dests
            continue
        instruction.after = (stored, *loads)
        loads = []
        if not op.is_branch:
            stored = instruction.done = function.new_token()
    names[STORED] = stored
    names[LOADED] = function.new_token() if loads else TRUE
    if loads:
        joined = Op(ALL, [names[LOADED]])
        function.add(Instruction(joined, ordered[0].guard, place, after=tuple(loads)))
