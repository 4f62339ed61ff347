"""Replaces runs of compares of one register, whether or not they came from a `switch` statement.

A run that only chooses a value becomes a table of values, and one with many outcomes a jump table.
One with two outcomes becomes a range check or, like a test for letters, a table of flags.
"""

from __future__ import annotations

import struct
from collections.abc import Callable
from functools import cache

from machine.arithmetic import signed_double_word
from machine.opcode import File
from midend.algebra.fold import fold
from midend.analysis.conditions import Condition, branch_condition
from midend.analysis.decisions import Case, Decision
from midend.analysis.graph import FlowGraph
from midend.analysis.unused import remove_unused
from midend.analysis.widths import ANY, FORMATS, WORD, Range, Ranges
from midend.context import Context
from midend.ir.code import Access, Block, Data, Function, Op, jump, move
from midend.ir.edit import remove_unreachable
from midend.ir.opcodes import BR, JMP, RET, SWITCH
from midend.ir.operands import Imm, Operand, Reg, Symbol
from midend.opt.dispatch import spread_dispatches
from midend.opt.rewrite import Builder, use_counts

_LEAST_TARGETS = 6  # With fewer, a path through the compares is no longer than through a table.
_LEAST_COMPARES = 3  # That a look-up must replace, and one more if its index needs a bound.
_SMALL_TABLE = 256  # Entries that a table may have however few of them differ.
_ENTRIES_PER_CASE = 8
_SPARE_ENTRIES = 12  # Worth adding to save the range check, or the subtraction.
_LONGEST_RUN_RETRIED = 256
_JUMP_CYCLES = 6  # To a case and back.
_MOST_CONVERTED = 32  # Operations.
_OUT_OF_RANGE = 0.02
_LOADS = {"B": "lg.b", "b": "lgx.b", "h": "lgx.h", "i": "lgx.w", "q": "lg.d"}


def replace_decisions(function: Function, context: Context) -> None:
    graph, uses = FlowGraph(function), use_counts(function)
    ranges = cache(lambda: Ranges(function))
    visited: set[str] = set()
    roots = []
    for label in graph.order:
        root = function.blocks[label]
        test = branch_condition(root) if len(root.exits()) == 1 else None
        if label in visited or test is None or not isinstance(test.right, Imm):
            continue
        if all(len(function.blocks[target].ops) != 2 for target in root.terminator.targets):
            continue
        whole, known = WORD if test.width == "w" else ANY, ranges().of(test.left)
        if not known.within(whole):
            known = ranges().at_end(test.left, label, function, graph)
        is_exact = known.within(whole)
        run = Decision(function, graph, uses, root, known if is_exact else whole)
        replacer = _Replacer(function, root, test, is_exact, context)
        if replaced := replacer.replace(run):
            root.ops[-1:] = replacer.ops
            roots.append(root)
        elif len(run.nodes) > _LONGEST_RUN_RETRIED:
            context.limit(function, "a very long, sparse run of compares is kept whole")
            replaced = run.nodes
        visited.update(replaced)
    if roots:
        remove_unreachable(function)
        remove_unused(function)
    if switches := [root for root in roots if root.terminator.opcode is SWITCH]:
        spread_dispatches(function, switches)


def _entries(cases: list[Case], span: Range) -> list[tuple[int, str]]:
    return [
        (value, target)
        for (low, high), target in cases
        for value in range(max(low, span.low), min(high, span.high) + 1)
    ]


