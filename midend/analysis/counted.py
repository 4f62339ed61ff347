"""Loops of one block whose trip count is settled when they are entered.

Such a loop steps a register by a constant once in each iteration, and goes round again while a
compare of that register with an invariant holds. The block may be plain or predicated.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from machine.arithmetic import signed_double_word, signed_word
from machine.conditions import DOWNWARD, UPWARD, mirrored, negated
from machine.opcode import Addressing
from midend.analysis.dominators import Dominators
from midend.analysis.graph import FlowGraph
from midend.ir.code import Block, Function, Op
from midend.ir.opcodes import BR, JMP, MOVE
from midend.ir.operands import Imm, Local, Operand, Reg, Symbol

_DOMINATORS_SEARCHED = 24


class CountedLoop(NamedTuple):
    """The loop goes round while `counter condition limit` holds, in the compare's width."""

    block: Block
    counter: Reg
    step: int
    condition: str  # "neq", or an inequality that the steps will make false.
    limit: Operand
    compare: Op
    increment: Op
    tests_new_value: bool  # Does the compare come after the increment?
    exit: str

    @property
    def width(self) -> str:
        return self.compare.opcode.width


def constant_step(op: Op) -> tuple[Reg, Operand, int] | None:
    """`(dest, source, step)` if the operation adds a literal, a post-increment included."""
    opcode = op.opcode
    if opcode.addressing is Addressing.POST_INCREMENT or opcode.mnemonic in ("add", "addl"):
        sign = 1
    elif opcode.mnemonic in ("sub", "subl"):
        sign = -1
    else:
        return None
    amount = op.sources[-1]
    if not isinstance(amount, Imm):
        return None
    value = signed_word(amount.value) if step_width(op) == "w" else amount.value
    return op.dests[-1], op.sources[0], sign * value


def step_width(op: Op) -> str:
    """The width in which an addition or a post-increment is carried out."""
    return "d" if op.opcode.addressing else op.opcode.width


def closing_test(block: Block) -> tuple[Reg, bool, str] | None:
    """For a block that ends by choosing between itself and another: the predicate, whether it is
    true to go round, and the other block."""
    last = block.terminator
    if last.opcode is BR:
        predicate, targets = last.sources[0], last.targets
    elif last.opcode is JMP and len(block.ops) > 1 and block.ops[-2].opcode is JMP:
        side_exit = block.ops[-2]
        predicate, targets = side_exit.guard or Imm(0), side_exit.targets + last.targets
    else:
        return None
    if not isinstance(predicate, Reg) or targets.count(block.label) != 1:
        return None
    goes_round = targets[0] == block.label
    return predicate, goes_round, targets[goes_round]


def counted_loop(block: Block) -> CountedLoop | None:
    """Side exits before the closing test are not looked at: they may end the loop sooner."""
    test = closing_test(block)
    if test is None:
        return None
    predicate, goes_round, exit_label = test
    writers: dict[Operand, list[Op]] = {}
    for op in block.ops:
        for dest in op.dests:
            writers.setdefault(dest, []).append(op)
    if len(writers.get(predicate, ())) != 1:
        return None
    compare = writers[predicate][0]
    if (
        compare.opcode.mnemonic != "cmpp"
        or predicate not in compare.kills()
        or compare.guard is not None
    ):
        return None
    condition: str | None = compare.opcode.condition
    if compare.opcode.actions[compare.dests.index(predicate)].complemented == goes_round:
        condition = negated(compare.opcode.condition, floating=False)
    counter, limit = compare.sources
    if limit in writers:
        counter, limit, condition = limit, counter, mirrored(condition or "")
    if limit in writers or len(writers.get(counter, ())) != 1:
        return None
    increment = writers[counter][0]
    stepping = constant_step(increment)
    if stepping is None or stepping[:2] != (counter, counter) or increment.guard is not None:
        return None
    counter, _, step = stepping
    ends = condition == "neq" or condition in (UPWARD if step > 0 else DOWNWARD)
    too_narrow = (step_width(increment), compare.opcode.width) == ("w", "d")
    if condition is None or not ends or too_narrow or not 0 < abs(step) < 1 << 30:
        return None
    after = block.ops.index(compare) > block.ops.index(increment)
    return CountedLoop(
        block, counter, step, condition, limit, compare, increment, after, exit_label
    )


class TripCounts:
    """Finds the trip counts that are constants; a snapshot of the function."""

    def __init__(self, function: Function, graph: FlowGraph) -> None:
        self._blocks, self._graph = function.blocks, graph
        self._parent = Dominators(graph.entry, graph.successors).parent
        self._definitions = Counter[Operand](dest for op in function.ops() for dest in op.dests)
        self._definitions.update(function.params)

    def of(self, loop: CountedLoop) -> int | None:
        """How often the block runs for each entry, side exits aside."""
        start_base, start = self._on_entry(loop, loop.counter)
        limit_base, limit = self._on_entry(loop, loop.limit)
        if start_base != limit_base:
            return None
        first = start + loop.step * loop.tests_new_value
        wrap = signed_word if loop.width == "w" else signed_double_word
        if loop.condition == "neq":
            rounds, rest = divmod(wrap(limit - first), loop.step)
            return rounds + 1 if rounds >= 0 and not rest else None
        is_address = isinstance(start_base, Symbol | Local) and loop.width == "d"
        if start_base is not None and not is_address:
            return None  # An inequality depends on where the base puts the wrap-around.
        first, limit = wrap(first), wrap(limit)
        beyond = limit + (loop.step // abs(loop.step) if loop.condition.endswith("eq") else 0)
        rounds = max(0, -((first - beyond) // loop.step))
        last = first + rounds * loop.step
        is_unsigned = loop.condition in ("llt", "lleq", "lgt", "lgeq")
        if wrap(last) != last or (is_unsigned and min(first, limit, last) < 0):
            return None
        return rounds + 1

    def _on_entry(self, loop: CountedLoop, operand: Operand) -> tuple[object, int]:
        """The operand's value as the loop is entered: a base, None for zero, plus a constant."""
        offset = 0
        for op, is_certain in self._history(loop.block.label):
            if not isinstance(operand, Reg):
                break
            if not is_certain and self._definitions[operand] > 1:
                break
            if operand not in op.dests:
                continue
            stepping = (operand, op.sources[0], 0) if op.opcode is MOVE else constant_step(op)
            is_exact = op.opcode is MOVE or step_width(op) in ("d", loop.width)
            if not stepping or stepping[0] != operand or op.guard is not None or not is_exact:
                return (op, operand), offset
            if not is_certain and self._definitions[stepping[1]] > 1:
                break
            operand, offset = stepping[1], offset + stepping[2]
        if isinstance(operand, Imm):
            return None, operand.value + offset
        if isinstance(operand, Symbol | Local):
            return type(operand)(operand.name), operand.offset + offset
        return operand, offset

    def _history(self, header: str) -> Iterator[tuple[Op, bool]]:
        """The operations that every path to a loop runs, latest first, each with whether nothing
        else can have run since."""
        label, is_certain = header, True
        for _ in range(_DOMINATORS_SEARCHED):
            if label not in self._parent:
                return
            sources = [at for at in self._graph.predecessors[label] if (at, label) != (header,) * 2]
            block = self._blocks[self._parent[label]]
            ways = [at for at, op in enumerate(block.ops) if label in op.targets]
            is_certain = is_certain and sources == [block.label] and len(ways) == 1
            end = ways[0] if is_certain else block.ops.index(block.exits()[0])
            yield from ((op, is_certain) for op in reversed(block.ops[:end]))
            label = block.label
