"""Replaces runs of compares of one register, whether or not they came from a `switch` statement.

A run with many outcomes becomes a jump table. One with two outcomes becomes a range check, or, like
a test for a class of characters, a look-up in a table of flags.
"""

from __future__ import annotations

from functools import cache

from machine.arithmetic import signed_double_word
from midend.analysis.conditions import Condition, branch_condition
from midend.analysis.decisions import Case, Decision
from midend.analysis.graph import FlowGraph
from midend.analysis.nest import Nest
from midend.analysis.widths import ANY, WORD, Range, Ranges
from midend.context import Context
from midend.ir.code import Access, Block, Data, Function, Op, jump
from midend.ir.edit import remove_unreachable, split_edge
from midend.ir.opcodes import BR, JMP, SWITCH
from midend.ir.operands import Imm, Operand, Symbol
from midend.opt.rewrite import Builder, duplicate, remove_unused, shared_registers, use_counts

_LEAST_TARGETS = 6  # With fewer, a path through the compares is no longer than through a table.
_LEAST_LOOKED_UP = 3  # Compares that a table of flags must replace.
_SMALL_TABLE = 256  # Entries that a table may have however few of them differ.
_ENTRIES_PER_CASE = 8
_SPARE_ENTRIES = 12  # Worth adding to save the range check, or the subtraction.
_LONGEST_RUN_RETRIED = 256
_LONGEST_DISPATCH = 16
_MOST_COPIED = 1500  # Operations and table entries, over all copies of one dispatch.
_TABLE_CYCLES = 6
_MOST_CONVERTED = 32
_OUT_OF_RANGE = 0.02


def replace_decisions(function: Function, context: Context) -> None:
    graph, uses = FlowGraph(function), use_counts(function)
    ranges = cache(lambda: Ranges(function))
    visited: set[str] = set()
    tables = []
    for label in graph.order:
        root = function.blocks[label]
        test = branch_condition(root) if len(root.exits()) == 1 else None
        if label in visited or test is None or not isinstance(test.right, Imm):
            continue
        if all(len(function.blocks[target].ops) != 2 for target in root.terminator.targets):
            continue
        whole, known = WORD if test.width == "w" else ANY, ranges().of(test.left)
        is_exact = known.within(whole)
        run = Decision(function, graph, uses, root, known if is_exact else whole)
        two_way, compares = [], 0
        for _ in run.grow(test):
            if len(run.frontier) == 2 and len(run.nodes) <= _SMALL_TABLE:
                two_way, compares = run.cases(), len(run.nodes)
        build = Builder(function, root.terminator.position)
        if _wants_table(function, run, context) and _jump_table(build, test, run.cases(), is_exact):
            tables.append(root)
            visited.update(run.nodes)
        elif compares > 1 and _two_way(build, test, two_way, compares, is_exact, context):
            visited.update(run.nodes[:compares])
        elif len(run.nodes) > _LONGEST_RUN_RETRIED:
            context.limit(function, "a very long, sparse run of compares is kept whole")
            visited.update(run.nodes)
        if build.ops:
            root.ops[-1:] = build.ops
    if visited:
        remove_unreachable(function)
        remove_unused(function)
    for root in tables:
        _spread_dispatch(function, root)


def _wants_table(function: Function, run: Decision, context: Context) -> bool:
    """A few small cases are quicker if-converted, with every one of them issued."""
    work = len(run.nodes) + sum(len(function.blocks[label].ops) - 1 for label in run.frontier)
    return len(run.frontier) >= _LEAST_TARGETS and work > min(
        _TABLE_CYCLES * context.machine.issue, _MOST_CONVERTED
    )


def _branch(build: Builder, compare: str, sources: list[Operand], ways: list[str]) -> Op:
    predicate = build.emit(compare, *sources)
    build.ops.append(Op(BR, [], [predicate], None, ways, build.ops[-1].position))
    return build.ops[-1]


def _entries(cases: list[Case], span: Range) -> list[str]:
    return [
        target
        for (low, high), target in cases
        for _ in range(max(low, span.low), min(high, span.high) + 1)
    ]


def _index(build: Builder, test: Condition, low: int, is_exact: bool) -> Operand:
    return build.emit(f"sub.{test.width}", test.left, low) if low or not is_exact else test.left


