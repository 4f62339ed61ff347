"""The dependences of a loop, within an iteration and from one to a later one.

The predicate query system removes edges between disjoint operations of one iteration. The
predicates of different iterations are unrelated.
"""

from __future__ import annotations

from itertools import combinations, product

from backend.modulo.body import Body
from backend.modulo.values import EXPORT, GUARD, Touch, Value, Values
from backend.schedule.addresses import Linear, Sums, addresses, may_overlap
from backend.schedule.dependences import Cause, Edge
from machine.arithmetic import signed_word
from machine.description import Machine
from midend.analysis.alias import must_precede, overlap
from midend.ir.code import Op
from midend.predicates.queries import ALWAYS, Symbol

# With a longer one, an index of 32 bits could wrap around to the same place within a pipeline.
_LARGEST_STRIDE = 1 << 20


class LoopGraph:
    """Operations are known by their positions in the body.

    In a loop that `drains`, the branch belongs to no iteration: those under way all finish. In any
    other, an exit ends the loop at once, so effects stay between the exits that surround them.
    """

    def __init__(self, body: Body, machine: Machine, drains: bool, speculate: bool) -> None:
        self.body, self.machine, self.drains = body, machine, drains
        self.values = Values(body)
        self.branch = len(body.ops) - 1
        self.positions = [at for at in range(len(body.ops)) if at not in self.values.copies]
        self.units = {at: machine.unit(body.ops[at].opcode) for at in self.positions}
        self.edges: list[Edge] = []
        for value in self.values.all:
            self._add_register_edges(value)
        self._add_memory_edges()
        if not drains:
            self._add_control_edges(speculate)

    def latency(self, touch: Touch) -> int:
        """For how many cycles the touch keeps the register from being rewritten."""
        op = self.body.ops[touch.position]
        return self.machine.latency(op.opcode, touch.place) if touch.place >= 0 else op.is_branch

    def _when(self, touch: Touch) -> Symbol:
        if touch.place == GUARD or self._style(touch) == "u":
            return ALWAYS
        return self.body.predicates.executes[touch.position]

    def _style(self, touch: Touch) -> str:
        actions = self.body.ops[touch.position].opcode.actions
        return actions[touch.place].style if actions and touch.place >= 0 else ""

    def _add_register_edges(self, value: Value) -> None:
        touches = [t for t in value.touches if not (self.drains and t.place == EXPORT)]
        disjoint = self.body.predicates.system.disjoint
        for first, second in combinations(touches, 2):
            if first.place < 0 and second.place < 0:
                continue
            distance = second.distance - first.distance
            if distance or not (
                first.position == second.position or disjoint(self._when(first), self._when(second))
            ):
                self._order(first, second, distance, value)
        for first, second in product(touches if value.is_shared else (), repeat=2):
            if first.place >= 0 or second.place >= 0:
                self._order(first, second, 1, value)

    def _order(self, first: Touch, second: Touch, distance: int, value: Value) -> None:
        latency, style = self.latency(first), self._style(first)
        if first.place < 0:
            cause = Cause.ANTI
        elif second.place < 0:
            cause, latency = Cause.FLOW, latency - (second.place == EXPORT)
        elif latency == 1 and not distance and style in ("o", "a") and style == self._style(second):
            return
        else:
            cause = Cause.OUTPUT
        edge = Edge(first.position, second.position, latency, cause, value.register, distance)
        self.edges.append(edge)

    def _add_memory_edges(self) -> None:
        ops, sums = self.body.ops, Sums()
        if not any(op.has_effect for op in ops if op.opcode.addressing is not None):
            return
        address = addresses(ops, sums)
        for first, second in product(address, repeat=2):
            one, other, here, there = ops[first], ops[second], address[first], address[second]
            if first == second or not (one.has_effect or other.has_effect):
                continue
            if (
                first < second
                and may_overlap(one, here, other, there)
                and not self.body.predicates.disjoint(first, second)
            ):
                self.edges.append(Edge(first, second, 0, Cause.MEMORY))
            elif distance := _iterations_apart(one, here, other, there, sums.stride(there)):
                self.edges.append(Edge(first, second, 0, Cause.MEMORY, None, distance))

    def _add_control_edges(self, speculate: bool) -> None:
        ops, branch, disjoint = self.body.ops, self.branch, self.body.predicates.disjoint
        side_exits = [at for at in range(branch) if ops[at].is_branch]
        for at in self.positions[:-1]:
            op = ops[at]
            self.edges.append(Edge(at, branch, op.is_branch, Cause.CONTROL))
            if not (op.has_effect or (op.opcode.may_fault and not speculate)):
                continue
            self.edges.append(Edge(branch, at, 1, Cause.CONTROL, None, 1))
            for exit_ in side_exits:
                if exit_ < at and not disjoint(exit_, at):
                    self.edges.append(Edge(exit_, at, 1, Cause.CONTROL))
                elif exit_ > at and op.has_effect and not disjoint(exit_, at):
                    self.edges.append(Edge(at, exit_, 0, Cause.CONTROL))


def _iterations_apart(
    first: Op, here: Linear, second: Op, there: Linear, stride: int | None
) -> int:
    """After how few iterations `second` may touch what `first` did; 0 if it never does."""
    if not must_precede(first, second):
        return 0
    if stride is None or abs(signed_word(stride)) > _LARGEST_STRIDE:
        return 1
    next_time = Linear(there.terms, there.offset + stride)
    if may_overlap(first, here, second, next_time):
        return 1
    if here.terms != there.terms or not signed_word(stride):
        return 0
    gap, stride = signed_word(there.offset - here.offset), signed_word(stride)
    # The first iteration in which the second access is no longer wholly on one side of the first.
    distance = ((-second.opcode.size if stride > 0 else first.opcode.size) - gap) // stride + 1
    meets = overlap(gap + distance * stride, first.opcode.size, second.opcode.size)
    return distance if meets and distance > 0 else 0
