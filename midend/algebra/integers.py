"""Identities of integer arithmetic. Each rule keeps all 64 bits of the result.

A rule returns an operand that equals the result, or rewrites the operation as one other. Literals
stand on the right, and subtracting one is adding its negative.
"""

from __future__ import annotations

from collections.abc import Callable

from machine.arithmetic import WORD_MASK, sign_extend
from machine.conditions import negated
from midend.algebra.bounds import BITS, SIGNED, result_type, whole_bits, within
from midend.algebra.comparisons import is_floating, respelled
from midend.algebra.facts import Facts, is_wrapping_sum
from midend.algebra.fold import displaced
from midend.ir.code import Op
from midend.ir.opcodes import opcode
from midend.ir.operands import Imm, Operand, Reg, Symbol

_ZERO = Imm(0)
_ADDS, _SUBTRACTS = ("add", "addl"), ("sub", "subl")


def simplify_integer(op: Op, facts: Facts) -> Operand | None:
    left, right = op.sources[0], op.sources[-1]
    if op.opcode.commutative and type(left) is not Reg and type(right) is Reg:
        left, right = right, left
        op.sources = [left, right]
    rule = _RULES.get(op.opcode.mnemonic)
    return rule(op, left, right, facts) if rule else None


def _become(op: Op, mnemonic: str, *sources: Operand) -> None:
    op.opcode, op.sources = opcode(f"{mnemonic}.{op.opcode.width}"), list(sources)


def _like(op: Op, mnemonic: str) -> str:
    """`add` or `sub`, in the form that extends its result as `op` does."""
    return f"{mnemonic}l" if result_type(op.opcode)[0] == 0 else mnemonic


def _just(op: Op, value: Operand, facts: Facts) -> Operand | None:
    """The result is `value`, cut to the operation's width and extended again."""
    if within(facts.bounds(value), result_type(op.opcode)):
        return value
    _become(op, _like(op, "add"), value, _ZERO)
    return None


def _number(op: Op, value: int) -> Imm:
    return Imm(sign_extend(value, BITS[op.opcode.width]))


def _inner(op: Op, operand: Operand, facts: Facts, *mnemonics: str) -> Op | None:
    """The operand's definition, if it is exact in all the bits that `op` reads."""
    inner = facts.made_by(operand, *mnemonics)
    return inner if inner and op.opcode.width in ("w", inner.opcode.width) else None


def _exponent(operand: Operand) -> int | None:
    if type(operand) is Imm and operand.value > 0 and operand.value.bit_count() == 1:
        return operand.value.bit_length() - 1
    return None


def _is_natural(op: Op, operand: Operand, facts: Facts) -> bool:
    """Does it read the same as a signed and as an unsigned number of the operation's width?"""
    return within(facts.bounds(operand), (0, SIGNED[op.opcode.width][1]))


def _add(op: Op, left: Operand, right: Operand, facts: Facts) -> Operand | None:
    if type(right) is Reg:
        for one, other in ((left, right), (right, left)):
            if inner := _inner(op, other, facts, *_SUBTRACTS):
                if inner.sources[1] == one:
                    return _just(op, inner.sources[0], facts)
                if inner.sources[0] == _ZERO:
                    _become(op, _like(op, "sub"), one, inner.sources[1])
                    break
    elif right == _ZERO and within(facts.bounds(left), result_type(op.opcode)):
        return left
    elif inner := _inner(op, left, facts, *_ADDS, *_SUBTRACTS):
        if op.opcode.name == "add.w" and is_wrapping_sum(inner):
            return None
        if right == _ZERO:
            _become(op, _like(op, inner.opcode.mnemonic[:3]), *inner.sources)
        elif inner.opcode.mnemonic in _ADDS and (total := displaced(inner.sources[1], right)):
            op.sources = [inner.sources[0], total]
    return None


def _subtract(op: Op, left: Operand, right: Operand, facts: Facts) -> Operand | None:
    if left == right:
        return _ZERO
    if type(right) is Imm:
        _become(op, _like(op, "add"), left, _number(op, -right.value))
    elif (inner := _inner(op, left, facts, *_ADDS)) and right in inner.sources:
        return _just(op, inner.sources[inner.sources[0] == right], facts)
    elif inner := _inner(op, right, facts, *_SUBTRACTS):
        if inner.sources[0] == left:
            return _just(op, inner.sources[1], facts)
        if inner.sources[0] == _ZERO:
            _become(op, _like(op, "add"), left, inner.sources[1])
    return None


def _multiply(op: Op, left: Operand, right: Operand, facts: Facts) -> Operand | None:
    if type(right) is not Imm:
        return None
    if right.value in (0, 1):
        return _just(op, left, facts) if right.value else _ZERO
    inner = _inner(op, left, facts, "mpy", "mpyl")
    if right.value == -1:
        _become(op, _like(op, "sub"), _ZERO, left)
    elif inner and type(factor := inner.sources[1]) is Imm:
        op.sources = [inner.sources[0], _number(op, factor.value * right.value)]
    elif count := _exponent(right):
        # A shift of a word extends its sign, which `mpyl.w` does not.
        small = within(facts.bounds(left), (0, SIGNED["w"][1] >> count))
        if small or _like(op, "add") == "add":
            _become(op, "shl", left, Imm(count))
    return None


