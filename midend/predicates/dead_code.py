"""Dead code in predicated form: a result is dead if no execution that writes it reads it.

That catches what conventional liveness cannot, such as a value overwritten under two
complementary guards. A compare loses each dead target separately.
"""

from __future__ import annotations

from machine.opcode import Kind
from midend.analysis.graph import FlowGraph
from midend.context import Context
from midend.ir.code import Function, Op
from midend.ir.edit import remove_unreachable
from midend.ir.opcodes import compare_like
from midend.ir.operands import CONSTANT_REGS
from midend.predicates.liveness import Liveness, LiveWalk
from midend.predicates.queries import NEVER


def remove_dead_code(function: Function, context: Context) -> None:
    """Blocks go last to first, so that one walk removes a whole acyclic chain of dead code."""
    liveness = Liveness(function, context.predicates)
    for label in reversed(FlowGraph(function).order):
        block = function.blocks[label]
        walk, kept = liveness.walk(block), []
        for index in reversed(range(len(block.ops))):
            op = block.ops[index]
            live = _live_results(walk, index)
            if any(live) or (op.has_effect and walk.predicates.executes[index] != NEVER):
                walk.step(index)
                kept.append(op)
                if op.opcode.kind is Kind.COMPARE and not all(live):
                    keep_target(op, live.index(True))
        block.ops = kept[::-1]
        liveness.live_in[label].intersection_update(walk.when)
    remove_unreachable(function)


def _live_results(walk: LiveWalk, index: int) -> list[bool]:
    """A machine register may have readers that do not name it."""
    results = zip(walk.ops[index].dests, walk.predicates.writes[index], strict=True)
    return [
        walk.may_hold(dest, under) if dest.index is None else dest not in CONSTANT_REGS
        for dest, under in results
    ]


def keep_target(compare: Op, number: int) -> None:
    """Make a two-target compare write only one of them."""
    compare.opcode = compare_like(compare.opcode, [compare.opcode.actions[number]])
    compare.dests = [compare.dests[number]]
