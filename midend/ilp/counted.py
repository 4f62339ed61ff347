"""Unrolling of counted loops, with accumulator expansion.

A main loop does several iterations at a time with no test between them, for as long as that many
are sure to remain; the original loop does the rest. So one branch, one compare and one step of
each induction register serve the whole group. A sum that would chain the copies together is split
into partial sums (Mahlke and others, *Compiler Code Transformations for Superscalar-Based
High-Performance Systems*), for integers only: float addition is not associative.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from collections.abc import Set as AbstractSet

from machine.arithmetic import fits_literal
from machine.description import Machine
from machine.opcode import Action, File
from midend.analysis.counted import CountedLoop, constant_step
from midend.ilp.copies import loop_body, merge_steps, renamed_copy, repeat_probability
from midend.ilp.recurrences import shorten_recurrences
from midend.ir.code import Block, Function, Op, jump, move
from midend.ir.edit import insert_block_before
from midend.ir.opcodes import BR, compare_like, opcode
from midend.ir.operands import Imm, Operand, Reg
from midend.predicates.dead_code import keep_target
from midend.regions.estimate import resource_bound

# How partial results are combined, and what each starts from; None stands for the total so far.
_REDUCTIONS: dict[str, tuple[str, int | None]] = {
    "add": ("add", 0),
    "sub": ("add", 0),
    "addl": ("addl", 0),
    "subl": ("addl", 0),
    "xor": ("xor", 0),
    "mpy": ("mpy", 1),
    "mpyl": ("mpyl", 1),
    **{name: (name, None) for name in ("and", "or", "min", "max", "minl", "maxl")},
}
_LARGEST_STEP = 1 << 24


def can_unroll(loop: CountedLoop, factor: int, trips: int | None) -> bool:
    """Without a constant trip count, the main loop's share is found by masking."""
    stride = abs(loop.step) * factor
    if any(op.is_branch for op in loop_body(loop.block)) or stride > _LARGEST_STEP:
        return False
    if trips is None:
        return stride & (stride - 1) == 0
    return trips >= factor and fits_literal(trips * loop.step)  # Selection has run already.


def unroll_counted(
    function: Function,
    loop: CountedLoop,
    factor: int,
    trips: int | None,
    shared: AbstractSet[Reg],
    machine: Machine,
) -> Block:
    """Returns the main loop. `shared` has the registers live into the loop or its exit."""
    return _Unroller(function, loop, factor, shared, machine).run(trips)


