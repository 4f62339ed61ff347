"""Predicate-sensitive liveness (Johnson and Schlansker, sections 6.1 and 6.2).

Within a block, a register is live in a set of executions, which a backward walk updates with
`lub_sum` at each use and `lub_diff` at each definition. Between blocks the sets are rounded to
bits, so the global solver is the conventional one.

The paper also finds a block's GEN and KILL by backward walks. We walk forward and sum the
executions that have written each register: sums are exact where differences are not, and one walk
gives the KILL of every side exit.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from collections.abc import Set as AbstractSet
from typing import NamedTuple

from machine.opcode import Kind
from midend.ir.code import Block, Function, Op
from midend.ir.operands import CONSTANT_REGS, Reg
from midend.predicates.dataflow import MayFacts, MustFacts
from midend.predicates.queries import ALWAYS, NEVER, Expression, Symbol
from midend.predicates.scan import BlockPredicates, analyse, leaves_block


class Transfer(NamedTuple):
    """A block's effect: `live_in = gen + Σ (live_in[target] - kill)` over its exits."""

    gen: set[Reg]
    kills: list[tuple[str, set[Reg]]]


class Liveness:
    """The registers live into each block. Constant registers are never live."""

    def __init__(self, function: Function, engine: str) -> None:
        self._engine = engine
        self._predicates: dict[str, BlockPredicates] = {}
        self.live_in = _solve(
            {label: self._transfer(block) for label, block in function.blocks.items()}
        )

    def predicates(self, block: Block) -> BlockPredicates:
        """The block's scan, made once: the block must not have changed since."""
        if block.label not in self._predicates:
            self._predicates[block.label] = analyse(block.ops, self._engine)
        return self._predicates[block.label]

    def live_out(self, block: Block) -> set[Reg]:
        """The registers live at any exit."""
        return set[Reg]().union(*(self.live_in[target] for target in block.successors()))

    def walk(self, block: Block) -> LiveWalk:
        """A backward walk that stands after the block's last operation."""
        return LiveWalk(block.ops, self.predicates(block), self.live_in, self.live_in[block.label])

    def _transfer(self, block: Block) -> Transfer:
        if any(map(_writes_partly, block.ops)):
            return predicated_transfer(block.ops, self.predicates(block))
        return _plain_transfer(block.ops)


def _writes_partly(op: Op) -> bool:
    if op.opcode.kind is Kind.COMPARE:
        return len(op.kills()) < len(op.dests)
    return bool(op.dests) and (op.guard is not None or bool(op.opcode.directions))


def _plain_transfer(ops: Sequence[Op]) -> Transfer:
    """The quick case, for a block in which every definition kills."""
    gen: set[Reg] = set()
    written: set[Reg] = set()
    kills = []
    for op in ops:
        for source in op.sources:
            if type(source) is Reg and source not in written:
                gen.add(source)
        if op.guard is not None and op.guard not in written:
            gen.add(op.guard)
        written.update(op.dests)
        if op.targets:
            killed = written.copy()
            kills += [(target, killed) for target in op.targets]
    gen.difference_update(CONSTANT_REGS)
    return Transfer(gen, kills)


def predicated_transfer(ops: Sequence[Op], predicates: BlockPredicates) -> Transfer:
    """A use is exposed, or an exit sees the old value, unless earlier writes cover it."""
    system = predicates.system
    written = MustFacts[Reg](system)
    departed: Expression = NEVER
    gen: set[Reg] = set()
    kills = []

    def covered(reg: Reg, under: Symbol) -> bool:
        return written.when.get(reg) == ALWAYS or written.holds(reg, under, departed)

    for index, op in enumerate(ops):
        executes = predicates.executes[index]
        for source in op.sources:
            if type(source) is Reg and source not in gen and not covered(source, executes):
                gen.add(source)
        if op.guard is not None and not covered(op.guard, ALWAYS):
            gen.add(op.guard)
        for dest, under in zip(op.dests, predicates.writes[index], strict=True):
            written.generate(dest, under)
        if op.targets:
            for target, route in zip(op.targets, predicates.routes[index], strict=True):
                kills.append((target, {reg for reg in written.when if covered(reg, route)}))
        if op.guard is not None and leaves_block(op):
            departed = system.glb_sum(executes, departed)
    gen.difference_update(CONSTANT_REGS)
    return Transfer(gen, kills)


def _solve(transfers: Mapping[str, Transfer]) -> dict[str, set[Reg]]:
    """Push each block's newly live registers to its predecessors until none is new."""
    incoming: dict[str, list[tuple[str, set[Reg]]]] = {label: [] for label in transfers}
    for label, transfer in transfers.items():
        for target, kill in transfer.kills:
            incoming[target].append((label, kill))
    live_in = {label: transfer.gen.copy() for label, transfer in transfers.items()}
    news = {label: transfer.gen for label, transfer in transfers.items()}
    backwards = list(reversed(list(transfers)))
    while news:
        for label in backwards:
            if label not in news:
                continue
            arrived = news.pop(label)
            for predecessor, kill in incoming[label]:
                if added := arrived - kill - live_in[predecessor]:
                    live_in[predecessor] |= added
                    news[predecessor] = added | news[predecessor] if predecessor in news else added
    return live_in


class LiveWalk(MayFacts[Reg]):
    """Liveness at one point of a block, moved backwards over one operation at a time.

    A definition interferes with `possible(predicates.writes[index][n])` before `step(index)`.
    """

    def __init__(
        self,
        ops: Sequence[Op],
        predicates: BlockPredicates,
        live_in: Mapping[str, AbstractSet[Reg]],
        live_on_entry: AbstractSet[Reg],
    ) -> None:
        super().__init__(predicates.system)
        self.ops, self.predicates = ops, predicates
        self._live_in, self._live_on_entry = live_in, live_on_entry
        # For each register that some operation may leave unwritten: its first definition.
        self._first_definition: dict[Reg, int] = {}
        partly = {dest for op in ops if _writes_partly(op) for dest in op.dests}
        if partly:
            for index, op in enumerate(ops):
                for dest in op.dests:
                    if dest in partly:
                        self._first_definition.setdefault(dest, index)

    def step(self, index: int) -> None:
        """Figure 8's schemata, except that a nullified compare does not read its sources."""
        op, executes = self.ops[index], self.predicates.executes[index]
        if op.opcode.kind is Kind.BRANCH:
            self._cross_exit(index)
        for dest, under in zip(op.dests, self.predicates.writes[index], strict=True):
            # Rounding could keep a register alive above the definitions that cover all its uses.
            is_birth = self._first_definition.get(dest) == index and dest not in self._live_on_entry
            self.kill(dest, ALWAYS if is_birth else under)
        for source in op.sources:
            if type(source) is Reg and source not in CONSTANT_REGS:
                self.generate(source, executes)
        if op.guard is not None and op.guard not in CONSTANT_REGS:
            self.when[op.guard] = ALWAYS

    def _cross_exit(self, index: int) -> None:
        """The executions that leave here need what their target needs, and nothing from below."""
        op = self.ops[index]
        if leaves_block(op):
            for reg in self._first_definition:
                self.kill(reg, self.predicates.executes[index])
        for target, route in zip(op.targets, self.predicates.routes.get(index, ()), strict=True):
            if self.system.lub_sum(route, NEVER) == ALWAYS:
                self.when.update(dict.fromkeys(self._live_in[target], ALWAYS))
            else:
                for reg in self._live_in[target]:
                    if self.when.get(reg) != ALWAYS:
                        self.generate(reg, route)