class _Replacer(Builder):
    """Builds what takes the place of the branch that starts a run. Each way tried builds nothing
    unless it succeeds."""

    def __init__(
        self, function: Function, root: Block, test: Condition, is_exact: bool, context: Context
    ) -> None:
        """`is_exact` says that the whole register, not only its low word, holds the number."""
        super().__init__(function, root.terminator.position)
        self._tested, self._width = test.left, test.width
        self._test, self._is_exact, self._context = test, is_exact, context

    def replace(self, run: Decision) -> list[str]:
        """The blocks of the run that are no longer needed, if any."""
        two_way: list[Case] = []
        compares = 0
        for _ in run.grow(self._test):
            if len(run.frontier) == 2 and len(run.nodes) <= _SMALL_TABLE:
                two_way, compares = run.cases(), len(run.nodes)
        if self._choose_value(run) or self._jump_by_table(run):
            return run.nodes
        return run.nodes[:compares] if compares > 1 and self._branch(two_way, compares) else []

    def _index(self, low: int, *, whole: bool) -> Reg:
        """The tested value less `low`; with `whole`, right in all 64 bits."""
        if low or (whole and not self._is_exact):
            return self.emit(f"sub.{self._width}", self._tested, low)
        return self._tested

    def _jump_by_table(self, run: Decision) -> bool:
        """Values beyond the table, on either side, must share one target."""
        # A few small cases are quicker if-converted, with every one of them issued.
        work = len(run.nodes) + sum(len(self.function.blocks[to].ops) - 1 for to in run.frontier)
        convertible = min(_JUMP_CYCLES * self._context.machine.issue, _MOST_CONVERTED)
        if len(run.frontier) < _LEAST_TARGETS or work <= convertible:
            return False
        cases = run.cases()
        first, last = cases[0], cases[-1]
        cut = [end for end in (first, last) if end.values.high - end.values.low >= _SPARE_ENTRIES]
        if len({end.target for end in cut}) > 1:
            cut = []
        low = first.values.high + 1 if first in cut else first.values.low
        high = last.values.low - 1 if last in cut else last.values.high
        if first.values.low <= 0 < low <= _SPARE_ENTRIES:
            low = 0
        if high - low >= max(_SMALL_TABLE, _ENTRIES_PER_CASE * len(cases)):
            return False
        index = self._index(low, whole=True)
        targets = [target for _, target in _entries(cases, Range(low, high))]
        if cut:
            outside = self.emit("cmpp.d.lgeq.un", index, len(targets))
            self.ops.append(jump(cut[0].target, self.position, outside))
            self.ops[-1].probability = _OUT_OF_RANGE
        self.ops.append(Op(SWITCH, [], [index], None, targets, self.position))
        return True

    def _branch(self, cases: list[Case], compares: int) -> bool:
        if len(cases) < 3:
            return False
        ways = [cases[1].target, cases[0].target]
        if len(cases) == 3:
            low, high = cases[1].values
            index, extent = self._index(low, whole=False), signed_double_word(high - low)
            taken = self.emit(f"cmpp.{self._width}.lleq.un", index, extent)
        elif flag := self._look_up(cases, compares, lambda _, target: int(target == ways[0])):
            taken = self.emit("cmpp.w.neq.un", flag, 0)
        else:
            return False
        self.ops.append(Op(BR, [], [taken], None, ways, self.position))
        return True

    def _choose_value(self, run: Decision) -> bool:
        """Does every outcome return a number, or put one in the same register and go on alike?"""
        blocks = self.function.blocks
        kinds = {_kind_of_choice(blocks[target]) for target in run.frontier}
        if len(kinds) > 1 or None in kinds:
            return False
        model = blocks[next(iter(run.frontier))]
        value = self._look_up(
            run.cases(), len(run.nodes), lambda n, to: self._chosen(n, blocks[to])
        )
        if value is None:
            return False
        ending = model.terminator.copy()
        if ending.opcode is RET:
            ending.sources = [value]
        else:
            self.ops.append(move(model.ops[0].dests[0], value, self.position))
        self.ops.append(ending)
        return True

    def _chosen(self, number: int | None, outcome: Block) -> int | None:
        op = outcome.ops[0]
        given: dict[Operand, Operand] = {}
        if number is not None and self._is_exact:
            given[self._tested] = Imm(number)
        sources = [given.get(source, source) for source in op.sources]
        value = sources[0] if op.opcode is RET else fold(op.opcode, sources)
        return value.value if isinstance(value, Imm) else None

    def _look_up(
        self, cases: list[Case], compares: int, entry: Callable[[int | None, str], int | None]
    ) -> Reg | None:
        """Load `entry(value, target)`. A table that stops short ends in an entry for the rest."""
        span = Range(cases[0].values.low, cases[-1].values.high)
        is_whole = (
            self._is_exact and span.high - span.low < _SMALL_TABLE and span.within(FORMATS["h"])
        )
        if compares < _LEAST_COMPARES + (not is_whole) or len(cases) < 3:
            return None
        if not is_whole:
            span = Range(cases[1].values.low, cases[-2].values.high)
            if cases[0].values.low <= 0 < span.low and span.high < _SMALL_TABLE:
                span = Range(0, span.high)
            if cases[0].target != cases[-1].target or span.high - span.low >= _SMALL_TABLE:
                return None
        entries = [entry(*pair) for pair in _entries(cases, span)]
        entries += [] if is_whole else [entry(None, cases[0].target)]
        numbers = [number for number in entries if number is not None]
        if len(numbers) < len(entries):
            return None
        if is_whole:
            return self._load(numbers, self._tested, span.low)
        index = self._index(span.low, whole=False)
        return self._load(numbers, self.emit(f"minl.{self._width}", index, len(numbers) - 1), 0)

    def _load(self, numbers: list[int], index: Reg, first_index: int) -> Reg:
        held = Range(min(numbers), max(numbers))
        format = next(letter for letter in _LOADS if held.within(FORMATS[letter]))
        size, name = (
            struct.calcsize(format),
            f"{self.function.name}.{self.function.new_label('values')}",
        )
        contents = struct.pack(f"<{len(numbers)}{format}", *numbers)
        self._context.module.data[name] = Data(name, len(contents), size, contents, constant=True)
        offset = self.emit("shl.d", index, size.bit_length() - 1) if size > 1 else index
        value = self.emit(_LOADS[format], offset, Symbol(name, -first_index * size))
        self.ops[-1].access = Access(objects=frozenset({f"@{name}"}), constant=True)
        return value


def _kind_of_choice(outcome: Block) -> tuple[object, ...] | None:
    """What outcomes that only choose a number must have in common."""
    first, last = outcome.ops[0], outcome.terminator
    if first.guard is not None:
        return None
    if first.opcode is RET and first.sources:
        return (RET,)
    is_assignment = len(first.dests) == 1 and first.dests[0].file is File.GPR
    if len(outcome.ops) == 2 and last.opcode is JMP and is_assignment:
        return (first.dests[0], last.targets[0])
    return None
