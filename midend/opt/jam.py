"""Unroll and jam: several rounds of an outer loop share one run of the loop inside it.

In a matrix product or a filter, one operand of the inner loop is the same in every outer round, so
the rounds share its load, and the inner loop's own overhead. Everything but the latch runs in lock
step: what depends on the outer round is repeated, the rest done once. The latches follow in order.
The original loop stays for the rounds that are left over.
"""

from __future__ import annotations

from machine.arithmetic import signed_double_word
from machine.opcode import File, Kind
from midend.analysis.alias import may_alias
from midend.analysis.induction import ExitTest, Induction
from midend.analysis.loops import Loop
from midend.analysis.nest import Nest, with_preheaders
from midend.context import Context
from midend.ir.code import Block, Function, Op, jump
from midend.ir.opcodes import BR
from midend.ir.operands import Imm, Reg
from midend.opt.cleanup import clean_up
from midend.opt.exit_tests import count_rounds, is_countable
from midend.opt.rewrite import Builder, spare_registers

_LARGEST_NEST = 60  # Operations.
_LARGEST_JAMMED = 64
_REGISTERS_PER_ROUND = 3
_FULL_GROUP = 0.97


def unroll_and_jam(function: Function, context: Context) -> None:
    nest = with_preheaders(function)
    plans = [_Jam(nest, loop, context) for loop in nest.loops if _has_shape(nest, loop)]
    chosen = [(plan, rounds) for plan in plans if (rounds := plan.rounds_to_jam()) > 1]
    for plan, rounds in chosen:
        plan.apply(rounds)
    if chosen:
        clean_up(function)


def _has_shape(nest: Nest, loop: Loop) -> bool:
    if len(loop.children) != 1 or len(loop.children[0].blocks) != 1 or not loop.is_reducible:
        return False
    if len(loop.latches) != 1 or [source for source, _ in loop.exits] != loop.latches:
        return False
    is_plain = not any(op.is_opaque or op.access.volatile for op in nest.ops(loop))
    return is_plain and nest.size(loop) <= _LARGEST_NEST and loop.latches[0] not in loop.children[0]


