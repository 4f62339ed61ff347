"""Two changes that spare a loop its copies, made before names are chosen."""

from __future__ import annotations

from collections.abc import Iterator

from machine.opcode import Kind
from midend.fgsa.exits import add_exit_functions, remove_exit_functions
from midend.fgsa.form import Gate, GatedFunction
from midend.fgsa.liveness import Lifetimes
from midend.ir.code import Op, move
from midend.ir.operands import Operand, Reg


def sink_steps(function: GatedFunction) -> None:
    """Move `i2 = i1 + 1` below the block's other uses of `i1`, so that they can share a name.

    That shrinks the anticipated region of `i2` (4.2.2) by moving the definition, not copying it.
    """
    gated: set[Operand] = set(function.gated_registers())
    for block in function.blocks.values():
        ops = block.ops
        first_use: dict[Operand, int] = {}
        last_use: dict[Operand, int] = {}
        moved: dict[Op, float] = {}
        for index in range(len(ops) - 1, -1, -1):
            op = ops[index]
            if op.dests and op.dests[0] in gated and _is_movable(op):
                latest = min(first_use.get(op.dests[0], len(ops)), len(ops) - 1)
                after = max((last_use.get(source, 0) for source in op.sources), default=0)
                if index < after < latest:
                    moved[op] = after + 0.5
            for source in op.sources:
                if source in gated:
                    first_use[source] = index
                    last_use.setdefault(source, index)
        if moved:
            order = {op: moved.get(op, index) for index, op in enumerate(ops)}
            ops.sort(key=order.__getitem__)


def _is_movable(op: Op) -> bool:
    return op.opcode.kind is Kind.COMPUTE and not op.opcode.may_fault


def isolate_last_values(function: GatedFunction, lifetimes: Lifetimes) -> bool:
    """The lost-copy problem: a ψ_R is wanted after an exit on which its next value exists too.

    A copy on the back edge would need a block and a jump of its own. The ψ_R is copied at the
    header instead, for its exit function and for the uses that follow its next value. Returns
    whether there was any such ψ_R.
    """
    shape, kept = function.shape, {}
    for gate in function.gates.values():
        if (header := gate.header(shape)) and (following := _lost_to(gate, header, lifetimes)):
            copy = kept[gate.dest] = function.reg_like(gate.dest)
            for op in _ops_after(function, header, lifetimes, following[0]):
                op.replace_uses({gate.dest: copy})
            ops = function.blocks[header].ops
            ops.insert(0, move(copy, gate.dest, ops[0].position))
    if kept:
        add_exit_functions(function)
        function.exits = {dest: kept.get(value, value) for dest, value in function.exits.items()}
        remove_exit_functions(function)
    return bool(kept)


def _lost_to(gate: Gate, header: str, lifetimes: Lifetimes) -> list[Operand]:
    """The values that replace a ψ_R at latches whose exit still wants it."""
    shape, own = lifetimes.shape, lifetimes.bit[gate.dest]
    return [
        value
        for latch in shape.latches[header]
        for target in shape.successors[latch]
        if target not in shape.loops.innermost[header]
        and lifetimes.on_edge(latch, target) & own
        and (value := gate.arms[header][latch]) != gate.dest
    ]


def _ops_after(
    function: GatedFunction, header: str, lifetimes: Lifetimes, value: Operand
) -> Iterator[Op]:
    """The operations of a loop that a value's definition in it dominates."""
    shape, loop = function.shape, function.shape.loops.innermost[header]
    if type(value) is not Reg or value not in lifetimes.place:
        return
    home = lifetimes.place[value][0]
    for label in loop.blocks:
        if home in loop and shape.dominators.dominates(home, label):
            ops = function.blocks[label].ops
            start = next((at + 1 for at, op in enumerate(ops) if value in op.dests), 0)
            yield from ops[start:]
