"""Shortens the recurrence that limits a loop, by moving work off it, across the back edge too.

Two rewrites each take one operation off a cycle of dependences. An operation that reads a value
chosen by a guard is *distributed* over the choice, so that it no longer waits for the copy:

    n = move left if p                 key = lg.w.e left, 0 if p
    n = move right if q       =>       key = lg.w.e right, 0 if q
    key = lg.w n, 0

And `(c ^ d) ^ b` is *regrouped* as `c ^ (d ^ b)`, where `c` is the late one. If the value comes
from the iteration before, the rewritten work moves there, and the first iteration's is done before
the loop. Both rewrites add operations, so a greedy search takes them only while the units have room
and keeps them only if the initiation interval falls.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from collections.abc import Set as AbstractSet
from typing import NamedTuple

from machine.description import Machine
from machine.opcode import Action, File, Kind
from midend.analysis.alias import may_alias, may_write
from midend.analysis.counted import closing_test
from midend.analysis.graph import FlowGraph
from midend.analysis.unused import needed_registers, only_needed
from midend.context import Context
from midend.ilp.copies import loop_results
from midend.ilp.guards import surely_executed
from midend.ilp.speculation import is_speculable
from midend.ir.code import Block, Function, Op, move
from midend.ir.edit import insert_block_before
from midend.ir.opcodes import speculative
from midend.ir.operands import Imm, Reg
from midend.opt.versions import drop_lapsed_marks
from midend.predicates.liveness import Liveness
from midend.predicates.scan import analyse
from midend.regions.estimate import can_pipeline, loop_bounds

_MOST_OPERATIONS = 64
_MOST_REWRITES = 4
# Associative and commutative. Zero changes nothing under the first kind, and a value itself nothing
# under the second.
_WITH_ZERO = frozenset({"add", "addl", "xor", "or"})
_IDEMPOTENT = frozenset({"and", "min", "max", "minl", "maxl"})


class _Loop(NamedTuple):
    entry: list[Op]  # Runs once, before the first iteration.
    ops: list[Op]


def retime_loops(function: Function, context: Context) -> None:
    machine = context.machine
    if not can_pipeline(context):
        return
    drop_lapsed_marks(function)
    blocks = [block for block in function.blocks.values() if _is_candidate(block, machine)]
    if not blocks:
        return
    live_in = Liveness(function, context.predicates).live_in
    predecessors = FlowGraph(function).predecessors
    entries = []
    for block in blocks:
        shorter = _Search(function, context, loop_results(block, live_in)).run(block)
        if shorter and block.label in predecessors:
            block.ops = shorter.ops
            entries.append((block.label, shorter.entry))
            context.record("retimed", function, label=block.label)
    for label, entry in entries:
        if entry:
            outside = [source for source in predecessors[label] if source != label]
            insert_block_before(function, label, outside, "first").ops[:0] = entry


def _is_candidate(block: Block, machine: Machine) -> bool:
    if closing_test(block) is None or len(block.ops) > _MOST_OPERATIONS:
        return False
    back_edges = sum(block.label in op.targets for op in block.ops)
    if back_edges > 1 or any(op.is_opaque for op in block.ops):
        return False
    resources, recurrence = loop_bounds(block.ops, machine)
    return recurrence > math.ceil(resources)


class _Search:
    def __init__(self, function: Function, context: Context, results: AbstractSet[Reg]) -> None:
        self._function, self._context, self._results = function, context, results

    def run(self, block: Block) -> _Loop | None:
        ops = [op.copy() for op in block.ops]
        for op in surely_executed(ops, analyse(ops, self._context.predicates)):
            op.guard = None
        loop, best = _Loop([], self._without_unread(ops)), None
        bound = self._cost(loop)[0]
        interval = math.ceil(bound)
        for _ in range(_MOST_REWRITES):
            loop = min(self._rewrites(loop), key=self._cost, default=loop)
            before, bound = bound, self._cost(loop)[0]
            if bound >= before:
                break
            if math.ceil(bound) < interval:
                best, interval = loop, math.ceil(bound)
        return best

    def _cost(self, loop: _Loop) -> tuple[float, int]:
        return max(loop_bounds(loop.ops, self._context.machine)), len(loop.ops) + len(loop.entry)

    def _rewrites(self, loop: _Loop) -> Iterator[_Loop]:
        ops = loop.ops
        for at, op in enumerate(ops):
            if op.guard is not None or op.is_copy or len(op.dests) != 1 or not is_speculable(op):
                continue
            for reg in dict.fromkeys(op.uses()):
                # Negative positions are those of the iteration before.
                writes = [n for n in range(at + 1 - len(ops), at) if reg in ops[n].dests]
                if not writes:
                    continue
                if ops[writes[-1]].guard is None:
                    yield from self._regrouped(loop, at, reg, writes[-1])
                elif "speculate" in self._context.enabled:
                    is_pair = len(writes) > 1 and _are_alternatives(ops, *writes[-2:])
                    yield from self._distributed(loop, at, reg, writes[-1 - is_pair :])

    def _distributed(self, loop: _Loop, at: int, reg: Reg, writes: list[int]) -> Iterator[_Loop]:
        """Keep the reader's result up to date in a new register, at each of the `writes`."""
        ops, reader = loop.ops, loop.ops[at]
        if not all(is_speculable(ops[n]) and len(ops[n].dests) == 1 for n in writes):
            return
        if any(_disturbs(ops[n], reader, reg) for n in range(writes[0], at)):
            return
        kept = self._function.reg_like(reader.dests[0])
        update = reader.copy()
        update.opcode, update.dests = speculative(reader.opcode), [kept]
        changes = {at: [move(reader.dests[0], kept, reader.position)]}
        for position in writes:
            write, early = ops[position], [update] if len(writes) == 1 else []
            value = write.sources[0]
            if not write.is_copy:
                value = self._function.reg_like(reg)
                early.append(write.copy())
                early[-1].opcode, early[-1].dests = speculative(write.opcode), [value]
                early[-1].guard = None
            chosen = update.copy()
            chosen.replace_uses({reg: value})
            chosen.guard = write.guard
            changes[position] = [*early, chosen, move(reg, value, write.position, write.guard)]
        first = update.copy()
        if not any(op.has_effect for op in ops[:at]):
            first.opcode = reader.opcode  # The first iteration surely runs it, so it may fault.
        yield self._changed(loop, changes, [first] if writes[0] < 0 else [])

    def _regrouped(self, loop: _Loop, at: int, reg: Reg, position: int) -> Iterator[_Loop]:
        outer, inner = loop.ops[at], loop.ops[position]
        name, place = outer.opcode.mnemonic, outer.position
        if outer.opcode is not inner.opcode or name not in _WITH_ZERO | _IDEMPOTENT:
            return
        other = outer.sources[outer.sources[0] == reg]
        if other == reg or (position < 0 and len(inner.uses()) < 2):
            return
        for late_source, early_source in (inner.sources, inner.sources[::-1]):
            late, early, rest = (self._function.reg_like(reg) for _ in range(3))
            saves = [move(late, late_source, place), move(early, early_source, place)]
            regrouped = [
                Op(outer.opcode, [rest], [early, other], position=place),
                Op(outer.opcode, outer.dests.copy(), [late, rest], position=place),
            ]
            neutral = Imm(0) if name in _WITH_ZERO else reg
            entry = [move(late, reg, place), move(early, neutral, place)] if position < 0 else []
            if type(late_source) is Reg:
                yield self._changed(loop, {position: [*saves, inner], at: regrouped}, entry)

    def _changed(self, loop: _Loop, changes: dict[int, list[Op]], entry: list[Op]) -> _Loop:
        placed = {position % len(loop.ops): new for position, new in changes.items()}
        ops = [new for at, op in enumerate(loop.ops) for new in placed.get(at, (op,))]
        return _Loop(loop.entry + entry, self._without_unread(_through_copies(ops)))

    def _without_unread(self, ops: list[Op]) -> list[Op]:
        return only_needed(ops, needed_registers(ops, self._results))


