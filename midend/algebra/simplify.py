"""Algebraic simplification: one operation becomes an operand, or one operation that is no dearer.

Nothing here adds an operation or changes a float's rounding.
"""

from __future__ import annotations

import math

from machine.arithmetic import signed_word
from machine.opcode import Action, Addressing, Kind
from midend.algebra.bounds import is_integer_arithmetic
from midend.algebra.comparisons import simplify_comparison
from midend.algebra.facts import NOTHING, Facts
from midend.algebra.fold import fold
from midend.algebra.integers import simplify_access, simplify_integer
from midend.ir.code import Op
from midend.ir.opcodes import opcode
from midend.ir.operands import FloatImm, Imm, Operand, Reg

# A power of two up to this exponent has an exact reciprocal, in single precision too.
_LARGEST_EXPONENT = 120


def simplify(op: Op, facts: Facts = NOTHING) -> Operand | None:
    """An operand that equals the result of `op`; or None, and `op` may have been rewritten.

    The guard is not looked at. A compare is simplified only if its one target is UN.
    """
    kind = op.opcode.kind
    if kind is Kind.COMPUTE or op.opcode.actions == (Action.UN,):
        while True:  # Each rewrite reads earlier values or is a simpler operation, so this ends.
            before, sources = op.opcode, op.sources
            result = _step(op, facts)
            if result is not None or (op.opcode is before and op.sources == sources):
                return result
    if op.opcode.addressing is Addressing.OFFSET:
        simplify_access(op, facts)
    return None


def _step(op: Op, facts: Facts) -> Operand | None:
    what, sources = op.opcode, op.sources
    if op.is_copy:
        return sources[0]
    all_constant = not any(type(source) is Reg and source > 0 for source in sources)
    if all_constant and (result := fold(what, sources)) is not None:
        return result
    is_arithmetic = is_integer_arithmetic(what)
    if what.width == "w" and (is_arithmetic or what.condition):
        op.sources = [_low_word(source, facts) for source in sources]
    if is_arithmetic:
        return simplify_integer(op, facts)
    if what.condition:
        return simplify_comparison(op, facts)
    return _simplify_float(op)


def _low_word(source: Operand, facts: Facts) -> Operand:
    if type(source) is Imm:
        word = signed_word(source.value)
        return source if word == source.value else Imm(word)
    return facts.low_bits(source, 32)


def _simplify_float(op: Op) -> Operand | None:
    what = op.opcode
    if what.commutative and type(op.sources[0]) is not Reg and type(op.sources[1]) is Reg:
        op.sources = op.sources[::-1]
    if what.mnemonic not in ("fmpy", "fdiv") or type(by := op.sources[1]) is not FloatImm:
        return None
    if by.value == 1 and what.width == "d":
        return op.sources[0]
    fraction, exponent = math.frexp(by.value)
    if what.mnemonic == "fdiv" and abs(fraction) == 0.5 and abs(exponent) <= _LARGEST_EXPONENT:
        op.opcode = opcode(f"fmpy.{what.width}")
        op.sources = [op.sources[0], FloatImm(1 / by.value)]
    return None
