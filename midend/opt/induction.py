"""Strength reduction of addresses, and replacement of the exit test.

Accesses whose addresses differ by constants share one pointer, which steps wherever their induction
variables do. A step beside an access is free, as it becomes a post-increment. If a counter is then
needed only for the exit test, the test counts down instead, or compares a pointer.
"""

from __future__ import annotations

from dataclasses import dataclass, field

from machine.memory import MAX_SIZE
from machine.opcode import File
from midend.analysis.affine import Affine, affine_of
from midend.analysis.induction import ExitTest, Induction, Reference, Step
from midend.analysis.loops import Loop
from midend.analysis.nest import Nest, with_preheaders
from midend.analysis.unused import needed_registers, only_needed
from midend.context import Context
from midend.ir.code import Function, Op, jump, move
from midend.ir.opcodes import opcode
from midend.ir.operands import ZERO, Imm, Operand, Reg
from midend.opt.cleanup import clean_up
from midend.opt.exit_tests import compare_pointer, constant_rounds, count_down, is_countable
from midend.opt.rewrite import SHIFT_ADDS, Builder, append, set_address, spare_registers

_LARGEST_LOOP = 800  # Operations.
_LARGEST_OFFSET = 1 << 24


@dataclass(eq=False)
class _Stream:
    """The accesses that one pointer would serve."""

    shape: Affine
    references: list[Reference]
    variables: list[Reg]
    strides: list[tuple[Step, Affine]] = field(default_factory=list)
    pointer: Reg | None = None
    start: Operand = ZERO

    @property
    def cost(self) -> int:
        """About how many operations a round spends on the address as it is."""
        scaled = sum(times not in SHIFT_ADDS or len(regs) > 1 for regs, times in self.shape.terms)
        plain = any(times == 1 and len(regs) == 1 for regs, times in self.shape.terms)
        return len(self.shape.terms) + scaled - plain


def reduce_induction(function: Function, context: Context) -> None:
    nest = with_preheaders(function)
    if not nest.loops:
        return
    idle = []
    for loop in nest.loops:
        if nest.size(loop) > _LARGEST_LOOP:
            context.limit(function, "a very large loop keeps its induction variables")
        elif loop.is_reducible:
            induction = Induction(nest, loop, context)
            if _is_idle(nest, loop, induction):
                idle.append((nest.preheader(loop), loop.exits[0][1]))
            else:
                _Reducer(nest, loop, induction, context).run()
    for preheader, way_out in idle:
        preheader.ops[-1] = jump(way_out, preheader.terminator.position)
    clean_up(function)


def _is_idle(nest: Nest, loop: Loop, induction: Induction) -> bool:
    """Does it end, and leave nothing behind?"""
    if loop.children or len(loop.exits) != 1 or not any(test.is_finite for test in induction.tests):
        return False
    if any(op.has_effect and not op.is_branch for op in nest.ops(loop)):
        return False
    return induction.written.isdisjoint(nest.live_after(loop))


def _is_short(stride: Affine) -> bool:
    return stride.is_constant and abs(stride.constant) < _LARGEST_OFFSET


