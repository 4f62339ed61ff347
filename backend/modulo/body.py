"""A loop's body in the one shape that the pipeliner takes: its last operation closes the loop."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from collections.abc import Set as AbstractSet
from dataclasses import replace
from functools import cached_property

from machine.opcode import Action, File, Kind, Opcode
from midend.ilp.complement import complement
from midend.ir.code import Block, Function, Op, jump, move
from midend.ir.opcodes import (
    BR,
    JMP,
    MOVEP,
    PRED_CLEAR,
    PRED_SET,
    compare_like,
    opcode,
    speculative,
)
from midend.ir.operands import CONSTANT_REGS, Imm, Reg
from midend.predicates.liveness import LiveWalk, predicated_transfer
from midend.predicates.queries import ALWAYS, NEVER
from midend.predicates.scan import BlockPredicates, analyse

MOST_OPERATIONS = 160
# With no guard these pairs mean the same; under a false one, only the second clears its target.
_CLEARING = {Action.CN: Action.UN, Action.CC: Action.UC}
_COPY_GUARD = opcode("cmpp.w.true.un")


def _unprepared(name: str) -> Opcode:
    """A loop branch before it has a branch target register."""
    prepared = opcode(name)
    return replace(prepared, sources=prepared.sources[1:])


# The first goes on while the pipeline drains; the other two stop at once.
BRF_DRAINING = _unprepared("brf.b.b.f")
BRF = _unprepared("brf.b.f.f")
BRW = _unprepared("brw.b.f.f")


class NotPipelined(Exception):
    """Carries the reason why a loop stays as it is."""


class Body:
    """Side exits, and last a `br` back to `label` or, once the loop is counted, a `brf`."""

    def __init__(
        self, label: str, ops: list[Op], live_in: Mapping[str, AbstractSet[Reg]], engine: str
    ) -> None:
        self.label, self.ops, self._live_in, self._engine = label, ops, live_in, engine
        self.branch = ops[-1]
        self.is_counted = self.branch.opcode is BRF

    def with_ops(self, ops: list[Op]) -> Body:
        return Body(self.label, ops, self._live_in, self._engine)

    @cached_property
    def predicates(self) -> BlockPredicates:
        return analyse(self.ops, self._engine)

    @cached_property
    def written(self) -> set[Reg]:
        return {dest for op in self.ops for dest in op.dests}.difference(CONSTANT_REGS)

    @cached_property
    def carried(self) -> set[Reg]:
        """The registers that pass a value from one iteration to the next."""
        live, exits = predicated_transfer(self.ops, self.predicates)
        for target, killed in exits:
            if target != self.label:
                live |= self._live_in[target] - killed
        return live & self.written

    @property
    def shared(self) -> set[Reg]:
        """The registers that a counted loop writes, and that are live into or out of its body."""
        return self.carried.union(self.exports(self.branch))

    def exports(self, branch: Op) -> list[Reg]:
        """The loop's results that are live where the branch leaves it."""
        return sorted(self.written & self._live_in[branch.targets[-1]])

    def walk(self) -> LiveWalk:
        live_in = {to: self._live_in[to] for op in self.ops for to in op.targets}
        live_in[self.label] = self.carried
        return LiveWalk(self.ops, self.predicates, live_in, self.carried)

    def without_dead_code(self) -> Body:
        """Drop what no effect and no result depends on, counters that feed only themselves too."""
        ops, needed = self.ops, set[int]()
        at_top: set[Reg] = set()
        while True:
            live = at_top.copy()
            for position in reversed(range(len(ops))):
                op = ops[position]
                if op.has_effect or not live.isdisjoint(op.dests):
                    needed.add(position)
                    live.difference_update(op.kills())
                    live.update(op.uses(), self._live_in[op.targets[-1]] if op.targets else ())
            if live & self.written <= at_top:
                break
            at_top |= live & self.written
        return (
            self if len(needed) == len(ops) else self.with_ops([ops[at] for at in sorted(needed)])
        )


def split_after_back_edge(function: Function, block: Block) -> None:
    """What follows the last branch back is not part of the loop, and gets its own block."""
    last = max(at for at, op in enumerate(block.ops) if block.label in op.targets)
    rest = block.ops[last + 1 :]
    if rest and (len(rest) > 1 or rest[0].opcode is not JMP):
        block.ops[last + 1 :] = [jump(function.new_block("after", rest).label, rest[0].position)]


def loop_body(
    function: Function, block: Block, live_in: Mapping[str, AbstractSet[Reg]], engine: str
) -> tuple[list[Op], Body]:
    """Code to run once, and the body to repeat after it. The block is left as it is.

    The first is empty unless the last exit is in the middle, so that the loop has to be turned.
    """
    _refuse_unsuitable(block)
    label, (*ops, last) = block.label, [_with_plain_copy(op) for op in block.ops]
    first_round: list[Op] = []
    if last.opcode is BR:
        (condition,), targets, branch = last.uses(), last.targets, last
    else:
        at = max(at for at, op in enumerate(ops) if op.is_branch)
        branch, head, tail = ops[at], ops[:at], ops[at + 1 :]
        (condition,), targets, ops = branch.uses(), branch.targets + last.targets, tail + head
        if tail:
            first_round = [op.copy() for op in (*head, branch)]
    chance = branch.probability
    if targets[0] != label:
        needed = bool(first_round) or any(condition in live_in[target] for target in targets)
        ops, condition = complement(function, ops, condition, needed)
        targets, chance = targets[::-1], None if chance is None else 1 - chance
    closing = Op(BR, [], [condition], None, targets, branch.position, probability=chance)
    ops.append(closing)
    _drop_implied_guards(Body(label, ops, live_in, engine))
    body = Body(label, ops, live_in, engine).without_dead_code()
    return first_round, _with_updates_apart(function, body)


