"""Register pressure during list scheduling, after Goodman and Hsu.

While a file has registers to spare, the scheduler goes by its priorities alone. Once it has none,
an operation that would take one more waits until its turn in the block's own order.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from collections.abc import Set as AbstractSet

from backend.convention import FIRST_FREE
from machine.description import Machine
from machine.opcode import File
from midend.ir.code import Op
from midend.ir.operands import Reg

_COUNTED = (File.GPR, File.FPR, File.PR)


class Pressure:
    """The virtual registers that are live after the operations scheduled so far."""

    def __init__(
        self,
        ops: Sequence[Op],
        entering: AbstractSet[Reg],
        live_in: Mapping[str, AbstractSet[Reg]],
        machine: Machine,
    ) -> None:
        self._ops = ops
        named = {reg for op in ops for reg in (*op.dests, *op.uses()) if reg.index is None}
        self._reads = [
            named.intersection(op.uses()).union(*(named & live_in[to] for to in op.targets))
            for op in ops
        ]
        self._unread = Counter(reg for reads in self._reads for reg in reads)
        self._live = named & entering
        self._spare: dict[File, int] = {}
        for file in _COUNTED:
            size = machine.static[file] - FIRST_FREE[file]
            # Values that only pass through the block are the cheap ones to spill.
            passing = min(sum(reg.file is file for reg in entering - named), size // 2)
            self._spare[file] = size - passing - sum(reg.file is file for reg in self._live)

    @staticmethod
    def can_matter(ops: Sequence[Op], entering: AbstractSet[Reg], machine: Machine) -> bool:
        """Does the block have more values than some file has registers?"""
        values = {dest for op in ops for dest in op.dests} | entering
        counts = Counter(reg.file for reg in values)
        return any(counts[file] > machine.static[file] - FIRST_FREE[file] for file in _COUNTED)

    def _born(self, position: int) -> list[Reg]:
        return [d for d in self._ops[position].dests if d not in self._live and self._unread[d]]

    def _dying(self, position: int) -> list[Reg]:
        return [r for r in self._reads[position] if self._unread[r] == 1 and r in self._live]

    def admits(self, position: int) -> bool:
        """Is there room for the operation's results, and one register more?"""
        born = self._born(position)
        for file in _COUNTED:
            needed = sum(reg.file is file for reg in born)
            if needed and needed >= self._spare[file]:
                return needed <= sum(reg.file is file for reg in self._dying(position))
        return True

    def issue(self, position: int) -> None:
        for reg in self._dying(position):
            self._live.remove(reg)
            self._spare[reg.file] += 1
        self._unread.subtract(self._reads[position])
        for reg in dict.fromkeys(self._born(position)):
            self._live.add(reg)
            self._spare[reg.file] -= 1
