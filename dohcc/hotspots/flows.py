"""Which operation's result each operation of an assembled block reads.

The back end explains the blocks that it list-schedules. This serves the rest: hand-written
assembly, and pipelined kernels, in which a value changes its register's name every round.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from machine import effects
from machine.description import Machine
from machine.program import CONSTANTS, Bundle, Operation, Register

_MOST_WRITERS = 8  # Of the guarded writes that may reach one read, the latest are considered.


class Spot(NamedTuple):
    """An operation's cycle in its block, and its place in the bundle."""

    cycle: int
    slot: int


class Flow(NamedTuple):
    writer: Spot
    reader: Spot
    register: Register  # As the reader names it.
    latency: int
    rounds: int  # How many times the block repeats in between.

    def ready(self, length: int) -> int:
        """The first cycle in which the reader could issue, in a block of this length."""
        return self.writer.cycle + self.latency - self.rounds * length


class _Write(NamedTuple):
    spot: Spot
    latency: int
    is_certain: bool
    accumulates: bool  # It ORs or ANDs into a predicate.


def operations(bundles: Sequence[Bundle]) -> Iterator[tuple[Spot, Operation]]:
    for cycle, bundle in enumerate(bundles):
        for slot, operation in enumerate(bundle.operations):
            yield Spot(cycle, slot), operation


def find_flows(bundles: Sequence[Bundle], machine: Machine, *, rotates: bool) -> list[Flow]:
    """In the order of their readers. If the block `rotates`, also those from earlier rounds."""
    touches = _touches(bundles, machine)

    def reaching(register: Register, cycle: int) -> Iterator[tuple[_Write, int]]:
        # Values follow one another through a rotating register. So a guarded write there starts
        # a new value, and what was read before it is the old one.
        is_new = False
        oldest = (register.number + 1 if register.rotating else 1) if rotates else 0
        for rounds in range(oldest + 1):
            for when, write in reversed(touches.get(former_name(register, rounds, machine), ())):
                if write and (rounds or when < cycle):
                    yield write, rounds
                    is_new = register.rotating and not write.accumulates
                    if write.is_certain:
                        return
                elif is_new:
                    return

    flows = (
        Flow(write.spot, spot, register, write.latency, rounds)
        for spot, op in operations(bundles)
        for register in _reads(op)
        for write, rounds in islice(reaching(register, spot.cycle), _MOST_WRITERS)
    )
    # A result that would come too late is one whose guard keeps it from this reader.
    return [flow for flow in flows if flow.ready(len(bundles)) <= flow.reader.cycle]


def _reads(op: Operation) -> list[Register]:
    read = dict.fromkeys((*effects.inputs(op), op.guard))
    return [each for each in read if isinstance(each, Register) and each not in CONSTANTS]


def _touches(
    bundles: Sequence[Bundle], machine: Machine
) -> dict[Register, list[tuple[int, _Write | None]]]:
    """For each register, the cycles of its writes and of its reads (None), in order."""
    touches: dict[Register, list[tuple[int, _Write | None]]] = {}
    for cycle, bundle in enumerate(bundles):
        for register in (register for op in bundle.operations for register in _reads(op)):
            touches.setdefault(register, []).append((cycle, None))
        for slot, op in enumerate(bundle.operations):
            styles = dict(enumerate(action.style for action in op.opcode.actions))
            for place, register in enumerate(effects.outputs(op, machine)):
                style, latency = styles.get(place, "c"), machine.latency(op.opcode, place)
                is_certain = style == "u" or (style == "c" and op.guard is None)
                write = _Write(Spot(cycle, slot), latency, is_certain, style in "oa")
                touches.setdefault(register, []).append((cycle, write))
    return touches


def former_name(register: Register, rounds: int, machine: Machine) -> Register:
    """What the register was called so many rotations ago."""
    if not register.rotating:
        return register
    return register._replace(number=(register.number - rounds) % machine.rotating[register.file])


def longest_chain(flows: Sequence[Flow]) -> int:
    """The fewest cycles in which the operations of a block that does not rotate could issue."""
    earliest: dict[Spot, int] = {}
    for flow in flows:
        ready = earliest.get(flow.writer, 0) + flow.latency
        earliest[flow.reader] = max(earliest.get(flow.reader, 0), ready)
    return max(earliest.values(), default=0) + 1


def shortest_round(flows: Sequence[Flow], length: int) -> int:
    """The recurrence bound of a kernel: the least length that no cycle of flows outruns."""

    def settles(interval: int) -> bool:
        earliest: dict[Spot, int] = {}
        for _ in range(len({flow.writer for flow in flows if flow.rounds}) + 2):
            before = dict(earliest)
            for flow in flows:
                ready = earliest.get(flow.writer, 0) + flow.latency - flow.rounds * interval
                earliest[flow.reader] = max(earliest.get(flow.reader, 0), ready)
            if earliest == before:
                return True
        return False

    return bisect_left(range(length), True, lo=1, key=settles)
