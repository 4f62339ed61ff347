"""Constructors for typed expressions. Each folds its operands if they are constants.

A constant expression is therefore one that comes out as a constant node. The operands are taken
to be valid: the callers have made C's checks.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from typing import Any, Literal

from frontend.check.relations import is_bool
from frontend.tree import nodes, types
from frontend.tree.nodes import Expression, FloatConstant, IntegerConstant, Place, Statement
from frontend.tree.types import FloatType, IntegerType, Local, PointerType, Type, VoidType
from machine import arithmetic
from machine.source import Position

CONSTANTS = (IntegerConstant, FloatConstant)

_OPERATIONS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": arithmetic.quotient,
    "%": arithmetic.remainder,
    "&": operator.and_,
    "|": operator.or_,
    "^": operator.xor,
    "<<": operator.lshift,
    ">>": operator.rshift,
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


def constant(value: int | float, type: Type, position: Position) -> Expression:
    """`value` converted to a scalar type."""
    if isinstance(type, FloatType):
        if type.size == 8:
            return FloatConstant(float(value), type, position)
        if isinstance(value, int):
            return FloatConstant(arithmetic.integer_to_single(value), type, position)
        return FloatConstant(arithmetic.to_single(value), type, position)
    integer = type if isinstance(type, IntegerType) else types.UNSIGNED_LONG
    if isinstance(value, float):
        low = -(1 << (integer.bits - 1)) if integer.signed else 0
        # A negative value has no unsigned form; programs that try expect it to wrap.
        value = arithmetic.truncate(value, low or -(1 << 63), low + (1 << integer.bits) - 1)
    return IntegerConstant(integer.wrap(value), type, position)


def convert(value: Expression, type: Type) -> Expression:
    source, position = value.type, value.position
    if source is type or types.is_aggregate(type):
        return value
    if isinstance(type, VoidType):
        return value if isinstance(source, VoidType) else nodes.Convert(value, type, position)
    if is_bool(type) and not is_bool(source):
        value = truth_value(value)
    if isinstance(value, CONSTANTS):
        return constant(value.value, type, position)
    if isinstance(type, PointerType) and isinstance(value, nodes.AddressOf):
        return nodes.AddressOf(value.place, type, position)
    if isinstance(type, PointerType) and isinstance(value, nodes.PointerAdd):
        return nodes.PointerAdd(value.pointer, value.offset, type, position)
    return nodes.Convert(value, type, position)


def truth_value(value: Expression) -> Expression:
    """The `int` 1 if a scalar is not zero, and otherwise 0."""
    if isinstance(value, (nodes.Compare, nodes.Logical)):
        return value
    return compare_with_zero("!=", value, value.position)


def compare_with_zero(relation: str, value: Expression, position: Position) -> Expression:
    if value.type.size < types.INT.size:
        value = convert(value, types.INT)
    return compare(relation, value, constant(0, value.type, position), position)


def compare(relation: str, left: Expression, right: Expression, position: Position) -> Expression:
    if isinstance(right, CONSTANTS):
        if isinstance(left, CONSTANTS):
            holds = _OPERATIONS[relation](left.value, right.value)
            return IntegerConstant(int(holds), types.INT, position)
        if right.value == 0 and relation in ("==", "!=") and _is_address_of_variable(left):
            return IntegerConstant(int(relation == "!="), types.INT, position)
    return nodes.Compare(relation, left, right, types.INT, position)


def _is_address_of_variable(value: Expression) -> bool:
    return isinstance(value, nodes.AddressOf) and isinstance(value.place, nodes.Variable)


def unary(sign: Literal["-", "~"], operand: Expression, position: Position) -> Expression:
    if isinstance(operand, IntegerConstant):
        return constant(-operand.value if sign == "-" else ~operand.value, operand.type, position)
    if isinstance(operand, FloatConstant):
        return FloatConstant(-operand.value, operand.type, position)
    return nodes.Unary(sign, operand, operand.type, position)


def binary(sign: str, left: Expression, right: Expression, position: Position) -> Expression:
    """An arithmetic operation on operands of one type. A division by zero is left to fault."""
    type = left.type
    if isinstance(left, FloatConstant) and isinstance(right, FloatConstant):
        operation = arithmetic.float_quotient if sign == "/" else _OPERATIONS[sign]
        return constant(operation(left.value, right.value), type, position)
    if isinstance(left, IntegerConstant) and isinstance(right, IntegerConstant):
        if sign in ("<<", ">>"):
            count = right.value if 0 <= right.value < type.size * 8 else type.size * 8
            return constant(_OPERATIONS[sign](left.value, count), type, position)
        if right.value or sign not in ("/", "%"):
            return constant(_OPERATIONS[sign](left.value, right.value), type, position)
    return nodes.Binary(sign, left, right, type, position)


def pointer_add(pointer: Expression, offset: Expression, position: Position) -> Expression:
    if isinstance(pointer, IntegerConstant) and isinstance(offset, IntegerConstant):
        return constant(pointer.value + offset.value, pointer.type, position)
    if isinstance(offset, IntegerConstant) and offset.value == 0:
        return pointer
    return nodes.PointerAdd(pointer, offset, pointer.type, position)


def address_of(place: Place, type: Type, position: Position) -> Expression:
    if isinstance(place, nodes.Dereference):
        return convert(place.pointer, type)
    root, offset = split_place(place)
    if isinstance(root, nodes.Dereference):
        if isinstance(root.pointer, IntegerConstant):  # The traditional `offsetof`.
            return constant(root.pointer.value + offset, type, position)
    elif isinstance(root.symbol, Local):
        root.symbol.address_taken = True
    else:
        root.symbol.address_taken_at = root.position
    return nodes.AddressOf(place, type, position)


def split_place(place: Place) -> tuple[nodes.Variable | nodes.Dereference, int]:
    """The whole object that a place is part of, and the place's offset in it."""
    offset = 0
    while isinstance(place, nodes.Member):
        offset += place.offset
        place = place.base
    return place, offset


def variable(symbol: Local | nodes.Global, position: Position) -> nodes.Variable:
    return nodes.Variable(symbol, symbol.type, position)


def load(place: Place) -> Expression:
    return nodes.Load(place, place.type.unqualified, place.position)


def store(place: Place, value: Expression, position: Position) -> Statement:
    return nodes.Evaluate(nodes.Assign(place, value, place.type.unqualified, position), position)


def after(statements: Sequence[Statement], value: Expression) -> Expression:
    """`value`, computed once the statements have run."""
    if not statements:
        return value
    return nodes.Sequenced(tuple(statements), value, value.type, value.position)


def place_after(statements: Sequence[Statement], place: Place) -> Place:
    """`place`, designated once the statements have run."""
    address = address_of(place, PointerType(place.type), place.position)
    return nodes.Dereference(after(statements, address), place.type, place.position)


def size_of(type: Type, position: Position) -> Expression:
    """The size of a type in bytes, as an `unsigned long`. Like gcc, void and functions take 1."""
    if isinstance(type, types.ArrayType) and type.size_variable:
        return load(variable(type.size_variable, position))
    size = 1 if isinstance(type, (VoidType, types.FunctionType)) else type.size
    return IntegerConstant(size, types.UNSIGNED_LONG, position)
