"""A block's schedule, and the lifetimes of its values."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from backend.control import cycle_of, following
from backend.insight import live_ranges
from dohcc.hotspots.compiled import spots_of
from dohcc.hotspots.costs import HotBlock, HotSpots
from dohcc.hotspots.flows import Spot, find_flows, former_name, operations
from dohcc.report.page import Document
from dohcc.report.places import Places
from dohcc.report.recording import Recording
from machine.description import Machine
from machine.opcode import File
from machine.program import Bundle
from midend.ir.operands import CONSTANT_REGS


def schedule(
    hot: HotSpots, block: HotBlock, stages: Mapping[Spot, int], places: Places
) -> Document:
    code, machine, bundles = block.code, hot.program.machine, hot.bundles(block.code)
    return {
        "label": code.label,
        "cycles": block.cost.cycles,
        "runs": block.runs,
        "issues": [hot.run.outcome.executions[index] for index in code.bundles],
        "bounds": [code.resource_bound, code.dependence_bound],
        "limit": block.limit,
        "kernel": code.is_kernel,
        "notes": bundles[0].notes,
        "ops": [
            {
                "at": spot,
                "text": op.text,
                "unit": machine.unit(op.opcode) or "no unit",
                "guard": str(op.guard or ""),
                "place": places.of(op.position),
                "why": code.waits[spot].text,
                "after": code.waits[spot].waits_for,
                **({"stage": stages[spot]} if spot in stages else {}),
            }
            for spot, op in operations(bundles)
        ],
    }


def kernel_stages(recording: Recording, name: str) -> dict[str, dict[Spot, int]]:
    """By label, for the finished code."""
    function, stages = recording.context.module.functions[name], recording.stages
    return {
        label: {
            spot: stages[op]
            for op, spot in spots_of(function.blocks[label], next_label).items()
            if op in stages
        }
        for label, next_label in following(function).items()
    }


def allocation(recording: Recording, hot: HotSpots, name: str) -> Document:
    """The live ranges that the allocator was given, each with the register that it got.

    A range is its register, the value's name, and the cycles of its first write and last read.
    """
    function, (record,) = recording.scheduled[name], recording.records("registers", name)
    assignment = record["assignment"]
    kernels = {block.label: hot.bundles(block) for block in hot.code[name] if block.is_kernel}
    blocks = {}
    for label, ranges in live_ranges(function, recording.context).items():
        bars = [
            (reg.machine_name if reg < 0 else assignment.get(repr(reg), ""), repr(reg), first, last)
            for reg, first, last in ranges
            if reg not in CONSTANT_REGS and reg.file is not File.CR
            if not (reg.rotating and label in kernels)
        ]
        bars += _rotating_ranges(kernels.get(label, ()), hot.program.machine)
        blocks[label] = {"length": cycle_of(function.blocks[label].terminator) + 1, "ranges": bars}
    return {**record, "blocks": blocks}


def _rotating_ranges(kernel: Sequence[Bundle], machine: Machine) -> list[tuple[str, str, int, int]]:
    """A value that outlives its round goes on in the next register; it keeps its first name."""
    pieces = []
    for flow in find_flows(kernel, machine, rotates=True):
        born = former_name(flow.register, flow.rounds, machine)
        for ago in range(flow.rounds + 1) if born.rotating else ():
            first = flow.writer.cycle if ago == flow.rounds else -1
            last = len(kernel) if ago else flow.reader.cycle
            pieces.append((former_name(flow.register, ago, machine), first, born, last))
    ranges: list[tuple[str, str, int, int]] = []
    for register, first, born, last in sorted(pieces):
        if ranges and ranges[-1][0] == str(register) and first < ranges[-1][3]:
            ranges[-1] = (*ranges[-1][:3], max(last, ranges[-1][3]))
        else:
            ranges.append((str(register), f"${born}", first, last))
    return ranges