class _Unroller:
    def __init__(
        self,
        function: Function,
        loop: CountedLoop,
        factor: int,
        shared: AbstractSet[Reg],
        machine: Machine,
    ) -> None:
        self._function, self._loop, self._factor = function, loop, factor
        self._shared, self._machine = set(shared), machine
        self._position = loop.compare.position
        self._body = self._without_test(loop_body(loop.block))
        header = loop.block.label
        sources = [at for at, block in function.blocks.items() if header in block.successors()]
        sources.remove(header)
        self._before = insert_block_before(function, header, sources, "unroll")
        self._before.ops.clear()
        self._main, self._after = function.new_block(header), function.new_block("rest")

    def _without_test(self, body: Sequence[Op]) -> list[Op]:
        compare, read = self._loop.compare, {reg for op in body for reg in op.uses()}
        wanted = [at for at, dest in enumerate(compare.dests) if dest in read | self._shared]
        copies = [op.copy() for op in body]
        if not wanted:
            del copies[body.index(compare)]
        elif len(wanted) < len(compare.dests):
            keep_target(copies[body.index(compare)], wanted[0])
        return copies

    def run(self, trips: int | None) -> Block:
        loop, factor, main = self._loop, self._factor, self._main
        self._fill_main()
        if trips is None:
            end = self._enter_if_enough_remain()
            rounds = 1 / (1 - min(repeat_probability(loop.block) or 0.9, 0.999)) / factor
            self._test_for_remainder()
        else:
            rounds, rest = divmod(trips, factor)
            end = self._emit(self._before, "add", loop.counter, Imm(rounds * factor * loop.step))
            self._before.ops.append(jump(main.label, self._position))
            for _ in range(rest):
                self._after.ops += renamed_copy(self._function, self._body, self._shared)
            self._after.ops.append(jump(loop.exit, self._position))
            del self._function.blocks[loop.block.label]
        if trips is not None and rounds == 1:
            del self._before.ops[-2]
            main.ops.append(jump(self._after.label, self._position))
        else:
            again = 1 - 1 / max(rounds, 2)
            self._branch(main, "neq", loop.counter, end, [main.label, self._after.label], again)
        main.notes.append(f"unrolled {factor} times")
        return main

    def _fill_main(self) -> None:
        function, body = self._function, self._body
        copies = [renamed_copy(function, body, self._shared) for _ in range(self._factor)]
        cycles = resource_bound(body, self._machine)
        for index in _accumulations(body):
            latency = self._machine.latency(body[index].opcode)
            parts = min(self._factor, math.ceil(latency / cycles))
            self._expand([copy[index] for copy in copies], parts)
        ops = [op for copy in copies for op in copy]
        writes = Counter(dest for op in body for dest in op.dests)
        for op in body:
            stepping = constant_step(op) if op.guard is None else None
            if not stepping or stepping[0] != stepping[1] or writes[stepping[0]] > 1:
                continue
            # A post-increment is free unless the chain of them is what limits the loop.
            is_free = op.opcode.addressing is not None and cycles >= 1
            if not is_free and stepping[0] in self._shared and abs(stepping[2]) < _LARGEST_STEP:
                ops = merge_steps(function, ops, stepping[0])
        self._main.ops = shorten_recurrences(function, ops, self._shared)

    def _expand(self, updates: Sequence[Op], parts: int) -> None:
        """Share the updates of one accumulator among `parts` registers."""
        total, model = updates[0].dests[0], updates[0].opcode
        combine, identity = _REDUCTIONS[model.mnemonic]
        for part in range(1, parts):
            partial = self._function.reg_like(total)
            self._shared.add(partial)
            start = total if identity is None else Imm(identity)
            self._before.ops.append(move(partial, start, self._position))
            for update in updates[part::parts]:
                update.replace_uses({total: partial})
                update.replace_dests({total: partial})
            combined = opcode(f"{combine}.{model.width}")
            self._after.ops.append(Op(combined, [total], [total, partial], position=self._position))

    def _enter_if_enough_remain(self) -> Reg:
        """Returns the counter's value at the end of the main loop.

        The distance may come out too short when it wraps around, but never too long.
        """
        loop, before = self._loop, self._before
        size, upward, limit = abs(loop.step), loop.step > 0, loop.limit
        slack = 0 if loop.tests_new_value else size
        if loop.condition != "neq":
            unsigned = "l" * (loop.condition in ("llt", "lleq", "lgt", "lgeq"))
            limit = self._emit(before, ("max" if upward else "min") + unsigned, limit, loop.counter)
            slack = min(slack + size - (not loop.condition.endswith("eq")), 2 * size - 1)
        far, near = (limit, loop.counter) if upward else (loop.counter, limit)
        distance = self._emit(before, "sub", far, near)
        if slack:
            distance = self._emit(before, "add", distance, Imm(slack))
        share = self._emit(before, "and", distance, Imm(-size * self._factor))
        end = self._emit(before, "add" if upward else "sub", loop.counter, share)
        self._branch(before, "neq", share, Imm(0), [self._main.label, loop.block.label], 0.9)
        return end

    def _test_for_remainder(self) -> None:
        """The original test, on what the last iteration of the main loop would have tested."""
        loop, tested = self._loop, self._loop.counter
        if not loop.tests_new_value:
            tested = self._emit(self._after, "sub", tested, Imm(loop.step))
        targets = [loop.block.label, loop.exit]
        self._branch(self._after, loop.condition, tested, loop.limit, targets, 1 - 1 / self._factor)
        closing = loop.block.ops[len(loop_body(loop.block))]
        again = 1 - 2 / self._factor
        closing.probability = again if closing.targets[0] == loop.block.label else 1 - again
        loop.block.notes.append("the iterations that remain after the unrolled loop")

    def _emit(self, block: Block, mnemonic: str, left: Operand, right: Operand) -> Reg:
        result, name = self._function.new_reg(), f"{mnemonic}.{self._loop.width}"
        block.ops.append(Op(opcode(name), [result], [left, right], position=self._position))
        return result

    def _branch(
        self,
        block: Block,
        condition: str,
        left: Operand,
        right: Operand,
        targets: list[str],
        probability: float,
    ) -> None:
        holds, position = self._function.new_reg(File.PR), self._position
        compare = compare_like(self._loop.compare.opcode, [Action.UN], condition)
        block.ops.append(Op(compare, [holds], [left, right], position=position))
        block.ops.append(Op(BR, [], [holds], None, targets, position, probability=probability))


def without_accumulations(body: Sequence[Op]) -> list[Op]:
    """The operations that may still chain one copy of the body to the next."""
    expanded = set(_accumulations(body))
    return [op for index, op in enumerate(body) if index not in expanded]


def _accumulations(body: Sequence[Op]) -> Iterator[int]:
    """The operations `x = x op y` whose `x` nothing else in the loop names.

    Not a guarded one on words: combining the parts would cut an `x` that it never touched.
    """
    mentions = Counter(reg for op in body for reg in (*op.dests, *op.uses()))
    for index, op in enumerate(body):
        if op.opcode.mnemonic in _REDUCTIONS and not constant_step(op):
            total = op.dests[0]
            in_place = total in op.sources[: 2 if op.opcode.commutative else 1]
            is_exact = op.guard is None or op.opcode.width == "d"
            if in_place and is_exact and mentions[total] == 2 and total.index is None:
                yield index
