"""Takes T_R back, so that an irreducible loop does not pay for its header's tests.

Each edge into the header set the selector to the number of its entrance, and now goes straight
there, through copies of whatever else has come to stand in the header. An edge whose number
optimisation has hidden keeps its way through the header, which is only slower.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from midend.analysis.graph import reversed_edges
from midend.ir.code import Block, Function, Op, jump
from midend.ir.edit import remove_unreachable
from midend.ir.opcodes import BR, JMP
from midend.ir.operands import Imm, Operand
from midend.reduction.irreducible import TR

_MOST_BLOCKS = 32  # Searched for the selector's assignment.
_MOST_OPS = 32  # Copied for one edge.


class _Way(NamedTuple):
    """Some operations, and the block that control goes to after them."""

    ops: list[Op]
    label: str


def undo_headers(function: Function, added: Sequence[TR]) -> None:
    """`function` is in the CFG form again, with the labels that it had after T_R."""
    if not added:
        return
    search = _Search(function)
    detours = [detour for step in added for detour in search.detours(step)]
    temporary = [label for step in added for label in step.on_edges]
    for block, target, (ops, entrance) in detours:
        copied = [*(op.copy() for op in ops), jump(entrance, block.terminator.position)]
        temporary.append(function.new_block("edge", copied).label)
        block.terminator.retarget(target, temporary[-1])
    remove_unreachable(function)
    unread = search.selectors - {source for op in function.ops() for source in op.sources}
    for block in function.blocks.values():
        block.ops = [op for op in block.ops if not (op.is_copy and op.dests[0] in unread)]
    _bypass(function, [label for label in temporary if label in function.blocks])


def _bypass(function: Function, labels: list[str]) -> None:
    """Remove those of the blocks that are empty."""
    empty = [label for label in labels if len(function.blocks[label].ops) == 1]
    onward = {label: function.blocks.pop(label).terminator.targets[0] for label in empty}
    for block in function.blocks.values():
        branch = block.terminator
        while not onward.keys().isdisjoint(branch.targets):
            branch.targets = [onward.get(target, target) for target in branch.targets]


class _Search:
    def __init__(self, function: Function) -> None:
        self._blocks = blocks = function.blocks
        self._predecessors = reversed_edges(
            {at: block.successors() for at, block in blocks.items()}
        )
        self._reads = Counter(source for op in function.ops() for source in op.sources)
        self.selectors: set[Operand] = set()

    def detours(self, step: TR) -> Iterator[tuple[Block, str, _Way]]:
        """Edges, each with its way to an entrance."""
        header = step.headers[0]
        test = self._test(header)
        if test is None:
            return
        selector = test.sources[0]
        self.selectors.add(selector)
        ways, otherwise = self._dispatch(step, selector)
        edges = [(label, header, list[Op]()) for label in self._predecessors[header]]
        for label, target, passed in edges:
            number, block = self._number(label, selector), self._blocks[label]
            if number is not None:
                ops, entrance = ways.get(number, otherwise)
                if len(passed) <= _MOST_OPS and entrance != header:
                    yield block, target, _Way(passed + ops, entrance)
            elif target == header and _only_copies(block, selector):  # A preheader.
                edges += [(at, label, block.ops[:-1]) for at in self._predecessors[label]]

    def _test(self, label: str) -> Op | None:
        """The test for a number that the block's branch reads, and nothing else does."""
        block = self._blocks.get(label)
        if block is None or block.terminator.opcode is not BR:
            return None
        condition = block.terminator.sources
        found = [op for op in block.ops if op.dests == condition]
        if len(found) != 1 or self._reads[condition[0]] > 1 or found[0].opcode.condition != "eq":
            return None
        return found[0] if type(found[0].sources[1]) is Imm else None

    def _dispatch(self, step: TR, selector: Operand) -> tuple[dict[Operand, _Way], _Way]:
        """The way that the chain of headers sends each number, and any other."""
        ways: dict[Operand, _Way] = {}
        ops: list[Op] = []
        label, waiting = step.headers[0], set(step.headers)
        while label in waiting:
            waiting.remove(label)
            test, (*others, branch) = self._test(label), self._blocks[label].ops
            others = [op for op in others if op is not test]
            is_known = test.sources[0] == selector if test else branch.opcode is JMP
            is_steady = all(selector not in op.dests for op in others)
            if not is_known or not is_steady or len(ops) + len(others) > _MOST_OPS:
                break
            ops = ops + others
            if test:
                ways.setdefault(test.sources[1], _Way(ops, branch.targets[0]))
            label = branch.targets[-1]
        return ways, _Way(ops, label)

    def _number(self, label: str, selector: Operand) -> Operand | None:
        """The number that the selector always holds at the end of a block."""
        sought = [(label, selector)]
        numbers = set()
        for at, value in sought:
            for op in reversed(self._blocks[at].ops):
                if value in op.dests:
                    if not op.is_copy:
                        return None
                    value = op.sources[0]
            before = self._predecessors[at]
            if type(value) is Imm:
                numbers.add(value)
            elif before and len(sought) + len(before) <= _MOST_BLOCKS:
                sought += [(each, value) for each in before if (each, value) not in sought]
            else:
                return None
        return numbers.pop() if len(numbers) == 1 else None


def _only_copies(block: Block, selector: Operand) -> bool:
    *ops, branch = block.ops
    return branch.opcode is JMP and all(op.is_copy and selector not in op.dests for op in ops)