def _divide(op: Op, left: Operand, right: Operand, facts: Facts) -> Operand | None:
    count = _exponent(right)
    if count == 0:
        return _just(op, left, facts)
    if count and (op.opcode.mnemonic == "divl" or _is_natural(op, left, facts)):
        _become(op, "shr", left, Imm(count))
    return None


def _remainder(op: Op, left: Operand, right: Operand, facts: Facts) -> Operand | None:
    count = _exponent(right)
    if count == 0:
        return _ZERO
    if count and (op.opcode.mnemonic == "reml" or _is_natural(op, left, facts)):
        _become(op, "and", left, Imm((1 << count) - 1))
    return None


def _and(op: Op, left: Operand, right: Operand, facts: Facts) -> Operand | None:
    if left == right or right == Imm(-1):
        return _just(op, left, facts)
    if type(right) is not Imm:
        return None
    mask, (low, high) = right.value, whole_bits(facts.bounds(left))
    if mask == 0 or (low == 0 and not mask & high):
        return _ZERO
    if low == 0 and mask & high == high:
        return _just(op, left, facts)
    if mask == WORD_MASK:  # Too wide for a literal.
        op.opcode, op.sources = opcode("addl.w"), [left, _ZERO]
    elif (inner := _inner(op, left, facts, "and")) and type(other := inner.sources[1]) is Imm:
        op.sources = [inner.sources[0], _number(op, mask & other.value)]
    elif mask > 0:
        op.sources = [facts.low_bits(left, mask.bit_length()), right]
    return None


def _or(op: Op, left: Operand, right: Operand, facts: Facts) -> Operand | None:
    if right in (left, _ZERO):
        return _just(op, left, facts)
    return right if right == Imm(-1) else None


def _xor(op: Op, left: Operand, right: Operand, facts: Facts) -> Operand | None:
    if left == right:
        return _ZERO
    if right == _ZERO:
        return _just(op, left, facts)
    for one, other in ((left, right), (right, left)):
        if (inner := _inner(op, one, facts, "xor")) and other in inner.sources:
            return _just(op, inner.sources[inner.sources[0] == other], facts)
    if right == Imm(1) and (inner := facts.made_by(left, "cmpr", "fcmpr")):
        opposite = negated(inner.opcode.condition, floating=is_floating(inner.opcode))
        op.opcode = respelled(inner.opcode, inner.opcode, opposite)
        op.sources = inner.sources.copy()
    return None


def _shift(op: Op, left: Operand, right: Operand, facts: Facts) -> Operand | None:
    bits = BITS[op.opcode.width]
    if type(right) is not Imm:
        op.sources = [left, facts.low_bits(right, bits.bit_length() - 1)]
        return _ZERO if left == _ZERO else None
    count = right.value % bits
    if count == 0:
        return _just(op, left, facts)
    inner = facts.made_by(left, op.opcode.mnemonic)
    if inner and inner.opcode is op.opcode and type(before := inner.sources[1]) is Imm:
        total = count + before.value % bits
        if total < bits:
            op.sources = [inner.sources[0], Imm(total)]
    return None


def _extend(op: Op, value: Operand, _same: Operand, facts: Facts) -> Operand | None:
    if within(facts.bounds(value), SIGNED[op.opcode.width]):
        return value
    op.sources = [facts.low_bits(value, BITS[op.opcode.width])]
    return None


def _extreme(op: Op, left: Operand, right: Operand, facts: Facts) -> Operand | None:
    if left == right:
        return _just(op, left, facts)
    (lower, low), (higher, high) = sorted(
        ((side, facts.bounds(side)) for side in (left, right)), key=lambda pair: pair[1]
    )
    if low[1] <= high[0] and within((low[0], high[1]), SIGNED[op.opcode.width]):
        return lower if op.opcode.mnemonic == "min" else higher
    return None


def _absolute(op: Op, value: Operand, _same: Operand, facts: Facts) -> Operand | None:
    return value if _is_natural(op, value, facts) else None


def simplify_access(op: Op, facts: Facts) -> None:
    """Move literals from the address's computation into the offset of a load or store."""
    base, offset, *stored = op.sources
    if type(base) is Imm and type(offset) is Symbol:
        base, offset = offset, base
    while (inner := facts.made_by(base, *_ADDS)) and inner.opcode.width == "d":
        total = displaced(inner.sources[1], offset)
        if not isinstance(total, Imm | Symbol):
            break
        base, offset = inner.sources[0], total
    if type(base) is not Reg and (total := displaced(base, offset)):
        base, offset = total, _ZERO
    if stored and op.opcode.size < 8 and op.opcode.sources[2] != "F":
        stored = [facts.low_bits(stored[0], 8 * op.opcode.size)]
    op.sources = [base, offset, *stored]


_RULES: dict[str, Callable[[Op, Operand, Operand, Facts], Operand | None]] = {
    **dict.fromkeys(_ADDS, _add),
    **dict.fromkeys(_SUBTRACTS, _subtract),
    **dict.fromkeys(("mpy", "mpyl"), _multiply),
    **dict.fromkeys(("div", "divl"), _divide),
    **dict.fromkeys(("rem", "reml"), _remainder),
    **dict.fromkeys(("shl", "shla", "shr", "shra"), _shift),
    **dict.fromkeys(("min", "max"), _extreme),
    "and": _and,
    "or": _or,
    "xor": _xor,
    "exts": _extend,
    "abs": _absolute,
}
