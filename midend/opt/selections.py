"""Replaces a branch that only chooses a value by `min`, `max`, `abs` or `cmpr`."""

from __future__ import annotations

from collections import Counter
from functools import cached_property

from machine.conditions import mirrored, negated
from machine.opcode import File
from midend.analysis.conditions import closing_compare
from midend.analysis.graph import FlowGraph
from midend.analysis.widths import UNSIGNED_WORD, WORD, Ranges, demanded_bits
from midend.context import Context
from midend.ir.code import Block, Function, Op, jump
from midend.ir.opcodes import JMP, opcode
from midend.ir.operands import Imm, Operand, Reg
from midend.opt.cleanup import clean_up
from midend.opt.rewrite import append

_LESS, _GREATER = ("lt", "leq", "llt", "lleq"), ("gt", "geq", "lgt", "lgeq")
_SMALL = 1 << 30  # A literal below this means the same in every width and order, if not negative.


def form_selections(function: Function, _context: Context) -> None:
    former = _Former(function)
    # Inner choices first, so that a chain of them collapses from the end.
    if [label for label in reversed(FlowGraph(function).order) if former.form(label)]:
        clean_up(function)


class _Former:
    def __init__(self, function: Function) -> None:
        self._function = function
        self._entrances = Counter(to for b in function.blocks.values() for to in b.successors())

    @cached_property
    def _ranges(self) -> Ranges:
        return Ranges(self._function)

    @cached_property
    def _demanded(self) -> dict[Reg, int]:
        return demanded_bits(self._function)

    def form(self, label: str) -> bool:
        block = self._function.blocks[label]
        compare = closing_compare(block)
        if compare is None:
            return False
        targets = block.terminator.targets
        arms = [self._arm(target) for target in targets]
        if arms[0][1] == targets[1]:
            arms[1] = None, targets[1]
        elif arms[1][1] == targets[0]:
            arms[0] = None, targets[0]
        (yes, join), (no, other_join) = arms
        dests = {op.dests[0] for op in (yes, no) if op}
        if join != other_join or len(dests) != 1:
            return False
        ops = self._choice(block, compare, dests.pop(), yes, no)
        if ops:
            append(block, ops)
            block.ops[-1] = jump(join, compare.position)
            self._entrances[join] -= 1
        return bool(ops)

    def _arm(self, label: str) -> tuple[Op | None, str]:
        """The one assignment that lies on the way through `label`, and where the way then leads."""
        block = self._function.blocks[label]
        if self._entrances[label] > 1 or block.terminator.opcode is not JMP:
            return None, label
        read = {reg for op in block.ops for reg in op.uses()}
        # A compare is left over where an inner choice has just been formed.
        ops = [op for op in block.ops[:-1] if not self._is_leftover(op, read)]
        if len(ops) != 1 or not ops[0].dests:
            return None, label
        return ops[0], block.terminator.targets[0]

    def _is_leftover(self, op: Op, read: set[Reg]) -> bool:
        return (
            bool(op.opcode.actions) and op.dests[0] not in read and self._readers[op.dests[0]] == 1
        )

    @cached_property
    def _readers(self) -> Counter[Reg]:
        return Counter(reg for op in self._function.ops() for reg in op.uses())

    def _choice(
        self, block: Block, compare: Op, dest: Reg, yes: Op | None, no: Op | None
    ) -> list[Op]:
        def make(name: str, *sources: Operand) -> Op:
            return Op(opcode(name), [dest], list(sources), position=compare.position)

        left, right = compare.sources
        relation, width = compare.opcode.condition, compare.opcode.width
        floating = compare.opcode.mnemonic == "fcmpp"
        values = [_value(block, dest, arm, compare.sources) for arm in (yes, no)]
        if values in ([Imm(1), Imm(0)], [Imm(0), Imm(1)]):
            relation = relation if values[0] == Imm(1) else negated(relation, floating=floating)
            return [make(f"{'fcmpr' if floating else 'cmpr'}.{width}.{relation}", left, right)]
        if isinstance(left, Imm):
            left, right, relation = right, left, mirrored(relation) or ""
        if relation not in _LESS + _GREATER or dest.file is not (
            File.FPR if floating else File.GPR
        ):
            return []
        if floating:
            # With a NaN or two zeros, only the strict tests choose as `fmin` and `fmax` do.
            if relation not in ("lt", "gt") or values not in ([left, right], [right, left]):
                return []
            name = "fmin" if (relation == "lt") == (values[0] == left) else "fmax"
            return [make(f"{name}.{width}", *(value for value in values if value is not None))]
        is_unsigned = relation in ("llt", "lleq", "lgt", "lgeq")
        # From here on, the first arm is the one taken when `left` is the smaller.
        below, above = (yes, no) if relation in _LESS else (no, yes)
        if relation in _GREATER:
            values.reverse()
        bounds = _bounds(right, relation)
        if not self._fits(dest, [left, *bounds], width, is_unsigned):
            return []
        suffix = f"{'l' * is_unsigned}.{width}"
        for limit in bounds:
            if values == [left, limit]:
                return [make(f"min{suffix}", left, limit)]
            if values == [limit, left]:
                return [make(f"max{suffix}", left, limit)]
            if values[1] == limit and _clamps(below, f"max{suffix}", left, limit) and below:
                return [below, make(f"min{suffix}", dest, limit)]
            if values[0] == limit and _clamps(above, f"min{suffix}", left, limit) and above:
                return [above, make(f"max{suffix}", dest, limit)]
        negates = below and below.opcode.name == f"sub.{width}" and below.sources == [Imm(0), left]
        if negates and values[1] == left and Imm(0) in bounds and not is_unsigned:
            return [make(f"abs.{width}", left)]
        return []

    def _fits(self, dest: Reg, operands: list[Operand], width: str, is_unsigned: bool) -> bool:
        """A word operation extends its result, which the copies that it replaces did not."""
        if width == "d":
            return True
        whole = UNSIGNED_WORD if is_unsigned else WORD
        if all(self._ranges.of(operand).within(whole) for operand in operands):
            return True
        return self._demanded.get(dest, 0) <= 32


def _value(block: Block, dest: Reg, arm: Op | None, compared: list[Operand]) -> Operand | None:
    """What `dest` holds after an arm, as one of the compared operands where it is a copy of one."""
    if arm is not None and not arm.is_copy:
        return None
    value = arm.sources[0] if arm else dest
    if value in compared:
        return value
    written: set[Operand] = set()
    for op in reversed(block.ops):
        if value in op.dests:
            return op.sources[0] if op.is_copy and op.sources[0] not in written else value
        written.update(op.dests)
    return value


def _bounds(right: Operand, relation: str) -> list[Operand]:
    """The values on each side of the test's boundary: `x < 64` parts 63 from 64."""
    if not isinstance(right, Imm) or abs(right.value) >= _SMALL:
        return [right]
    beside = right.value + (-1 if relation.endswith(("lt", "geq")) else 1)
    wraps = relation in ("llt", "lleq", "lgt", "lgeq") and (beside < 0) != (right.value < 0)
    return [right] if wraps else [right, Imm(beside)]


def _clamps(arm: Op | None, name: str, value: Operand, limit: Operand) -> bool:
    """Is the arm `name value, other`, with `other` on the far side of `limit`?"""
    if arm is None or arm.opcode.name != name or arm.sources[0] != value or not arm.opcode.meaning:
        return False
    other = arm.sources[1]
    if not isinstance(other, Imm) or not isinstance(limit, Imm):
        return False
    return bool(arm.opcode.meaning(other.value, limit.value) == limit.value)
