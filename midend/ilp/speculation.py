"""Predicate promotion and speculation (Mahlke and others, *Effective Compiler Support for
Predicated Execution Using the Hyperblock*).

An operation without effects need not wait to learn whether it is wanted. If its guard protects no
earlier value, the guard can simply go: *promotion*. Otherwise the operation can run early into a
new register, and only a copy waits for the guard, or for the side exit that needs the old value.
The copy takes a slot, so that is done only for operations that would hold up an exit.

A load that may run unwanted takes its `.e` form. A division is never moved: it would lose the
report of a zero divisor.
"""

from __future__ import annotations

from collections.abc import Iterator

from machine.description import Machine
from machine.opcode import File, Kind, Unit
from midend.context import Context
from midend.ilp.renaming import rename_values
from midend.ir.code import Block, Function, Op, move
from midend.ir.opcodes import speculative
from midend.ir.operands import Reg
from midend.predicates.dataflow import MustFacts
from midend.predicates.dead_code import keep_target
from midend.predicates.liveness import Liveness
from midend.predicates.queries import ALWAYS
from midend.regions.estimate import loop_interval, resource_bound

_NO_DEADLINE = 1 << 30


def promote(function: Function, context: Context) -> None:
    """Promotion, which costs no operation. A loop may yet be pipelined, and then every slot counts,
    so it gets copies only if they shorten its recurrence by more than they add to its units' work.
    """
    blocks = [block for block in function.blocks.values() if _has_guards(block)]
    if not blocks:
        return
    liveness, machine = Liveness(function, context.predicates), context.machine
    for block in blocks:
        trial = block.copy() if block.label in block.successors() else None
        _Speculator(function, block, liveness, machine, with_copies=False).run()
        if trial and loop_interval(block.ops, machine) > resource_bound(block.ops, machine):
            _Speculator(function, trial, liveness, machine, with_copies=True).run()
            if loop_interval(trial.ops, machine) < loop_interval(block.ops, machine):
                block.ops = trial.ops


def speculate(function: Function, context: Context) -> None:
    blocks = [
        block
        for block in function.blocks.values()
        if _has_guards(block) or block.label in block.terminator.targets
        if not block.terminator.opcode.directions  # A pipelined kernel is scheduled already.
    ]
    if blocks:
        liveness = Liveness(function, context.predicates)
        for block in blocks:
            _Speculator(function, block, liveness, context.machine, with_copies=True).run()
        _drop_unread_targets(function)


def _drop_unread_targets(function: Function) -> None:
    """A guard that has gone may have been the last reader of one of its compare's targets."""
    read = {reg for op in function.ops() for reg in op.uses()}
    for op in function.ops():
        if len(op.opcode.actions) == 2:
            needed = [dest in read or dest.index is not None for dest in op.dests]
            if needed.count(True) == 1:
                keep_target(op, needed.index(True))


def _has_guards(block: Block) -> bool:
    return any(op.guard is not None for op in block.ops)


def is_speculable(op: Op) -> bool:
    kind = op.opcode.kind
    if kind is Kind.LOAD:
        is_harmless = not op.access.volatile
    else:
        is_harmless = kind is Kind.COMPUTE and not op.opcode.may_fault
    return is_harmless and all(reg.index is None and reg.file is not File.PR for reg in op.dests)


