"""Copy propagation. A gate with one argument is a copy too.

Gating predicates do not depend on where the definitions stand, so a gate's argument is replaced
like any other use. The form may then no longer be conventional; the inverse sees to that.
"""

from __future__ import annotations

from midend.context import Context
from midend.fgsa.exits import add_exit_functions
from midend.fgsa.form import GatedFunction
from midend.ir.opcodes import COPIES
from midend.ir.operands import Operand, Reg


def propagate_copies(function: GatedFunction, _context: Context) -> None:
    copied: dict[Reg, Operand] = dict(function.exits)
    function.exits = {}
    for block in function.blocks.values():
        if copies := {op.dests[0]: op.sources[0] for op in block.ops if op.opcode in COPIES}:
            copied |= copies
            block.ops = [op for op in block.ops if op.opcode not in COPIES]

    def origin(value: Operand) -> Operand:
        chain = []
        while type(value) is Reg and value in copied:
            chain.append(value)
            value = copied[value]
        copied.update(dict.fromkeys(chain, value))
        return value

    changed = True
    while changed:
        changed = False
        for dest, gate in list(function.gates.items()):
            values = {origin(value) for arms in gate.arms.values() for value in arms.values()}
            values.discard(dest)
            if len(values) > 1:
                continue
            only = values.pop()
            above = (function.shape.dominators.parent[join] for join in gate.arms)
            if all(function.is_chosen(only, label) for label in above):
                copied[dest] = only
                del function.gates[dest]
                changed = True
    function.substitute({dest: origin(dest) for dest in list(copied)})
    add_exit_functions(function)
