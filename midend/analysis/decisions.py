"""Runs of blocks that do nothing but compare one register with literals.

Walking such a run parts the register's values into intervals, each with the block that it reaches.
"""

from __future__ import annotations

import heapq
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from machine.arithmetic import signed_word
from midend.analysis.conditions import Condition, branch_condition
from midend.analysis.graph import FlowGraph
from midend.analysis.widths import Range
from midend.ir.code import Block, Function
from midend.ir.operands import Imm, Reg


class Case(NamedTuple):
    values: Range  # As signed numbers of the compares' width.
    target: str


class Decision:
    """The run that starts with the branch of `root`, taken in one block at a time."""

    def __init__(
        self, function: Function, graph: FlowGraph, uses: Counter[Reg], root: Block, values: Range
    ) -> None:
        self._function, self._graph, self._uses = function, graph, uses
        self.root = root
        self.nodes: list[str] = []
        # The blocks just beyond the run so far, each with the values that lead to it.
        self.frontier = {root.label: [values]}

    def grow(self, first: Condition) -> Iterator[None]:
        """Take in each block after those that lead to it, pausing after each."""
        number = self._graph.number
        pending = [(number[self.root.label], self.root.label, first)]
        while pending:
            _, label, test = heapq.heappop(pending)
            self.nodes.append(label)
            targets = self._function.blocks[label].terminator.targets
            for values in self.frontier.pop(label):
                for part, holds in _parts(values, test):
                    target = targets[0 if holds else 1]
                    is_new = target not in self.frontier and number.get(target, 0) > number[label]
                    if is_new and (further := self._continues(target, first)):
                        heapq.heappush(pending, (number[target], target, further))
                    self.frontier.setdefault(target, []).append(part)
            yield

    def _continues(self, label: str, first: Condition) -> Condition | None:
        block = self._function.blocks[label]
        test = branch_condition(block) if len(block.ops) == 2 else None
        if not test or (test.left, test.width) != (first.left, first.width):
            return None
        is_private = self._uses[block.ops[0].dests[0]] == 1
        return test if is_private and isinstance(test.right, Imm) else None

    def cases(self) -> list[Case]:
        """In order, with neighbours that agree joined."""
        merged: list[Case] = []
        found = ((values, label) for label, parts in self.frontier.items() for values in parts)
        for values, label in sorted(found):
            if merged and merged[-1].target == label:
                values = Range(merged.pop().values.low, values.high)
            merged.append(Case(values, label))
        return merged


def _parts(values: Range, test: Condition) -> list[tuple[Range, bool]]:
    """Cut an interval wherever the test's answer may change."""
    assert isinstance(test.right, Imm)
    literal = signed_word(test.right.value) if test.width == "w" else test.right.value
    starts = sorted({cut for cut in (literal, literal + 1, 0) if values.low < cut <= values.high})
    parts: list[tuple[Range, bool]] = []
    for low, end in zip([values.low, *starts], [*starts, values.high + 1], strict=True):
        holds = test.holds(low, literal)
        start = parts.pop()[0].low if parts and parts[-1][1] == holds else low
        parts.append((Range(start, end - 1), holds))
    return parts