class _Speculator:
    """Times are cycles from the start of the block, on a machine short only of branch units."""

    def __init__(
        self,
        function: Function,
        block: Block,
        liveness: Liveness,
        machine: Machine,
        with_copies: bool,
    ) -> None:
        self._function, self._block, self._machine = function, block, machine
        self._live_in, self._predicates = liveness.live_in, liveness.predicates(block)
        self._starters = rename_values(function, block, liveness)
        self._ops = block.ops
        self._feeders = list(self._find_feeders())
        self._wanted = self._deadlines() if with_copies else [_NO_DEADLINE] * len(self._ops)

    def _find_feeders(self) -> Iterator[dict[Reg, int]]:
        """For each operation, the sources that one earlier operation alone provides."""
        executes, subset = self._predicates.executes, self._predicates.system.subset
        latest: dict[Reg, int] = {}
        for index, op in enumerate(self._ops):
            yield {
                reg: latest[reg]
                for reg in op.sources
                if type(reg) is Reg and reg in latest and op.opcode.kind is not Kind.BRANCH
                if executes[latest[reg]] == ALWAYS or subset(executes[index], executes[latest[reg]])
            }
            latest.update(dict.fromkeys(op.dests, index))

    def _exit_times(self) -> dict[int, int]:
        """When each exit could be taken if all that may be speculated were."""
        machine, ready, results = self._machine, dict[Reg, int](), list[int]()
        landings: dict[Reg, list[tuple[int, int]]] = {}  # Each write's position, and when it lands.
        times: dict[int, int] = {}
        effects, last_exit = 0, -1
        for index, op in enumerate(self._ops):
            feeders, latency = self._feeders[index], machine.latency(op.opcode)
            start = max(
                [
                    *(results[at] for at in feeders.values()),
                    *(
                        landing
                        for reg in op.sources
                        if type(reg) is Reg and reg not in feeders
                        for at, landing in landings.get(reg, ())
                        if not self._predicates.disjoint(at, index)
                    ),
                ],
                default=0,
            )
            guarded = 0 if op.guard is None else ready.get(op.guard, 0)
            if op.is_branch:
                live = (reg for to in op.targets for reg in ready.keys() & self._live_in[to])
                landed = max((ready[reg] - 1 for reg in live), default=0)
                takes_turn = op.guard is not None and machine.units[Unit.BRANCH] == 1
                slots = index // machine.issue
                last_exit = max(start, guarded, effects, landed, last_exit + takes_turn, slots)
                times[index] = last_exit
            elif not is_speculable(op):
                start = max(start, guarded)
                if op.has_effect:
                    effects = start = max(start, last_exit + (op.guard is None))
            results.append(start + latency)
            landing = max(start + latency, guarded + 1)
            for dest in op.dests:
                earlier = [] if op.guard is None else landings.get(dest, [])
                landings[dest] = [*earlier, (index, landing)]
                ready[dest] = max(time for _, time in landings[dest])
        return times

    def _deadlines(self) -> list[int]:
        """The latest start of each operation that delays no exit, where a copy could not meet it:
        through the readers that it feeds, or through a latency longer than a copy's."""
        exits = self._exit_times()
        wanted = [_NO_DEADLINE] * len(self._ops)
        needed: dict[Reg, int] = {}  # When the register itself must hold its value.
        fed: dict[int, int] = {}  # When an operation's result is needed by those that it feeds.
        next_exit = _NO_DEADLINE
        for index in reversed(range(len(self._ops))):
            op = self._ops[index]
            latency = self._machine.latency(op.opcode)
            if op.is_branch:
                latest = next_exit = exits[index]
                for target in op.targets:
                    needed.update(dict.fromkeys(self._live_in[target], latest + 1))
            else:
                in_place = min((needed.get(d, _NO_DEADLINE) for d in op.dests), default=next_exit)
                directly = fed.get(index, _NO_DEADLINE)
                latest = min(in_place, directly) - latency
                wanted[index] = latest if latency > 1 else directly - latency
                if op.has_effect:
                    latest = next_exit
                for dest in op.kills():
                    needed.pop(dest, None)
            for reg in op.uses():
                feeder = self._feeders[index].get(reg)
                if feeder is None:
                    needed[reg] = min(needed.get(reg, _NO_DEADLINE), latest)
                else:
                    fed[feeder] = min(fed.get(feeder, _NO_DEADLINE), latest)
        return wanted

    def run(self) -> None:
        timeline = _Timeline(self._machine)
        written = MustFacts[Reg](self._predicates.system)
        written.when.update(dict.fromkeys(self._live_in[self._block.label], ALWAYS))
        early: dict[tuple[int, Reg], Reg] = {}  # Where a speculated result is to be had.
        rewritten: list[Op] = []
        # A copy waits while the operations of the other arms read the value that it will replace.
        waiting: list[tuple[int, Op]] = []
        for index, op in enumerate(self._ops):
            if op.has_effect or not all(self._may_pass(index, *copy) for copy in waiting):
                rewritten += [timeline.place(copy) for _, copy in waiting]
                waiting = []
            fed = self._feeders[index].items()
            op.replace_uses({reg: early[at, reg] for reg, at in fed if (at, reg) in early})
            for dest, under in zip(op.dests, self._predicates.writes[index], strict=True):
                written.generate(dest, under)
            if is_speculable(op) and self._has_its_operands(op, written):
                start, held = timeline.operands(op), timeline.held(op)
                if op in self._starters and timeline.guard(op) > start:
                    op.opcode, op.guard = speculative(op.opcode), None
                    held = timeline.held(op)
                if held > max(start, self._wanted[index]) and not op.is_copy:
                    copies = self._detach(op)
                    waiting += [(index, copy) for copy in copies]
                    early.update(
                        {(index, c.dests[0]): d for c, d in zip(copies, op.dests, strict=True)}
                    )
                if op.guard is None:
                    written.when.update(dict.fromkeys(op.dests, ALWAYS))
            rewritten.append(timeline.place(op))
            for target in op.targets:
                timeline.hold(self._live_in[target])
        self._block.ops = rewritten

    def _may_pass(self, index: int, origin: int, copy: Op) -> bool:
        op = self._ops[index]
        return (
            copy.guard not in op.dests
            and self._predicates.disjoint(origin, index)
            and not op.opcode.actions
        )

    @staticmethod
    def _has_its_operands(op: Op, written: MustFacts[Reg]) -> bool:
        """Reading a register that some executions never wrote would keep it live all the way up."""
        return op.guard is None or all(
            type(reg) is not Reg or reg.index is not None or written.holds(reg, ALWAYS)
            for reg in op.sources
        )

    def _detach(self, op: Op) -> list[Op]:
        """Make `op` write new registers, unguarded; returns the copies that take its place."""
        fresh = [self._function.reg_like(dest) for dest in op.dests]
        copies = [
            move(old, new, op.position, op.guard) for old, new in zip(op.dests, fresh, strict=True)
        ]
        if op.guard is not None:
            op.opcode = speculative(op.opcode)
        op.dests, op.guard = fresh, None
        return copies


