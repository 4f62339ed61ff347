"""Keeps the report of a null dereference in a walk along pointers, however it is speculated.

A speculative load yields zero in place of a fault. So `while (p->key != k) p = p->next;` would not
stop at the end of the list, but circle at address zero for ever. The machine has no tag bits to
report the fault later; as in sentinel scheduling, an operation that is never speculated stays
behind to do so. It is a load whose result nobody reads, which costs a slot but lengthens no chain.

A walk that tests its pointer against null needs none.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from machine.opcode import Kind
from midend.analysis.graph import FlowGraph, strong_components
from midend.analysis.loops import LoopForest
from midend.context import Context
from midend.ir.code import Block, Function, Op
from midend.ir.operands import Imm, Operand, Reg


def place_sentinels(function: Function, _context: Context) -> None:
    forest = LoopForest(FlowGraph(function))
    bodies: dict[str, list[Block]] = {}
    for label, loop in forest.innermost.items():
        bodies.setdefault(loop.header, []).append(function.blocks[label])
    for blocks in bodies.values():
        ops = [op for block in blocks for op in block.ops]
        tested = {op.sources[0] for op in ops if op.opcode.actions and op.sources[1] == Imm(0)}
        untested = {reg for walk in _walks(ops) if tested.isdisjoint(walk) for reg in walk}
        for block in blocks if untested else ():
            block.ops = list(_with_sentinels(function, block.ops, untested))


def _walks(ops: Sequence[Op]) -> Iterator[list[Operand]]:
    """The registers of each cycle in which a pointer is loaded through its own earlier value."""
    feeds: dict[Operand, list[Operand]] = {}
    follows = [op for op in ops if op.opcode.kind is Kind.LOAD and op.opcode.format == "q"]
    for op in [*follows, *(op for op in ops if op.is_copy)] if follows else ():
        feeds.setdefault(op.sources[0], []).append(op.dests[0])
    for cycle in strong_components(feeds):
        if any(op.sources[0] in cycle and op.dests[0] in cycle for op in follows):
            yield cycle


def _with_sentinels(function: Function, ops: Sequence[Op], pointers: set[Operand]) -> Iterator[Op]:
    """One sentinel serves all of a block's loads through one value."""
    watched: set[Reg] = set()
    for op in ops:
        is_load = op.opcode.kind is Kind.LOAD and op.opcode.may_fault
        base = op.sources[0] if is_load else None
        if isinstance(base, Reg) and base in pointers and base not in watched:
            watched.add(base)
            sentinel = op.copy()
            sentinel.dests = [function.new_reg(op.dests[0].file)]
            sentinel.access = op.access._replace(volatile=True)
            yield sentinel
        watched.difference_update(op.dests)
        yield op
