"""The dependence graph of a block (Johnson and Schlansker, section 1.3).

Two operations depend on each other only if some execution runs both, so the predicate query
system removes the edges between disjoint ones. A side exit counts as reading, at the very end of
its cycle, the registers that are live at its target. The usual flow and anti-dependences then say
exactly which operations may cross it, in either direction.

Every edge points forward in the block, so sorting any valid schedule by cycle, with branches last
in their bundle, gives a valid sequential order.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from collections.abc import Set as AbstractSet
from enum import StrEnum
from typing import NamedTuple

from backend.control import transfers_control
from backend.schedule.addresses import Sums, addresses, may_overlap
from machine.description import Machine
from machine.opcode import File, Kind, Unit
from midend.ilp.copies import names_loop_state
from midend.ir.code import Op
from midend.ir.opcodes import CALL, RET
from midend.ir.operands import CONSTANT_REGS, Reg
from midend.predicates.queries import ALWAYS, Symbol
from midend.predicates.scan import BlockPredicates


class Cause(StrEnum):
    FLOW = "flow"
    ANTI = "anti"
    OUTPUT = "output"
    MEMORY = "memory"
    CONTROL = "control"


class Edge(NamedTuple):
    """`cycle[later] >= cycle[earlier] + latency - distance * initiation interval`."""

    earlier: int
    later: int
    latency: int
    cause: Cause
    register: Reg | None = None
    distance: int = 0  # Iterations between the two; a block's own edges have none.


class DependenceGraph:
    """Operations are known by their positions in `ops`."""

    def __init__(self, ops: Sequence[Op], machine: Machine, falls_through: bool = False) -> None:
        self.ops, self.machine = ops, machine
        # How many operations issue: all, but for a last jump to the next block.
        self.issued = len(ops) - falls_through
        self.units: list[Unit | None] = [machine.unit(op.opcode) for op in ops]
        self.successors: list[list[Edge]] = [[] for _ in ops]
        self.predecessors: list[list[Edge]] = [[] for _ in ops]
        # For an operation that may fault: the exits that only its speculative form may go above.
        self.shields: dict[int, list[int]] = {}

    def add(self, edge: Edge) -> None:
        self.successors[edge.earlier].append(edge)
        self.predecessors[edge.later].append(edge)


class Freedom(NamedTuple):
    """What a scheduler may do besides keep to the dependences."""

    speculate: bool = False  # Move loads and divisions above exits, in their `.e` forms.
    # Move computations across calls, which is free once calls name what they overwrite.
    cross_calls: bool = False


def build_graph(
    graph: DependenceGraph,
    predicates: BlockPredicates,
    live_in: Mapping[str, AbstractSet[Reg]],
    freedom: Freedom,
) -> DependenceGraph:
    """Add the edges of one run of the block to an empty graph."""
    _RegisterEdges(graph, predicates, live_in).add_all()
    _add_memory_edges(graph, predicates)
    _add_control_edges(graph, predicates, freedom)
    return graph


class _Touch(NamedTuple):
    """A read or a write of a register, which the next write must follow by `delay` cycles."""

    position: int
    when: Symbol
    delay: int
    style: str = ""  # Compares that all OR, or all AND, into a predicate commute.


class _RegisterEdges:
    def __init__(
        self,
        graph: DependenceGraph,
        predicates: BlockPredicates,
        live_in: Mapping[str, AbstractSet[Reg]],
    ) -> None:
        self._graph, self._executes, self._live_in = graph, predicates.executes, live_in
        self._disjoint = predicates.system.disjoint
        # For each register: its accesses since the last write that was certain to happen.
        self._reads: dict[Reg, list[_Touch]] = {}
        self._writes: dict[Reg, list[_Touch]] = {}
        self._written = {dest for op in graph.ops for dest in op.dests}
        self._written.difference_update(CONSTANT_REGS)

    def add_all(self) -> None:
        for position, op in enumerate(self._graph.ops):
            self._add_reads(position, op)
            self._add_writes(position, op)

    def _add_reads(self, position: int, op: Op) -> None:
        when, written = self._executes[position], self._written
        # Whatever follows a branch in the block must not share its bundle.
        delay = int(transfers_control(op))
        if op.guard is not None and op.guard in written:
            self._read(op.guard, _Touch(position, ALWAYS, delay))
        passes_values = op.opcode is CALL or op.opcode is RET
        for source in op.sources:
            if type(source) is Reg and source in written:
                late = passes_values and source.file is not File.BTR
                self._read(source, _Touch(position, when, delay), late)
        if op.targets and op is not self._graph.ops[-1]:
            # No side exit leads straight into a kernel, so a rotating register only seems live.
            for reg in sorted(written & self._live_in[op.targets[0]]):
                if not reg.rotating:
                    self._read(reg, _Touch(position, when, 1), late=True)

    def _read(self, reg: Reg, read: _Touch, late: bool = False) -> None:
        """A late read is made by the code that a branch leads to, so in the next cycle."""
        for write in self._meeting(self._writes.get(reg, ()), read.when):
            self._graph.add(
                Edge(write.position, read.position, write.delay - late, Cause.FLOW, reg)
            )
        self._reads.setdefault(reg, []).append(read)

    def _add_writes(self, position: int, op: Op) -> None:
        opcode, when = op.opcode, self._executes[position]
        for place, dest in enumerate(op.dests):
            if dest not in self._written:
                continue
            latency = self._graph.machine.latency(opcode, place)
            style = opcode.actions[place].style if opcode.actions else ""
            commutes = style in ("o", "a") and latency == 1
            write = _Touch(position, ALWAYS if style == "u" else when, latency, style * commutes)
            self._write(dest, write, late=opcode is CALL and dest.file is not File.BTR)

    def _write(self, reg: Reg, write: _Touch, late: bool) -> None:
        add, position = self._graph.add, write.position
        for read in self._meeting(self._reads.get(reg, ()), write.when):
            if read.position != position:
                add(Edge(read.position, position, read.delay, Cause.ANTI, reg))
        # There are no interlocks: a write occupies its register until it lands.
        for other in self._meeting(self._writes.get(reg, ()), write.when):
            if other.position != position and not (write.style and other.style == write.style):
                add(Edge(other.position, position, other.delay - late, Cause.OUTPUT, reg))
        if write.when == ALWAYS and not write.style:
            self._reads[reg], self._writes[reg] = [], [write]
        else:
            self._writes.setdefault(reg, []).append(write)

    def _meeting(self, touches: Iterable[_Touch], when: Symbol) -> Iterable[_Touch]:
        """Those that may happen in an execution of `when`."""
        if when == ALWAYS:
            return touches
        return [t for t in touches if t.when == ALWAYS or not self._disjoint(t.when, when)]


def _add_memory_edges(graph: DependenceGraph, predicates: BlockPredicates) -> None:
    """The loads and stores of a bundle act from left to right, so these edges take no time."""
    ops = graph.ops
    accesses = [at for at, op in enumerate(ops) if op.opcode.addressing is not None]
    ordered = [at for at in accesses if ops[at].has_effect]
    if not ordered or len(accesses) < 2:
        return
    address = addresses(ops, Sums())
    for later in accesses:
        for earlier in accesses if ops[later].has_effect else ordered:
            if earlier >= later:
                break
            if may_overlap(
                ops[earlier], address[earlier], ops[later], address[later]
            ) and not predicates.disjoint(earlier, later):
                graph.add(Edge(earlier, later, 0, Cause.MEMORY))


def _add_control_edges(
    graph: DependenceGraph, predicates: BlockPredicates, freedom: Freedom
) -> None:
    """Order operations around exits, calls and traps, and all of them before the block's end."""
    ops, last = graph.ops, len(graph.ops) - 1
    # The cycles after its own for which each operation has a write in flight.
    latency = graph.machine.latency
    in_flight = [max(latency(op.opcode, 0), latency(op.opcode, 1)) - 1 for op in ops]
    fences = [at for at in range(last) if _is_fence(ops[at])]
    for fence in fences:
        for other in range(last):
            if other == fence or (other < fence and _is_fence(ops[other])):
                continue
            is_bound = _is_bound(ops[fence], ops[other], in_flight[other], freedom)
            may_fault = other > fence and ops[other].opcode.may_fault
            if not (is_bound or may_fault) or predicates.disjoint(fence, other):
                continue
            if other < fence:
                graph.add(Edge(other, fence, _lead(ops[fence], in_flight[other]), Cause.CONTROL))
            elif not is_bound and freedom.speculate and ops[fence].is_branch:
                graph.shields.setdefault(other, []).append(fence)
            else:
                graph.add(Edge(fence, other, in_flight[fence] + 1, Cause.CONTROL))
    for position in range(last):
        branches_too = _is_fence(ops[position]) and last < graph.issued
        graph.add(Edge(position, last, max(in_flight[position], branches_too), Cause.CONTROL))


def _is_fence(op: Op) -> bool:
    return transfers_control(op) or op.is_opaque or op.opcode.kind is Kind.CLEAR


def _is_bound(fence: Op, op: Op, in_flight: int, freedom: Freedom) -> bool:
    """Must the operation stay on its side of the fence, whatever registers it has?"""
    if op.has_effect:
        return True
    kind = fence.opcode.kind
    if kind is Kind.BRANCH:
        return fence.opcode is RET and in_flight > 0
    if kind is Kind.CLEAR:
        return names_loop_state(op)
    if op.opcode.kind is Kind.LOAD:
        return True
    return kind is Kind.CALL and (not freedom.cross_calls or in_flight > 0 or names_loop_state(op))


def _lead(fence: Op, in_flight: int) -> int:
    """By how many cycles an operation must precede a fence that it is bound to."""
    if fence.opcode is CALL or fence.opcode is RET:
        return in_flight  # Another function may use any register at once.
    return 0 if fence.is_branch else in_flight + 1
