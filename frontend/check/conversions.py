"""C's implicit conversions: reading an lvalue, testing a scalar, converting as if by assignment."""

from __future__ import annotations

from frontend.check import build, folding, relations
from frontend.check.context import Context, Mode, Operand
from frontend.check.mistakes import Mistake, quoted
from frontend.syntax.nodes import Node
from frontend.tree import nodes, types
from frontend.tree.nodes import Expression, IntegerConstant, Place
from frontend.tree.types import (
    ArrayType,
    FloatType,
    FunctionType,
    IntegerType,
    PointerType,
    RecordType,
    Type,
    VoidType,
)
from machine.source import Position

PLACES = (nodes.Variable, nodes.Dereference, nodes.Member)

# The ways of converting as if by assignment, worded for messages.
ASSIGNING = "assigning to {target} from {source}"
INITIALIZING = "initializing {target} with an expression of type {source}"
PASSING = "passing {source} to parameter of type {target}"
RETURNING = "returning {source} from a function with result type {target}"

CONST_IS_NO_CONSTANT = "a 'const' variable is not a constant in standard C; use an 'enum'"


def value(context: Context, node: Node) -> Expression:
    """Check an expression that is used for its value."""
    return value_of(context, context.operand(node))


def value_of(context: Context, operand: Operand) -> Expression:
    """Read an lvalue, or let an array or function decay to a pointer."""
    type, position = operand.type, operand.position
    if not isinstance(operand, PLACES):
        if isinstance(type, ArrayType) and isinstance(operand, nodes.Load):
            return value_of(context, operand.place)  # An array in a struct that is no lvalue.
        return operand
    if isinstance(type, ArrayType):
        return build.address_of(operand, PointerType(type.element), position)
    if isinstance(type, FunctionType):
        return build.address_of(operand, PointerType(type), position)
    if isinstance(type, VoidType):
        context.warn(position, "dereferencing a 'void *' pointer")
        return build.convert(build.address_of(operand, types.VOID_POINTER, position), types.VOID)
    if not type.is_complete:
        raise Mistake(position, f"use of a value of incomplete type {quoted(type)}")
    if type.is_volatile:
        context.effect_count += 1
    elif context.mode in (Mode.CONSTANT, Mode.STATIC) and (
        known := folding.known_value(context, operand)
    ):
        context.folded_reads += isinstance(operand, nodes.Variable)
        return known
    return promote_bit_field(operand, build.load(operand))


def promote_bit_field(place: Place, content: Expression) -> Expression:
    """A bit-field's value is an `int` whenever an `int` can hold it, whatever its declared type."""
    if isinstance(place, nodes.Member) and place.bits and isinstance(place.type, IntegerType):
        if place.bits.width - place.type.signed < types.INT.bits:
            return build.convert(content, types.INT)
        if place.bits.width == types.INT.bits:
            return build.convert(content, types.UNSIGNED_INT)
    return content


def promote(operand: Expression) -> Expression:
    return build.convert(operand, relations.promoted(operand.type))


def as_condition(operand: Expression) -> Expression:
    if isinstance(operand.type, IntegerType):
        return operand
    if not types.is_scalar(operand.type):
        message = f"a condition needs a number or a pointer, not {quoted(operand.type)}"
        raise Mistake(operand.position, message)
    return build.truth_value(operand)


def constant_if_possible(context: Context, node: Node) -> Expression:
    """The value of an expression that must be constant. Like clang, it may read `const`s."""
    reads = context.folded_reads
    with context.in_mode(Mode.CONSTANT):
        result = value(context, node)
    if isinstance(result, IntegerConstant) and context.folded_reads > reads:
        context.warn(node.coord, CONST_IS_NO_CONSTANT)
    return result


def integer_constant(context: Context, node: Node, role: str) -> int:
    """Evaluate an integer constant expression; `role` names it in a message."""
    result = constant_if_possible(context, node)
    if not isinstance(result.type, IntegerType):
        raise Mistake(node.coord, f"{role} has non-integer type {quoted(result.type)}")
    if not isinstance(result, IntegerConstant):
        raise Mistake(node.coord, f"{role} is not an integer constant expression")
    return result.value


