"""In a search, computes the next probe for both outcomes while the present one is being loaded.

A round of such a loop is one chain: compute a subscript, load, compare, update, and again. Computed
for both updates before the choice, the subscript no longer waits for the load. That trades a few
idle slots for a shorter recurrence.
"""

from __future__ import annotations

from collections import Counter

from machine.opcode import Kind
from midend.analysis.conditions import closing_compare
from midend.analysis.loops import Loop, ensure_preheader
from midend.analysis.nest import Nest
from midend.context import Context
from midend.ir.code import Block, Function, Op, move
from midend.ir.opcodes import JMP
from midend.ir.operands import Operand, Reg
from midend.opt.rewrite import append, may_fault, use_counts

_LARGEST_LOOP = 24  # Operations.
_LEAST_ISSUE = 4  # A narrower machine has no idle slots to spend.


def look_ahead(function: Function, context: Context) -> None:
    nest = Nest(function)
    loops = [loop for loop in nest.loops if _ends_in_a_choice(nest, loop)]
    if not loops or context.machine.issue < _LEAST_ISSUE:
        return
    uses = use_counts(function)
    for loop, chain in [(loop, _subscript(nest, loop, uses)) for loop in loops]:
        if chain:
            header = function.blocks[loop.header]
            header.ops = [op for op in header.ops if op not in chain]
            append(ensure_preheader(function, nest.graph, loop), _copies(function, chain, {}))
            for arm in _arms(nest, loop):
                fork = function.blocks[nest.graph.predecessors[arm.label][0]]
                _compute_in(function, fork, arm, chain)


def _is_harmless(op: Op) -> bool:
    return op.opcode.kind is Kind.COMPUTE and not may_fault(op)


def _arms(nest: Nest, loop: Loop) -> list[Block]:
    return [nest.function.blocks[label] for label in nest.graph.predecessors[loop.latches[0]]]


def _ends_in_a_choice(nest: Nest, loop: Loop) -> bool:
    """Do two arms, which a loaded value chooses between, lead to a latch that only tests?"""
    if loop.children or not loop.is_reducible or len(loop.latches) > 1:
        return False
    arms, blocks = _arms(nest, loop), nest.function.blocks
    if len(arms) != 2 or not all(len(arm.ops) == 2 and _is_harmless(arm.ops[0]) for arm in arms):
        return False
    if any(arm.terminator.opcode is not JMP for arm in arms):
        return False
    forks = {label for arm in arms for label in nest.graph.predecessors[arm.label]}
    if len(forks) > 1 or len(blocks[loop.latches[0]].ops) > 2 or nest.size(loop) > _LARGEST_LOOP:
        return False
    compare = closing_compare(blocks[forks.pop()])
    loaded = {op.dests[0] for op in blocks[loop.header].ops if op.opcode.kind is Kind.LOAD}
    is_plain = not any(op.is_opaque for op in nest.ops(loop))
    return is_plain and compare is not None and not loaded.isdisjoint(compare.sources)


def _subscript(nest: Nest, loop: Loop, uses: Counter[Reg]) -> list[Op]:
    """The header's first operations, if they compute one value that the arms' updates decide."""
    blocks, chain = nest.function.blocks, []
    for op in blocks[loop.header].ops:
        if not _is_harmless(op):
            return []
        chain.append(op)
        if uses[op.dests[0]] > 1:
            break
    results = [op.dests[0] for op in chain]
    read = {reg for op in chain for reg in op.uses()}
    updated = {dest for arm in _arms(nest, loop) for op in arm.ops for dest in op.dests}
    if len(chain) < 2 or not read.issuperset(results[:-1]) or read.isdisjoint(updated):
        return []
    # The result is now written early, and the others not at all.
    latch = loop.latches[0]
    after = [nest.live_in[latch], nest.live_in[loop.header]]
    latch_writes = {dest for op in blocks[latch].ops for dest in op.dests}
    is_free = all(live.isdisjoint(results) for live in after) and latch_writes.isdisjoint(
        [*read, *results]
    )
    return chain if is_free and len(set(results)) == len(results) else []


def _copies(function: Function, chain: list[Op], values: dict[Reg, Operand]) -> list[Op]:
    copies = [op.copy() for op in chain]
    for copy in copies:
        copy.replace_uses(values)
        if copy is not copies[-1]:
            fresh = values[copy.dests[0]] = function.reg_like(copy.dests[0])
            copy.dests = [fresh]
    return copies


def _compute_in(function: Function, fork: Block, arm: Block, chain: list[Op]) -> None:
    """Only the last operation waits for the choice; the rest, and the update, go before it."""
    update = arm.ops[0]
    dest, value = update.dests[0], update.sources[0]
    if not update.is_copy:
        value = function.reg_like(dest)
        update.dests, arm.ops[0] = [value], move(dest, value, update.position)
        append(fork, [update])
    *early, last = _copies(function, chain, {dest: value})
    append(fork, early)
    append(arm, [last])
