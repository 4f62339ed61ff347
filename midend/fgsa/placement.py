"""Where the gating and exit functions stand (Ding, 3.3.2).

Each goes in the last block that dominates all its uses. That may be above some of its definitions,
which are then *future values*. A ψ_R stands at its header, and the loop's read-once predicate is
set at the header's immediate dominator.
"""

from __future__ import annotations

from midend.fgsa.form import GatedFunction
from midend.ir.operands import Operand, Reg


class Placement:
    def __init__(self, function: GatedFunction) -> None:
        self._shape = shape = function.shape
        self._homes = function.homes()
        # The blocks that use each gate or exit function, and which of those an operation reads.
        self.uses: dict[Reg, dict[str, None]] = {}
        self.read: set[Reg] = set()
        for label, block in function.blocks.items():
            for op in block.ops:
                for source in op.sources:
                    self.read.update(self._note(function, source, label))
        for gate in function.gates.values():
            for arms in gate.arms.values():
                for label, value in arms.items():
                    if value != gate.dest:
                        self._note(function, value, label)

        self.block = {reg: shape.common_dominator(list(at)) for reg, at in self.uses.items()}
        self.read_once: dict[str, list[str]] = {}  # The headers whose predicate each block sets.
        for dest, gate in function.gates.items():
            if header := gate.header(shape):
                self.block[dest] = header
                armed = self.read_once.setdefault(shape.dominators.parent[header], [])
                if header not in armed:
                    armed.append(header)

    def _note(self, function: GatedFunction, value: Operand, label: str) -> list[Reg]:
        """A use of an exit function is also one of its argument."""
        if type(value) is not Reg:
            return []
        through = (value, function.exits.get(value, value))
        used = [reg for reg in through if reg in function.gates or reg in function.exits]
        for reg in used:
            self.uses.setdefault(reg, {})[label] = None
        return used

    def is_future(self, value: Operand, label: str) -> bool:
        """Is the value defined below a function that stands in this block?"""
        if type(value) is not Reg or value < 0:
            return False
        home = self.block.get(value) or self._homes[value]
        return home != label and bool(self._shape.ancestors[home] >> self._shape.rank[label] & 1)
