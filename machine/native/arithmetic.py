"""The computations of the operation table, in LLVM IR.

These are total, as the machine's are: nothing here can trap the host or give LLVM's poison, even
for the operands of a nullified operation. A source from an FPR is a `double`, as is a result
bound for one; all else is `i64`.
"""

from __future__ import annotations

from collections.abc import Sequence

from machine import arithmetic as alu
from machine.native.code import ALWAYS, Code, Condition, Value
from machine.opcode import UNSIGNED_MNEMONICS, Opcode, Timing

INTRINSICS = "\n".join(
    [
        "declare double @llvm.sqrt.f64(double)",
        *(f"declare i{n} @llvm.fpto{s}i.sat.i{n}.f64(double)" for s in "su" for n in (32, 64)),
    ]
)
_PLAIN = {"add": "add", "sub": "sub", "mpy": "mul", "and": "and", "or": "or", "xor": "xor"}
_SHIFTS = {"shl": "shl", "shla": "shl", "shr": "lshr", "shra": "ashr"}
_RELATIONS = {"eq": "eq", "neq": "ne", "lt": "slt", "leq": "sle", "gt": "sgt", "geq": "sge"}
_RELATIONS |= {"llt": "ult", "lleq": "ule", "lgt": "ugt", "lgeq": "uge"}
_FLOAT_RELATIONS = {"eq": "oeq", "neq": "une", "lt": "olt", "leq": "ole", "gt": "ogt", "geq": "oge"}
_FLOAT_RELATIONS |= {"nlt": "uge", "nleq": "ugt", "ngt": "ule", "ngeq": "ult", "lg": "one"}
_FLOAT_RELATIONS |= {"nlg": "ueq", "ord": "ord", "unord": "uno"}
_INVALID_BITS = alu.float_bits(alu.INVALID)


def compute(code: Code, opcode: Opcode, sources: Sequence[Value]) -> Value:
    """The result of a `Kind.COMPUTE` operation. A division by zero gives zero."""
    if opcode.condition:
        return code.number(condition(code, opcode, sources))
    if opcode.timing is Timing.CONVERT:
        return _convert(code, opcode.mnemonic.removeprefix("conv"), sources[0])
    if opcode.mnemonic.startswith("f"):
        result = _float(code, opcode, sources)
        return result if opcode.mnemonic == "fmpyaddn" else _rounded(code, opcode, result)
    if opcode.results == ("IC",) and opcode.width:
        return _integer(code, opcode, sources)
    return _move(code, opcode, sources)


def condition(code: Code, opcode: Opcode, sources: Sequence[Value]) -> Condition:
    name, (a, b) = opcode.condition, sources
    if name in ("true", "false"):
        return ALWAYS if name == "true" else "false"
    if opcode.mnemonic.startswith("f"):
        return code.value(f"fcmp {_FLOAT_RELATIONS[name]} double {a}, {b}")
    if name in ("od", "ev"):
        odd = code.binary("and", code.binary("xor", a, b), 1)
        return code.compare("ne" if name == "od" else "eq", odd, 0)
    if name in ("sv", "nsv"):
        # A difference overflows when its sign and the subtrahend's both differ from the minuend's.
        signs = code.binary("xor", a, b), code.binary("xor", a, code.binary("sub", a, b))
        name, a, b = "lt" if name == "sv" else "geq", code.binary("and", *signs), 0
    kind, (a, b) = _narrowed(code, opcode, (a, b))
    return code.value(f"icmp {_RELATIONS[name]} {kind} {a}, {b}")


def _narrowed(code: Code, opcode: Opcode, values: Sequence[Value]) -> tuple[str, Sequence[Value]]:
    """The LLVM type that the operation works in, and the values as that type."""
    return ("i64", values) if opcode.width == "d" else ("i32", [_word(code, v) for v in values])


def _word(code: Code, value: Value) -> Value:
    return (
        alu.signed_word(value)
        if isinstance(value, int)
        else code.value(f"trunc i64 {value} to i32")
    )


