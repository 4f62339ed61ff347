"""A stretch of the run, cycle by cycle, with what each operation wrote."""

from __future__ import annotations

from dohcc.hotspots.costs import HotSpots
from dohcc.report.page import Document, size_in_page
from dohcc.report.places import Places
from machine import effects
from machine.opcode import File
from machine.program import CONSTANTS, RRB, Operation
from machine.reference import Engine
from machine.simulator import Watch

CYCLES = 2000
_MOST_CHARACTERS = 600_000


class Tracer:
    def __init__(self, first_cycle: int) -> None:
        """Cycles count from 1, as in `run --trace`."""
        self.watch = Watch(range(first_cycle - 1, first_cycle - 1 + CYCLES), self._step)
        # A cycle, its bundle, the results of each operation (None if nullified), and stalls.
        self._steps: list[tuple[int, int, list[str | None], dict[str, int]]] = []

    def _step(self, engine: Engine) -> None:
        pc, state, stalls = engine.pc, engine.state, engine.stalls
        ops, rrb = engine.program.bundles[pc].operations, state.slot(RRB)
        results: list[str | None] = [
            "" if op.guard is None or state.words[state.slot(op.guard)] else None for op in ops
        ]
        lost: dict[str, int] = {}
        base, before = state.words[rrb], {c: events[pc] for c, events in stalls.events.items()}
        # Listed first, because the program may end in this bundle.
        self._steps.append((engine.cycles + 1, pc, results, lost))
        engine.step()
        for at, op in enumerate(ops):
            if results[at] is not None:
                results[at] = _written(engine, op, base - state.words[rrb])
        for cause, count in before.items():
            if events := stalls.events[cause][pc] - count:
                lost[cause] = events * stalls.penalties[cause]

    def document(self, hot: HotSpots, places: Places) -> Document:
        owners = {at: code for code in (b.code for b in hot.blocks) for at in code.bundles}
        bundles: dict[int, Document] = {}
        steps, room = [], _MOST_CHARACTERS
        for step in self._steps:
            pc = step[1]
            if pc not in bundles:
                ops, owner = hot.program.bundles[pc].operations, owners[pc]
                bundles[pc] = {
                    "function": owner.function,
                    "block": owner.label,
                    "row": pc - owner.bundles.start,
                    "ops": [(op.text, places.of(op.position)) for op in ops],
                }
                room -= size_in_page(bundles[pc])
            room -= size_in_page(step)
            if room < 0:
                break
            steps.append(step)
        return {"steps": steps, "bundles": bundles}


def _written(engine: Engine, op: Operation, rotations: int) -> str:
    """The values of the operation's destinations, once its bundle has rotated them so far."""
    state, machine, values = engine.state, engine.program.machine, []
    for dest, name in zip(effects.outputs(op, machine), op.dests, strict=False):
        if dest.rotating:
            dest = dest._replace(number=(dest.number + rotations) % machine.rotating[dest.file])
        if dest not in CONSTANTS:
            slot = state.slot(dest)
            value = state.floats[slot] if dest.file is File.FPR else state.words[slot]
            values.append(f"{name} = {value:#x}" if dest.file is File.BTR else f"{name} = {value}")
    return ", ".join(values)
