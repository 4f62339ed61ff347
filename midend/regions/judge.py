"""Whether sinking an assignment leaves the schedule no worse.

A guard makes an operation wait for its compare, and a nullified copy takes a slot. A plan passes if
it takes no more slots in the region's own blocks, delays no other operation on a machine of
unlimited width, and adds nothing to the estimated cycles on the real one. The estimate cannot see
what later passes lose, so these stay in place:

- a copy between registers, which allocation usually removes unless it is guarded;
- in a loop's latch, a value that the next round reads: the test would join its recurrence;
- in a loop of one block, the start of a chain of updates in place: a guard on it ties the hands of
  the modulo scheduler. The paper leaves pipelined loops alone altogether.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from collections.abc import Set as AbstractSet
from functools import cached_property

from midend.analysis.frequency import Frequencies
from midend.context import Context
from midend.ir.code import Block, Function, Op
from midend.ir.operands import Reg
from midend.predicates.scan import analyse
from midend.regions.estimate import expected_cycles
from midend.regions.sequence import RegionSequence, Step, ops_by_block
from midend.regions.tree import RegionTree


class ScheduleJudge:
    def __init__(
        self,
        function: Function,
        tree: RegionTree,
        live_in: Mapping[str, AbstractSet[Reg]],
        context: Context,
    ) -> None:
        self._function, self._tree, self._live_in = function, tree, live_in
        self._machine, self._engine = context.machine, context.predicates

    @cached_property
    def _frequencies(self) -> Frequencies:
        return Frequencies(self._function, self._tree.graph, self._tree.loops)

    def may_move(self, block: Block, op: Op) -> bool:
        if op.is_copy and type(op.sources[0]) is Reg:
            return False
        loop, (dest,) = self._tree.loops.innermost.get(block.label), op.dests
        if loop is None or block.label not in loop.latches:
            return True
        if dest in self._live_in[loop.header]:
            return False
        updates = (dest in other.dests and dest in other.sources for other in block.ops)
        return len(loop.blocks) > 1 or not any(updates)

    def accepts(self, sequence: RegionSequence, steps: Sequence[Step]) -> bool:
        before, after = ops_by_block(sequence.steps), ops_by_block(steps)
        changed = [
            (block, old, after[block]) for block, old in before.items() if after[block] != old
        ]
        growth = 0
        for block, old, new in changed:
            if edge := sequence.interfaces.get(block):
                if block.terminator.targets[0] == edge.source.label:
                    return False
            elif self._delays(old, new):
                return False
            else:
                growth += len(new) - len(old)
        if growth > 0:
            return False
        cost = sum(self._cost(sequence, *change) for change in changed)
        return cost < 0 or (cost == 0 and _only_narrows(changed))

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
        disjoint = analyse(ops, self._engine).disjoint
        landings: dict[Reg, list[tuple[int, int]]] = {}  # Each write's position, and when it lands.
        for index, op in enumerate(ops):
            # A value that is passed on may land as the branch is taken.
            read = dict.fromkeys(op.uses(), 0)
            for target in op.targets:
                read = dict.fromkeys(landings.keys() & self._live_in[target], 1) | read
            waits = [
                landing - slack
                for reg, slack in read.items()
                for at, landing in landings.get(reg, ())
                if reg == op.guard or not disjoint(at, index)
            ]
            cycle = max(waits, default=0)
            yield op, cycle
            for dest in op.dests:
                earlier = [] if op.guard is None else landings.get(dest, [])
                landings[dest] = [*earlier, (index, cycle + self._machine.latency(op.opcode))]


def _only_narrows(changed: Sequence[tuple[Block, list[Op], list[Op]]]) -> bool:
    """Is one operation deleted, or put under a guard that is not known to hold most of the time?

    The scheduler would undo a bare move.
    """
    added = [(op, new) for _, old, new in changed for op in set(new).difference(old)]
    return len(added) <= 1 and all(
        op.guard is not None and op.guard not in _likely_guards(ops) for op, ops in added
    )


def _likely_guards(ops: Sequence[Op]) -> list[Reg | None]:
    return [op.guard for op in ops if (op.probability or 0) > 1 / 2]
