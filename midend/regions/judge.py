"""Whether sinking an assignment leaves the schedule no worse.

A guard makes an operation wait for its compare, and a nullified copy takes a slot. A plan passes if
it delays no other operation on a machine of unlimited width, and adds nothing to the estimated
cycles on the real one. Two kinds of assignment are never worth the risk: a copy between registers,
which allocation usually removes unless it is guarded, and one in a loop's latch that the next
round reads, since that would make the loop's test an input of its own recurrences.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from collections.abc import Set as AbstractSet
from functools import cached_property

from machine.description import Machine
from midend.analysis.frequency import Frequencies
from midend.ir.code import Block, Function, Op
from midend.ir.operands import Reg
from midend.regions.estimate import expected_cycles
from midend.regions.sequence import RegionSequence, Step, ops_by_block
from midend.regions.tree import RegionTree


class ScheduleJudge:
    def __init__(
        self,
        function: Function,
        tree: RegionTree,
        live_in: Mapping[str, AbstractSet[Reg]],
        machine: Machine,
    ) -> None:
        self._function, self._tree, self._live_in, self._machine = function, tree, live_in, machine

    @cached_property
    def _frequencies(self) -> Frequencies:
        return Frequencies(self._function, self._tree.graph, self._tree.loops)

    def may_move(self, block: Block, op: Op) -> bool:
        if op.is_copy and type(op.sources[0]) is Reg:
            return False
        loop = self._tree.loops.innermost.get(block.label)
        is_latch = loop is not None and block.label in loop.latches
        return not (loop and is_latch and op.dests[0] in self._live_in[loop.header])

    def accepts(self, sequence: RegionSequence, steps: Sequence[Step]) -> bool:
        before, after = ops_by_block(sequence.steps), ops_by_block(steps)
        changed = [
            (block, old, after[block]) for block, old in before.items() if after[block] != old
        ]
        for block, old, new in changed:
            edge = sequence.interfaces.get(block)
            if edge is None and (len(new) > len(old) + 1 or self._delays(old, new)):
                return False
            if edge is not None and block.terminator.targets[0] == edge.source.label:
                return False
        return sum(self._cost(sequence, *change) for change in changed) <= 0

    def _cost(
        self, sequence: RegionSequence, block: Block, old: Sequence[Op], new: Sequence[Op]
    ) -> float:
        """An interface block costs nothing while it is empty, since it is not in the function."""
        edge, cycles = sequence.interfaces.get(block), expected_cycles(new, self._machine)
        if edge is None or len(old) > 1:
            cycles -= expected_cycles(old, self._machine)
        if edge is None:
            return cycles * self._frequencies.block[block.label]
        return cycles * self._frequencies.edge(edge.source.label, block.terminator.targets[0])

    def _delays(self, old: Sequence[Op], new: Sequence[Op]) -> bool:
        starts = dict(self._earliest(old))
        return any(cycle > starts.get(op, cycle) for op, cycle in self._earliest(new))

    def _earliest(self, ops: Sequence[Op]) -> Iterator[tuple[Op, int]]:
        """Each operation's first cycle by flow dependences; an exit waits for what it passes on."""
        ready: dict[Reg, int] = {}
        for op in ops:
            cycle = max([ready.get(reg, 0) for reg in op.uses()], default=0)
            for target in op.targets:
                passed_on = ready.keys() & self._live_in[target]
                cycle = max([cycle, *(ready[reg] - 1 for reg in passed_on)])
            yield op, cycle
            for dest in op.dests:
                written = cycle + self._machine.latency(op.opcode)
                ready[dest] = written if op.guard is None else max(written, ready.get(dest, 0))
