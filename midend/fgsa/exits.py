"""Exit functions (Ding, Definition 9): η(d) is the last value of a definition in a loop.

A class whose definitions are in a loop is split in two. The uses in the loop keep it; those after
the loop read its η. An arm of a gate counts as a use at its join.
"""

from __future__ import annotations

from midend.analysis.loops import Loop
from midend.fgsa.form import GatedFunction
from midend.ir.operands import Reg


def loops_of_values(function: GatedFunction) -> dict[Reg, Loop]:
    """The innermost loop of each value that is defined in one."""
    if not function.shape.latches:
        return {}
    innermost = function.shape.loops.innermost
    loops = {reg: innermost[at] for reg, at in function.homes().items() if at in innermost}
    for dest, gate in function.gates.items():
        # A loop that has lost blocks may have lost some of a gate's joins with them.
        while dest in loops and not all(join in loops[dest] for join in gate.arms):
            if outer := loops.pop(dest).parent:
                loops[dest] = outer
    return loops


def add_exit_functions(function: GatedFunction) -> None:
    """Send every use outside its value's loop through an exit function."""
    loops = loops_of_values(function)
    if not loops:
        return
    known = {value: dest for dest, value in function.exits.items()}

    def last(value: Reg) -> Reg:
        if value not in known:
            known[value] = function.reg_like(value)
            function.exits[known[value]] = value
        return known[value]

    for label, block in function.blocks.items():
        for op in block.ops:
            for place, value in enumerate(op.sources):
                if type(value) is Reg and value in loops and label not in loops[value].blocks:
                    op.sources[place] = last(value)
    for gate in function.gates.values():
        for join, arms in gate.arms.items():
            for source, arm in arms.items():
                if type(arm) is Reg and arm in loops and join not in loops[arm].blocks:
                    arms[source] = last(arm)


def remove_exit_functions(function: GatedFunction) -> None:
    """Let uses name the loop's value itself: a register holds the last value that it was given."""
    function.substitute(function.exits)
    function.exits = {}