def is_null_pointer(operand: Expression) -> bool:
    if not isinstance(operand, IntegerConstant) or operand.value != 0:
        return False
    return isinstance(operand.type, IntegerType) or relations.compatible(
        operand.type, types.VOID_POINTER
    )


def convert_implicitly(
    context: Context, operand: Expression, target: Type, action: str
) -> Expression:
    """Convert as if by assignment. What gcc only warns of is a warning here too."""
    source, target = operand.type, target.unqualified
    problem = ""
    if relations.is_arithmetic(source) and relations.is_arithmetic(target):
        return _convert_number(context, operand, target)
    if isinstance(target, PointerType) and isinstance(source, PointerType):
        problem = _pointer_problem(source.target, target.target)
    elif isinstance(target, PointerType) and isinstance(source, IntegerType):
        if not is_null_pointer(operand):
            problem = "incompatible integer to pointer conversion {}"
    elif isinstance(target, IntegerType) and isinstance(source, PointerType):
        if not relations.is_bool(target):
            problem = "incompatible pointer to integer conversion {}"
    elif not (isinstance(target, RecordType) and relations.compatible(source, target)):
        described = action.format(source=quoted(source), target=quoted(target))
        raise Mistake(operand.position, f"incompatible types {described}{_hint(source, target)}")
    if problem:
        described = action.format(source=quoted(source), target=quoted(target))
        context.warn(operand.position, problem.format(described) + _hint(source, target))
    return build.convert(operand, target)


def _convert_number(context: Context, operand: Expression, target: Type) -> Expression:
    """Convert, warning of a constant that loses more than copies of its sign bit."""
    result = build.convert(operand, target)
    if isinstance(operand, IntegerConstant) and isinstance(result, IntegerConstant):
        lost = types.LONG.wrap(operand.value) >> (target.size * 8)
        all_ones = (1 << max(0, (operand.type.size - target.size) * 8)) - 1
        if lost not in (0, -1, all_ones) and not relations.is_bool(target):
            context.warn(
                operand.position,
                f"implicit conversion from {quoted(operand.type)} to {quoted(target)} "
                f"changes value from {operand.value} to {result.value}",
            )
    return result


def _pointer_problem(source: Type, target: Type) -> str:
    """The warning, if any, for converting a pointer to `source` into a pointer to `target`."""
    if not (isinstance(source, VoidType) or isinstance(target, VoidType)):
        plain = relations.without_qualifiers(source), relations.without_qualifiers(target)
        if not relations.compatible(*plain):
            return "incompatible pointer types {}"
    if (relations.qualifiers_of(source) - relations.qualifiers_of(target)) - {"restrict"}:
        return "{} discards qualifiers"
    return ""


def _hint(source: Type, target: Type) -> str:
    if isinstance(target, PointerType) and relations.compatible_unqualified(source, target.target):
        return "; take the address with &"
    if isinstance(source, PointerType) and relations.compatible_unqualified(source.target, target):
        return "; dereference with *"
    return ""


def cast(context: Context, operand: Expression, target: Type, position: Position) -> Expression:
    """An explicit conversion."""
    source, target = operand.type, target.unqualified
    if isinstance(target, VoidType):
        return build.convert(operand, target)
    if isinstance(target, RecordType) and relations.compatible(source, target):
        return operand
    if not can_convert(source, target):
        raise Mistake(position, f"cannot cast {quoted(source)} to {quoted(target)}")
    if isinstance(source, PointerType) and target.size < 8 and not relations.is_bool(target):
        context.warn(position, f"cast to smaller integer type {quoted(target)} from a pointer")
    return build.convert(operand, target)


def can_convert(source: Type, target: Type) -> bool:
    """Whether both types are scalar, and not a pointer and a floating type."""
    kinds = {type(source), type(target)}
    return types.is_scalar(source) and types.is_scalar(target) and kinds != {PointerType, FloatType}
