"""The operators that compute from values: arithmetic, comparison, logic and `?:`."""

from __future__ import annotations

from frontend.check import build, relations, suspicions
from frontend.check.context import Context, Mode
from frontend.check.conversions import as_condition, is_null_pointer, promote, value
from frontend.check.mistakes import Mistake, quoted
from frontend.check.static_data import address_constant
from frontend.syntax.nodes import Node
from frontend.tree import nodes, types
from frontend.tree.nodes import Expression, IntegerConstant, Statement
from frontend.tree.types import FunctionType, IntegerType, PointerType, Type, VoidType
from machine.source import Position

_RELATIONS = frozenset({"==", "!=", "<", "<=", ">", ">="})


def unary(sign: str, operand: Expression, position: Position) -> Expression:
    """One of `+ - ~ !`."""
    type = operand.type
    if sign == "!" and types.is_scalar(type):
        return build.compare_with_zero("==", operand, position)
    if sign == "~" and isinstance(type, IntegerType):
        return build.unary("~", promote(operand), position)
    if sign in "+-" and relations.is_arithmetic(type):
        return build.unary("-", promote(operand), position) if sign == "-" else promote(operand)
    raise Mistake(position, f"invalid argument type {quoted(type)} to unary '{sign}'")


def binary(
    context: Context, sign: str, left: Expression, right: Expression, position: Position
) -> Expression:
    """Any binary operator that evaluates both of its operands and assigns nothing."""
    if isinstance(left.type, IntegerType) and isinstance(right.type, IntegerType):
        _warn_of_undefined_operand(context, sign, left, right, position)
        if sign in ("<<", ">>"):
            left = promote(left)
            return build.binary(sign, left, build.convert(right, left.type), position)
        number = _arithmetic(sign, left, right, position)
        suspicions.check_overflow(context, sign, left, right, number)
        return number
    if relations.is_arithmetic(left.type) and relations.is_arithmetic(right.type):
        if sign in _RELATIONS or sign in ("+", "-", "*", "/"):
            return _arithmetic(sign, left, right, position)
    elif result := _pointer_operation(context, sign, left, right, position):
        return result
    operands = f"{quoted(left.type)} and {quoted(right.type)}"
    raise Mistake(position, f"invalid operands to binary '{sign}' ({operands})")


def _arithmetic(sign: str, left: Expression, right: Expression, position: Position) -> Expression:
    type = relations.common_type(left.type, right.type)
    make = build.compare if sign in _RELATIONS else build.binary
    return make(sign, build.convert(left, type), build.convert(right, type), position)


def _warn_of_undefined_operand(
    context: Context, sign: str, left: Expression, right: Expression, position: Position
) -> None:
    if not isinstance(right, IntegerConstant):
        return
    if sign in ("/", "%") and right.value == 0:
        context.warn(position, "division by zero is undefined")
    elif sign in ("<<", ">>") and not 0 <= right.value < relations.promoted(left.type).size * 8:
        problem = "is negative" if right.value < 0 else ">= width of type"
        context.warn(position, f"shift count {problem}")


def _pointer_operation(
    context: Context, sign: str, left: Expression, right: Expression, position: Position
) -> Expression | None:
    """The result of an operator on at least one pointer, or None if the operands are invalid."""
    match left.type, right.type:
        case PointerType(), IntegerType() if sign in ("+", "-"):
            return move_pointer(left, right, sign, position)
        case IntegerType(), PointerType() if sign == "+":
            return move_pointer(right, left, sign, position)
        case PointerType(), PointerType() if sign == "-":
            if _same_target(left.type, right.type):
                return _difference(left, right, position)
        case PointerType(), PointerType() if sign in _RELATIONS:
            to_void = _points_to_void(left.type) or _points_to_void(right.type)
            if not _same_target(left.type, right.type) and not (to_void and sign in ("==", "!=")):
                operands = f"{quoted(left.type)} and {quoted(right.type)}"
                context.warn(position, f"comparison of distinct pointer types ({operands})")
            return build.compare(sign, left, right, position)
        case (PointerType(), IntegerType()) | (IntegerType(), PointerType()) if sign in _RELATIONS:
            type, number = (
                (left.type, right) if isinstance(left.type, PointerType) else (right.type, left)
            )
            if not is_null_pointer(number):
                operands = f"{quoted(left.type)} and {quoted(right.type)}"
                context.warn(position, f"comparison between pointer and integer ({operands})")
            return build.compare(
                sign, build.convert(left, type), build.convert(right, type), position
            )
    return None


def _same_target(left: PointerType, right: PointerType) -> bool:
    plain = relations.without_qualifiers
    return relations.compatible(plain(left.target), plain(right.target))


