"""Loop rotation: `while (c) S` becomes `if (c) do S while (c)`.

The header is copied for the way in, and the original, now reached only by back edges, becomes the
one latch. A round then takes one branch, and the body is sure to run once the loop is entered.
"""

from __future__ import annotations

from midend.analysis.loops import Loop
from midend.analysis.nest import Nest
from midend.context import Context
from midend.ir.code import Function
from midend.ir.opcodes import BR
from midend.opt.cleanup import clean_up
from midend.opt.rewrite import duplicate, shared_registers

_LARGEST_HEADER = 20
# The chance that a loop is entered, in place of the header's chance to go round again.
_ENTERED = 0.9


def rotate_loops(function: Function, _context: Context) -> None:
    nest = Nest(function)
    chosen = [loop for loop in nest.loops if _tests_at_top(nest, loop)]
    if not chosen:
        return
    shared = shared_registers(function)
    # Outer loops go first, so that the copy of a header enters the loops inside by their guards.
    entering = {label: list(sources) for label, sources in nest.graph.predecessors.items()}
    for loop in reversed(chosen):
        header = function.blocks[loop.header]
        guard = function.new_block("guard", duplicate(function, header.ops, shared))
        for source in entering[loop.header]:
            if source not in loop:
                function.blocks[source].terminator.retarget(loop.header, guard.label)
        for target in guard.terminator.targets:
            entering[target].append(guard.label)
        entering[guard.label] = []
        if guard.terminator.probability is None:
            enters_first = guard.terminator.targets[0] in loop
            guard.terminator.probability = _ENTERED if enters_first else 1 - _ENTERED
    clean_up(function)


def _tests_at_top(nest: Nest, loop: Loop) -> bool:
    blocks = nest.function.blocks
    header = blocks[loop.header]
    if not loop.is_reducible or header.terminator.opcode is not BR:
        return False
    leaving = {source for source, _ in loop.exits}
    if len(loop.latches) == 1 and loop.latches[0] in leaving:
        return False
    return (
        loop.header in leaving
        and loop.header not in loop.latches
        and len(header.ops) <= _LARGEST_HEADER
    )
