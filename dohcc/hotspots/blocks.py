"""A block of finished code, beside the two bounds on its length."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from dohcc.hotspots.flows import Flow, Spot, former_name, operations
from machine.description import Machine
from machine.program import Bundle
from machine.source import Position


class Wait(NamedTuple):
    """Why an operation issues no earlier."""

    text: str
    waits_for: Spot | None = None


class CodeBlock(NamedTuple):
    """Bundles with one entry. Those of a function are listed with its entry first."""

    function: str
    label: str
    bundles: range  # Their indices in the program.
    successors: Mapping[str, Position | None]  # Each with the place of a branch to it.
    is_kernel: bool
    resource_bound: int  # The fewest cycles that the units allow.
    dependence_bound: int  # The fewest that the dependences allow; in a kernel, the recurrences.
    waits: Mapping[Spot, Wait]


def busiest_resource(bundles: Sequence[Bundle], machine: Machine) -> str:
    demand = Counter(machine.unit(op.opcode) for _, op in operations(bundles))
    loads = {f"{unit} units": demand[unit] / count for unit, count in machine.units.items()}
    loads = {"issue width": demand.total() / machine.issue, **loads}
    return max(loads, key=loads.__getitem__)


def waits_from_flows(
    bundles: Sequence[Bundle], flows: Sequence[Flow], machine: Machine
) -> dict[Spot, Wait]:
    length = len(bundles)
    latest = {flow.reader: flow for flow in sorted(flows, key=lambda flow: flow.ready(length))}
    waits = {}
    for spot, op in operations(bundles):
        flow, unit = latest.get(spot), machine.unit(op.opcode)
        early = spot.cycle - flow.ready(length) if flow else spot.cycle
        if flow and not early:
            waits[spot] = Wait(_needs(flow, machine), flow.writer)
        elif op.opcode.directions:
            waits[spot] = Wait("ends the round, and rotates the registers")
        elif not early:
            waits[spot] = Wait("issues at once")
        else:
            before = [machine.unit(other.opcode) for other in bundles[spot.cycle - 1].operations]
            obstacle = "no register that it reads holds it here"
            if unit and before.count(unit) >= machine.units[unit]:
                obstacle = f"every {unit} unit is taken in the cycle before"
            elif len(before) >= machine.issue:
                obstacle = "every issue slot is taken in the cycle before"
            cycles = f"{early} cycle{'s' * (early > 1)}"
            waits[spot] = Wait(f"has its operands {cycles} earlier; {obstacle}")
    return waits


def _needs(flow: Flow, machine: Machine) -> str:
    name = former_name(flow.register, flow.rounds, machine)
    written = "written" if name == flow.register else f"written as {name}"
    ago = {0: "", 1: " of the round before"}.get(flow.rounds, f", {flow.rounds} rounds before")
    when = f"in cycle {flow.writer.cycle}{ago} (latency {flow.latency})"
    return f"needs {flow.register}, which is {written} {when}"
