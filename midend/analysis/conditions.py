"""What the branches taken so far say about integer registers, and which later tests they decide."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from machine.conditions import integer_test, mirrored, negated
from machine.opcode import Action
from midend.ir.code import Block, Op
from midend.ir.opcodes import BR, MOVE
from midend.ir.operands import Imm, Operand, Reg

_ORDERINGS = frozenset({"eq", "neq", "lt", "leq", "gt", "geq", "llt", "lleq", "lgt", "lgeq"})
_MOST_FACTS = 16
_MOST_BOUNDS = 5  # The latest facts about one register that a query looks at.
# Two numbers for each way in which the signed and the unsigned order can relate them.
_PAIRS = ((0, 0), (0, 1), (1, 0), (-1, 0), (0, -1))
_EDGES = {"w": (0, 1 << 31), "d": (0, 1 << 63)}  # Where one of the orders wraps around.

_test: Callable[[str, str], Callable[[int, int], bool]] = cache(integer_test)


class Condition(NamedTuple):
    left: Reg
    relation: str
    right: Operand
    width: str

    def negation(self) -> Condition:
        return self._replace(relation=negated(self.relation, floating=False))

    def holds(self, left: int, right: int) -> bool:
        return _test(self.relation, self.width)(left, right)

    def mirror(self) -> Condition:
        assert isinstance(self.right, Reg)
        return Condition(self.right, mirrored(self.relation) or "", self.left, self.width)


Facts = tuple[Condition, ...]


def condition_of(compare: Op) -> Condition | None:
    """What an integer compare of a register tests."""
    opcode = compare.opcode
    if opcode.mnemonic != "cmpp" or opcode.condition not in _ORDERINGS:
        return None
    left, right = compare.sources
    if isinstance(left, Reg):
        return Condition(left, opcode.condition, right, opcode.width)
    if isinstance(right, Reg):
        return Condition(right, mirrored(opcode.condition) or "", left, opcode.width)
    return None


def closing_compare(block: Block) -> Op | None:
    """The plain compare in the block that its `br` tests: no guard, and one UN target."""
    branch = block.terminator
    if branch.opcode is not BR:
        return None
    writer = next((op for op in reversed(block.ops) if branch.sources[0] in op.dests), None)
    is_plain = writer and writer.guard is None and writer.opcode.actions == (Action.UN,)
    return writer if is_plain else None


def branch_condition(block: Block) -> Condition | None:
    """What holds at the block's end when it goes to its first target."""
    compare = closing_compare(block)
    if compare is None:
        return None
    later = block.ops[block.ops.index(compare) + 1 :]
    overwritten = any(dest in compare.sources for op in later for dest in op.dests)
    return None if overwritten else condition_of(compare)


def assuming(facts: Facts, *more: Condition) -> Facts:
    return (*facts, *more)[-_MOST_FACTS:]


def after(facts: Facts, ops: list[Op]) -> Facts:
    """What still holds after the operations, with what their copies add."""
    for op in ops:
        if not op.dests:
            continue
        dest, learnt = op.dests[0], []
        if op.opcode is MOVE and isinstance(source := op.sources[0], Imm):
            learnt = [Condition(dest, "eq", source, "d")]
        elif op.opcode is MOVE:
            about = [fact for fact in facts if fact.left == op.sources[0] and fact.right != dest]
            learnt = [fact._replace(left=dest) for fact in about]
        if facts or learnt:
            facts = assuming(tuple([f for f in facts if dest not in (f.left, f.right)]), *learnt)
    return facts


def decide(facts: Facts, query: Condition) -> bool | None:
    """Try numbers from every region in which no fact and no answer changes."""
    values = {f.left: f.right for f in facts if f[1::2] == ("eq", "d") and type(f.right) is Imm}
    if isinstance(query.right, Reg) and query.right not in values and query.left in values:
        query = query.mirror()
    if isinstance(query.right, Reg):
        query = query._replace(right=values.get(query.right, query.right))
    if isinstance(query.right, Imm):
        if isinstance(value := values.get(query.left), Imm):
            return query.holds(value.value, query.right.value)
        bounds = [
            (fact, fact.right.value)
            for fact in facts
            if fact.left == query.left and fact.width == query.width and type(fact.right) is Imm
        ][-_MOST_BOUNDS:]
        if not bounds:
            return None
        marks = [query.right.value, *_EDGES[query.width], *(bound for _, bound in bounds)]
        tried = [(mark + step, query.right.value) for mark in marks for step in (-1, 0, 1)]
        if query.width == "d":
            tried = [((x + (1 << 63)) % (1 << 64) - (1 << 63), y) for x, y in tried]
        pairs = [pair for pair in tried if all(f.holds(pair[0], bound) for f, bound in bounds)]
    else:
        both = [f.mirror() if f.right == query.left else f for f in facts if f.width == query.width]
        related = [fact for fact in both if (fact.left, fact.right) == (query.left, query.right)]
        if not related:
            return None
        pairs = [pair for pair in _PAIRS if all(fact.holds(*pair) for fact in related)]
    answers = {query.holds(*pair) for pair in pairs}
    return answers.pop() if len(answers) == 1 else None
