"""Full unrolling: a small loop with a constant trip count becomes straight-line code.

The count is found by running the operations that every round runs, on the constants that they start
from. Each copy of the body gets that round's constants, so its subscripts become literals.
"""

from __future__ import annotations

from midend.algebra.fold import evaluate
from midend.analysis.loops import Loop
from midend.analysis.nest import Nest, with_preheaders
from midend.context import Context
from midend.ir.code import Block, Function, Op, jump, move
from midend.ir.opcodes import BR
from midend.ir.operands import Operand, Reg, constant_value
from midend.opt.cleanup import clean_up
from midend.opt.rewrite import duplicate, outside_its_loop, shared_registers

_MOST_TRIPS = 16
_LARGEST_RESULT = 220  # Operations, where the loop may be entered often.
_LARGEST_COLD_RESULT = 32
_MOST_LEVELS = 3

Constants = dict[Reg, Operand]


def flatten_loops(function: Function, context: Context) -> None:
    for _ in range(_MOST_LEVELS):
        nest = with_preheaders(function)
        runs_once = function.name == context.module.entry
        plans = [
            (loop, trips)
            for loop in nest.loops
            if (trips := _trips(nest, loop, runs_once and not loop.parent))
        ]
        if not plans:
            return
        shared = shared_registers(function)
        starts = [(_start(nest, loop), nest.preheader(loop)) for loop, _ in plans]
        for (loop, trips), (known, preheader) in zip(plans, starts, strict=True):
            _unroll(nest, loop, trips, known, preheader, shared)
        clean_up(function)


def _start(nest: Nest, loop: Loop) -> Constants:
    """The known constants, among the registers that no optional part of a round assigns."""
    optional = [b for b in nest.blocks(loop) if not nest.runs_every_round(loop, b.label)]
    unsure = {dest for block in optional for op in block.ops for dest in op.dests}
    used = {reg: None for op in nest.ops(loop) for reg in op.uses() if reg not in unsure}
    values = {reg: nest.on_entry(loop, reg) for reg in used}
    return {reg: value for reg, value in values.items() if constant_value(value) is not None}


def _evaluate(op: Op, known: Constants, is_sure: bool) -> Operand | None:
    """As `evaluate`; but what a round may or may not assign is no longer known."""
    if is_sure:
        return evaluate(op, known)
    for dest in op.dests:
        known.pop(dest, None)
    return None


def _trips(nest: Nest, loop: Loop, is_cold: bool) -> int | None:
    branch = nest.function.blocks[loop.latches[0]].terminator
    if loop.children or not loop.is_reducible or len(loop.latches) > 1 or branch.opcode is not BR:
        return None
    # The step, the compare and the branch go away.
    room = (_LARGEST_COLD_RESULT if is_cold else _LARGEST_RESULT) // max(1, nest.size(loop) - 3)
    if not room:
        return None
    known, predicate = _start(nest, loop), branch.sources[0]
    blocks = [(block, nest.runs_every_round(loop, block.label)) for block in nest.blocks(loop)]
    for trips in range(1, min(room, _MOST_TRIPS) + 1):
        for block, is_sure in blocks:
            for op in block.ops:
                _evaluate(op, known, is_sure)
        if not isinstance(predicate, Reg) or predicate not in known:
            return None
        if branch.targets[0 if constant_value(known[predicate]) else 1] != loop.header:
            return trips
    return None


def _unroll(
    nest: Nest, loop: Loop, trips: int, known: Constants, way_in: Block, shared: set[Reg]
) -> None:
    function = nest.function
    way_out = next(to for to in function.blocks[loop.latches[0]].successors() if to != loop.header)
    for _ in range(trips):
        labels = {label: function.new_label(label) for label in loop.blocks}
        way_in.ops[-1] = jump(labels[loop.header], way_in.terminator.position)
        for block in nest.blocks(loop):
            ops, is_sure = [], nest.runs_every_round(loop, block.label)
            for op in duplicate(function, block.ops, shared):
                op.replace_uses(known)
                op.access = outside_its_loop(op.access)
                value = _evaluate(op, known, is_sure)
                op.targets = [labels.get(target, target) for target in op.targets]
                ops.append(op if value is None else move(op.dests[0], value, op.position))
            function.blocks[labels[block.label]] = Block(labels[block.label], ops)
        way_in = function.blocks[labels[loop.latches[0]]]
    way_in.ops[-1] = jump(way_out, way_in.terminator.position)
