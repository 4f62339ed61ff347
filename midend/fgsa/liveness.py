"""Extended liveness of the registers that gates connect (Ding, chapter 4).

An argument of a gate is used only on the paths of its gating predicate, so it is live up to the
exits of its gating region and no further. Two arguments that are live on different paths to a
gate are *exclusively* live, and do not interfere. Sets of registers are bit masks.
"""

from __future__ import annotations

from midend.fgsa.form import GatedFunction
from midend.ir.operands import Operand, Reg


class Lifetimes:
    """A snapshot of a function that has no exit functions. A gate's result starts at its joins."""

    def __init__(self, function: GatedFunction) -> None:
        self._function = function
        self.shape = shape = function.shape
        self._gates = function.gates_by_join()
        registers = dict.fromkeys(function.gated_registers())
        self.bit: dict[Operand, int] = {reg: 1 << number for number, reg in enumerate(registers)}
        # What is live once a block's gates have chosen, and up to its branch.
        self.live_in = dict.fromkeys(shape.order, 0)
        self.live_out = dict.fromkeys(shape.order, 0)
        self.condition = dict.fromkeys(shape.order, 0)  # What the branch reads.
        self.written = dict.fromkeys(shape.order, 0)  # By the block's operations and gates.
        # What is live, besides itself, where each register is defined; and where that first is.
        self.crossed = dict.fromkeys(registers, 0)
        self.place: dict[Reg, tuple[str, int]] = {}
        self._chosen = dict.fromkeys(shape.order, 0)
        self._arms: dict[tuple[str, str], int] = {}
        for join, gates in self._gates.items():
            for gate in gates:
                self._chosen[join] |= self.bit[gate.dest]
                for source, value in gate.arms[join].items():
                    before = self._arms.get((source, join), 0)
                    self._arms[source, join] = before | self.bit.get(value, 0)
        self._solve()

    def on_edge(self, source: str, target: str) -> int:
        through = self.live_in[target] & ~self._chosen[target]
        return through | self._arms.get((source, target), 0)

    def _solve(self) -> None:
        shape, bit = self.shape, self.bit
        # For each block, from its end: (index, register, is it written there?).
        events: dict[str, list[tuple[int, Reg, bool]]] = {}
        for label in shape.order:
            events[label] = found = []
            for index, op in enumerate(self._function.blocks[label].ops):
                found += [
                    (index, each, False) for each in op.sources if type(each) is Reg and each in bit
                ]
                if op.dests and op.dests[0] in bit:
                    found.append((index, op.dests[0], True))
            found.reverse()
            for _, reg, is_written in found:
                if is_written:
                    self.written[label] |= bit[reg]
                    self.live_in[label] &= ~bit[reg]
                else:
                    self.live_in[label] |= bit[reg]

        changed = True
        while changed:
            changed = False
            for label in reversed(shape.order):
                after = 0
                for target in shape.successors[label]:
                    after |= self.on_edge(label, target)
                self.live_out[label] = after
                if gained := after & ~self.written[label] & ~self.live_in[label]:
                    self.live_in[label] |= gained
                    changed |= label in shape.latches

        for label in reversed(shape.order):
            self._find_crossings(label, events[label])
            self.written[label] |= self._chosen[label]
            for condition in self._function.blocks[label].terminator.sources:
                self.condition[label] = bit.get(condition, 0)
                self.live_out[label] |= self.condition[label]

    def _find_crossings(self, label: str, events: list[tuple[int, Reg, bool]]) -> None:
        bit, live = self.bit, self.live_out[label]
        for index, reg, is_written in events:
            if is_written:
                self.crossed[reg] = live = live & ~bit[reg]
                self.place[reg] = (label, index)
            else:
                live |= bit[reg]
        at_start = [gate.dest for gate in self._gates.get(label, ())]
        if label == self.shape.entry:
            at_start = [param for param in self._function.params if param in bit]
        for reg in at_start:
            live |= bit[reg]
        for reg in at_start:
            self.crossed[reg] |= live & ~bit[reg]
            self.place[reg] = (label, -1)

    def interfere(self, one: Reg, other: Reg) -> bool:
        return bool(self.crossed[one] & self.bit[other] or self.crossed[other] & self.bit[one])

    def comes_before(self, one: Reg, other: Reg) -> bool:
        """Does the definition of one dominate that of the other?"""
        (home, index), (other_home, other_index) = self.place[one], self.place[other]
        if home == other_home:
            return (index, one) < (other_index, other)
        return self.shape.dominators.dominates(home, other_home)