class _Reducer:
    def __init__(self, nest: Nest, loop: Loop, induction: Induction, context: Context) -> None:
        self._nest, self._loop, self._induction, self._context = nest, loop, induction, context
        self._preheader = nest.preheader(loop)
        self._build = Builder(nest.function, self._preheader.terminator.position)
        self._live_after = nest.live_after(loop)

    def run(self) -> None:
        induction = self._induction
        streams = self._streams()
        if not streams and not induction.tests:
            return
        spare = spare_registers(self._nest, self._loop, self._context)[File.GPR]
        # A pointer costs a register, but mostly frees that of its base.
        hopeful = [stream for stream in streams if stream.cost or self._gain(stream) == 0]
        del hopeful[max(spare + 2, 0) :]
        tests = {test: self._pointer_for(test, hopeful) for test in induction.tests}
        tests = {test: by for test, by in tests.items() if by or self._counts(test)}
        needed = self._needed(hopeful, list(tests))
        for stream in hopeful:
            if self._pays(stream) or needed.isdisjoint(stream.variables):
                self._reduce(stream)
        for test, pointer in tests.items():
            if test.counter not in needed:
                self._replace_test(test, pointer)
        append(self._preheader, self._build.ops)
        needed = needed_registers(self._nest.ops(self._loop), self._live_after)
        for block in self._nest.blocks(self._loop):
            block.ops = only_needed(block.ops, needed)

    def _streams(self) -> list[_Stream]:
        induction = self._induction
        by_shape: dict[Affine, list[Reference]] = {}
        for reference in induction.references:
            if abs(reference.address.constant) < _LARGEST_OFFSET:
                by_shape.setdefault(reference.address.shape, []).append(reference)
        streams = []
        for shape, references in by_shape.items():
            stream = _Stream(shape, references, induction.variables(shape))
            strides = [
                (step, (slope := shape.slope(reg)) and slope.times(step.amount))
                for reg in stream.variables
                for step in induction.steps[reg]
            ]
            stream.strides = [(step, stride) for step, stride in strides if stride]
            is_pointer = shape == affine_of(stream.variables[0])
            is_reset = not induction.resets.keys().isdisjoint(stream.variables)
            if (
                len(stream.strides) == len(strides)
                and not is_pointer
                and (stream.cost or not is_reset)
            ):
                streams.append(stream)
        return sorted(streams, key=lambda stream: -self._gain(stream))

    def _partner(self, stream: _Stream, step: Step) -> Reference | None:
        """The first access that runs exactly when the step does."""
        nest, loop = self._nest, self._loop
        regular = nest.runs_every_round(loop, step.block.label)
        for reference in stream.references:
            label = reference.block.label
            is_beside = reference.block is step.block or (
                regular and nest.runs_every_round(loop, label)
            )
            if is_beside and not reference.op.opcode.speculative:
                return reference
        return None

    def _gain(self, stream: _Stream) -> int:
        """Operations saved in a round, apart from those of the old variables."""
        free = {self._partner(stream, step) for step, _ in stream.strides} - {None}
        paid = len(stream.strides) - len(free)
        return stream.cost - paid

    def _pays(self, stream: _Stream) -> bool:
        """Even if the old variables stay? At the same cost, an address is ready a cycle sooner."""
        if not self._induction.resets.keys().isdisjoint(stream.variables):
            return False
        gain = self._gain(stream)
        return gain > 0 or (gain == 0 < stream.cost and not self._loop.children)

    def _counts(self, test: ExitTest) -> bool:
        """Is it the test of a loop that the machine's loop counter could run?"""
        loop = self._loop
        is_simple = (
            not loop.children and len(loop.exits) == 1 and loop.latches == [test.block.label]
        )
        has_call = any(op.is_opaque for op in self._nest.ops(loop))
        return is_simple and not has_call and is_countable(test, self._induction)

    def _pointer_for(self, test: ExitTest, streams: list[_Stream]) -> _Stream | None:
        if test.compare.opcode.width == "w" and test.is_finite:
            for stream in streams:
                step, stride = stream.strides[0]
                moves_along = stream.variables == [test.counter] and self._partner(stream, step)
                if moves_along and _is_short(stride) and stride.constant:
                    return stream if stride.constant % test.step == 0 else None
        return None

    def _needed(self, streams: list[_Stream], tests: list[ExitTest]) -> set[Reg]:
        """The registers that the loop would still need with these replaced."""
        stand_ins = {test.compare: test.compare.copy() for test in tests}
        for compare in stand_ins.values():
            compare.sources = []
        for stream in streams:
            for op, _, _ in stream.references:
                stand_ins[op] = op.copy()
                stand_ins[op].sources[0] = Imm(0)
        ops = (stand_ins.get(op, op) for op in self._nest.ops(self._loop))
        return needed_registers(ops, self._live_after)

    def _bias(self, stream: _Stream) -> int:
        """The constant to fold into the pointer, so that an access sees it just before it steps."""
        step, stride = stream.strides[0]
        reference = self._partner(stream, step) or stream.references[0]
        place = self._induction.place
        stepped = place[step.op] < place[reference.op] and stride.is_constant
        bias = reference.address.constant + stride.constant * stepped
        return bias if abs(bias) < _LARGEST_OFFSET else 0

    def _reduce(self, stream: _Stream) -> None:
        build, bias = self._build, self._bias(stream)
        pointer = stream.pointer = self._nest.function.new_reg(name="at")
        stream.start = build.word(self._induction.on_entry(stream.shape._replace(constant=bias)))
        build.ops.append(move(pointer, stream.start, stream.references[0].op.position))
        for op, _, address in stream.references:
            set_address(op, pointer, Imm(address.constant - bias))
        for step, stride in stream.strides:
            add = opcode("add.d" if self._never_wraps(stream, step) else "add.w")
            ops, amount = step.block.ops, build.word(self._induction.on_entry(stride))
            advance = Op(add, [pointer], [pointer, amount], position=step.op.position)
            ops.insert(ops.index(step.op) + 1, advance)
        for op, block in (
            at for reg in stream.variables for at in self._induction.resets.get(reg, ())
        ):
            again = Builder(build.function, op.position)
            target = again.word(stream.shape._replace(constant=bias))
            place = block.ops.index(op) + 1
            block.ops[place:place] = [*again.ops, move(pointer, target, op.position)]

    def _never_wraps(self, stream: _Stream, step: Step) -> bool:
        """Can the step be added in 64 bits, though strides are known only modulo 2**32?

        Beside an access the pointer is a valid address, and one long step from there is exact.
        """
        partner, place = self._partner(stream, step), self._induction.place
        long = [each for each, stride in stream.strides if not _is_short(stride)]
        if not long:
            return partner is not None or self._stays_near(stream)
        if partner is None or len(long) > 1:
            return False
        return long != [step] or place[partner.op] < place[step.op]

    def _stays_near(self, stream: _Stream) -> bool:
        """Does the loop end before the pointer has moved further than memory is long?"""
        induction = self._induction
        moves = induction.stride(stream.references[0])
        if moves is None:
            return False
        for reference in induction.references:
            other = induction.stride(reference)
            is_regular = self._nest.runs_every_round(self._loop, reference.block.label)
            if (
                is_regular
                and not reference.op.opcode.speculative
                and other
                and abs(other[0]) >= abs(moves[0])
            ):
                return True
        rounds = min(
            filter(None, (constant_rounds(induction, t) for t in induction.tests)), default=None
        )
        return rounds is not None and rounds * abs(moves[0]) < MAX_SIZE

    def _replace_test(self, test: ExitTest, stream: _Stream | None) -> None:
        if self._counts(test):
            count_down(self._build, self._induction, test)
        elif stream and stream.pointer is not None:
            stride = stream.strides[0][1].constant
            compare_pointer(
                self._build, self._induction, test, stream.pointer, stream.start, stride
            )
