"""The lost-copy problem: a ψ_R is wanted after an exit on which its next value exists too.

A copy on the back edge would be right, but would need a block and a jump of its own in every
iteration. The ψ_R is isolated inside the loop instead, and the next value is computed in place.
"""

from __future__ import annotations

from midend.analysis.loops import Loop
from midend.fgsa.exits import add_exit_functions, remove_exit_functions
from midend.fgsa.form import Gate, GatedFunction
from midend.fgsa.liveness import Lifetimes
from midend.ir.code import move
from midend.ir.operands import Operand, Reg


def isolate_last_values(function: GatedFunction, lifetimes: Lifetimes) -> bool:
    """Returns whether there was any such ψ_R."""
    shape, gates = function.shape, function.gates_by_join()
    last_values: dict[Reg, Reg] = {}
    changed = False
    for header, latches in shape.latches.items():
        loop = shape.loops.innermost[header]
        exits = [edge for edge in loop.exits if edge[0] in latches]
        for gate in gates.get(header, ()):
            own, arms = lifetimes.bit[gate.dest], gate.arms[header]
            wanted = [arms[latch] for latch, to in exits if lifetimes.on_edge(latch, to) & own]
            following = [value for value in wanted if value != gate.dest]
            if not following:
                continue
            changed, copy = True, function.reg_like(gate.dest)
            step = _definition(function, lifetimes, loop, following[0])
            if step:
                _redirect_operations(function, loop, step, {gate.dest: copy})
            # If only gates want it, the copy can wait until the next value is about to be made.
            if any(lifetimes.live_in[to] & own for _, to in exits):
                last_values[gate.dest], step = copy, None
            home, index = step if step and len(following) == 1 else (header, 0)
            ops = function.blocks[home].ops
            ops.insert(index, move(copy, gate.dest, ops[index].position))
            for source, join in [*loop.exits, *((latch, header) for latch in latches)]:
                if shape.dominators.dominates(home, source):
                    _redirect_arms(gates.get(join, []), join, source, gate, copy)
    if last_values:
        add_exit_functions(function)
        function.exits = {dest: last_values.get(old, old) for dest, old in function.exits.items()}
        remove_exit_functions(function)
    return changed


def _definition(
    function: GatedFunction, lifetimes: Lifetimes, loop: Loop, value: Operand
) -> tuple[str, int] | None:
    """The block and index of the operation that gives the value, if the loop itself has one."""
    if type(value) is not Reg or value not in lifetimes.place:
        return None
    home = lifetimes.place[value][0]
    if function.shape.loop_around(home) is loop:
        for index, op in enumerate(function.blocks[home].ops):
            if value in op.dests:
                return home, index
    return None


def _redirect_operations(
    function: GatedFunction, loop: Loop, step: tuple[str, int], replacement: dict[Reg, Reg]
) -> None:
    """In what follows the step within an iteration."""
    home, index = step
    for label in loop.blocks:
        if function.shape.dominators.dominates(home, label):
            for op in function.blocks[label].ops[index + 1 if label == home else 0 :]:
                op.replace_uses(replacement)


def _redirect_arms(gates: list[Gate], join: str, source: str, lost: Gate, copy: Reg) -> None:
    for gate in gates:
        if gate is not lost and gate.arms[join][source] == lost.dest:
            gate.arms[join][source] = copy
