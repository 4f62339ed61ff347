"""Two changes that spare a loop its copies, made before names are chosen."""

from __future__ import annotations

from machine.opcode import Kind
from midend.fgsa.exits import add_exit_functions, remove_exit_functions
from midend.fgsa.form import GatedFunction
from midend.fgsa.liveness import Lifetimes
from midend.ir.code import Op, move
from midend.ir.operands import Operand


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

    A copy on the back edge would need a block and a jump of its own. Its exit function is given
    the copy instead, at the header. Returns whether there was any such ψ_R.
    """
    shape = function.shape
    lost = {}
    for gate in function.gates.values():
        header = gate.header(shape)
        for latch in shape.latches[header] if header else ():
            assert header is not None
            exits = [
                to for to in shape.successors[latch] if to not in shape.loops.innermost[header]
            ]
            is_wanted = any(lifetimes.on_edge(latch, to) & lifetimes.bit[gate.dest] for to in exits)
            if is_wanted and gate.arms[header][latch] != gate.dest:
                lost[gate.dest] = function.blocks[header]
    if not lost:
        return False
    add_exit_functions(function)
    for dest, value in function.exits.items():
        if value in lost:
            function.exits[dest] = kept = function.reg_like(value)
            ops = lost[value].ops
            ops.insert(0, move(kept, value, ops[0].position))
    remove_exit_functions(function)
    return True
