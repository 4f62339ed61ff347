"""The execution trace: one line a cycle."""

from __future__ import annotations

from typing import TextIO

from machine.reference import Engine

NULLIFIED_MARK = "(nullified)"


def traced_step(engine: Engine, trace: TextIO) -> None:
    """Run one bundle, writing its line and then one for each cycle that it stalls."""
    pc, state, stalls = engine.pc, engine.state, engine.stalls
    texts = [
        op.text
        if op.guard is None or state.words[state.slot(op.guard)]
        else f"{op.text} {NULLIFIED_MARK}"
        for op in engine.program.bundles[pc].operations
    ]
    cycle = engine.cycles + 1
    trace.write(f"{cycle} {'; '.join(texts) or 'nop'}\n")
    before = {cause: events[pc] for cause, events in stalls.events.items()}
    try:
        engine.step()
    finally:
        for cause, count in before.items():
            for _ in range((stalls.events[cause][pc] - count) * stalls.penalties[cause]):
                cycle += 1
                trace.write(f"{cycle} stall ({cause})\n")
