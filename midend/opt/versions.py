"""Loop versioning: where pointers might overlap, check before the loop that they do not.

Each stream of accesses covers an interval of memory that the trip count gives. If the intervals are
apart, the loop runs with its streams marked like `restrict` pointers, so its rounds can overlap and
its values stay in registers. Otherwise an unmarked copy runs.

The marks hold within one run of the loop. Each records the loop's depth, so that the passes which
overlap rounds do not take it for a fact about a loop around it.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import combinations

from machine.opcode import Kind
from midend.analysis.affine import Affine, Sums, walk_sums
from midend.analysis.alias import may_alias
from midend.analysis.induction import Induction
from midend.analysis.loops import Loop
from midend.analysis.nest import Nest, with_preheaders
from midend.context import Context
from midend.ir.code import Block, Function, Op, jump
from midend.ir.opcodes import BR
from midend.ir.operands import Imm, Operand
from midend.opt.exit_tests import constant_rounds, count_rounds, is_countable
from midend.opt.rewrite import CHECKED, Builder, duplicate, outside_its_loop, shared_registers

_LARGEST_LOOP = 48  # Operations.
_MOST_CHECKS = 3
_MOST_LOOPS = 8  # In one function.
_FEWEST_ROUNDS = 8
_LARGEST_STRIDE = 1 << 20
_APART = 0.99


@dataclass(eq=False)
class _Stream:
    """Accesses at `shape + low` up to `shape + high` in the first round, moving by `stride`."""

    shape: Affine
    stride: int
    low: int
    high: int
    accesses: list[Op] = field(default_factory=list)


def version_loops(function: Function, context: Context) -> None:
    nest = with_preheaders(function)
    candidates = {loop.header: loop for loop in nest.loops if _is_candidate(nest, loop)}
    plans = []
    for block, sums in walk_sums(nest, nest.graph.order if candidates else ()):
        loop = candidates.get(block.label)
        if loop and (plan := _plan(Induction(nest, loop, context), sums)):
            plans.append(plan)
        for op in block.ops:
            sums.execute(op)
    if len(plans) > _MOST_LOOPS:
        context.limit(function, "only the first loops get checks for overlap")
    # All checks are built first, as they read the code before each loop.
    checks = [_checks(induction, pairs) for induction, _, pairs in plans[:_MOST_LOOPS]]
    for (induction, streams, _), tests in zip(plans, checks, strict=False):
        _version(nest, induction.loop, streams, tests)


def drop_lapsed_marks(function: Function) -> None:
    """Unmark a round that has left its loop: it was peeled, or found to be the only one."""
    nest = Nest(function)
    for label, block in function.blocks.items():
        for op in (op for op in block.ops if op.access.restrict):
            if op.access.restrict.startswith(CHECKED * (nest.forest.depth(label) + 1)):
                op.access = outside_its_loop(op.access)


def _is_candidate(nest: Nest, loop: Loop) -> bool:
    if loop.children or not loop.is_reducible or nest.size(loop) > _LARGEST_LOOP:
        return False
    ops = list(nest.ops(loop))
    if len(loop.exits) > 1 or any(op.is_opaque or op.access.volatile for op in ops):
        return False
    return _conflict([op for op in ops if op.opcode.size], [op for op in ops if op.opcode.size])


def _conflict(some: list[Op], others: list[Op]) -> bool:
    return any(
        one is not other
        and Kind.STORE in (one.opcode.kind, other.opcode.kind)
        and may_alias(one, other)
        for one in some
        for other in others
    )


def _plan(
    induction: Induction, outside: Sums
) -> tuple[Induction, list[_Stream], list[tuple[_Stream, _Stream]]] | None:
    if not induction.tests or not is_countable(test := induction.tests[0], induction):
        return None
    if (constant_rounds(induction, test) or _FEWEST_ROUNDS) < _FEWEST_ROUNDS:
        return None
    streams: dict[Affine, _Stream] = {}
    for reference in (*induction.references, *induction.fixed):
        if (found := induction.stride(reference)) and abs(found[0]) < _LARGEST_STRIDE:
            stride, first = found
            low, high = first.constant, first.constant + reference.op.opcode.size
            stream = streams.setdefault(first.shape, _Stream(first.shape, stride, low, high))
            stream.low, stream.high = min(stream.low, low), max(stream.high, high)
            stream.accesses.append(reference.op)
    known = [op for stream in streams.values() for op in stream.accesses]
    unknown = [
        op for op in induction.nest.ops(induction.loop) if op.opcode.size and op not in known
    ]
    pairs = [
        (a, b) for a, b in combinations(streams.values(), 2) if _conflict(a.accesses, b.accesses)
    ]
    if not 0 < len(pairs) <= _MOST_CHECKS or _conflict(known, unknown):
        return None
    if any(_share_a_row(*pair, outside) for pair in pairs):
        return None
    return induction, list(streams.values()), pairs


def _share_a_row(one: _Stream, other: _Stream, outside: Sums) -> bool:
    """Like `a[i]` and `a[i - k]`: the check would mostly fail."""
    here, there = outside.expanded(one.shape), outside.expanded(other.shape)
    moving = max(abs(one.stride), abs(other.stride))
    difference = Affine(here.terms).plus(Affine(there.terms), -1)
    if here.object != there.object or difference is None:
        return False
    common = set(here.terms) & set(there.terms)
    same_base = here.object is not None or any(times == 1 < moving for _, times in common)
    return same_base and all(abs(times) == moving for _, times in difference.terms)


def _checks(induction: Induction, pairs: list[tuple[_Stream, _Stream]]) -> list[list[Op]]:
    """For each pair, operations whose last says that the two intervals are apart.

    Intervals at `a` and `b` are apart, even modulo 2**32, if b + length(b) - 1 - a, as an unsigned
    word, is at least length(a) + length(b) - 1.
    """
    test = induction.tests[0]
    build = Builder(induction.nest.function, test.compare.position)
    steps = build.emit("add.d", count_rounds(build, induction, test), -1)
    checks = []
    for one, other in pairs:
        last = induction.on_entry(other.shape._replace(constant=other.high - 1))
        first = induction.on_entry(one.shape._replace(constant=one.low))
        gap = build.emit("sub.w", build.word(last), build.word(first))
        drift = _times(build, steps, max(other.stride, 0) - min(one.stride, 0))
        swept = _times(build, steps, abs(one.stride) + abs(other.stride))
        lengths = build.emit("add.d", swept, one.high - one.low + other.high - other.low - 1)
        build.emit("cmpp.d.geq.un", build.emit("addl.w", gap, drift), lengths)
        checks.append(build.ops)
        build = Builder(build.function, test.compare.position)
    return checks


def _times(build: Builder, value: Operand, factor: int) -> Operand:
    return build.emit("mpy.d", value, factor) if factor else Imm(0)


def _version(nest: Nest, loop: Loop, streams: list[_Stream], checks: list[list[Op]]) -> None:
    function, shared = nest.function, shared_registers(nest.function)
    labels = {label: function.new_label(label) for label in loop.blocks}
    for block in nest.blocks(loop):
        ops = duplicate(function, block.ops, shared)
        ops[-1].targets = [labels.get(target, target) for target in ops[-1].targets]
        function.blocks[labels[block.label]] = Block(labels[block.label], ops)
    block = nest.preheader(loop)
    for ops in checks:
        position = ops[-1].position
        passed = function.new_block("apart", [jump(loop.header, position)])
        ways = [passed.label, labels[loop.header]]
        block.ops[-1:] = [
            *ops,
            Op(BR, [], [*ops[-1].dests], None, ways, position, probability=_APART),
        ]
        block = passed
    for number, stream in enumerate(streams):
        for op in stream.accesses:
            op.access = op.access._replace(restrict=f"{CHECKED * loop.depth}{block.label}.{number}")
