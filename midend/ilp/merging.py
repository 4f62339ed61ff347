"""Merges pairs of operations that if-conversion has brought together. Each rewrite frees a slot.

x = move 0 if p; x = move 0 if q            one move, if a compare gives p and q the two outcomes
p = cmpp.w.gt.un a, b; b = move a if p      b = max.w a, b
p, q = cmpp.w.eq.un.un a, b                 one predicate, if p is idle before q is added to
t = and.w a, 4; p = cmpp.w.neq.un t, 0      p = movegbp a, 2
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from functools import cached_property

from machine.opcode import Action, File, Kind, Unit
from midend.algebra.bounds import SIGNED, UNSIGNED
from midend.analysis.widths import Ranges
from midend.context import Context
from midend.ir.code import Block, Function, Op
from midend.ir.opcodes import compare_like, opcode
from midend.ir.operands import Imm, Reg
from midend.predicates.dead_code import keep_target

# What `left` is of the two operands when the condition holds.
_EXTREMES = {"lt": "min", "leq": "min", "gt": "max", "geq": "max"}
_EXTREMES |= {f"l{condition}": f"{name}l" for condition, name in _EXTREMES.items()}
_OPPOSITE = {"min": "max", "max": "min", "minl": "maxl", "maxl": "minl"}
_REACH = 24  # How many operations after a compare are searched.


def merge_operations(function: Function, _context: Context) -> None:
    blocks = [b for b in function.blocks.values() if any(op.guard is not None for op in b.ops)]
    if blocks:
        merger = _Merger(function)
        for block in blocks:
            merger.merge(block)


class _Merger:
    """The counts of reads and writes may come to be too high, which only forgoes a rewrite."""

    def __init__(self, function: Function) -> None:
        self._function = function
        self._writes = Counter(dest for op in function.ops() for dest in op.dests)
        self._reads = Counter(reg for op in function.ops() for reg in op.uses())

    @cached_property
    def _ranges(self) -> Ranges:
        return Ranges(self._function)

    def merge(self, block: Block) -> None:
        ops = block.ops
        for compare in [op for op in ops if op.opcode.kind is Kind.COMPARE]:
            if compare in ops and all(dest.index is None for dest in compare.dests):
                self._merge_arms(ops, compare)
                self._form_extreme(ops, compare)
                self._share_target(ops, compare)
                self._test_bit(ops, compare)

    def _merge_arms(self, ops: list[Op], compare: Op) -> None:
        outcomes = _outcomes(compare)
        if len(set(outcomes.values())) < 2:
            return
        needed = [*compare.dests, *([] if compare.guard is None else [compare.guard])]
        arms = [op for op in _while_unchanged(ops, compare, needed) if op.guard in outcomes]
        for first in arms:
            if first.opcode.kind is not Kind.COMPUTE or first.dests[0].file is File.PR:
                continue
            for op in ops[ops.index(first) + 1 :][:_REACH]:
                is_twin = op.opcode is first.opcode and op.sources == first.sources
                is_twin = is_twin and op.dests == first.dests
                if is_twin and op in arms and {op.guard, first.guard} == outcomes.keys():
                    op.guard = compare.guard
                    self._reads.update(op.uses())
                    ops.remove(first)
                    break
                written = any(dest in first.sources or dest in first.dests for dest in op.dests)
                if written or op.is_branch or first.dests[0] in op.uses():
                    break

    def _form_extreme(self, ops: list[Op], compare: Op) -> None:
        name, width = _EXTREMES.get(compare.opcode.condition), compare.opcode.width
        if name is None or compare.opcode.unit is Unit.FLOAT:
            return
        outcomes = _outcomes(compare)
        for op in _while_unchanged(ops, compare, [*compare.uses(), *compare.dests]):
            if not op.is_copy or op.guard not in outcomes:
                continue
            if {op.dests[0], op.sources[0]} == set(compare.sources):
                exact = (UNSIGNED if name.endswith("l") else SIGNED)[width]
                if width == "d" or all(self._ranges.of(x).within(exact) for x in compare.sources):
                    takes_left = op.sources[0] == compare.sources[0]
                    name = name if takes_left == outcomes[op.guard] else _OPPOSITE[name]
                    op.opcode, op.guard = opcode(f"{name}.{width}"), compare.guard
                    op.sources = [op.dests[0], op.sources[0]]
                    self._reads.update(op.uses())
                return

    def _share_target(self, ops: list[Op], compare: Op) -> None:
        """If-conversion starts a sum of outcomes in a register of its own, though one that holds
        the first term may have served its purpose before the second is added."""
        if compare.opcode.actions not in ((Action.UN,) * 2, (Action.UC,) * 2):
            return
        total, term = sorted(compare.dests, key=lambda dest: -self._writes[dest])
        readers = [op for op in _while_unchanged(ops, compare, [total]) if term in op.uses()]
        if total == term or self._writes[term] > 1 or len(readers) < self._reads[term]:
            return
        if any(term in op.sources for op in readers):
            return
        for reader in readers:
            reader.guard = total
        self._reads[total] += len(readers)
        keep_target(compare, compare.dests.index(total))
        twin = ops[ops.index(compare) + 1]
        if _is_same_test(compare, twin) and len(twin.dests) == 1 and twin.dests[0] != total:
            actions = (*compare.opcode.actions, *twin.opcode.actions)
            compare.opcode = compare_like(compare.opcode, actions)
            compare.dests += twin.dests
            ops.remove(twin)

    def _test_bit(self, ops: list[Op], compare: Op) -> None:
        masked, zero = compare.sources
        test = compare.opcode.condition, *compare.opcode.actions
        if compare.guard is not None or test not in (("neq", Action.UN), ("eq", Action.UC)):
            return
        if zero != Imm(0) or type(masked) is not Reg or self._reads[masked] > 1:
            return
        if any(op.is_branch and compare.dests[0] in op.uses() for op in ops):
            return  # A branch may come to need the other outcome, which only a compare gives free.
        at = ops.index(compare)
        mask = next((op for op in reversed(ops[:at][-_REACH:]) if masked in op.dests), None)
        if mask is None or mask.opcode.mnemonic != "and" or mask.guard is not None:
            return
        value, bit = mask.sources
        if type(value) is not Reg or not isinstance(bit, Imm) or bit.value.bit_count() != 1:
            return
        if 0 < bit.value < 1 << 31 and compare in _while_unchanged(ops, mask, [value]):
            compare.opcode = opcode("movegbp")
            compare.sources = [value, Imm(bit.value.bit_length() - 1)]
            ops.remove(mask)


def _outcomes(compare: Op) -> dict[Reg | None, bool]:
    """The targets that hold just when the compare runs and has this outcome."""
    targets = zip(compare.dests, compare.opcode.actions, strict=True)
    if len(set(compare.dests) - {compare.guard}) < len(compare.dests):
        return {}
    return {dest: not action.complemented for dest, action in targets if action.style == "u"}


def _while_unchanged(ops: list[Op], start: Op, regs: Sequence[Reg]) -> list[Op]:
    """The operations after `start` that read these registers as it left them."""
    following = []
    for op in ops[ops.index(start) + 1 :][:_REACH]:
        following.append(op)
        if any(dest in regs for dest in op.dests):
            break
    return following


def _is_same_test(first: Op, second: Op) -> bool:
    return (
        second.opcode.kind is Kind.COMPARE
        and compare_like(first.opcode, second.opcode.actions) is second.opcode
        and (first.sources, first.guard) == (second.sources, second.guard)
        and first.guard not in first.dests
    )