def _integer(code: Code, opcode: Opcode, sources: Sequence[Value]) -> Value:
    unsigned = opcode.mnemonic in UNSIGNED_MNEMONICS
    name = opcode.mnemonic.removesuffix("l") if unsigned else opcode.mnemonic
    if name in (*_SHIFTS, "div", "rem", "min", "max", "abs"):
        kind, values = _narrowed(code, opcode, sources)
        result = _by_width(code, name, kind, values, unsigned)
    else:
        # The low half of these results depends only on the low halves of the sources.
        kind, (result,) = _narrowed(code, opcode, [_modular(code, name, *sources)])
    if kind == "i64":
        return result
    return code.value(f"{'zext' if unsigned else 'sext'} i32 {result} to i64")


def _modular(code: Code, name: str, a: Value, b: Value) -> Value:
    if name in _PLAIN:
        return code.binary(_PLAIN[name], a, b)
    if name in ("nand", "nor"):
        return code.binary("xor", code.binary(name[1:], a, b), -1)
    if name.endswith("cm"):
        return code.binary(name[:-2], a, code.binary("xor", b, -1))
    return code.binary("add", code.binary("shl", a, int(name[2])), b)


def _by_width(code: Code, name: str, kind: str, values: Sequence[Value], unsigned: bool) -> Value:
    a, b = values[0], values[-1]
    if name in _SHIFTS:
        most = int(kind[1:]) - 1
        count = b & most if isinstance(b, int) else code.value(f"and {kind} {b}, {most}")
        return code.value(f"{_SHIFTS[name]} {kind} {a}, {count}")
    if name in ("div", "rem"):
        return _divide(code, ("u" if unsigned else "s") + name, kind, a, b)
    if name == "abs":
        name, b = "max", code.value(f"sub {kind} 0, {a}")
    relation = ("u" if unsigned else "s") + ("lt" if name == "min" else "gt")
    first = code.value(f"icmp {relation} {kind} {a}, {b}")
    return code.value(f"select i1 {first}, {kind} {a}, {kind} {b}")


def _divide(code: Code, operator: str, kind: str, a: Value, b: Value) -> Value:
    """The host traps on a divisor of 0, and may on -1, so 1 stands in for both."""
    if isinstance(b, int) and b > 0:
        return code.value(f"{operator} {kind} {a}, {b}")
    if operator.startswith("s"):
        awkward = code.value(f"icmp ult {kind} {code.value(f'add {kind} {b}, 1')}, 2")
    else:
        awkward = code.value(f"icmp eq {kind} {b}, 0")
    divisor = code.value(f"select i1 {awkward}, {kind} 1, {kind} {b}")
    result = code.value(f"{operator} {kind} {a}, {divisor}")
    if operator.endswith("rem"):
        return result
    product = code.value(f"mul {kind} {a}, {b}")
    return code.value(f"select i1 {awkward}, {kind} {product}, {kind} {result}")


def _rounded(code: Code, opcode: Opcode, value: Value) -> Value:
    exact = opcode.width == "d" or opcode.mnemonic in ("fmin", "fmax", "fabs")
    return value if exact else _to_single(code, value)


def _to_single(code: Code, value: Value) -> Value:
    return code.value(f"fpext float {code.value(f'fptrunc double {value} to float')} to double")


