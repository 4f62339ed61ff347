"""The meaning of BRF and BRW for the IR interpreter, so that pipelined loops can be run too."""

from __future__ import annotations

from functools import lru_cache

from machine.opcode import File, Value
from midend.ir.code import Function, Op
from midend.ir.operands import CONSTANT_REGS, Reg, physical

LC, ESC = physical(File.CR, 0), physical(File.CR, 1)


def loop_branch(branch: Op, values: dict[Reg, Value], function: Function) -> bool:
    """Count, rotate and write the next stage predicate. Is the branch taken?"""
    is_counted = branch.opcode.mnemonic == "brf"
    goes_on = values.get(LC, 0) > 0 if is_counted else all(map(values.get, branch.uses()))
    stages_left = values.get(ESC, 0)
    if goes_on and is_counted:
        values[LC] -= 1
    elif not goes_on and stages_left >= 0:
        values[ESC] = stages_left - 1
    if goes_on or stages_left >= 0:
        _rotate(values, _highest_index(function))
        if branch.dests[0] not in CONSTANT_REGS:
            values[branch.dests[0]] = int(goes_on)
    proceed, ramp_down, stop = (direction == "b" for direction in branch.opcode.directions)
    if goes_on:
        return proceed
    return ramp_down if stages_left > 0 else stop


def _rotate(values: dict[Reg, Value], reach: int) -> None:
    """A value that moves beyond the index `reach` is forgotten."""
    rotated = {reg: values.pop(reg) for reg in [reg for reg in values if reg.rotating]}
    for reg, value in rotated.items():
        if reg.index is not None and reg.index <= reach:
            values[physical(reg.file, reg.index + 1, True)] = value


@lru_cache(maxsize=64)
def _highest_index(function: Function) -> int:
    """Of the rotating registers that the function names."""
    named = (reg for op in function.ops() for reg in op.uses() if reg.rotating)
    return max((reg.index or 0 for reg in named), default=0)


def clear_rotating_predicates(values: dict[Reg, Value]) -> None:
    values.update({reg: 0 for reg in values if reg.rotating and reg.file is File.PR})
