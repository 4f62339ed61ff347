"""Runs an assembled program, and reports how it ended and what it cost."""

from __future__ import annotations

import io
import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import BinaryIO, NamedTuple, TextIO

from machine import rules
from machine.faults import Fault, ProgramExit
from machine.memory import DEFAULT_SIZE, Memory
from machine.opcode import File
from machine.program import STACK_POINTER, Program, Register
from machine.reference import EXIT_ADDRESS, Engine
from machine.settings import DEFAULT_MAX_CYCLES, ENGINES
from machine.source import InputError, Position
from machine.state import CALLER
from machine.tracing import traced_step
from machine.traps.host import Host

# In bundles plus operations. A shorter run would spend most of its time loading LLVM.
_WORK_BEFORE_NATIVE = 20_000


class Counters(NamedTuple):
    cycles: int  # Stalls included.
    stall_cycles: int
    ops: int  # Issued, so nullified ones too.
    nullified: int
    branches: int  # Taken.
    traps: int
    stalls: Mapping[str, int]  # The stall cycles by cause.


class Outcome(NamedTuple):
    exit_code: int
    fault: Fault | None
    stdout: bytes  # Empty when the caller gave a stream for it.
    counters: Counters
    executions: Sequence[int]  # How often each bundle issued.
    bundle_stalls: Mapping[str, Sequence[int]]  # For each cause, the cycles that each bundle lost.
    memory: Memory


class Watch(NamedTuple):
    """For the bundles that issue in these cycles, `step` is called in place of `Engine.step`."""

    cycles: range  # Counted from 0.
    step: Callable[[Engine], None]


def simulate(
    program: Program,
    *,
    engine: str = "auto",
    argv: Sequence[str] = ("program",),
    stdin: BinaryIO | None = None,
    stdout: BinaryIO | None = None,
    stderr: BinaryIO | None = None,
    directory: Path | None = None,
    memory_size: int = DEFAULT_SIZE,
    max_cycles: int = DEFAULT_MAX_CYCLES,
    trace: TextIO | None = None,
    watch: Watch | None = None,
) -> Outcome:
    """Run `program` to its end or its first fault. A trace needs the reference engine."""
    if engine not in ENGINES:
        raise InputError.at(None, f"there is no engine '{engine}'; there are {', '.join(ENGINES)}")
    memory, captured = _load(program, memory_size), io.BytesIO()
    streams = (stdin or io.BytesIO(), stdout or captured, stderr or io.BytesIO())
    host = Host(memory, *streams, directory)
    reference = Engine(program, memory, host)
    _pass_arguments(reference, argv)
    fault = None
    try:
        if watch:
            _run(reference, engine, min(watch.cycles.start, max_cycles), trace)
            while reference.cycles < min(watch.cycles.stop, max_cycles):
                watch.step(reference)
        _run(reference, engine, max_cycles, trace)
        raise rules.cycle_limit(program, reference.pc, max_cycles)
    except ProgramExit as stop:
        exit_code = stop.status
    except Fault as stop:
        # Only a copy is kept: the traceback would hold the memory until the next collection.
        caller, exit_code = reference.state.words[CALLER], int(stop.status)
        fault = rules.as_the_user_sees_it(stop, program, reference.pc, caller)
    finally:
        host.close()
    stalls = {
        cause: [count * reference.stalls.penalties[cause] for count in events]
        for cause, events in reference.stalls.events.items()
    }
    counters = _counters(reference, stalls)
    output = captured.getvalue()
    return Outcome(exit_code, fault, output, counters, reference.executions, stalls, memory)


def _load(program: Program, memory_size: int) -> Memory:
    memory = Memory(memory_size)
    if program.data_end > memory.size:
        message = f"the {program.data_end - memory.data_start:,} bytes of static data do not fit"
        raise InputError.at(Position(program.path), f"{message} in memory; raise --memory")
    for address, contents in program.data:
        memory.write(address, contents)
    memory.heap_start = program.data_end
    return memory


def _pass_arguments(engine: Engine, argv: Sequence[str]) -> None:
    stack_pointer, table = engine.memory.place_arguments(argv)
    registers = {
        STACK_POINTER: stack_pointer,
        Register(File.GPR, 2): len(argv),
        Register(File.GPR, 3): table,
        Register(File.BTR, 0): EXIT_ADDRESS,
    }
    for register, value in registers.items():
        engine.state.words[engine.state.slot(register)] = value


def _run(engine: Engine, choice: str, max_cycles: int, trace: TextIO | None) -> None:
    """Returns only if the cycles run out."""
    if trace is not None:
        while engine.cycles < max_cycles:
            traced_step(engine, trace)
    patience = {"reference": math.inf, "auto": _WORK_BEFORE_NATIVE, "native": 0}[choice]
    while patience > 0 and engine.cycles < max_cycles:
        patience -= 1 + len(engine.program.bundles[engine.pc].operations)
        engine.step()
    if engine.cycles < max_cycles:
        from machine.native.engine import NativeEngine

        NativeEngine(engine, eager=choice == "native").run(max_cycles)


def _counters(engine: Engine, stalls: Mapping[str, Sequence[int]]) -> Counters:
    counted = zip(engine.executions, engine.program.bundles, strict=True)
    return Counters(
        cycles=engine.cycles,
        stall_cycles=engine.stalls.total[0],
        ops=sum(count * len(bundle.operations) for count, bundle in counted),
        nullified=engine.nullified,
        branches=engine.branches,
        traps=engine.traps,
        stalls={cause: sum(cycles) for cause, cycles in stalls.items()},
    )
