"""Leaves FGSA, by the simple method (Ding, 5.1) or by the one that minimises copies (5.2 to 5.4).

The simple method turns each argument of each gate into a copy, at the exits of its gating region.
The other gives a gate and its arguments one name wherever they do not interfere, and chooses the
cheapest copies for the rest. Either way the flow graph does the choosing again, and no gating
predicate is computed at run time.
"""

from __future__ import annotations

from machine.source import Position
from midend.context import Context
from midend.fgsa.exits import remove_exit_functions
from midend.fgsa.form import GatedFunction
from midend.fgsa.inverse.early import copy_early
from midend.fgsa.inverse.lost import isolate_last_values
from midend.fgsa.inverse.motion import sink_steps
from midend.fgsa.inverse.naming import MOST_CONTESTED, Naming
from midend.fgsa.inverse.sites import Copy, Site
from midend.fgsa.liveness import Lifetimes
from midend.ir.code import Function
from midend.ir.copies import sequence_copies
from midend.ir.edit import split_edge
from midend.ir.operands import Operand, Reg
from midend.opt.cleanup import clean_up
from midend.reduction.restore import undo_headers


def leave_fgsa(function: GatedFunction, context: Context) -> Function:
    if "simple-inverse" in context.enabled:
        return simple_inverse(function)
    return minimal_inverse(function, context)


def simple_inverse(function: GatedFunction) -> Function:
    """The function's blocks move to the result."""
    remove_exit_functions(function)
    copies: dict[Site, list[Copy]] = {}
    for gate in function.gates.values():
        for value, edges in gate.arguments().items():
            if value in function.undefined:
                continue
            for edge in edges:
                copies.setdefault(Site(*edge), []).append((gate.dest, value))
    return _finish(function, copies, {})


def minimal_inverse(function: GatedFunction, context: Context | None = None) -> Function:
    """The function's blocks move to the result."""
    remove_exit_functions(function)
    if not function.gates:
        return _finish(function, {}, {})
    sink_steps(function)
    lifetimes = Lifetimes(function)
    if isolate_last_values(function, lifetimes):
        lifetimes = Lifetimes(function)
    naming = Naming(function, lifetimes)
    if copy_early(function, lifetimes, naming):
        naming = Naming(function, Lifetimes(function))
    if context and naming.approximated:
        what = f"{naming.approximated} gates have over {MOST_CONTESTED} arguments that interfere"
        context.limit(function, f"{what}; their copies were chosen greedily")
    return _finish(function, naming.copies(), naming.names())


def _finish(
    gated: GatedFunction, copies: dict[Site, list[Copy]], names: dict[Reg, Reg]
) -> Function:
    function = Function(gated.name, blocks=gated.blocks)
    function.adopt(gated)

    def named(value: Operand) -> Operand:
        return names.get(value, value) if type(value) is Reg else value

    if names:
        for op in function.ops():
            op.replace_uses(names)
            op.replace_dests(names)
    # A copy that stands for an assignment gets its line: that of this block's, or else of any.
    lines: dict[tuple[Operand, Operand, str | None], Position] = {}
    for gate in gated.gates.values():
        for (source, join), position in gate.copied_at.items():
            if (value := gate.arms.get(join, {}).get(source)) is not None:
                lines[named(gate.dest), named(value), source] = position
                lines.setdefault((named(gate.dest), named(value), None), position)
    for (label, target), parallel in copies.items():
        block = function.blocks[label]
        if target is not None and len(block.terminator.targets) > 1:
            block = split_edge(function, label, target)
        pairs = [(names.get(dest, dest), named(value)) for dest, value in parallel]
        ops = sequence_copies(function, pairs, block.terminator.position)
        for op in ops:
            copy = op.dests[0], op.sources[0]
            op.position = lines.get((*copy, label)) or lines.get((*copy, None), op.position)
        block.ops[-1:-1] = ops
    undo_headers(function, gated.headers)
    clean_up(function)
    return function
