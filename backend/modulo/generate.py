"""The code of a pipelined loop: its set-up, its kernel, and copies of its results at each exit.

There are two schemas (Rau, Schlansker and Tirumalai, *Code Generation Schema for Modulo Scheduled
Loops*). A loop that *drains* is a kernel alone: stage predicates switch the stages on one by one,
and off again once LC runs out. Any other loop has a prologue that fills the pipeline. All its
effects are in the last stage and the earlier stages are speculative, so it can stop at any exit.

A bundle lists older iterations first, which makes the kernel valid as sequential code too.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

from backend.modulo.body import BRF_DRAINING, BRW, guarded
from backend.modulo.dependences import LoopGraph
from backend.modulo.iterative import Schedule
from backend.modulo.rotating import Registers
from backend.modulo.values import Instance, Value
from machine.opcode import File
from midend.ir.code import Function, Op, move
from midend.ir.opcodes import MOVE, PRED_CLEAR, PRED_SET, opcode, speculative
from midend.ir.operands import FALSE, TRUE, Imm, Reg, physical
from midend.ir.rotation import ESC

_MOST_SINGLE_CLEARS = 3
_SET_AND_CLEAR = opcode("cmpp.w.true.un.uc")


def _stage_predicate(stage: int) -> Reg:
    return physical(File.PR, stage, True)


class Pipeline:
    def __init__(self, function: Function, graph: LoopGraph, schedule: Schedule) -> None:
        self._function, self.graph, self.schedule = function, graph, schedule
        self._body, self._values = graph.body, graph.values
        self._registers = Registers(graph, schedule)
        self._last_stage = schedule.stages - 1
        self._position = graph.body.branch.position
        # For the checker: the position in the body that each new operation comes from.
        self.origins: dict[Op, int] = {}
        self.kernel = self._kernel()
        self.exits = {op: self._results(self.origins[op]) for op in self.kernel if op.is_branch}
        self.setup = list(self._first_stage() if graph.drains else self._prologue())

    def _instance_of(self, position: int, name: Callable[[Instance], Reg], early: bool) -> Op:
        """An operation of the body on other registers; `early` if an exit may yet cancel it."""
        op = self._body.ops[position].copy()
        op.replace_uses({reg: name(read) for reg, read in self._values.reads[position].items()})
        op.replace_dests({reg: name(made) for reg, made in self._values.writes[position].items()})
        if early and not op.has_effect:
            op.opcode = speculative(op.opcode)
        self.origins[op] = position
        return op

    def _passes_side_exit(self, position: int) -> bool:
        times, ops = self.schedule.times, self._body.ops
        return any(ops[at].is_branch and times[at] >= times[position] for at in range(position))

    def _in_issue_order(self) -> list[int]:
        schedule, ops = self.schedule, self._body.ops
        return sorted(
            self.graph.positions,
            key=lambda at: (
                schedule.times[at] % schedule.interval,
                ops[at].is_branch,
                -schedule.stage(at),
                at,
            ),
        )

    def _kernel(self) -> list[Op]:
        drains, kernel = self.graph.drains, []
        for position in self._in_issue_order():
            stage, row = divmod(self.schedule.times[position], self.schedule.interval)
            early = not drains and (stage < self._last_stage or self._passes_side_exit(position))
            op = self._instance_of(position, self._namer(stage), early)
            if drains and self._last_stage:
                del self.origins[op]
                (op,) = guarded([op], _stage_predicate(stage))
                self.origins[op] = position
            op.cycle = row
            kernel.append(op)
        branch = kernel[-1]
        branch.dests = [FALSE]
        if drains and self._last_stage:
            branch.opcode, branch.dests = BRF_DRAINING, [_stage_predicate(0)]
        elif not self._body.is_counted:
            branch.opcode, branch.sources = BRW, [TRUE, *branch.sources]
        return kernel

    def _namer(self, rotations: int) -> Callable[[Instance], Reg]:
        return lambda instance: self._registers.name(instance, rotations)

    def _results(self, exit_: int) -> list[Op]:
        """Copies that put the results where the code after the exit expects them, all at once."""
        rotations = self._last_stage + (exit_ == self.graph.branch)
        places = {
            reg: self._registers.name(instance, rotations)
            for reg, instance in self._values.exports[exit_].items()
        }
        places = {reg: place for reg, place in places.items() if place != reg}
        saved = {
            place: self._function.reg_like(place) for place in places.values() if place in places
        }
        pairs = [(copy, reg) for reg, copy in saved.items()]
        pairs += [(reg, saved.get(place, place)) for reg, place in places.items()]
        return [move(dest, source, self._body.ops[exit_].position) for dest, source in pairs]

    def _stop_after(self, stages: int) -> Iterator[Op]:
        """Unless ESC is set, the last branch may or may not rotate the registers.

        That matters to results, and to writes that are still in flight.
        """
        has_results = any(op.uses()[0].rotating for op in self.exits[self.kernel[-1]])
        is_slow = any(self.graph.machine.latency(op.opcode) > 1 for op in self.kernel)
        if stages or has_results or is_slow:
            yield Op(MOVE, [ESC], [Imm(stages)], position=self._position)

    def _first_stage(self) -> Iterator[Op]:
        """Switch on the first stage alone. Guards that are computed in the loop start false too."""
        stages, position = self._last_stage, self._position
        yield from self._stop_after(stages)
        first, *later = map(_stage_predicate, range(stages + 1))
        guards = {op.guard for op in self.kernel if op.guard is not None}
        if stages > _MOST_SINGLE_CLEARS or (stages and not guards <= {first, *later}):
            yield Op(opcode("pred_clear_all_rotating"), position=position)
            yield Op(PRED_SET, [first], position=position)
        elif stages:
            yield Op(_SET_AND_CLEAR, [first, later[0]], [Imm(0), Imm(0)], position=position)
            yield from (Op(PRED_CLEAR, [guard], position=position) for guard in later[1:])
        yield from self._initial_values(0)

    def _survives(self, value: Value, age: int) -> bool:
        """Is an instance still needed in a rotating register, so many stages after its start?"""
        lifetime = self._registers.lifetimes.get(value)
        return lifetime is not None and lifetime.last >= age * self.schedule.interval

    def _initial_values(self, rotations: int) -> Iterator[Op]:
        for value in self._values.all:
            for distance, reg in value.initial.items():
                if self._survives(value, rotations + distance):
                    place = self._registers.name(Instance(value, distance), rotations)
                    yield move(place, reg, self._position)

    def _prologue(self) -> Iterator[Op]:
        """The early stages of the first iterations, as ordinary code that rotates nothing."""
        stages, short_lived = self._last_stage, dict[tuple[Value, int], Reg]()

        def namer(iteration: int) -> Callable[[Instance], Reg]:
            def name(instance: Instance) -> Reg:
                value, made_in = instance.value, iteration - instance.distance
                if made_in < 0:
                    return value.initial[-made_in]
                if value in self._registers.static or self._survives(value, stages - made_in):
                    return self._registers.name(instance, stages - iteration)
                if (value, made_in) not in short_lived:
                    short_lived[value, made_in] = self._function.reg_like(value.register)
                return short_lived[value, made_in]

            return name

        yield from self._stop_after(0)
        order, ops = self._in_issue_order(), self._body.ops
        first_exit = next(at for at, op in enumerate(ops) if op.is_branch)
        for round_ in range(stages):
            for position in order:
                iteration = round_ - self.schedule.stage(position)
                if iteration >= 0:
                    early = iteration > 0 or position > first_exit
                    yield self._instance_of(position, namer(iteration), early)
        yield from self._initial_values(stages)
