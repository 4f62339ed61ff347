"""Two ways to restate a loop's exit test, so that its counter is no longer needed.

Both start from the distance that the counter has to go, computed in 64 bits before the loop.
"""

from __future__ import annotations

from machine.arithmetic import signed_double_word, signed_word, unsigned_word
from midend.algebra.fold import fold
from midend.analysis.affine import Affine
from midend.analysis.induction import ExitTest, Induction
from midend.analysis.loops import Loop
from midend.ir.code import Op, move
from midend.ir.opcodes import opcode
from midend.ir.operands import Imm, Operand, Reg
from midend.opt.rewrite import SHIFT_ADDS, Builder, append


def is_countable(test: ExitTest, induction: Induction) -> bool:
    """Is the number of rounds known on entry, without a division?"""
    if test.compare.opcode.width == "d":
        return abs(test.step) == 1 and not test.is_inclusive
    is_constant = all(induction.on_entry(end).is_constant for end in (test.first_value, test.limit))
    return test.is_finite and (abs(test.step) == 1 or is_constant)


def count_rounds(build: Builder, induction: Induction, test: ExitTest) -> Operand:
    """How often a countable test is made, if no other ends the loop first."""
    if test.compare.opcode.width == "d":
        start = induction.nest.on_entry(induction.loop, test.counter)
        return _rounds_of_double_word(build, test, start)
    span = _span(build, induction, test)
    return Imm(-(-span.value // abs(test.step))) if isinstance(span, Imm) else span


def constant_rounds(induction: Induction, test: ExitTest) -> int | None:
    if not is_countable(test, induction):
        return None
    rounds = count_rounds(Builder(induction.nest.function, None), induction, test)
    return rounds.value if isinstance(rounds, Imm) and rounds.value > 0 else None


def count_down(build: Builder, induction: Induction, test: ExitTest) -> None:
    """Count the rounds down to zero, which is the form that the machine's loop counter takes."""
    rounds = count_rounds(build, induction, test)
    left, position = build.function.new_reg(name="rounds"), test.compare.position
    build.ops.append(move(left, rounds, position))
    append(test.block, [Op(opcode("add.d"), [left], [left, Imm(-1)], position=position)])
    _set_test(build, induction.loop, test, "neq", [left, Imm(0)], len(test.block.ops) - 1)


def compare_pointer(
    build: Builder, induction: Induction, test: ExitTest, pointer: Reg, start: Operand, stride: int
) -> None:
    """Compare a pointer that moves along with the counter against where it will end."""
    scale = stride // abs(test.step)
    span = _span(build, induction, test)
    if isinstance(span, Imm):
        end = _add(build, start, Imm(span.value * scale))
    elif scale in SHIFT_ADDS:
        end = build.emit(f"{SHIFT_ADDS[scale]}.d", span, start)
    else:
        end = _add(build, build.emit("mpy.d", span, scale), start)
    if not test.is_after_step:
        end = _add(build, end, Imm(-stride))
    place = test.block.ops.index(test.compare)
    _set_test(build, induction.loop, test, "lt" if stride > 0 else "gt", [pointer, end], place)


def _set_test(
    build: Builder, loop: Loop, test: ExitTest, relation: str, sources: list[Operand], place: int
) -> None:
    branch, goes_on = test.block.terminator, build.function.new_reg(test.compare.dests[0].file)
    compare = Op(
        opcode(f"cmpp.d.{relation}.un"), [goes_on], sources, position=test.compare.position
    )
    test.block.ops.insert(place, compare)
    branch.sources = [goes_on]
    if branch.targets[0] not in loop:
        branch.targets.reverse()
        branch.probability = None if branch.probability is None else 1 - branch.probability


def _add(build: Builder, left: Operand, right: Operand) -> Operand:
    if right == Imm(0):
        return left
    return fold(opcode("add.d"), [left, right]) or build.emit("add.d", left, right)


def _span(build: Builder, induction: Induction, test: ExitTest) -> Operand:
    """For a word test: the loop goes on after round k, from 1, if k * |step| is below this."""
    first, limit = induction.on_entry(test.first_value), induction.on_entry(test.limit)
    slack = abs(test.step) + test.is_inclusive
    low, high = (first, limit) if test.step > 0 else (limit, first)
    distance = high.plus(low, -1)
    if first.is_constant and limit.is_constant and test.relation != "neq":
        read = unsigned_word if test.is_unsigned else signed_word
        return Imm(max(read(high.constant) - read(low.constant) + slack, 1))
    if distance and induction.is_guarded(test):
        return _zero_extended(
            build, distance._replace(constant=signed_word(distance.constant + slack))
        )
    if test.relation == "neq":
        return _add(build, build.emit("subl.w", build.word(high), build.word(low)), Imm(1))
    extended = _zero_extended if test.is_unsigned else Builder.word
    top, bottom = extended(build, high), extended(build, low)
    if isinstance(bottom, Imm):
        span = _add(build, top, Imm(slack - bottom.value))
    else:
        span = _add(build, build.emit("sub.d", top, bottom), Imm(slack))
    return build.emit("max.d", span, 1)


def _zero_extended(build: Builder, value: Affine) -> Operand:
    word = build.word(value)
    if isinstance(word, Imm):
        return Imm(unsigned_word(word.value))
    last = build.ops[-1] if isinstance(word, Reg) else None
    if last and last.opcode.name in ("add.w", "sub.w"):
        last.opcode = opcode(f"{last.opcode.mnemonic}l.w")
        return word
    return build.emit("addl.w", word, 0)


def _rounds_of_double_word(build: Builder, test: ExitTest, start: Operand) -> Operand:
    first, limit = _add(build, start, Imm(test.step * test.is_after_step)), test.limit_operand
    if test.relation != "neq":
        name = f"{'max' if test.step > 0 else 'min'}{'l' * test.is_unsigned}.d"
        limit = fold(opcode(name), [limit, first]) or build.emit(name, limit, first)
    high, low = (limit, first) if test.step > 0 else (first, limit)
    if isinstance(low, Imm):
        return _add(build, high, Imm(signed_double_word(1 - low.value)))
    return _add(build, build.emit("sub.d", high, low), Imm(1))
