"""Partial dead code elimination on predicated regions: PPDE (Xue, Cai and Gao, Figure 7).

An assignment is partially dead if only some of the executions that run it use its value. In each
leaf region a worklist hands the assignments to `Sinking`, last first, so that each finds those that
depend on it already out of its way. No predicate is computed that was not computed before, and no
execution runs more assignments than it did.

Fewer executed operations can still mean more cycles, since a guard makes an operation wait for its
compare and a nullified copy takes a slot. So by default a plan is carried out only if it eliminates
something and `ScheduleJudge` finds it no worse. The variant `pde-full` carries out every plan.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

from machine.opcode import Action, File, Kind
from midend.analysis.frequency import Frequencies
from midend.context import Context
from midend.ir.code import Block, Function, Op
from midend.ir.opcodes import JMP, compare_like
from midend.ir.operands import Reg, file_of
from midend.predicates.available import is_stable
from midend.predicates.dead_code import keep_target
from midend.predicates.liveness import Liveness
from midend.predicates.scan import ENGINES
from midend.regions.estimate import expected_cycles
from midend.regions.sequence import RegionSequence, Step, ops_by_block
from midend.regions.sink import Copy, Sinking
from midend.regions.tree import MAX_REGION_OPERATIONS, RegionTree

# Code that leaves one region may be partially dead in the next, so `pde-full` goes round again.
_MAX_ROUNDS = 12

Judge = Callable[[RegionSequence, Sequence[Step]], bool]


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
    judge = None if full else ScheduleJudge(function, tree, context).accepts
    if tree.cut_short:
        context.limit(function, f"regions were cut at {MAX_REGION_OPERATIONS} operations")
    busy = [block for block in function.blocks.values() if len(block.ops) > 1]
    progress = False
    for region in tree.leaves():
        ops = [op for label in region.labels for op in function.blocks[label].ops]
        if len(ops) + sum(len(op.targets) for op in ops) > 2 * MAX_REGION_OPERATIONS:
            context.limit(function, f"block {region.entry} is too large to search for dead code")
        elif full or any(op.guard is not None or len(op.targets) > 1 for op in ops):
            sequence = RegionSequence(function, region, ENGINES[context.predicates](), live_in)
            progress |= eliminate_in_region(sequence, judge)
            sequence.write_back()
    _bypass_emptied(function, busy)
    return progress


def is_candidate(op: Op) -> bool:
    """A computation that cannot fault and has no part in the making of predicates."""
    if op.opcode.kind is not Kind.COMPUTE or op.opcode.may_fault:
        return False
    operands = (*op.dests, *op.sources)
    return op.dests[0].index is None and all(
        file_of(operand) is not File.PR and is_stable(operand) for operand in operands
    )


def eliminate_in_region(sequence: RegionSequence, judge: Judge | None) -> bool:
    """The worklist. A plan changes only steps from its own onwards, so positions stay valid."""
    progress = False
    worklist = [index for index, step in enumerate(sequence.steps) if is_candidate(step.op)]
    while worklist:
        start = worklist.pop()
        plan = Sinking(sequence, start, eager=judge is None)
        plan.run()
        if judge is not None and not plan.eliminated:
            continue
        before, steps = sequence.steps[start], _carry_out(sequence.steps, start, plan.copies)
        if judge is None or judge(sequence, steps):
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


class ScheduleJudge:
    """Compares the estimated cycles of a region's blocks, weighted by how often each runs."""

    def __init__(self, function: Function, tree: RegionTree, context: Context) -> None:
        self._machine = context.machine
        self._frequencies = Frequencies(function, tree.graph, tree.loops)

    def accepts(self, sequence: RegionSequence, steps: Sequence[Step]) -> bool:
        before, after = ops_by_block(sequence.steps), ops_by_block(steps)
        change = 0.0
        for block, old in before.items():
            new = after[block]
            if new == old:
                continue
            edge = sequence.interfaces.get(block)
            if edge is None:
                if len(new) > len(old) + 1:
                    return False
                weight = self._frequencies.block[block.label]
            else:
                target = block.terminator.targets[0]
                if target == edge.source.label:
                    return False
                weight = self._frequencies.edge(edge.source.label, target)
            cycles = expected_cycles(new, self._machine)
            if edge is None or len(old) > 1:
                cycles -= expected_cycles(old, self._machine)
            change += weight * cycles
        return change <= 0
