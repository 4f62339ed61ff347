"""Takes IR text through the back end alone, and onto the simulator."""

import io
from pathlib import Path

from backend.allocate.passes import allocate
from backend.calls import lower_calls
from backend.check.schedule import check_schedule
from backend.emit import emit_module
from backend.frame import build_frames
from backend.layout import lay_out
from backend.modulo.passes import pipeline_loops
from backend.prepare import prepare_branches
from backend.schedule.overlap import overlap_blocks
from backend.schedule.passes import reschedule, schedule
from backend.select import select
from backend.shortcuts import take_shortcuts
from machine.assembler import assemble
from machine.description import load_machine
from machine.simulator import simulate
from midend.context import Context
from midend.ir.parser import parse_module
from midend.ir.verifier import verify_function

_OPTIONAL = frozenset({"speculate", "unroll", "hyperblock", "overlap", "height"})


def paper_figure(name):
    return (Path(__file__).parents[2] / "samples" / "predicates" / f"{name}.ir").read_text()


class Build:
    def __init__(self, text, machine="playdoh", level=2, predicates="ppg", speculate=True):
        self.module = parse_module(text)
        self.machine = load_machine(machine) if isinstance(machine, str) else machine
        enabled = _OPTIONAL if speculate and level == 2 else frozenset()
        self.context = Context(self.machine, level, predicates, enabled, True, self.module)

    def each(self, run, check=None):
        for function in self.module.functions.values():
            before = function.copy()
            run(function, self.context)
            if check:
                check(before, function, self.context)
        return self

    def laid_out(self):
        self.each(select)
        if self.context.level == 2:
            self.each(pipeline_loops)
        self.each(lay_out)
        return self.each(overlap_blocks) if "overlap" in self.context.enabled else self

    def scheduled(self):
        self.laid_out().each(schedule, check_schedule)
        for function in self.module.functions.values():
            verify_function(function, self.module)
        return self

    def prepared(self):
        self.each(lower_calls)
        prepare_branches(self.module, self.context)
        return self

    def finished(self):
        """Everything after the first scheduling; returns the assembly."""
        allocate(self.prepared().module, self.context)
        build_frames(self.module, self.context)
        if self.context.level:
            self.each(take_shortcuts)
        self.each(reschedule, check_schedule)
        return emit_module(self.module, self.context)

    def assembly(self):
        return self.scheduled().finished()

    def simulate(self, assembly):
        stdout = io.BytesIO()
        program = assemble(assembly, self.machine)
        outcome = simulate(program, engine="reference", stdout=stdout, max_cycles=500_000)
        assert outcome.fault is None, f"{outcome.fault}\n{assembly}"
        return outcome

    def run(self):
        return self.simulate(self.assembly())