def _with_updates_apart(function: Function, body: Body) -> Body:
    """In `x = f(x) if p; x = g(x) if q`, with `p` and `q` disjoint, `g` reads the old `x`.

    Saying so, through a copy, lets the two writes make a new value in place of updating one.
    """
    ops, copies = body.ops, []
    for reg in sorted(body.carried):
        writes = [at for at, op in enumerate(ops) if reg in op.dests]
        if len(writes) < 2 or reg.file is File.PR or any(ops[at].guard is None for at in writes):
            continue
        predicates, written = body.predicates, NEVER
        readers = []
        for at in range(writes[0], writes[-1] + 1):
            when = predicates.executes[at]
            if reg in ops[at].sources and predicates.system.is_disjoint(when, written):
                readers.append(ops[at])
            written = predicates.system.lub_sum(when, written) if at in writes else written
        is_read_late = any(op is not ops[writes[0]] for op in readers)
        if is_read_late and predicates.system.is_subset(ALWAYS, written):
            copies.append(move(function.reg_like(reg), reg, readers[0].position))
            for op in readers:
                op.replace_uses({reg: copies[-1].dests[0]})
    return body.with_ops(copies + ops) if copies else body


def _drop_implied_guards(body: Body) -> None:
    """A guard that is false only when the loop ends would keep an operation from starting early.

    It can go if an exit has been taken by then, or if only the next iteration needs the result.
    """
    if all(op.guard is None for op in body.ops):
        return
    predicates, departed = body.predicates, [NEVER]
    system, last = predicates.system, len(body.ops) - 1
    for op, executes in zip(body.ops[:last], predicates.executes, strict=False):
        departed.append(system.glb_sum(executes, departed[-1]) if op.is_branch else departed[-1])
    repeats = predicates.routes[last][0]
    needed: set[Reg] = set()  # By the rest of an iteration that is the last.
    for at, op in reversed(list(enumerate(body.ops))):
        is_needed = op.has_effect or not needed.isdisjoint(op.dests)
        if op.guard is not None and not op.has_effect:
            covered = system.glb_sum(predicates.executes[at], departed[at])
            if system.is_subset(ALWAYS, covered):
                op.guard = None
            elif not is_needed and _is_harmless(op) and system.is_subset(repeats, covered):
                op.guard, op.opcode = None, speculative(op.opcode)
        if is_needed:
            needed.difference_update(op.kills())
            needed.update(op.uses(), body.exports(op) if op.targets else ())


def _is_harmless(op: Op) -> bool:
    """Run once too often, it must not fault; and a zero divisor is to be reported."""
    return not op.opcode.may_fault or op.opcode.kind is Kind.LOAD


def _refuse_unsuitable(block: Block) -> None:
    exits = block.exits()
    if len(block.ops) > MOST_OPERATIONS:
        raise NotPipelined(f"it has more than {MOST_OPERATIONS} operations")
    if any(op.is_opaque for op in block.ops):
        allocates = any(op.opcode.kind is Kind.STACK for op in block.ops)
        raise NotPipelined("it moves the stack pointer" if allocates else "it makes a call")
    if any(op.opcode is not JMP and op.opcode is not BR for op in exits):
        raise NotPipelined("it has a switch")
    if sum(op.targets.count(block.label) for op in exits) > 1:
        raise NotPipelined("it has several back edges")
    if block.successors() == [block.label]:
        raise NotPipelined("it has no exit")


def _with_plain_copy(op: Op) -> Op:
    """A copy of the operation; one that copies a predicate becomes the compare that does so."""
    if op.opcode is MOVEP:
        return _copy_of_guard(op, op.uses()[0])
    return op.copy()


def _copy_of_guard(op: Op, guard: Reg | None) -> Op:
    return Op(_COPY_GUARD, op.dests.copy(), [Imm(0), Imm(0)], guard, position=op.position)


def can_be_guarded(body: Body) -> bool:
    """Does a false guard on its unguarded operations nullify a whole iteration?

    It does if every predicate starts from a write that such a guard turns into false.
    """
    started: set[Reg] = set()
    for op in body.ops:
        if any(reg.file is File.PR and reg not in started for reg in op.uses()):
            return False
        if op.opcode.actions or op.opcode in (PRED_SET, PRED_CLEAR):
            started.update(op.kills())
        else:
            started.difference_update(op.dests)
    return all(reg.file is not File.PR for reg in body.exports(body.branch))


def guarded(ops: Sequence[Op], guard: Reg | None) -> list[Op]:
    """Copies that do nothing unless `guard` holds, for a body that `can_be_guarded`."""
    result = []
    for op in ops:
        op = op.copy()
        if op.guard is None and op.opcode is PRED_SET:
            op = _copy_of_guard(op, guard)
        elif op.guard is None and op.opcode is not PRED_CLEAR and not op.is_branch:
            op.guard = guard
            if op.opcode.actions:
                actions = [_CLEARING.get(action, action) for action in op.opcode.actions]
                op.opcode = compare_like(op.opcode, actions)
        result.append(op)
    return result
