"""Names the values of a loop apart, as Rau's *expanded virtual registers*.

Each iteration makes a new instance of every value, so only true dependences remain. An operand is
a value and a *distance*: how many iterations ago its instance was made. A guarded write that
merges with the old contents stays in the same instance, and a copy is only another name.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from backend.modulo.body import Body
from machine.opcode import File
from midend.ir.operands import Reg


class Touch(NamedTuple):
    """A read or write of a value. Those of one instance happen in the order that these sort in."""

    distance: int
    position: int
    place: int  # Which destination is written, or one of the three kinds of read.


GUARD, SOURCE, EXPORT = -3, -2, -1


class Value:
    def __init__(self, register: Reg) -> None:
        self.register = register
        self.touches: list[Touch] = []
        # The register that holds the instance of so many iterations before the first.
        self.initial: dict[int, Reg] = {}
        # It is only ever updated in place, so all iterations share one static register.
        self.is_shared = False
        self.same_as: Instance | None = None

    @property
    def file(self) -> File:
        return self.register.file

    def writes(self) -> list[Touch]:
        return [touch for touch in self.touches if touch.place >= 0]


class Instance(NamedTuple):
    value: Value
    distance: int = 0

    def resolved(self) -> Instance:
        value, distance = self
        while (other := value.same_as) is not None:
            value, distance = other.value, distance + other.distance
        return Instance(value, distance)


class Values:
    """For each position of the body: the instance behind each register that the loop writes."""

    def __init__(self, body: Body) -> None:
        self._body = body
        self._entering = {reg: Value(reg) for reg in sorted(body.carried)}
        self.all = list(self._entering.values())
        self.reads: list[dict[Reg, Instance]] = []
        self.writes: list[dict[Reg, Instance]] = []
        self.exports: dict[int, dict[Reg, Instance]] = {}
        self.copies: set[int] = set()  # These need no operation.
        self._link_iterations(self._name_values())
        self._rename_copies()
        self._resolve()

    def _merging_writes(self) -> Iterator[tuple[int, Reg]]:
        ops = self._body.ops
        if all(len(op.kills()) == len(op.dests) for op in ops):
            return
        walk = self._body.walk()
        for position in reversed(range(len(ops))):
            walk.step(position)
            for dest in ops[position].dests:
                # A predicate must stay false in the iterations that a stage predicate nullifies.
                if dest not in ops[position].kills() and (
                    dest in walk.when or dest.file is File.PR
                ):
                    yield position, dest

    def _name_values(self) -> dict[Reg, Value]:
        """Returns the value that each register has at the end of an iteration."""
        body, current, merging = self._body, dict(self._entering), set(self._merging_writes())

        def touch(reg: Reg, position: int, place: int) -> Instance:
            is_new = place >= 0 and (position, reg) not in merging
            if is_new or reg not in current:
                current[reg] = Value(reg)
                self.all.append(current[reg])
            current[reg].touches.append(Touch(0, position, place))
            return Instance(current[reg])

        for at, op in enumerate(body.ops):
            used = [reg for reg in op.uses() if reg in body.written]
            self.reads.append({r: touch(r, at, GUARD if r == op.guard else SOURCE) for r in used})
            if op.targets:
                self.exports[at] = {reg: touch(reg, at, EXPORT) for reg in body.exports(op)}
            places = [(dest, place) for place, dest in enumerate(op.dests) if dest in body.written]
            self.writes.append({dest: touch(dest, at, place) for dest, place in places})
        return current

    def _link_iterations(self, last: dict[Reg, Value]) -> None:
        for reg, entering in self._entering.items():
            if last[reg] is entering:
                entering.is_shared = True
            else:
                entering.same_as = Instance(last[reg], 1)

    def _rename_copies(self) -> None:
        """Make the result of a copy another name for its source, where neither changes later."""
        # The next iteration goes on writing these, which another name for them would see.
        reopened = {
            (entering.same_as or Instance(entering)).value
            for entering in self._entering.values()
            if entering.writes()
        }
        for position, op in enumerate(self._body.ops):
            if not op.is_copy or op.guard is not None:
                continue
            if not (self.reads[position] and self.writes[position]):
                continue
            ((source, _),) = self.reads[position].values()
            ((copy, _),) = self.writes[position].values()
            if reopened & {source, copy} or len(copy.writes()) > 1:
                continue
            if any(write.position > position for write in source.writes()):
                continue
            if Instance(source).resolved().value is not copy:
                copy.same_as = Instance(source)
                if self._has_one_start_for_each_instance():
                    self.copies.add(position)
                else:
                    copy.same_as = None

    def _has_one_start_for_each_instance(self) -> bool:
        starts = {Instance(value).resolved() for value in self._entering.values()}
        return len(starts) == len(self._entering)

    def _resolve(self) -> None:
        """Leave only the values that are not another name for something."""
        for reg, entering in self._entering.items():
            value, distance = Instance(entering).resolved()
            value.initial[distance or 1] = reg
        for named in self.all:
            value, distance = Instance(named).resolved()
            kept = [touch for touch in named.touches if touch.position not in self.copies]
            named.touches = []
            value.touches += [Touch(t.distance + distance, t.position, t.place) for t in kept]
        self.all = [value for value in self.all if value.same_as is None]
        for value in self.all:
            value.touches.sort()
        for operands in (*self.reads, *self.writes, *self.exports.values()):
            for reg, instance in operands.items():
                operands[reg] = instance.resolved()