def _float(code: Code, opcode: Opcode, sources: Sequence[Value]) -> Value:
    name, a, b = opcode.mnemonic, sources[0], sources[-1]
    if name in ("fadd", "fsub"):
        return _in_order(code, name, a, b)
    if name in ("fmin", "fmax"):
        first = code.value(f"fcmp {'olt' if name == 'fmin' else 'ogt'} double {a}, {b}")
        return code.value(f"select i1 {first}, double {a}, double {b}")
    if name == "fabs":
        return code.as_float(code.binary("and", code.as_bits(a), (1 << 63) - 1))
    if name == "frcp":
        return code.value(f"fdiv double 1.0, {a}")
    if name == "fdiv":
        magnitudes = code.binary("shl", code.binary("or", code.as_bits(a), code.as_bits(b)), 1)
        return _unless(code, code.compare("eq", magnitudes, 0), f"fdiv double {a}, {b}")
    if name == "fsqrt":
        negative = code.value(f"fcmp olt double {a}, 0.0")
        return _unless(code, negative, f"call double @llvm.sqrt.f64(double {a})")
    product = _in_order(code, "fmul", a, sources[1])
    if name == "fmpy":
        return product
    terms = _rounded(code, opcode, product), b
    left, right = terms[::-1] if name == "fmpyrsub" else terms
    total = _in_order(code, "fadd" if "add" in name else "fsub", left, right)
    if name != "fmpyaddn":
        return total
    return code.as_float(code.binary("xor", code.as_bits(_rounded(code, opcode, total)), -1 << 63))


def _in_order(code: Code, operator: str, a: Value, b: Value) -> Value:
    """Of two NaNs the first comes out, although LLVM may swap the operands of a sum or product."""
    if operator != "fsub":
        is_nan = code.value(f"fcmp uno double {a}, {a}")
        b = code.value(f"select i1 {is_nan}, double {a}, double {b}")
    return code.value(f"{operator} double {a}, {b}")


def _unless(code: Code, invalid: Condition, instruction: str) -> Value:
    """Hosts differ in the sign of the NaN that an invalid operation gives."""
    return code.as_float(code.select(invalid, _INVALID_BITS, code.as_bits(code.value(instruction))))


def _convert(code: Code, letters: str, value: Value) -> Value:
    sign, source, result = "u" if letters.startswith("l") else "s", letters[-2], letters[-1]
    extend = "zext" if sign == "u" else "sext"
    if source in "wq":
        if source == "w":
            value, sign = code.value(f"{extend} i32 {_word(code, value)} to i64"), "s"
        if result == "d":
            return code.value(f"{sign}itofp i64 {value} to double")
        return code.value(
            f"fpext float {code.value(f'{sign}itofp i64 {value} to float')} to double"
        )
    if result in "sd":
        return _to_single(code, value) if result == "s" else value
    kind = "i32" if result == "w" else "i64"
    number = code.value(f"call {kind} @llvm.fpto{sign}i.sat.{kind}.f64(double {value})")
    return number if result == "q" else code.value(f"{extend} i32 {number} to i64")


def _move(code: Code, opcode: Opcode, sources: Sequence[Value]) -> Value:
    match opcode.name.removesuffix(".e"), sources:
        case "pred_set" | "pred_clear" as name, []:
            return int(name == "pred_set")
        case "movegbp", [a, b]:
            return code.binary("and", code.binary("lshr", a, code.binary("and", b, 63)), 1)
        case "movegcm", [a, mask, c]:
            return code.binary("xor", c, code.binary("and", code.binary("xor", a, c), mask))
        case "exts.b" | "exts.h", [a]:
            kind = "i8" if opcode.width == "b" else "i16"
            return code.value(f"sext {kind} {code.value(f'trunc i64 {a} to {kind}')} to i64")
        case "movegf.l", [a]:
            return code.as_float(code.binary("and", a, alu.WORD_MASK))
        case "movegf.u", [a]:
            return code.as_float(code.binary("shl", a, 32))
        case "movegf.d", [a]:
            return code.as_float(a)
        case "movefg.l", [a]:
            return code.value(f"sext i32 {_word(code, code.as_bits(a))} to i64")
        case "movefg.u", [a]:
            return code.binary("ashr", code.as_bits(a), 32)
        case "movefg.d", [a]:
            return code.as_bits(a)
    assert opcode.mnemonic in ("move", "moveb", "movef", "movepg", "pbrr"), opcode
    return sources[0]
