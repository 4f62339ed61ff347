"""Takes T_R back, so that an irreducible loop does not pay for its header's tests.

Each edge into the header set the selector to the number of its entrance, and now goes straight
there. A loop in which optimisation has hidden those numbers keeps its header, which is only slower.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from midend.analysis.graph import reversed_edges
from midend.ir.code import Block, Function, Op
from midend.ir.opcodes import BR, JMP
from midend.ir.operands import Imm, Operand
from midend.reduction.irreducible import TR


class _Arrival(NamedTuple):
    """How a block that goes to the header chooses the entrance."""

    setter: Block
    setting: list[Op]  # The operations of `setter` that compute the selector.
    numbers: list[int]  # Two if a predicate chooses: for true, then for false.


def undo_headers(function: Function, added: Sequence[TR]) -> None:
    """`function` is in the CFG form again, with the labels that it had after T_R."""
    blocks = function.blocks
    if not added:
        return
    predecessors = reversed_edges({label: block.successors() for label, block in blocks.items()})
    for step in added:
        tests = [blocks[label].ops for label in step.headers if label in blocks]
        if len(tests) < len(step.headers) or not all(map(_is_bare_test, tests)):
            continue
        onward = [ops[1].targets[1] for ops in tests]
        selector, header = tests[0][0].sources[0], step.headers[0]
        found = {at: _arrival(function, at, selector, predecessors) for at in predecessors[header]}
        if onward[:-1] != step.headers[1:] or None in found.values():
            continue
        entrances = [*(ops[1].targets[0] for ops in tests), onward[-1]]
        for label, arrival in found.items():
            assert arrival is not None
            _send_on(blocks[label], header, arrival, entrances)
        for label in step.headers:
            del blocks[label]


def _is_bare_test(ops: list[Op]) -> bool:
    return len(ops) == 2 and ops[1].opcode is BR and ops[0].dests == ops[1].sources


def _arrival(
    function: Function, label: str, selector: Operand, predecessors: Mapping[str, list[str]]
) -> _Arrival | None:
    """The selector is set in the block, or in the one before if this was put on an edge."""
    block = function.blocks[label]
    if [op.opcode.name for op in block.ops[-4:]] == ["movepg", "mpy.w", "add.w", JMP.name]:
        _, scale, shift = setting = block.ops[-4:-1]
        step, base = scale.sources[1], shift.sources[1]
        if shift.dests == [selector] and isinstance(step, Imm) and isinstance(base, Imm):
            return _Arrival(block, setting, [base.value + step.value, base.value])
    before = predecessors[label] if len(predecessors[label]) == 1 else []
    for setter in (block, *(function.blocks[at] for at in before if at in function.blocks)):
        for op in reversed(setter.ops):
            if selector in op.dests:
                if op.is_copy and isinstance(number := op.sources[0], Imm):
                    return _Arrival(setter, [op], [number.value])
                return None
    return None


def _send_on(block: Block, header: str, arrival: _Arrival, entrances: list[str]) -> None:
    targets = [entrances[number] for number in arrival.numbers]
    if len(targets) == 1:
        block.terminator.retarget(header, targets[0])
    else:
        branch, choice = block.terminator, arrival.setting[0]
        branch.opcode, branch.sources, branch.targets = BR, choice.sources, targets
        branch.probability = choice.probability
    arrival.setter.ops = [op for op in arrival.setter.ops if op not in arrival.setting]
