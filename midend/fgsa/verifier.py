"""The rules of FGSA: single assignment, and gating predicates that are disjoint and covering."""

from __future__ import annotations

from typing import Any

from midend.fgsa.decisions import blocks_before
from midend.fgsa.exits import loops_of_values
from midend.fgsa.form import Gate, GatedFunction
from midend.ir.code import Module, Op
from midend.ir.operands import CONSTANT_REGS, Operand, Reg, file_of
from midend.ir.verifier import VerifyError, verify_cfg
from midend.reduction.shape import Shape


def verify_gated(function: GatedFunction, module: Module[Any] | None = None) -> None:
    verify_cfg(function, module)
    shape = Shape(function)
    if len(shape.order) != len(function.blocks):
        raise VerifyError(function, "a block cannot be reached")
    if shape.successors != function.shape.successors:
        raise VerifyError(function, "a branch was changed without `prune`")
    if not shape.is_reducible or any(len(shape.sources[head]) != 1 for head in shape.latches):
        raise VerifyError(function, "a loop is entered by more than one edge")
    _verify_single_assignment(function)
    for gate in function.gates.values():
        _verify_predicates(function, gate)
    _Uses(function).verify()


def _verify_single_assignment(function: GatedFunction) -> None:
    assigned = [*function.params, *function.undefined, *function.gates, *function.exits]
    assigned += [dest for op in function.ops() for dest in op.dests]
    seen: set[Reg] = set()
    for reg in assigned:
        if reg in seen:
            raise VerifyError(function, f"{reg!r} is assigned more than once")
        seen.add(reg)


def _verify_predicates(function: GatedFunction, gate: Gate) -> None:
    """A predicate is a set of edges. Two overlap if some path takes an edge of each."""
    shape, name = function.shape, f"the gate of {gate.dest!r}"
    if not gate.arms:
        raise VerifyError(function, f"{name} has no argument")
    for join, arms in gate.arms.items():
        edges = [*shape.sources.get(join, ()), *shape.latches.get(join, ())]
        if missing := [source for source in edges if source not in arms]:
            raise VerifyError(function, f"{name} does not cover the edge {missing[0]} -> {join}")
        if len(edges) != len(arms) or not edges:
            raise VerifyError(function, f"{name} has a predicate for an edge that is not there")
        if join in shape.latches and len(gate.arms) > 1:
            raise VerifyError(function, f"{name} is a ψ_R, and has another join")
        if any(file_of(value) is not gate.dest.file for value in arms.values()):
            raise VerifyError(function, f"{name} has an argument of another register file")
    if len(gate.arms) > 1:
        choosing = [source for edges in gate.arguments().values() for source, _ in edges]
        top = shape.common_dominator(choosing)
        for label in blocks_before(shape, choosing):
            if label in gate.arms:
                raise VerifyError(function, f"the predicates of {name} overlap at {label}")
        if gate.join_above(shape, top):
            raise VerifyError(function, f"the predicates of {name} overlap at {top}")


class _Uses:
    """Every use must have a value on every path to it."""

    def __init__(self, function: GatedFunction) -> None:
        self._function, self._shape = function, function.shape
        self._homes = function.homes()
        self._loops = loops_of_values(function)

    def verify(self) -> None:
        function = self._function
        for label, block in function.blocks.items():
            later = {dest for op in block.ops for dest in op.dests}
            for op in block.ops:
                for source in op.sources:
                    if source in later:
                        raise VerifyError(function, f"{source!r} is used before it is defined", op)
                    self._check(source, label, label, op)
                later.difference_update(op.dests)
        for gate in function.gates.values():
            for join, arms in gate.arms.items():
                for label, value in arms.items():
                    self._check(value, label, join, None)

    def _check(self, value: Operand, label: str, reader: str, op: Op | None) -> None:
        """The value must be there at the end of block `label`, for a use in block `reader`."""
        if type(value) is not Reg or value in CONSTANT_REGS:
            return
        function = self._function
        if value in self._loops and reader not in self._loops[value]:
            raise VerifyError(function, f"{value!r} leaves its loop with no exit function", op)
        value = function.exits.get(value, value)
        if value not in self._homes:
            raise VerifyError(function, f"{value!r} is never defined", op)
        if value in function.gates:
            if not function.is_chosen(value, label):
                cause = f"the predicates of {value!r} do not cover every path to {label}"
                raise VerifyError(function, cause, op)
        elif not self._shape.dominators.dominates(self._homes[value], label):
            raise VerifyError(function, f"{value!r} is not defined on every path to {label}", op)
