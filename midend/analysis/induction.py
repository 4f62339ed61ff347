"""A loop's induction variables, and its addresses and exit tests as sums over them.

An induction variable is a register that the loop only ever adds invariants to. It may do so in
several places, or only in some rounds. One that is also reset, like an interpreter's program
counter, still makes an address linear, but gives no stride and no trip count.
"""

from __future__ import annotations

from typing import NamedTuple

from machine.arithmetic import signed_word
from machine.conditions import DOWNWARD, UPWARD, mirrored
from midend.analysis.affine import Affine, Sums, affine_of, on_entry, walk_sums
from midend.analysis.conditions import closing_compare, condition_of
from midend.analysis.loops import Loop
from midend.analysis.nest import Nest
from midend.context import Context
from midend.ir.code import Block, Op, move
from midend.ir.operands import Imm, Operand, Reg

_LARGEST_STEP = 1 << 16
_FAR_FROM_WRAPPING = 1 << 30
_BLOCKS_TO_GUARD = 3


class Step(NamedTuple):
    op: Op
    block: Block
    amount: Affine


class Reference(NamedTuple):
    """A load or store, with its address in terms of the registers at that point."""

    op: Op
    block: Block
    address: Affine


class ExitTest(NamedTuple):
    """Every round, the loop goes on only if `value relation limit`; `value` moves by `step`."""

    block: Block
    compare: Op
    counter: Reg
    step: int
    relation: str
    first_value: Affine  # In the first round, in terms of the registers on entry.
    limit: Affine
    limit_operand: Operand
    is_after_step: bool
    may_wrap: bool  # May the counter overflow, as a signed one does not?

    @property
    def is_unsigned(self) -> bool:
        return self.relation in ("llt", "lleq", "lgt", "lgeq")

    @property
    def is_inclusive(self) -> bool:
        return self.relation.endswith(("leq", "geq"))

    @property
    def is_finite(self) -> bool:
        """Does the counter reach its limit without wrapping? C promises it of signed ones."""
        if abs(self.step) == 1 and not self.is_inclusive:
            return True
        if self.relation == "neq":
            return False
        lowest = 0 if self.is_unsigned else -_FAR_FROM_WRAPPING
        is_far = self.limit.is_constant and lowest <= self.limit.constant < _FAR_FROM_WRAPPING
        if is_far and self.compare.opcode.width == "w" and (self.step > 0 or not self.is_unsigned):
            return True
        return not self.is_unsigned and not self.may_wrap