def _are_alternatives(ops: list[Op], first: int, second: int) -> bool:
    """Does exactly one of the two run, in the same iteration?"""
    guards = {ops[first].guard, ops[second].guard}
    if (first < 0) != (second < 0) or len(guards) < 2:
        return False
    compares = [op for op in ops[:second] if not guards.isdisjoint(op.dests)]
    return (
        bool(compares)
        and compares[-1] in ops[:first]
        and compares[-1].guard is None
        and set(compares[-1].dests) == guards
        and set(compares[-1].opcode.actions) == {Action.UN, Action.UC}
    )


def _disturbs(op: Op, reader: Op, chosen: Reg) -> bool:
    """Does `op` change anything that `reader` reads, but for the `chosen` register?"""
    if reader.opcode.kind is Kind.LOAD and may_write(op) and may_alias(op, reader):
        return True
    return any(dest != chosen and dest in reader.sources for dest in op.dests)


def _through_copies(ops: list[Op]) -> list[Op]:
    """Read the source of an unguarded copy in place of its result, while both last."""
    originals: dict[Reg, Reg] = {}
    result = []
    for op in ops:
        if originals and not originals.keys().isdisjoint(op.uses()):
            op = op.copy()
            op.replace_uses(originals)
        for dest in op.dests:
            originals = {new: old for new, old in originals.items() if dest not in (new, old)}
        source = op.sources[0] if op.is_copy and op.guard is None else None
        if type(source) is Reg and source.file is not File.PR and source.index is None:
            originals[op.dests[0]] = source
        result.append(op)
    return result
