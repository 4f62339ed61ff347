"""Computes the negation of a predicate as early as the predicate itself.

A side exit and a loop branch go only on a true predicate. By De Morgan's laws each compare that
writes the predicate has a dual that writes its negation: OR becomes AND of the opposite condition.
"""

from __future__ import annotations

from collections.abc import Sequence

from machine.opcode import Action, File
from midend.ir.code import Function, Op
from midend.ir.opcodes import PRED_CLEAR, PRED_SET, compare_like, opcode
from midend.ir.operands import CONSTANT_REGS, Imm, Reg

_PAIRS = [("un", "uc"), ("cn", "cc"), ("on", "ac"), ("oc", "an")]
_DUAL = {Action(one): Action(other) for pair in _PAIRS for one, other in (pair, pair[::-1])}
_OPPOSITE = {PRED_SET: PRED_CLEAR, PRED_CLEAR: PRED_SET}


def complement(
    function: Function, ops: Sequence[Op], predicate: Reg, needed_later: bool
) -> tuple[list[Op], Reg]:
    """`ops`, made to leave the negation of `predicate` in a register; and that register."""
    negation = function.new_reg(File.PR)
    writes = [at for at, op in enumerate(ops) if predicate in op.dests]
    start = max((at for at in writes if predicate in ops[at].kills()), default=None)
    if start is None or not all(_has_dual(ops[at], predicate) for at in writes if at >= start):
        position = ops[-1].position if ops else None
        clear = Op(opcode("cmpp.w.true.ac"), [negation], [Imm(0), Imm(0)], predicate, [], position)
        return [*ops, Op(PRED_SET, [negation], position=position), clear], negation
    twin = _twin(ops[start], predicate) if start == writes[-1] else None
    if twin and all(twin not in op.dests for op in ops[start + 1 :]):
        return list(ops), twin
    keep = needed_later or any(predicate in op.uses() for op in ops[start + 1 :])
    result = list(ops[:start])
    for op in ops[start:]:
        result += _with_dual(op, predicate, negation, keep) if predicate in op.dests else [op]
    return result, negation


def _twin(op: Op, predicate: Reg) -> Reg | None:
    """The other target of a compare that already writes both senses."""
    is_pair = op.guard is None and set(op.opcode.actions) == {Action.UN, Action.UC}
    other = op.dests[op.dests[0] == predicate] if is_pair else None
    return None if other in CONSTANT_REGS else other


def _has_dual(op: Op, predicate: Reg) -> bool:
    if op.guard == predicate:
        return False
    return op.opcode in _OPPOSITE or (bool(op.opcode.actions) and op.dests.count(predicate) == 1)


def _with_dual(op: Op, predicate: Reg, negation: Reg, keep: bool) -> list[Op]:
    if op.opcode in _OPPOSITE:
        dual = Op(_OPPOSITE[op.opcode], [negation], [], op.guard, position=op.position)
        return [dual, op] if keep else [dual]
    targets = dict(zip(op.dests, op.opcode.actions, strict=True))
    action = _DUAL[targets[predicate] if keep else targets.pop(predicate)]
    ops = []
    if action.style == "u" and op.guard is not None:
        # A false guard clears the predicate, so it must leave the negation set.
        ops.append(Op(PRED_SET, [negation], position=op.position))
        action = Action.CC if action.complemented else Action.CN
    groups = [targets | {negation: action}] if len(targets) < 2 else [{negation: action}, targets]
    for group in groups:
        compare = op.copy()
        compare.opcode, compare.dests = compare_like(op.opcode, group.values()), list(group)
        ops.append(compare)
    return ops