def _jump_table(build: Builder, test: Condition, cases: list[Case], is_exact: bool) -> bool:
    """Values beyond the table, on either side, must share one target."""
    low, high = cases[0].values.low, cases[-1].values.high
    inner = Range(cases[1].values.low, cases[-2].values.high)
    cut_below, cut_above = inner.low - low > _SPARE_ENTRIES, high - inner.high > _SPARE_ENTRIES
    beyond = {case.target for case, cut in ((cases[0], cut_below), (cases[-1], cut_above)) if cut}
    span = Range(inner.low if cut_below else low, inner.high if cut_above else high)
    if len(beyond) > 1:
        span, beyond = Range(low, high), set()
    elif low <= 0 < span.low <= _SPARE_ENTRIES:
        span = Range(0, span.high)
    if span.high - span.low >= max(_SMALL_TABLE, _ENTRIES_PER_CASE * len(cases)):
        return False
    index, targets = _index(build, test, span.low, is_exact), _entries(cases, span)
    if beyond:
        outside = build.emit("cmpp.d.lgeq.un", index, len(targets))
        build.ops.append(jump(beyond.pop(), build.position, outside))
        build.ops[-1].probability = _OUT_OF_RANGE
    build.ops.append(Op(SWITCH, [], [index], None, targets, build.position))
    return True


def _two_way(
    build: Builder,
    test: Condition,
    cases: list[Case],
    compares: int,
    is_exact: bool,
    context: Context,
) -> bool:
    if len(cases) < 3:
        return False
    ways, span = (
        [cases[1].target, cases[0].target],
        Range(cases[0].values.low, cases[-1].values.high),
    )
    if len(cases) == 3:
        low, high = cases[1].values
        index = _index(build, test, low, is_exact=True)
        _branch(
            build, f"cmpp.{test.width}.lleq.un", [index, Imm(signed_double_word(high - low))], ways
        )
        return True
    if is_exact and span.high - span.low < _SMALL_TABLE and abs(span.low) <= _SMALL_TABLE:
        if compares < _LEAST_LOOKED_UP:
            return False
        index = test.left
    elif (
        cases[0].target == cases[-1].target
        and span.low <= 0 <= cases[1].values.low <= cases[-1].values.low < _SMALL_TABLE
        and compares > _LEAST_LOOKED_UP
    ):
        span = Range(0, cases[-1].values.low)
        index = build.emit(f"minl.{test.width}", test.left, span.high)
    else:
        return False
    name = f"{build.function.name}.{build.function.new_label('flags')}"
    flags = bytes(target == ways[0] for target in _entries(cases, span))
    context.module.data[name] = Data(name, len(flags), 1, flags, constant=True)
    flag = build.emit("lg.b", index, Symbol(name, -span.low))
    build.ops[-1].access = Access(objects=frozenset({f"@{name}"}), constant=True)
    _branch(build, "cmpp.w.neq.un", [flag, Imm(0)], ways)
    return True


def _spread_dispatch(function: Function, root: Block) -> None:
    """In an interpreter's loop, end each case with its own copy of the next dispatch.

    That saves the jump back, and the case's work fills the wait for the next target.
    """
    nest = Nest(function)
    loop = nest.headed_by(root.label) if root.label in nest.graph.number else None
    if loop is None or not loop.is_reducible:
        return
    chain = [root.label]
    if len(loop.latches) == 1:
        chain.insert(0, loop.latches[0])
    blocks = [function.blocks[label] for label in chain]
    size = sum(len(block.ops) for block in blocks)
    cases = [function.blocks[at] for at in nest.graph.predecessors[chain[0]] if at in loop]
    cases = [case for case in cases if case not in blocks and len(case.exits()) == 1]
    copied = len(cases) * (size + len(blocks[-1].terminator.targets))
    if size > _LONGEST_DISPATCH or copied > _MOST_COPIED or len(cases) < _LEAST_TARGETS:
        return
    shared = shared_registers(function)
    for case in cases:
        if case.terminator.opcode is not JMP:
            case = split_edge(function, case.label, chain[0])
        labels = {label: function.new_label(label) for label in chain[1:]}
        for block in blocks:
            ops = duplicate(function, block.ops, shared)
            if block is not blocks[-1]:
                ops[-1].targets = [labels.get(target, target) for target in ops[-1].targets]
            if block is blocks[0]:
                case.ops[-1:] = ops
            else:
                function.blocks[labels[block.label]] = Block(labels[block.label], ops)
    remove_unreachable(function)
