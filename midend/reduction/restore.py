"""Takes T_R back, so that an irreducible loop does not pay for its header's tests.

Each edge into the header set the selector to the number of its entrance, and now goes straight
there, through copies of whatever else has come to stand in the header. An edge whose number
optimisation has hidden keeps its way through the header, which is only slower.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from midend.analysis.graph import reversed_edges
from midend.ir.code import Block, Function, Op, jump
from midend.ir.edit import remove_unreachable
from midend.ir.opcodes import BR, JMP
from midend.ir.operands import Imm, Operand
from midend.reduction.irreducible import TR

_MOST_BLOCKS = 32  # Searched for the selector's assignment.
_MOST_OPS = 16  # Copied for one edge.


def undo_headers(function: Function, added: Sequence[TR]) -> None:
    """`function` is in the CFG form again, with the labels that it had after T_R."""
    if not added:
        return
    blocks = function.blocks
    predecessors = reversed_edges({label: block.successors() for label, block in blocks.items()})
    tests = [_test(blocks[at]) for step in added for at in step.headers if at in blocks]
    detours = [detour for step in added for detour in _detours(function, step, predecessors)]
    temporary = [label for step in added for label in step.on_edges]
    for block, target, ops, entrance in detours:
        detour = function.new_block("edge", [*ops, jump(entrance, block.terminator.position)])
        block.terminator.retarget(target, detour.label)
        temporary.append(detour.label)
    remove_unreachable(function)

    # First the tests go, and then the selectors that only they read.
    for unwanted in (
        {test.dests[0] for test in tests if test},
        {test.sources[0] for test in tests if test},
    ):
        unread = unwanted - {source for op in function.ops() for source in op.sources}
        for block in function.blocks.values():
            block.ops = [op for op in block.ops if op.has_effect or unread.isdisjoint(op.dests)]
    _bypass(function, [label for label in temporary if label in function.blocks])


def _detours(
    function: Function, step: TR, predecessors: Mapping[str, list[str]]
) -> Iterator[tuple[Block, str, list[Op], str]]:
    """Edges, each with the operations that it ran on its way to an entrance, and that entrance."""
    header = step.headers[0]
    test = _test(function.blocks[header]) if header in function.blocks else None
    if test is None:
        return
    selector = test.sources[0]
    ways = [(label, header, list[Op]()) for label in predecessors[header]]
    for label, target, passed in ways:
        number, block = _number(function, predecessors, label, selector), function.blocks[label]
        if number is not None:
            ops, entrance = _through(function, step, selector, number)
            if len(passed) + len(ops) <= _MOST_OPS and entrance != header:
                yield block, target, [op.copy() for op in passed + ops], entrance
        elif target == header and _only_copies(block, selector):  # A preheader.
            ways += [(at, label, block.ops[:-1]) for at in predecessors[label]]


def _bypass(function: Function, labels: list[str]) -> None:
    """Remove those of the blocks that are empty."""
    empty = [label for label in labels if len(function.blocks[label].ops) == 1]
    onward = {label: function.blocks.pop(label).terminator.targets[0] for label in empty}
    for block in function.blocks.values():
        branch = block.terminator
        while not onward.keys().isdisjoint(branch.targets):
            branch.targets = [onward.get(target, target) for target in branch.targets]


def _test(block: Block) -> Op | None:
    """The comparison with a number that the block's branch reads."""
    branch = block.terminator
    found = [op for op in block.ops if branch.opcode is BR and op.dests == branch.sources]
    is_test = len(found) == 1 and found[0].opcode.condition and type(found[0].sources[1]) is Imm
    return found[0] if is_test else None


def _only_copies(block: Block, selector: Operand) -> bool:
    *ops, branch = block.ops
    return branch.opcode is JMP and all(op.is_copy and selector not in op.dests for op in ops)


def _number(
    function: Function, predecessors: Mapping[str, list[str]], label: str, selector: Operand
) -> int | None:
    """The number that the selector always holds at the end of a block."""
    sought = [(label, selector)]
    numbers = set()
    for at, value in sought:
        for op in reversed(function.blocks[at].ops):
            if value in op.dests:
                if not op.is_copy:
                    return None
                value = op.sources[0]
        if type(value) is Imm:
            numbers.add(value.value)
        elif predecessors[at] and len(sought) < _MOST_BLOCKS:
            sought += [(each, value) for each in predecessors[at] if (each, value) not in sought]
        else:
            return None
    return numbers.pop() if len(numbers) == 1 else None


def _through(function: Function, step: TR, selector: Operand, number: int) -> tuple[list[Op], str]:
    """The operations that the headers run with this number, and where they send control."""
    ops: list[Op] = []
    label, waiting = step.headers[0], set(step.headers)
    while label in waiting:
        waiting.remove(label)
        block = function.blocks[label]
        test, branch = _test(block), block.terminator
        if any(selector in op.dests for op in block.ops):
            break
        if branch.opcode is JMP:
            label = branch.targets[0]
        elif test and test.sources[0] == selector and test.opcode.meaning:
            assert type(test.sources[1]) is Imm
            label = branch.targets[not test.opcode.meaning(number, test.sources[1].value)]
        else:
            break
        ops += block.ops[:-1]
    return ops, label