class _Timeline:
    """When the operations placed so far can start, counting anti-dependences too."""

    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        self._ready: dict[Reg, int] = {}
        self._free: dict[Reg, int] = {}  # From when a register may be overwritten.
        self._last_exit = -1

    def operands(self, op: Op) -> int:
        ready = self._ready
        return max((ready.get(reg, 0) for reg in op.sources if type(reg) is Reg), default=0)

    def guard(self, op: Op) -> int:
        return 0 if op.guard is None else self._ready.get(op.guard, 0)

    def held(self, op: Op) -> int:
        """Until when the guard or the destinations keep the operation waiting."""
        return max([self.guard(op), *(self._free.get(dest, 0) for dest in op.dests)])

    def place(self, op: Op) -> Op:
        start = max(self.operands(op), self.held(op))
        if op.has_effect:
            start = max(start, self._last_exit + (op.is_branch or op.guard is None))
        if op.is_branch:
            self._last_exit = start
        for reg in op.uses():
            self._free[reg] = max(self._free.get(reg, 0), start)
        for index, dest in enumerate(op.dests):
            landing = start + self._machine.latency(op.opcode, index)
            earlier = 0 if op.guard is None else self._ready.get(dest, 0)
            self._ready[dest] = max(landing, earlier)
        return op

    def hold(self, live: set[Reg]) -> None:
        """The exit just placed needs these registers as they are."""
        self._free.update(dict.fromkeys(live, self._last_exit + 1))
