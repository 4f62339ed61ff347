"""A trace is the unit of translation: consecutive bundles with one entry and any number of exits.

A branch back to the first bundle stays inside, so an innermost loop is one native loop.
Only the last bundle may rotate the registers.
"""

from __future__ import annotations

from collections import deque
from itertools import takewhile

from machine import effects
from machine.description import Machine
from machine.native.survey import Survey
from machine.opcode import File, Kind
from machine.program import Operation, Register

LONGEST_TRACE = 128


def rotated(register: Register, steps: int, machine: Machine) -> Register:
    """The register that holds this one's value after `steps` rotations."""
    if not register.rotating:
        return register
    return register._replace(number=(register.number + steps) % machine.rotating[register.file])


class Trace:
    def __init__(self, survey: Survey, indices: range) -> None:
        self.survey, self.head = survey, indices.start
        self.bundles = [survey.program.bundles[index].operations for index in indices]
        # The first bundle in which control may leave.
        self.first_exit = next(
            (at for at, ops in enumerate(self.bundles) if any(map(_is_branch, ops))),
            len(indices) - 1,
        )
        self.first_touch = self._first_touches()
        self.stages = self._stage_predicates()

    def may_loop(self, operation: Operation) -> bool:
        """Is it a branch that is likely to go to the head? Only speed depends on the answer."""
        return _is_branch(operation) and (operation.sources[0], self.head) in self.survey.prepared

    def _stage_predicates(self) -> list[Register]:
        """In a kernel, the guards that only the loop branch feeds. Once all true, they stay so
        for as long as the loop goes on."""
        machine = self.survey.program.machine
        loop = next((op for op in self.bundles[-1] if op.opcode.directions), None)
        if loop is None or not loop.dests[0].rotating or not self.may_loop(loop):
            return []
        others = [op for operations in self.bundles for op in operations if op is not loop]
        written = {register for op in others for register in effects.outputs(op, machine)}
        guards = {op.guard for op in others}
        numbers = range(loop.dests[0].number, machine.rotating[File.PR])
        chain = (Register(File.PR, number, True) for number in numbers)
        stages = list(takewhile(lambda stage: stage not in written, chain))
        while stages and stages[-1] not in guards:
            stages.pop()
        return stages

    def _first_touches(self) -> dict[Register, int]:
        """The fewest cycles from entry until each register, as named then, is read or written.

        The search goes as far as a write from before the entry could still be in flight.
        """
        machine, touches = self.survey.program.machine, dict[Register, int]()
        pending, seen = deque([(0, 0, 0)]), {(0, 0)}
        while pending:
            cycles, at, rotations = pending.popleft()
            if cycles + 1 >= self.survey.longest_latency:
                break
            operations = self.bundles[at]
            for op in operations:
                for operand in (op.guard, *effects.inputs(op), *effects.outputs(op, machine)):
                    if isinstance(operand, Register):
                        touches.setdefault(rotated(operand, -rotations, machine), cycles)
            rotations += any(op.opcode.directions for op in operations)
            for following in (at + 1, 0) if any(map(self.may_loop, operations)) else (at + 1,):
                if following < len(self.bundles) and (following, rotations) not in seen:
                    seen.add((following, rotations))
                    pending.append((cycles + 1, following, rotations))
        return touches


def _is_branch(operation: Operation) -> bool:
    return operation.opcode.kind is Kind.BRANCH
