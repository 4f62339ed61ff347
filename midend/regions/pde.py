"""Partial dead code elimination on predicated regions: PPDE (Xue, Cai and Gao, Figure 7).

An assignment is partially dead if only some of the executions that run it use its value. In each
leaf region a worklist hands the assignments to `Sinking`, last first, so that each finds those that
depend on it already out of its way. No predicate is computed that was not computed before, and no
execution runs more assignments than it did.

Fewer executed operations can still mean more cycles. So by default a plan is carried out only if it
eliminates something and `ScheduleJudge` accepts it. The variant `pde-full` carries out every plan.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from machine.opcode import Action, File, Kind
from midend.context import Context
from midend.ir.code import Block, Function, Op
from midend.ir.opcodes import JMP, compare_like
from midend.ir.operands import Reg, file_of
from midend.predicates.available import is_stable
from midend.predicates.dead_code import keep_target
from midend.predicates.liveness import Liveness
from midend.predicates.scan import ENGINES
from midend.regions.judge import ScheduleJudge
from midend.regions.sequence import RegionSequence, Step
from midend.regions.sink import Copy, Sinking
from midend.regions.tree import MAX_REGION_OPERATIONS, RegionTree

# Code that leaves one region may be partially dead in the next, so `pde-full` goes round again.
_MAX_ROUNDS = 12


def eliminate_partial_dead_code(function: Function, context: Context) -> None:
    if context.predicates == "none":
        return
    complements = _add_complements(function)
    if "pde-full" not in context.enabled:
        _run_round(function, context, full=False)
    elif all(_run_round(function, context, full=True) for _ in range(_MAX_ROUNDS)):
        context.limit(function, f"partial dead code elimination stopped after {_MAX_ROUNDS} rounds")
    guards = {op.guard for op in function.ops()}
    for compare in complements:
        if compare.dests[1] not in guards:
            keep_target(compare, 0)


def _add_complements(function: Function) -> list[Op]:
    """The paper takes every compare to give both outcomes. A second target costs no operation."""
    compares = []
    for block in function.blocks.values():
        guards = {op.guard for op in block.ops if not op.is_branch}
        for op in block.ops:
            actions = op.opcode.actions
            if actions in ((Action.UN,), (Action.UC,)) and op.dests[0] in guards:
                other = Action.UN if actions[0].complemented else Action.UC
                op.opcode = compare_like(op.opcode, (*actions, other))
                op.dests.append(function.new_reg(File.PR))
                compares.append(op)
    return compares


def _run_round(function: Function, context: Context, *, full: bool) -> bool:
    """Treat each leaf region once. Did some assignment change its block or its executions?"""
    tree = RegionTree(function)
    live_in = Liveness(function, context.predicates).live_in
    judge = None if full else ScheduleJudge(function, tree, live_in, context)
    if tree.cut_short:
        context.limit(function, f"regions were cut at {MAX_REGION_OPERATIONS} operations")
    busy = [block for block in function.blocks.values() if len(block.ops) > 1]
    progress = False
    for region in tree.leaves():
        blocks = [function.blocks[label] for label in region.labels]
        ops = [op for block in blocks for op in block.ops]
        if len(ops) + sum(len(op.targets) for op in ops) > 2 * MAX_REGION_OPERATIONS:
            context.limit(function, f"block {region.entry} is too large to search for dead code")
        elif judge is None or _has_prospects(blocks, judge):
            sequence = RegionSequence(function, region, ENGINES[context.predicates](), live_in)
            progress |= eliminate_in_region(sequence, judge)
            sequence.write_back()
    _bypass_emptied(function, busy)
    return progress


def _has_prospects(blocks: Sequence[Block], judge: ScheduleJudge) -> bool:
    """A quick look, which spares most regions the building of a partition graph."""
    if all(op.guard is None and len(op.targets) < 2 for block in blocks for op in block.ops):
        return False
    return any(
        is_candidate(op) and judge.may_move(block, op)
        for block in blocks
        for op in _not_surely_read(block)
    )


def _not_surely_read(block: Block) -> Iterator[Op]:
    """The operations whose result is not read, under no other guard, before the next exit."""
    readers: dict[Reg, Reg | None] = {}  # The guard of each register's next reader.
    for op in reversed(block.ops):
        if op.is_branch:
            readers.clear()
        for dest in op.dests:
            if readers.pop(dest, dest) not in (None, op.guard):
                yield op
        readers.update(dict.fromkeys(op.uses(), op.guard))


def is_candidate(op: Op) -> bool:
    """A computation that cannot fault and has no part in the making of predicates."""
    if op.opcode.kind is not Kind.COMPUTE or op.opcode.may_fault:
        return False
    operands = (*op.dests, *op.sources)
    return op.dests[0].index is None and all(
        file_of(operand) is not File.PR and is_stable(operand) for operand in operands
    )


def eliminate_in_region(sequence: RegionSequence, judge: ScheduleJudge | None) -> bool:
    """The worklist. A plan changes only steps from its own onwards, so positions stay valid."""
    progress = False
    worklist = [
        index
        for index, step in enumerate(sequence.steps)
        if is_candidate(step.op) and (judge is None or judge.may_move(step.point.block, step.op))
    ]
    while worklist:
        start = worklist.pop()
        plan = Sinking(sequence, start, eager=judge is None)
        plan.run()
        if judge is not None and not plan.eliminated:
            continue
        before, steps = sequence.steps[start], _carry_out(sequence.steps, start, plan.copies)
        if judge is None or judge.accepts(sequence, steps):
            places = [
                (sequence.steps[copy.before].point.block, copy.executes) for copy in plan.copies
            ]
            progress |= places != [(before.point.block, before.executes)]
            sequence.steps = steps
    return progress


def _carry_out(steps: Sequence[Step], start: int, copies: Sequence[Copy]) -> list[Step]:
    result = list(steps)
    for copy in sorted(copies, key=lambda copy: -copy.before):
        op = steps[start].op.copy()
        op.guard = copy.guard
        step = Step(steps[copy.before].point, op, copy.executes, set[Reg](op.uses()))
        result.insert(copy.before, step)
    del result[start]
    return result


def _bypass_emptied(function: Function, blocks: Sequence[Block]) -> None:
    """Line 20: drop those of `blocks` that are now a bare jump."""
    forward: dict[str, str] = {}

    def resolve(label: str) -> str:
        while label in forward:
            label = forward[label]
        return label

    for block in blocks:
        if len(block.ops) == 1 and block.terminator.opcode is JMP and block is not function.entry:
            target = resolve(block.terminator.targets[0])
            if target != block.label:
                forward[block.label] = target
                del function.blocks[block.label]
    if forward:
        for op in function.ops():
            op.targets = [resolve(target) for target in op.targets]
