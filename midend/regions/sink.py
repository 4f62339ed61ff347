"""Sinking one assignment through a region (Xue, Cai and Gao, Figures 8 and 13).

The assignment α moves down the region's sequence. What happens at each later operation δ depends on
how their executing predicates p and q relate:

    disjoint   δ does not concern α
    1. p = q   α moves past δ, unless δ depends on it
    2. q ⊂ p   a branch: α splits into a copy for q and compensation copies for p - q
    3. p ⊂ q   a join: copies that have arrived by all ways merge into one
    4. else    α stays where it is, and goes on looking unless δ depends on it

A copy whose value no execution can read is deleted as soon as it is made. The paper takes the
copies one after another and parks them in a forest to be merged. Here they advance together, so the
copies waiting at a join are simply those in flight.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from machine.opcode import Kind
from midend.ir.operands import Reg
from midend.predicates.queries import NEVER, Symbol
from midend.regions.sequence import RegionSequence, Step


class Copy(NamedTuple):
    """The assignment, standing before the step numbered `before`, under `guard`."""

    before: int
    executes: Symbol
    guard: Reg | None


class Sinking:
    """Plans where the assignment at step `start` ends up. The sequence is not changed.

    Unless `eager`, a copy stops once all its executions use it; the paper moves it on, to make way
    for earlier assignments.
    """

    def __init__(self, sequence: RegionSequence, start: int, *, eager: bool) -> None:
        self._sequence, self._steps, self._system = sequence, sequence.steps, sequence.system
        self._start, self._eager = start, eager
        op = self._steps[start].op
        self._dest = op.dests[0]
        self._involved = {self._dest, *(source for source in op.sources if type(source) is Reg)}
        self._flying: list[Copy] = []
        self.copies: list[Copy] = []  # Those that have come to rest.
        self.eliminated: list[Symbol] = []  # The executions that no longer run the assignment.

    def run(self) -> None:
        original = self._steps[self._start]
        self._launch(Copy(self._start + 1, original.executes, original.op.guard))
        for index in range(self._start + 1, len(self._steps)):
            if not self._flying:
                break
            step = self._steps[index]
            if step.point.block is not self._steps[index - 1].point.block:
                self._merge(Copy(index, step.point.control, None))
            self._merge(Copy(index, step.executes, step.op.guard))
            arrived, self._flying = self._flying, []
            for copy in arrived:
                self._sink(copy, index)
        self.copies += self._flying

    def _launch(self, copy: Copy) -> None:
        """Lines 7 to 9. They also do the deletions of cases 1 to 3, each of which finds no use."""
        is_read, is_always_read = self._fate(copy)
        if not is_read:
            self.eliminated.append(copy.executes)
        elif is_always_read and not self._eager:
            self.copies.append(copy)
        else:
            self._flying.append(copy)

    def _fate(self, copy: Copy) -> tuple[bool, bool]:
        """May some execution read the copy's value, and may it be that all do?"""
        system, dest = self._system, self._dest
        intact = unread = system.lub_sum(copy.executes, NEVER)
        is_read = is_lost = False
        for step in self._steps[copy.before :]:
            if dest in step.reads and not system.is_disjoint(step.executes, intact):
                is_read, unread = True, system.glb_diff(unread, step.executes)
            if dest in step.op.dests:
                is_lost = is_lost or not system.is_disjoint(step.executes, unread)
                intact = system.lub_diff(intact, step.executes)
            if intact == NEVER or (is_read and (is_lost or unread == NEVER)):
                break
        return is_read, unread == NEVER and not is_lost

    def _depends(self, step: Step) -> bool:
        """DEP: it reads or writes the result, or writes an operand."""
        return self._dest in step.reads or not self._involved.isdisjoint(step.op.dests)

    def _sink(self, copy: Copy, index: int) -> None:
        system, step = self._system, self._steps[index]
        p, q = copy.executes, step.executes
        if copy.before > index or system.disjoint(p, q):
            self._flying.append(copy)
        elif system.equal(p, q):
            self._pass(index)
        elif system.subset(q, p) and (compensation := self._compensate(p, index)) is not None:
            self._split(compensation, index)
        else:
            (self.copies if self._depends(step) else self._flying).append(copy)

    def _pass(self, index: int) -> None:
        """Case 1. A copy takes δ's own guard, which is known to be valid there."""
        step = self._steps[index]
        op = step.op
        if self._depends(step):
            self.copies.append(Copy(index, step.executes, op.guard))
        elif op.opcode.kind is Kind.BRANCH or op.guard in op.dests:
            self._flying.append(Copy(index, step.executes, op.guard))
        else:
            self._flying.append(Copy(index + 1, step.executes, op.guard))

    def _split(self, compensation: list[Copy], index: int) -> None:
        """Case 2. The copy for δ's own executions meets δ next, as case 1."""
        step, others = self._steps[index], len(self._flying)
        self._launch(Copy(index, step.executes, step.op.guard))
        if len(self._flying) > others:
            self._flying.pop()
            self._pass(index)
        for copy in compensation:
            self._launch(copy)

    def _compensate(self, p: Symbol, index: int) -> list[Copy] | None:
        """Disjoint copies for all of `p` but δ's executions; None if no predicates make that up."""
        system, q = self._system, self._steps[index].executes
        missing = system.lub_diff(system.lub_sum(p, NEVER), q)
        taken, copies = [q], []
        for site in self._sites(index):
            r = site.executes
            if r != NEVER and system.subset(r, p) and all(system.disjoint(r, s) for s in taken):
                copies.append(site)
                taken.append(r)
                missing = system.lub_diff(missing, r)
                if missing == NEVER:
                    return copies
        return None

    def _sites(self, index: int) -> Iterator[Copy]:
        """Where compensation can stand: before δ under some guard, or on a later path."""
        system, point = self._system, self._steps[index].point
        for reg, held in self._sequence.guards(point):
            yield Copy(index, held, reg)
        control, obstacles = point.control, list[Symbol]()
        for later in range(index, len(self._steps)):
            step = self._steps[later]
            if step.point.control != control:
                control = step.point.control
                if all(system.disjoint(control, obstacle) for obstacle in obstacles):
                    yield Copy(later, control, None)
            if self._depends(step):
                obstacles.append(step.executes)

    def _merge(self, merged: Copy) -> None:
        """Case 3, with line 67: do the arrived copies' predicates sum to that of `merged`?"""
        if len(self._flying) < 2:
            return
        system = self._system
        arrived = [
            copy
            for copy in self._flying
            if copy.before <= merged.before and system.subset(copy.executes, merged.executes)
        ]
        total = NEVER
        for copy in arrived:
            total = system.glb_sum(copy.executes, total)
        if len(arrived) > 1 and system.is_subset(merged.executes, total):
            self._flying = [copy for copy in self._flying if copy not in arrived]
            self._flying.append(merged)
