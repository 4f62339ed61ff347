"""Work that every arm of a branch does is done once: before the branch, or after the join.

If-conversion issues all arms, so each copy would take a slot. A store or a step that now runs in
every round of a loop is also plain to the passes that follow.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from machine.opcode import Kind
from midend.analysis.alias import may_alias, may_write, touches_memory
from midend.analysis.conditions import branch_condition
from midend.analysis.graph import FlowGraph
from midend.context import Context
from midend.ir.code import Block, Function, Op, move
from midend.ir.opcodes import BR, JMP
from midend.ir.operands import Reg
from midend.opt.rewrite import append, datum_file, share_no_result, shared_registers

_LONGEST_ARM = 16  # Operations searched at each end.
_MOST_ARMS = 4


def merge_arms(function: Function, _context: Context) -> None:
    graph, shared = FlowGraph(function), shared_registers(function)
    assignments = Counter(dest for op in function.ops() for dest in op.dests)
    for label in reversed(graph.order):
        fork, targets = function.blocks[label], graph.successors[label]
        is_fork = fork.terminator.opcode is BR and len(targets) == 2
        is_fork = is_fork and not _continues_a_run(function, graph, fork)
        if is_fork and all(graph.predecessors[target] == [label] for target in targets):
            arms = [function.blocks[target] for target in targets]
            while _hoist_one(fork, arms, assignments, shared):
                pass
    for label in graph.order:
        arms = [function.blocks[source] for source in graph.predecessors[label]]
        is_join = all(graph.number[arm.label] < graph.number[label] for arm in arms)
        if (
            is_join
            and 1 < len(arms) <= _MOST_ARMS
            and all(a.terminator.opcode is JMP for a in arms)
        ):
            while _sink_store(function, arms, function.blocks[label]):
                pass


def _continues_a_run(function: Function, graph: FlowGraph, fork: Block) -> bool:
    """A block in a run of compares of one register stays bare, as the run may become a table."""
    sources = graph.predecessors[fork.label]
    if len(fork.ops) != 2 or len(sources) != 1:
        return False
    own, earlier = branch_condition(fork), branch_condition(function.blocks[sources[0]])
    return own is not None and earlier is not None and own.left == earlier.left


def _commute(one: Op, other: Op) -> bool:
    if one.is_opaque or other.is_opaque or not share_no_result(one, other):
        return False
    if not (touches_memory(one) and touches_memory(other)):
        return True
    is_ordered = may_write(one) or may_write(other) or one.access.volatile
    return not (is_ordered and may_alias(one, other, by_type=False))


def _free(ops: list[Op]) -> Iterator[Op]:
    """Those that could come first."""
    for place, op in enumerate(ops[:_LONGEST_ARM]):
        if not op.is_opaque and all(_commute(op, passed) for passed in ops[:place]):
            yield op


def _hoist_one(fork: Block, arms: list[Block], assignments: Counter[Reg], shared: set[Reg]) -> bool:
    others = {(op.opcode, op.access, *op.sources): op for op in _free(arms[1].ops[:-1]) if op.dests}
    for op in _free(arms[0].ops[:-1]) if others else ():
        twin = others.get((op.opcode, op.access, *op.sources))
        if twin is None or op.is_copy or op.dests[0] in fork.terminator.sources:
            continue
        dest, other = op.dests[0], twin.dests[0]
        if dest != other:
            # Two temporaries become one.
            if any(reg in shared or assignments[reg] > 1 for reg in (dest, other)):
                continue
            for user in arms[1].ops:
                user.replace_uses({other: dest})
            shared.add(dest)
        arms[0].ops.remove(op)
        arms[1].ops.remove(twin)
        append(fork, [op])
        return True
    return False


def _sink_store(function: Function, arms: list[Block], join: Block) -> bool:
    """Merge stores to one address, unless choosing their value would cost more than they do."""
    found = [
        {
            (op.opcode, op.access, op.address): op
            for op in _free(arm.ops[-2::-1])
            if op.opcode.kind is Kind.STORE
        }
        for arm in arms
    ]
    for key, model in found[0].items():
        stores = [each[key] for each in found if key in each]
        pairs = list(zip(arms, stores, strict=False))
        computed = sum(any(s.stored_value in op.dests for op in arm.ops) for arm, s in pairs)
        if len(stores) < len(arms) or not computed:
            continue
        value = function.new_reg(datum_file(model))
        for arm, store in pairs:
            arm.ops[arm.ops.index(store)] = move(value, store.stored_value, store.position)
        model.sources[-1] = value
        join.ops.insert(0, model)
        return True
    return False
