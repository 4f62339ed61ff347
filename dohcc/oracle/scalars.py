"""C's operators and conversions as LLVM instructions.

Where C leaves a result undefined and LLVM would give poison, the machine's answer is spelt out:
shift counts wrap, floats saturate, and the least integer divided by -1 is itself.
"""

from __future__ import annotations

from dohcc.oracle.builder import Builder, is_signed, llvm_type
from frontend.tree.types import BitField, FloatType, PointerType, Type

DIVISION_FAULT = "division_by_zero"

_ARITHMETIC = {"+": "add", "-": "sub", "*": "mul", "/": "div", "&": "and", "|": "or", "^": "xor"}
_RELATIONS = {"==": "eq", "!=": "ne", "<": "lt", "<=": "le", ">": "gt", ">=": "ge"}


def convert(code: Builder, value: str, source: Type, target: Type) -> str:
    old, new = llvm_type(source), llvm_type(target)
    if old == new or new == "void":
        return value
    if isinstance(source, FloatType):
        if isinstance(target, FloatType):
            how = "fpext" if target.size > source.size else "fptrunc"
            return code.compute(f"{how} {old} {value} to {new}")
        bits = max(8 * target.size, 32)
        how = "fptosi" if is_signed(target) or target.size < 4 else "fptoui"
        whole = code.compute(f"call i{bits} @llvm.{how}.sat.i{bits}.f{source.bits}({old} {value})")
        return code.resize(whole, bits, 8 * target.size, signed=True)
    if isinstance(target, FloatType):
        return code.compute(f"{'s' if is_signed(source) else 'u'}itofp {old} {value} to {new}")
    if isinstance(source, PointerType):
        return code.compute(f"ptrtoint ptr {value} to {new}")
    value = code.resize(value, 8 * source.size, 8 * target.size, is_signed(source))
    return code.compute(f"inttoptr i64 {value} to ptr") if new == "ptr" else value


def unary(code: Builder, operator: str, value: str, type: Type) -> str:
    name = llvm_type(type)
    if isinstance(type, FloatType):
        return code.compute(f"fneg {name} {value}")
    return code.compute(f"sub {name} 0, {value}" if operator == "-" else f"xor {name} {value}, -1")


def binary(code: Builder, operator: str, left: str, right: str, type: Type) -> str:
    name = llvm_type(type)
    if isinstance(type, FloatType):
        return code.compute(f"f{_ARITHMETIC[operator]} {name} {left}, {right}")
    if operator in ("/", "%"):
        return _divide(code, "div" if operator == "/" else "rem", left, right, type)
    if operator in ("<<", ">>"):
        count = code.compute(f"and {name} {right}, {8 * type.size - 1}")
        shift = "shl" if operator == "<<" else "ashr" if is_signed(type) else "lshr"
        return code.compute(f"{shift} {name} {left}, {count}")
    return code.compute(f"{_ARITHMETIC[operator]} {name} {left}, {right}")


def _divide(code: Builder, operation: str, left: str, right: str, type: Type) -> str:
    name, fault, go_on = llvm_type(type), code.fresh("fault"), code.fresh("divide")
    is_zero = code.compute(f"icmp eq {name} {right}, 0")
    code.end(f"br i1 {is_zero}, label {fault}, label {go_on}", fault)
    code.emit(f"call void @{DIVISION_FAULT}()")
    code.end("unreachable", go_on)
    if not is_signed(type):
        return code.compute(f"u{operation} {name} {left}, {right}")
    negates = code.compute(f"icmp eq {name} {right}, -1")
    left = code.compute(
        f"select i1 {negates}, {name} {unary(code, '-', left, type)}, {name} {left}"
    )
    right = code.compute(f"select i1 {negates}, {name} 1, {name} {right}")
    return code.compute(f"s{operation} {name} {left}, {right}")


def compare(code: Builder, operator: str, left: str, right: str, type: Type) -> str:
    """The `i1` result. Only `!=` holds of a NaN."""
    relation, operands = _RELATIONS[operator], f"{llvm_type(type)} {left}, {right}"
    if isinstance(type, FloatType):
        return code.compute(f"fcmp {'u' if operator == '!=' else 'o'}{relation} {operands}")
    sign = "" if operator in ("==", "!=") else "s" if is_signed(type) else "u"
    return code.compute(f"icmp {sign}{relation} {operands}")


def read_field(code: Builder, address: str, field: BitField, type: Type) -> str:
    bits = 8 * field.unit_size
    unit = code.load(f"i{bits}", address)
    at_top = code.compute(f"shl i{bits} {unit}, {bits - field.shift - field.width}")
    shift = "ashr" if is_signed(type) else "lshr"
    value = code.compute(f"{shift} i{bits} {at_top}, {bits - field.width}")
    return code.resize(value, bits, 8 * type.size, is_signed(type))


def write_field(code: Builder, address: str, field: BitField, type: Type, value: str) -> None:
    bits = 8 * field.unit_size
    unit, mask = f"i{bits}", ((1 << field.width) - 1) << field.shift
    value = code.resize(value, 8 * type.size, bits, signed=False)
    moved = code.compute(f"shl {unit} {value}, {field.shift}")
    new = code.compute(f"and {unit} {moved}, {mask}")
    kept = code.compute(f"and {unit} {code.load(unit, address)}, {~mask % (1 << bits)}")
    code.store(unit, code.compute(f"or {unit} {kept}, {new}"), address)