class Induction:
    def __init__(self, nest: Nest, loop: Loop, context: Context) -> None:
        self._may_wrap = "wrapv" in context.enabled
        self.nest, self.loop = nest, loop
        self.written = nest.written(loop)
        self.steps: dict[Reg, list[Step]] = {}
        self.place: dict[Op, int] = {}  # Each operation's place in reverse postorder.
        references: list[Reference] = []
        compared: dict[Op, list[Affine]] = {}
        # The other assignments, but for those in inner loops.
        self.resets: dict[Reg, list[tuple[Op, Block]]] = {}
        irregular: set[Reg] = set()
        for block, sums in walk_sums(nest, loop.blocks):
            is_own = nest.forest.innermost[block.label] is loop
            for op in block.ops:
                self.place[op] = len(self.place)
                if is_own and op.opcode.size and (address := sums.address(op)):
                    references.append(Reference(op, block, address))
                elif is_own and op.opcode.mnemonic == "cmpp":
                    compared[op] = [sums.of(source) for source in op.sources]
                amount = sums.execute(op)
                if is_own and amount and self.is_invariant(amount) and amount.object is None:
                    self.steps.setdefault(op.dests[0], []).append(Step(op, block, amount))
                elif is_own and op.dests:
                    self.resets.setdefault(op.dests[0], []).append((op, block))
                else:
                    irregular.update(op.dests)
        self.steps = {reg: steps for reg, steps in self.steps.items() if reg not in irregular}
        self.references = [found for found in references if self._is_linear(found.address)]
        self.fixed = [found for found in references if self.is_invariant(found.address)]
        leaving = (nest.function.blocks[label] for label in dict(loop.exits))
        self.tests = [test for block in leaving if (test := self._exit_test(block, compared))]

    def is_invariant(self, value: Affine) -> bool:
        return self.written.isdisjoint(value.registers())

    def variables(self, value: Affine) -> list[Reg]:
        return [reg for reg in dict.fromkeys(value.registers()) if reg in self.written]

    def on_entry(self, value: Affine) -> Affine:
        return on_entry(self.nest, self.loop, value)

    def stride(self, reference: Reference) -> tuple[int, Affine] | None:
        """If the address moves by a constant in every round: that, and its first value."""
        stride, first = 0, reference.address
        for reg in self.variables(first):
            for step in self.steps[reg]:
                growth = (slope := first.slope(reg)) and slope.times(step.amount)
                regular = self.nest.runs_every_round(self.loop, step.block.label)
                if not (growth and growth.is_constant and regular) or reg in self.resets:
                    return None
                stride += growth.constant
                if self.place[step.op] < self.place[reference.op]:
                    first = first._replace(constant=first.constant + growth.constant)
        return signed_word(stride), first

    def _is_linear(self, value: Affine) -> bool:
        moving = self.variables(value)
        return bool(moving) and all(
            reg in self.steps and (slope := value.slope(reg)) and self.is_invariant(slope)
            for reg in moving
        )

    def _exit_test(self, block: Block, compared: dict[Op, list[Affine]]) -> ExitTest | None:
        nest, loop = self.nest, self.loop
        compare = closing_compare(block)
        if not compare or compare not in compared or not (condition := condition_of(compare)):
            return None
        if block.terminator.targets[0] not in loop:
            condition = condition.negation()
        sides = compared[compare][:: 1 if compare.sources[0] == condition.left else -1]
        relation, operands = condition.relation, [condition.left, condition.right]
        if self.is_invariant(sides[0]):
            relation, sides, operands = mirrored(relation) or "", sides[::-1], operands[::-1]
        value, limit = sides
        moving = self.variables(value)
        if len(moving) != 1 or not self.is_invariant(limit) or not self._is_linear(value):
            return None
        if (counter := moving[0]) in self.resets:
            return None
        step, *others = self.steps[counter]
        regular = all(nest.runs_every_round(loop, at.label) for at in (block, step.block))
        if others or not regular or value.slope(counter) != Affine(constant=1):
            return None
        amount = step.amount.constant
        if step.amount.terms or not 0 < abs(amount) <= _LARGEST_STEP:
            return None
        if relation != "neq" and relation not in (UPWARD if amount > 0 else DOWNWARD):
            return None
        if condition.width == "d" and not _steps_exactly(step.op, operands, self.written):
            return None
        is_after = self.place[step.op] < self.place[compare]
        first = value._replace(constant=value.constant + amount * is_after)
        is_signed = step.op.opcode.name in (f"add.{condition.width}", f"sub.{condition.width}")
        is_signed = is_signed and counter in step.op.sources  # A sum on the way may be unsigned.
        return ExitTest(
            block,
            compare,
            counter,
            amount,
            relation,
            first,
            limit,
            operands[1],
            is_after,
            self._may_wrap or not is_signed,
        )

    def is_guarded(self, test: ExitTest) -> bool:
        """Did the branch into the loop make the same word test, of the value one step earlier?"""
        nest = self.nest
        chain = [nest.preheader(self.loop)]
        while len(chain[0].successors()) == 1:
            sources = nest.graph.predecessors[chain[0].label]
            if len(sources) != 1 or len(chain) > _BLOCKS_TO_GUARD:
                return False
            chain.insert(0, nest.function.blocks[sources[0]])
        compare = closing_compare(chain[0])
        guard = condition_of(compare) if compare else None
        if not guard or guard.width != "w":
            return False
        if chain[0].terminator.targets[0] != chain[1].label:
            guard = guard.negation()
        # Two spare registers follow the compared values through whatever comes after the compare.
        sums, watched = Sums(), [nest.function.new_reg(), nest.function.new_reg()]
        for op in (op for block in chain for op in block.ops):
            if op is compare:
                sums.execute(move(watched[0], guard.left, None))
                sums.execute(move(watched[1], guard.right, None))
            sums.execute(op)
        before = test.first_value._replace(constant=test.first_value.constant - test.step)
        sides = (before, test.limit, *map(affine_of, watched))
        value, limit, left, right = (self.on_entry(sums.expanded(side)) for side in sides)
        same = [(value, test.relation, limit), (limit, mirrored(test.relation), value)]
        return (left, guard.relation, right) in same


def _steps_exactly(step: Op, compared: list[Operand], written: set[Reg]) -> bool:
    """Sums are exact only in 32 bits, so a double-word test must be of the counter itself."""
    counter = step.dests[0]
    amount = step.sources[-1]
    is_plain = (
        step.opcode.name in ("add.d", "addl.d", "sub.d", "subl.d") and step.sources[0] == counter
    )
    small = isinstance(amount, Imm) and abs(amount.value) <= _LARGEST_STEP
    return is_plain and small and compared[0] == counter and compared[1] not in written
