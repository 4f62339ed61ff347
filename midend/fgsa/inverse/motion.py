"""Moves `i2 = i1 + 1` below its block's other uses of `i1`, so that the two can share a name.

That shrinks the anticipated region of `i2` (Ding, 4.2.2) by moving the definition, with no copy.
Such uses are what copy propagation leaves of `a[i++]` and `while (n--)`.
"""

from __future__ import annotations

from machine.opcode import Kind
from midend.analysis.graph import strong_components
from midend.fgsa.form import GatedFunction
from midend.ir.code import Op
from midend.ir.operands import Operand, Reg


def sink_steps(function: GatedFunction) -> None:
    webs = _webs(function)
    for block in function.blocks.values():
        ops = block.ops
        first_use: dict[Operand, int] = {}
        last_use: dict[Operand, int] = {}
        moved: dict[Op, float] = {}
        for index in range(len(ops) - 1, -1, -1):
            op = ops[index]
            read = [source for source in op.sources if type(source) is Reg and source in webs]
            if read and op.dests and webs.get(op.dests[0]) == webs[read[0]] and _is_movable(op):
                latest = min(first_use.get(op.dests[0], len(ops)), len(ops) - 1)
                after = last_use.get(read[0], index)
                # Another gated source must not come to outlive its own next value.
                if index < after < latest and all(last_use.get(reg, 0) >= after for reg in read):
                    moved[op] = after + 0.5
            for source in read:
                first_use[source] = index
                last_use.setdefault(source, index)
        if moved:
            order = {op: moved.get(op, index) for index, op in enumerate(ops)}
            ops.sort(key=order.__getitem__)


def _webs(function: GatedFunction) -> dict[Reg, int]:
    """Numbers the sets of registers that gates tie together."""
    ties: dict[Reg, list[Reg]] = {dest: [] for dest in function.gates}
    for dest, gate in function.gates.items():
        for value in gate.arguments():
            if type(value) is Reg:
                ties[dest].append(value)
                ties.setdefault(value, []).append(dest)
    return {reg: number for number, web in enumerate(strong_components(ties)) for reg in web}


def _is_movable(op: Op) -> bool:
    return op.opcode.kind is Kind.COMPUTE and not op.opcode.may_fault
