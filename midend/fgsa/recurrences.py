"""What can be said of a ψ_R at its header, before its loop has been looked at."""

from __future__ import annotations

from collections.abc import Container, Hashable, Mapping

from midend.algebra.bounds import ANY, Bounds, hull, literal_bounds, result_bounds, whole_bits
from midend.fgsa.form import Gate, GatedFunction
from midend.ir.code import Op
from midend.ir.operands import Operand, Reg

_MOST_DEFINITIONS = 64
# These keep a value within `whole_bits` of their sources.
_KEEP_BITS = frozenset({"move", "and.d", "or.d", "xor.d", "min.d", "max.d"})


def recurrence_bounds(
    function: GatedFunction,
    gate: Gate,
    ops: Mapping[Reg, Op],
    known: Mapping[Reg, Bounds],
    replaced: Container[Reg],
) -> Bounds:
    """Bounds that hold in every iteration: those of the definitions that flow into the class.

    The loop may still name a gate that was `replaced` above it. What is left of that gate speaks
    only of its other joins.
    """
    reached: list[Operand] = [gate.dest]
    seen = set(reached)
    bounds: Bounds | None = None
    for value in reached:
        own, onward = literal_bounds(value), []
        if type(value) is Reg:
            if value in replaced and value not in ops:
                return ANY
            if value in known:
                own = known[value]
            elif value in function.gates:
                onward = list(function.gates[value].arguments())
            elif op := ops.get(value):
                own = result_bounds(op, literal_bounds)
                onward = op.sources if own == ANY and op.opcode.name in _KEEP_BITS else []
        if onward:
            reached += [each for each in onward if each not in seen]
            seen.update(onward)
        elif own == ANY or len(reached) > _MOST_DEFINITIONS:
            return ANY
        else:
            bounds = hull(bounds or own, own)
    return whole_bits(bounds) if bounds else ANY


def recurrence_key(gate: Gate, header: str, ops: Mapping[Reg, Op]) -> Hashable:
    """Equal for two ψ_R that start alike and are stepped alike, such as twin counters."""

    def step(value: Operand) -> Hashable:
        op = ops.get(value) if type(value) is Reg else None
        if op is None or op.opcode.meaning is None or gate.dest not in op.sources:
            return None if value == gate.dest else value
        return (op.opcode, *[None if source == gate.dest else source for source in op.sources])

    return header, *[(source, step(value)) for source, value in gate.arms[header].items()]
