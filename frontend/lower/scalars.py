"""Chooses the operations for C's arithmetic, comparisons and conversions.

A register holds a C integer extended to 64 bits as its type says, so widening is free. Narrowing
is not, but most readers of a narrow value look only at its low bytes. Each value is therefore
computed for a *width*: the number of low bytes that must be right. An extension is made only for
a width greater than the type's size.
"""

from __future__ import annotations

from frontend.lower.builder import Builder
from frontend.tree.types import FloatType, IntegerType, Type
from machine.arithmetic import signed_double_word, signed_word
from machine.conditions import mirrored
from machine.opcode import File
from midend.ir.operands import FloatImm, Imm, Operand, Reg

UNUSED, WORD, WHOLE = 0, 4, 8  # Widths.

_ARITHMETIC = {"+": "add", "-": "sub", "*": "mpy", "/": "div", "%": "rem"}
_BITWISE = {"&": "and", "|": "or", "^": "xor"}
_CONDITIONS = {"==": "eq", "!=": "neq", "<": "lt", "<=": "leq", ">": "gt", ">=": "geq"}


def file_for(type: Type) -> File:
    return File.FPR if isinstance(type, FloatType) else File.GPR


def is_signed(type: Type) -> bool:
    return isinstance(type, IntegerType) and type.signed


def suffix(type: Type) -> str:
    """The letter by which an operation's name gives the size of a scalar."""
    if isinstance(type, FloatType):
        return "s" if type.size == 4 else "d"
    return {1: "b", 2: "h", 4: "w", 8: "d"}[type.size]


def literal(value: int, width: int = WHOLE) -> Imm:
    """For a word, the literal that is short enough to stand in an instruction."""
    return Imm(signed_word(value) if width <= WORD else signed_double_word(value))


def extend(builder: Builder, value: Operand, type: Type) -> Operand:
    """Fill the register from the low bytes that a value of a narrow integer type occupies."""
    if type.size == WORD:
        return builder.compute("add.w" if is_signed(type) else "addl.w", value, Imm(0))
    if is_signed(type):
        return builder.compute(f"exts.{suffix(type)}", value)
    return builder.compute("and.d", value, Imm((1 << 8 * type.size) - 1))


def holds_all_of(target: Type, source: Type) -> bool:
    """Whether an integer of type `source` is, as it stands in its register, also a `target`."""
    if target.size == WHOLE:
        return True
    if is_signed(source) == is_signed(target):
        return source.size <= target.size
    return is_signed(target) and source.size < target.size


def to_float(builder: Builder, value: Operand, source: Type, target: Type) -> Operand:
    """An integer needs the width of its own size, and at least `WORD`."""
    if isinstance(source, FloatType):
        if source.size == target.size:
            return value
        return builder.compute(f"conv{suffix(source)}{suffix(target)}", value)
    sign = "l" if source.size >= WORD and not is_signed(source) else ""
    return builder.compute(f"conv{sign}{'q' if source.size > WORD else 'w'}{suffix(target)}", value)


def to_integer(builder: Builder, value: Operand, source: Type, target: Type, width: int) -> Operand:
    """A negative float has no unsigned form; programs that try expect it to wrap, as on x86-64."""
    if target.size == WHOLE:
        return builder.compute(f"conv{'' if is_signed(target) else 'l'}{suffix(source)}q", value)
    is_int = target.size == WORD and is_signed(target)
    result = builder.compute(f"conv{suffix(source)}{'w' if is_int else 'q'}", value)
    return result if is_int or width <= target.size else extend(builder, result, target)


def unary(builder: Builder, sign: str, value: Operand, type: Type) -> Operand:
    if isinstance(type, FloatType):
        # -(x * 1 + -0): unlike a subtraction, this turns the sign of a NaN too.
        return builder.compute(f"fmpyaddn.{suffix(type)}", value, FloatImm(1.0), FloatImm(-0.0))
    if sign == "~" and (is_signed(type) or type.size == WHOLE):
        return builder.compute(f"xor.{suffix(type)}", value, Imm(-1))
    return binary(builder, "-", Imm(-1 if sign == "~" else 0), value, type, WHOLE)


def operand_widths(sign: str, type: Type, width: int, has_literal_right: bool) -> tuple[int, int]:
    """The widths in which `binary` needs its operands."""
    size = type.size
    if size == WORD and not is_signed(type):
        # These have no word form that zero-extends, so they pass on their operands' upper half.
        if sign in _BITWISE:
            return width, min(width, WORD) if sign == "&" and has_literal_right else width
        if sign == ">>" and not has_literal_right:
            return WHOLE, WORD
    if sign in ("/", "%"):
        return size, size
    low = min(width, size)  # No bit of the result depends on a higher bit of an operand.
    return size if sign == ">>" else low, WORD if sign in ("<<", ">>") else low


def binary(
    builder: Builder, sign: str, left: Operand, right: Operand, type: Type, width: int
) -> Operand:
    if isinstance(type, FloatType):
        return builder.compute(f"f{_ARITHMETIC[sign]}.{suffix(type)}", left, right)
    if sign in ("<<", ">>"):
        return _shift(builder, sign, left, right, type, width)
    if sign in "+*&|^" and isinstance(left, Imm):
        left, right = right, left
    if sign in _BITWISE:
        size = suffix(type) if is_signed(type) else "d"
        return builder.compute(f"{_BITWISE[sign]}.{size}", left, right)
    is_logical = not is_signed(type) and (type.size == WORD or sign in ("/", "%"))
    return builder.compute(f"{_ARITHMETIC[sign]}{'l' * is_logical}.{suffix(type)}", left, right)


def _shift(
    builder: Builder, sign: str, value: Operand, count: Operand, type: Type, width: int
) -> Operand:
    if is_signed(type) or type.size == WHOLE:
        name = "shl" if sign == "<<" else "shra" if is_signed(type) else "shr"
        return builder.compute(f"{name}.{suffix(type)}", value, count)
    if sign == ">>" and not isinstance(count, Imm):
        return builder.compute("shr.d", value, count)
    result = builder.compute("shl.w" if sign == "<<" else "shr.w", value, count)
    clears_sign = sign == ">>" and isinstance(count, Imm) and count.value % 32
    return result if clears_sign or width <= WORD else extend(builder, result, type)


def scale(builder: Builder, index: Operand, factor: int) -> Operand:
    if factor == 1:
        return index
    if factor > 0 and factor.bit_count() == 1:
        return builder.compute("shl.d", index, Imm(factor.bit_length() - 1))
    return builder.compute("mpy.d", index, literal(factor))


def comparison(
    mnemonic: str, relation: str, left: Operand, right: Operand, type: Type
) -> tuple[str, tuple[Operand, Operand]]:
    """The name and operands of a `cmpp` (without its action) or `cmpr`, with a literal last."""
    condition = _CONDITIONS[relation]
    if isinstance(type, FloatType):
        mnemonic = f"f{mnemonic}"
    elif not is_signed(type) and relation not in ("==", "!="):
        condition = f"l{condition}"
    if isinstance(right, Reg) and not isinstance(left, Reg):
        condition, left, right = mirrored(condition) or condition, right, left
    return f"{mnemonic}.{suffix(type)}.{condition}", (left, right)
