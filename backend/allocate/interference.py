"""The interference graph (Johnson and Schlansker, section 6.1).

Two registers interfere if one is written in some execution in which the other is live. Live
ranges that overlap in time under disjoint predicates therefore may share a machine register.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping

from backend.control import is_kernel
from backend.convention import FILES, RegisterSet
from machine.description import Machine
from machine.opcode import File, Kind
from midend.ir.code import Block, Function, Op
from midend.ir.operands import Reg
from midend.predicates.liveness import Liveness
from midend.predicates.queries import ALWAYS

_EARLY_OPERATIONS = 24  # How far into a block writes are kept clear of those in flight.


class Interference:
    """An allocation problem. Its keys are the virtual registers."""

    def __init__(
        self,
        function: Function,
        liveness: Liveness,
        frequency: Mapping[str, float],
        usable: RegisterSet,
        clobbers: Callable[[Op], RegisterSet],
        machine: Machine | None = None,
    ) -> None:
        """Given a `machine`, its latencies count too. That saves waiting, but takes registers."""
        self.neighbours: dict[Reg, set[Reg]] = {}
        # A bit for each machine register that no call, argument or result rules out.
        self.allowed: dict[Reg, int] = {}
        self.weight: dict[Reg, float] = defaultdict(float)  # How often it is read and written.
        self.copies: list[tuple[float, Reg, Reg]] = []  # Frequency, destination, source.

        self._clobbers = clobbers
        # For any register, machine ones included: all that is live where it is written.
        self._live_at_writes: dict[Reg, set[Reg]] = defaultdict(set)
        self._across_calls: list[tuple[RegisterSet, list[Reg]]] = []
        for label, block in function.blocks.items():
            self._weigh(block, frequency[label])
            if is_kernel(block):
                self._scan_kernel(block, liveness)
            else:
                self._scan(block, liveness)
                if machine:
                    self._scan_flights(function, block, liveness, machine)
        self._connect(usable)

    def _weigh(self, block: Block, frequency: float) -> None:
        weight = self.weight
        for op in block.ops:
            for reg in (*op.dests, *op.uses()):
                weight[reg] += frequency
            if op.is_copy and isinstance(source := op.sources[0], Reg):
                self.copies.append((frequency, op.dests[0], source))

    def _scan(self, block: Block, liveness: Liveness) -> None:
        walk = liveness.walk(block)
        predicates = walk.predicates
        for index in range(len(block.ops) - 1, -1, -1):
            op = block.ops[index]
            for dest, when in zip(op.dests, predicates.writes[index], strict=True):
                live: Iterable[Reg] = walk.when if when == ALWAYS else walk.possible(when)
                if op.is_copy:
                    # The two hold one value here, so this alone need not keep them apart.
                    live = set(live).difference(op.sources)
                self._live_at_writes[dest].update(live, op.dests)
            if op.opcode.kind is Kind.CALL:
                surviving = walk.possible(predicates.executes[index])
                self._across_calls.append((self._clobbers(op), surviving))
            walk.step(index)

    def _scan_flights(
        self, function: Function, block: Block, liveness: Liveness, machine: Machine
    ) -> None:
        """A result that is still on its way at an exit keeps its register even if it is dead
        there: a write at the start of the next block would have to wait for it."""
        landings = [
            (op.cycle, op.cycle + latency, op.dests[0])
            for op in block.ops
            if op.dests and op.cycle is not None and (latency := machine.latency(op.opcode)) > 1
        ]
        for branch in block.exits() if landings else ():
            left = (branch.cycle or 0) + 1
            for issued, landing, dest in landings:
                for target in branch.targets if issued < left < landing else ():
                    if dest not in liveness.live_in[target]:
                        self._live_at_writes[dest].update(
                            written
                            for op in function.blocks[target].ops[:_EARLY_OPERATIONS]
                            if op.cycle is not None and op.cycle <= landing - left
                            for written in op.dests
                        )

    def _scan_kernel(self, block: Block, liveness: Liveness) -> None:
        """Iterations overlap in a pipelined loop, so its static registers are live throughout."""
        named = {reg for op in block.ops for reg in (*op.dests, *op.uses())}
        live = named | liveness.live_out(block)
        for reg in named:
            self._live_at_writes[reg] |= live

    def _connect(self, usable: RegisterSet) -> None:
        """Turn what the scan saw into symmetric edges within each file."""
        virtual: dict[File, set[Reg]] = {file: set() for file in FILES}
        fixed: dict[File, set[Reg]] = {file: set() for file in FILES}
        for reg in list(self.weight):
            if reg.index is None:
                virtual[reg.file].add(reg)
                self.neighbours[reg], self.allowed[reg] = set(), usable[reg.file]
            else:
                del self.weight[reg]
                if reg.file in fixed and not reg.rotating:
                    fixed[reg.file].add(reg)
        for reg, live in self._live_at_writes.items():
            if reg.index is None:
                others = (live & virtual[reg.file]) - {reg}
                self.neighbours[reg] |= others
                for other in others:
                    self.neighbours[other].add(reg)
                for other in live & fixed[reg.file]:
                    self.allowed[reg] &= ~(1 << (other.index or 0))
            elif reg in fixed.get(reg.file, ()):
                for other in live & virtual[reg.file]:
                    self.allowed[other] &= ~(1 << reg.index)
        for clobbered, surviving in self._across_calls:
            for reg in surviving:
                if reg.index is None:
                    self.allowed[reg] &= ~clobbered[reg.file]