class _Jam:
    def __init__(self, nest: Nest, loop: Loop, context: Context) -> None:
        self._nest, self._loop, self._context = nest, loop, context
        self._induction = Induction(nest, loop, context)
        self._latch = nest.function.blocks[loop.latches[0]]
        self._body = [block for block in nest.blocks(loop) if block is not self._latch]
        self._inner = nest.function.blocks[loop.children[0].header]
        self._carried = self._induction.written & nest.live_in[loop.header]
        self._preheader = nest.preheader(loop)
        # The registers that may differ from one outer round to the next.
        self._varying = self._carried | {dest for op in self._latch.ops for dest in op.dests}
        ops = [op for block in self._body for op in block.ops]
        while (
            fresh := {dest for op in ops if self._varies(op) for dest in op.dests} - self._varying
        ):
            self._varying |= fresh

    def _varies(self, op: Op) -> bool:
        return not self._varying.isdisjoint([*op.uses(), *op.dests])

    def _step_of(self, reg: Reg) -> Op | None:
        """The one addition of a literal, in the latch, that changes a carried register."""
        steps = [] if reg in self._induction.resets else self._induction.steps.get(reg, [])
        op = steps[0].op if len(steps) == 1 and steps[0].block is self._latch else None
        is_direct = op and op.opcode.mnemonic in ("add", "addl") and op.sources[0] == reg
        return op if op and is_direct and isinstance(op.sources[1], Imm) else None

    def rounds_to_jam(self) -> int:
        inner, tests = self._inner.ops, self._induction.tests
        shares_a_load = any(op.opcode.kind is Kind.LOAD and not self._varies(op) for op in inner)
        if not (shares_a_load and tests and is_countable(tests[0], self._induction)):
            return 1
        if not self._registers_allow() or not self._memory_allows():
            return 1
        spare = spare_registers(self._nest, self._loop, self._context)[File.GPR]
        room = min(_LARGEST_JAMMED // len(inner), spare // _REGISTERS_PER_ROUND)
        return 4 if room >= 4 else 2 if room >= 2 else 1

    def _registers_allow(self) -> bool:
        for block in self._body:
            if self._varies(block.terminator):
                return False
            for op in block.ops:
                if not self._carried.isdisjoint(op.dests):
                    return False
                if not all(self._step_of(reg) for reg in op.uses() if reg in self._carried):
                    return False
        return True

    def _memory_allows(self) -> bool:
        """A store may meet another round's accesses only where the latches keep their order."""
        induction, latch = self._induction, self._latch.ops
        streams = {found.op: induction.stride(found) for found in induction.references}
        accesses = [op for op in self._nest.ops(self._loop) if op.opcode.size]
        for store in (op for op in accesses if op.opcode.kind is Kind.STORE):
            for other in accesses:
                if (store in latch and other in latch) or not may_alias(store, other):
                    continue
                stream, widest = streams.get(store), max(store.opcode.size, other.opcode.size)
                if not stream or stream != streams.get(other) or abs(stream[0]) < widest:
                    return False
        return True

    def apply(self, rounds: int) -> None:
        function, loop = self._nest.function, self._loop
        private = sorted(self._varying - self._carried)
        # The last round keeps the original names, which the code after the loop may read.
        names = [{reg: function.reg_like(reg) for reg in private} for _ in range(rounds - 1)] + [{}]
        labels = {label: function.new_label(label) for label in loop.blocks}
        for block in self._body:
            ops = self._in_lock_step(block, names)
            ops[-1].targets = [labels[target] for target in ops[-1].targets]
            function.blocks[labels[block.label]] = Block(labels[block.label], ops)
        latches = [_renamed(op, name) for name in names for op in self._latch.ops[:-1]]
        latch = function.blocks[labels[self._latch.label]] = Block(
            labels[self._latch.label], latches
        )
        self._connect(self._induction.tests[0], rounds, labels[loop.header], latch)

    def _in_lock_step(self, block: Block, names: list[dict[Reg, Reg]]) -> list[Op]:
        """Later rounds' counters are computed in each block, where later passes can see through."""
        build, names = Builder(self._nest.function, block.ops[0].position), [*map(dict, names)]
        for reg in {reg: None for op in block.ops for reg in op.uses() if reg in self._carried}:
            step = self._step_of(reg)
            assert step is not None and isinstance(step.sources[1], Imm)
            for number, name in enumerate(names[1:], 1):
                name[reg] = build.emit(
                    step.opcode.name, reg, signed_double_word(number * step.sources[1].value)
                )
        for op in block.ops:
            build.ops += [_renamed(op, name) for name in (names if self._varies(op) else [{}])]
        return build.ops

    def _connect(self, test: ExitTest, rounds: int, header: str, latch: Block) -> None:
        """Run the jammed loop while a whole group of rounds is left, then the original."""
        function, position = self._nest.function, test.compare.position
        build = Builder(function, position)
        total = count_rounds(build, self._induction, test)
        left = build.emit("move", total)
        enough = build.emit("cmpp.d.lgeq.un", left, rounds)
        way_out, original = self._loop.exits[0][1], self._loop.header
        ways = [header, original]
        self._preheader.ops[-1:] = [
            *build.ops,
            Op(BR, [], [enough], None, ways, position, probability=_FULL_GROUP),
        ]
        build = Builder(function, position)
        build.emit("add.d", left, -rounds)
        build.ops[0].dests = [left]
        again = build.emit("cmpp.d.lgeq.un", left, rounds)
        rest = function.new_block("rest", [jump(way_out, position)])
        latch.ops += [*build.ops, Op(BR, [], [again], None, [header, rest.label], position)]
        if not isinstance(total, Imm) or total.value % rounds:
            build = Builder(function, position)
            some = build.emit("cmpp.d.neq.un", left, 0)
            rest.ops = [*build.ops, Op(BR, [], [some], None, [original, way_out], position)]
            goes_round = self._latch.terminator.targets[0] == original
            self._latch.terminator.probability = 0.4 if goes_round else 0.6


def _renamed(op: Op, names: dict[Reg, Reg]) -> Op:
    copy = op.copy()
    copy.replace_uses(names)
    copy.replace_dests(names)
    return copy
