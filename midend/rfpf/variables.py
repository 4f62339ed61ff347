"""Which names will share a register on the way back, and what PRE may then do without new copies.

The names that gates connect were one variable. They stay one as long as no two are live at once.
The tests here are quick and cautious, and a wrong answer could only cost a copy.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Sequence

from midend.ir.operands import Reg
from midend.rfpf.coalesce import webs_of
from midend.rfpf.form import Instruction, Predicate, is_token


def variables_of(instructions: Sequence[Instruction]) -> dict[Reg, Reg]:
    """For each name that a gate touches, one name for its whole variable."""
    gates = [one.op for one in instructions if one.is_gate and not is_token(one.op.dests[0])]
    variable: dict[Reg, Reg] = {}
    for name, web in webs_of((op.dests[0], use) for op in gates for use in op.uses()).items():
        if name not in variable:
            variable.update(dict.fromkeys(web, name))
    return variable


class Variables:
    """`listing` has the instructions block by block, in the order of `blocks`."""

    def __init__(
        self, listing: Sequence[Instruction], blocks: Sequence[str], variable: dict[Reg, Reg]
    ) -> None:
        self._variable = variable
        self._defined_at: dict[Reg, int] = {}
        self._assignments: dict[Reg, list[int]] = defaultdict(list)
        self._mentions: dict[Reg, list[int]] = defaultdict(list)
        sizes: dict[Predicate, int] = dict.fromkeys(blocks, 0)
        for number, instruction in enumerate(listing):
            sizes[instruction.guard] += 1
            op = instruction.op
            for name in op.dests if instruction.is_gate else (*op.uses(), *op.dests):
                if name in variable:
                    self._mentions[variable[name]].append(number)
            if op.dests and op.dests[0] in variable:
                self._defined_at[op.dests[0]] = number
                self._assignments[variable[op.dests[0]]].append(number)
        self._spans: dict[Predicate, range] = {}
        start = 0
        for block, size in sizes.items():
            self._spans[block] = range(start, start := start + size)

    def is_shared(self, name: Reg) -> bool:
        return name in self._variable

    def lasts_through(self, name: Reg, block: str) -> bool:
        """Does the name's register still hold it at the end of the block?"""
        if name not in self._variable:
            return True
        assignments = self._assignments[self._variable[name]]
        following = bisect_right(assignments, self._defined_at.get(name, -1))
        return following == len(assignments) or assignments[following] >= self._spans[block].stop

    def is_free_from(self, name: Reg, block: str) -> bool:
        """Is the name's register idle from the start of the block until the name is defined?"""
        if name not in self._variable:
            return True
        mentions = self._mentions[self._variable[name]]
        first = bisect_left(mentions, self._spans[block].start)
        return bisect_right(mentions, self._defined_at[name]) == first + 1
