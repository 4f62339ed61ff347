"""Runs hot code natively and everything else in the reference engine, on one shared state.

Interpreting an operation some tens of times costs what translating it does, so a place at which
control has arrived that often becomes the head of a trace.
"""

from __future__ import annotations

from collections import Counter
from contextlib import closing

from machine import effects
from machine.memory import CODE_BASE
from machine.native.arithmetic import INTRINSICS
from machine.native.exits import Exit, Translation
from machine.native.jit import Jit
from machine.native.runtime import Runtime
from machine.native.survey import Survey, is_translatable
from machine.native.traces import LONGEST_TRACE, Trace
from machine.native.translate import translate
from machine.opcode import Kind, Unit
from machine.program import Register
from machine.reference import Engine
from machine.state import CYCLE, ENABLED, SETTLED, TARGET

_HOT = 24
_WARM = 8  # These are translated along with a hot one, since each call of LLVM has its price.
# Python handles signals between two slices.
_SLICE_CYCLES = 5_000_000


class NativeEngine:
    def __init__(self, engine: Engine, *, eager: bool) -> None:
        """If `eager`, all code is translated before it first runs."""
        self._engine, self._program, self._eager = engine, engine.program, eager
        self._survey = Survey(engine.program)
        self._arrivals: Counter[int] = Counter()  # Of those that had to be interpreted.
        self._translations: list[Translation] = []
        self._watched: dict[int, dict[Register, int]] = {}
        self._exits: dict[int, tuple[Translation, int]] = {}  # By the address of their counters.
        self._longest = 0
        self._quick, self._careful = Jit(0), Jit(1)
        self._runtime = Runtime(engine, self._survey, self._careful)
        machine, penalties = engine.program.machine, engine.stalls.penalties
        most_events = max(machine.units[Unit.MEMORY], machine.units[Unit.BRANCH])
        self._slowest_bundle = 1 + most_events * sum(penalties.values())

    def run(self, max_cycles: int) -> None:
        """Returns only if the cycles run out. However it ends, the engine's counts are whole."""
        with closing(self._quick), closing(self._careful):
            try:
                self._run(max_cycles)
            finally:
                self._add_counts()

    def _run(self, max_cycles: int) -> None:
        engine, traces, arrived = self._engine, self._runtime.traces, True
        while engine.cycles < max_cycles:
            pc = engine.pc
            if traces[pc] and self._run_natively(max_cycles):
                arrived = True
            elif arrived and not traces[pc] and self._grows_hot(pc):
                self._translate_warm(pc)
            else:
                branches, traps = engine.branches, engine.traps
                engine.step()
                arrived = (branches, traps) != (engine.branches, engine.traps) or bool(traces[pc])

    def _grows_hot(self, pc: int) -> bool:
        self._arrivals[pc] += 1
        is_hot = self._eager or self._arrivals[pc] >= _HOT
        return is_hot and is_translatable(self._program.bundles[pc])

    def _run_natively(self, max_cycles: int) -> bool:
        """Was there progress? The last cycles before the limit are the reference engine's."""
        engine, words = self._engine, self._engine.state.words
        allowed = (max_cycles - engine.cycles) // self._slowest_bundle - self._longest
        if allowed <= 0:
            return False
        words[TARGET] = CODE_BASE + engine.pc
        result = self._runtime.dispatch(words[CYCLE] + min(allowed, _SLICE_CYCLES))
        if not result:
            self._refused(engine.pc)
            return False
        translation, index = self._exits[abs(result)]
        exit = translation.exits[index]
        if result < 0:
            translation.counts[index] += 1
            self._take_over(translation.trace.head, exit)
        elif exit.branch:
            engine.jump(exit.branch, words[TARGET])
        else:
            engine.fall_into(words[TARGET] - CODE_BASE)
        return True

    def _take_over(self, head: int, exit: Exit) -> None:
        """Settle what native code left undone, and run the bundle that it handed back."""
        engine, state = self._engine, self._engine.state
        words, start = state.words, state.words[CYCLE]
        engine.nullified -= sum(words[state.slot(guard)] * uses for guard, uses in exit.uncounted)
        for register, ready, guard, writer in exit.unrecorded:
            if writer is not None and (guard is None or words[state.slot(guard)]):
                state.ready[state.slot(register)] = start + ready
                state.writer[state.slot(register)] = writer
                words[SETTLED] = max(words[SETTLED], start + ready)
        words[CYCLE], engine.pc = start + exit.cycles, head + exit.cycles
        engine.step()

    def _refused(self, head: int) -> None:
        """A trace might have touched a write in flight. If that keeps happening, let it check."""
        if not self._grows_hot(head):
            return
        state, watched = self._engine.state, self._watched[head]
        for register in self._trace_at(head).first_touch:
            wait = state.ready[state.slot(register)] - state.words[CYCLE]
            if wait > watched.get(register, 0):
                watched[register] = wait
        self._translate([head])

    def _translate_warm(self, pc: int) -> None:
        bundles, traces = self._program.bundles, self._runtime.traces
        warm = [
            head
            for head, arrivals in self._arrivals.items()
            if head == pc
            or (arrivals >= _WARM and not traces[head] and is_translatable(bundles[head]))
        ]
        self._translate(warm)

    def _trace_at(self, head: int) -> Trace:
        """It ends where control cannot fall through, never has, rotates or meets a hot trace."""
        bundles, executions, end = self._program.bundles, self._engine.executions, head + 1
        while end < min(len(bundles), head + LONGEST_TRACE) and is_translatable(bundles[end]):
            branches = [op for op in bundles[end - 1].operations if op.opcode.kind is Kind.BRANCH]
            if any(op.opcode.directions or not effects.is_conditional(op) for op in branches):
                break
            if self._runtime.traces[end] or self._arrivals[end] >= _WARM:
                break
            if not (self._eager or executions[end]):
                break
            end += 1
        return Trace(self._survey, range(head, end))

    def _translate(self, heads: list[int]) -> None:
        engine, runtime, functions = self._engine, self._runtime, {}
        batch = [
            translate(self._trace_at(h), self._watched.get(h, {}), engine, runtime) for h in heads
        ]
        for number, translation in enumerate(batch, len(self._translations)):
            signature = f"define i64 @trace{number}(ptr %state, ptr %memory) nounwind"
            functions[f"trace{number}"] = f"{signature} {{\n{translation.body}\n}}"
        addresses = self._quick.compile("\n".join([INTRINSICS, *functions.values()]), functions)
        for translation, address in zip(batch, addresses, strict=True):
            trace, watched = translation.trace, translation.watched
            ready_by = {reg: max(at, watched.get(reg, 0)) for reg, at in trace.first_touch.items()}
            runtime.install(trace.head, address, ready_by)
            self._translations.append(translation)
            self._watched[trace.head] = watched
            self._exits |= {
                translation.counter(n): (translation, n) for n in range(len(translation.exits))
            }
            self._longest = max(self._longest, len(trace.bundles))
            del self._arrivals[trace.head]

    def _add_counts(self) -> None:
        engine = self._engine
        engine.nullified -= engine.state.words[ENABLED]
        engine.state.words[ENABLED] = 0  # A run may go native more than once.
        for translation in self._translations:
            trace, counts = translation.trace, translation.counts
            leaving = [0] * (len(trace.bundles) + 1)
            for index, exit in enumerate(translation.exits):
                leaving[exit.cycles] += counts[index]
                engine.branches += counts[index] if exit.branch else 0
            runs = 0
            for at in reversed(range(len(trace.bundles))):
                runs += leaving[at + 1]
                engine.executions[trace.head + at] += runs
                engine.nullified += runs * sum(op.guard is not None for op in trace.bundles[at])
