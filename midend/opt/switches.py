"""Jump tables: a tree of compares of one register becomes a `switch`, where that is quicker.

The tree need not come from a `switch` statement. Walking it parts the register's values into
intervals, each with the block that it reaches.
"""

from __future__ import annotations

from collections import Counter
from functools import cache
from typing import NamedTuple

from machine.arithmetic import signed_word
from midend.analysis.conditions import Condition, branch_condition
from midend.analysis.graph import FlowGraph
from midend.analysis.nest import Nest
from midend.analysis.widths import ANY, WORD, Range, Ranges
from midend.context import Context
from midend.ir.code import Block, Function, Op
from midend.ir.edit import remove_unreachable
from midend.ir.opcodes import BR, JMP, SWITCH
from midend.ir.operands import Imm, Reg
from midend.opt.rewrite import Builder, duplicate, shared_registers, use_counts

_LEAST_TARGETS = 6  # With fewer, a path through the tree is no longer than through a table.
_SMALL_TABLE = 256  # Entries that a table may have however few of them differ.
_ENTRIES_PER_CASE = 8
_SPARE_ENTRIES = 12  # Worth adding to save the range check, or the subtraction.
_LONGEST_DISPATCH = 16
_MOST_COPIED = 1500  # Operations and table entries, over all copies of one dispatch.
_IN_RANGE = 0.95


class _Case(NamedTuple):
    values: Range
    target: str


def form_jump_tables(function: Function, _context: Context) -> None:
    if len(function.blocks) <= _LEAST_TARGETS:
        return
    graph, uses = FlowGraph(function), use_counts(function)
    ranges = cache(lambda: Ranges(function))
    visited: set[str] = set()
    roots = []
    for label in graph.order:
        root = function.blocks[label]
        test = branch_condition(root) if len(root.exits()) == 1 else None
        if label in visited or test is None or not isinstance(test.right, Imm):
            continue
        cases, nodes = _cases(function, graph, uses, root, test)
        is_wide = len({case.target for case in cases}) >= _LEAST_TARGETS
        if is_wide and _tabulate(function, root, test, cases, ranges().of(test.left)):
            roots.append(root)
        elif is_wide and len(nodes) <= _SMALL_TABLE:
            continue  # Too sparse as a whole, but a subtree may be dense.
        visited.update(nodes)
    remove_unreachable(function)
    for root in roots:
        _spread_dispatch(function, root)


def _spread_dispatch(function: Function, root: Block) -> None:
    """In an interpreter's loop, end each case with its own copy of the next dispatch.

    That saves the jump back, and the case's work fills the wait for the next target.
    """
    nest = Nest(function)
    loop = nest.headed_by(root.label) if root.label in nest.graph.number else None
    if loop is None or not loop.is_reducible:
        return
    chain = [root.label, *root.terminator.targets[: root.terminator.opcode is BR]]
    if len(loop.latches) == 1:
        chain.insert(0, loop.latches[0])
    blocks = [function.blocks[label] for label in chain]
    size = sum(len(block.ops) for block in blocks)
    cases = [function.blocks[at] for at in nest.graph.predecessors[chain[0]] if at in loop]
    cases = [case for case in cases if case.terminator.opcode is JMP]
    copied = len(cases) * (size + len(blocks[-1].terminator.targets))
    if size > _LONGEST_DISPATCH or copied > _MOST_COPIED or len(set(chain)) < len(chain):
        return
    shared = shared_registers(function)
    for case in cases:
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


def _cases(
    function: Function, graph: FlowGraph, uses: Counter[Reg], root: Block, first: Condition
) -> tuple[list[_Case], set[str]]:
    """The intervals in order, as signed numbers of the compares' width, and the tree's blocks."""
    cases: list[_Case] = []
    nodes = {root.label}
    pending = [(root, first, WORD if first.width == "w" else ANY)]
    while pending:
        block, test, values = pending.pop()
        for part, holds in _parts(values, test):
            target = function.blocks[block.terminator.targets[0 if holds else 1]]
            next_test = branch_condition(target) if len(target.ops) == 2 else None
            is_ahead = graph.number[target.label] > graph.number[block.label]
            if (
                next_test
                and is_ahead
                and (next_test.left, next_test.width) == (first.left, first.width)
                and isinstance(next_test.right, Imm)
                and uses[target.ops[0].dests[0]] == 1
            ):
                nodes.add(target.label)
                pending.append((target, next_test, part))
            else:
                cases.append(_Case(part, target.label))
    merged: list[_Case] = []
    for values, label in sorted(cases):
        if merged and merged[-1].target == label:
            values = Range(merged.pop().values.low, values.high)
        merged.append(_Case(values, label))
    return merged, nodes


def _parts(values: Range, test: Condition) -> list[tuple[Range, bool]]:
    """Cut an interval wherever the test's answer may change."""
    assert isinstance(test.right, Imm)
    literal = signed_word(test.right.value) if test.width == "w" else test.right.value
    starts = sorted({cut for cut in (literal, literal + 1, 0) if values.low < cut <= values.high})
    parts: list[tuple[Range, bool]] = []
    for low, end in zip([values.low, *starts], [*starts, values.high + 1], strict=True):
        holds = test.holds(low, literal)
        start = parts.pop()[0].low if parts and parts[-1][1] == holds else low
        parts.append((Range(start, end - 1), holds))
    return parts


def _tabulate(
    function: Function, root: Block, test: Condition, cases: list[_Case], known: Range
) -> bool:
    is_exact = test.width == "d" or known.within(WORD)
    default = None
    has_default = cases[0].target == cases[-1].target
    span = Range(cases[1].values.low, cases[-2].values.high)
    spare = _SPARE_ENTRIES if has_default else _SMALL_TABLE
    if is_exact and known.low >= span.low - spare and known.high <= span.high + spare:
        span = known
    elif has_default:
        default = cases[0].target
    else:
        return False
    if default and 0 < span.low <= _SPARE_ENTRIES:
        span = Range(0, span.high)
    if span.high - span.low >= max(_SMALL_TABLE, _ENTRIES_PER_CASE * len(cases)):
        return False
    targets = [
        target
        for (low, high), target in cases
        for _ in range(max(low, span.low), min(high, span.high) + 1)
    ]
    position = root.terminator.position
    build, index = Builder(function, position), test.left
    if span.low or not is_exact:
        index = build.emit(f"sub.{test.width}", index, span.low)
    last = Op(SWITCH, [], [index], None, targets, position)
    if default:
        in_range = build.emit("cmpp.d.llt.un", index, len(targets))
        ways = [function.new_block("table", [last]).label, default]
        last = Op(BR, [], [in_range], None, ways, position, probability=_IN_RANGE)
    root.ops[-1:] = [*build.ops, last]
    return True