def _points_to_void(pointer: PointerType) -> bool:
    return isinstance(pointer.target, VoidType)


def _stride(pointer: Expression, position: Position) -> Expression:
    """The size of what a pointer points to, as a `long`."""
    assert isinstance(pointer.type, PointerType)
    target = pointer.type.target
    if not target.is_complete and not isinstance(target, (VoidType, FunctionType)):
        raise Mistake(position, f"arithmetic on a pointer to incomplete type {quoted(target)}")
    return build.convert(build.size_of(target, position), types.LONG)


def move_pointer(
    pointer: Expression, count: Expression, sign: str, position: Position
) -> Expression:
    """A pointer plus or minus a number of elements."""
    offset, stride = build.convert(count, types.LONG), _stride(pointer, position)
    if not (isinstance(stride, IntegerConstant) and stride.value == 1):
        offset = build.binary("*", offset, stride, position)
    if sign == "-":
        offset = build.unary("-", offset, position)
    return build.pointer_add(pointer, offset, position)


def _difference(left: Expression, right: Expression, position: Position) -> Expression:
    stride = _stride(left, position)
    first, second = address_constant(left), address_constant(right)
    if first and second and first[0] is second[0]:
        distance = build.constant(first[1] - second[1], types.LONG, position)
    else:
        ends = build.convert(left, types.LONG), build.convert(right, types.LONG)
        distance = build.binary("-", *ends, position)
    if not isinstance(stride, IntegerConstant) or stride.value.bit_count() != 1:
        return build.binary("/", distance, stride, position)
    if stride.value == 1:
        return distance
    # The division is exact, which only the front end knows, so a shift needs no rounding.
    shift = IntegerConstant(stride.value.bit_length() - 1, types.LONG, position)
    return build.binary(">>", distance, shift, position)


def _value_if(context: Context, node: Node, is_evaluated: bool) -> Expression:
    if is_evaluated:
        return value(context, node)
    with context.in_mode(Mode.UNEVALUATED):
        return value(context, node)


def logical(context: Context, node: Node) -> Expression:
    """`&&` or `||`."""
    left = as_condition(value(context, node.left))
    decides = isinstance(left, IntegerConstant) and bool(left.value) == (node.op == "||")
    right = as_condition(_value_if(context, node.right, not decides))
    if isinstance(left, IntegerConstant):
        return build.truth_value(left if decides else right)
    return nodes.Logical(node.op, left, right, types.INT, node.coord)


def conditional(context: Context, node: Node) -> Expression:
    """`a ? b : c`, and GNU's `a ?: c`."""
    setup: list[Statement] = []
    tested = value(context, node.cond)
    if node.iftrue is None and context.mode is not Mode.STATIC:
        tested = context.saved(tested, setup)
    condition = as_condition(tested)
    outcome = bool(condition.value) if isinstance(condition, IntegerConstant) else None
    if_true = _value_if(context, node.iftrue, outcome is not False) if node.iftrue else tested
    if_false = _value_if(context, node.iffalse, outcome is not True)
    type = _type_of_arms(context, if_true, if_false, node.coord)
    if_true, if_false = build.convert(if_true, type), build.convert(if_false, type)
    if outcome is not None:
        return if_true if outcome else if_false
    return build.after(setup, nodes.Conditional(condition, if_true, if_false, type, node.coord))


def _type_of_arms(
    context: Context, first: Expression, second: Expression, position: Position
) -> Type:
    left, right = first.type, second.type
    if relations.is_arithmetic(left) and relations.is_arithmetic(right):
        return relations.common_type(left, right)
    if isinstance(left, VoidType) or isinstance(right, VoidType):
        return types.VOID
    if isinstance(left, PointerType) and is_null_pointer(second):
        return left
    if isinstance(right, PointerType) and is_null_pointer(first):
        return right
    operands = f"({quoted(left)} and {quoted(right)})"
    match left, right:
        case PointerType(), PointerType():
            qualifiers = relations.qualifiers_of(left.target) | relations.qualifiers_of(
                right.target
            )
            target: Type = types.VOID
            if _same_target(left, right):
                target = relations.composite(left.target, right.target)
            elif not _points_to_void(left) and not _points_to_void(right):
                context.warn(position, f"pointer type mismatch in '?:' {operands}")
            return PointerType(relations.qualify(target, qualifiers))
        case (PointerType(), IntegerType()) | (IntegerType(), PointerType()):
            context.warn(position, f"pointer/integer type mismatch in '?:' {operands}")
            return left if isinstance(left, PointerType) else right
    if not relations.compatible(left, right):
        raise Mistake(position, f"incompatible operand types in '?:' {operands}")
    return left
