"""The `__builtin_` functions that the compiler itself must understand."""

from __future__ import annotations

import math
from collections.abc import Callable

from pycparser import c_ast

from frontend.check import assignments, build, calls, conversions, names, relations, stack
from frontend.check.context import Context, Mode
from frontend.check.declarators import type_name
from frontend.check.layout import round_up
from frontend.check.members import member, subscript
from frontend.check.mistakes import Mistake, quoted
from frontend.syntax.nodes import Node, StringLiteral
from frontend.tree import nodes, types
from frontend.tree.nodes import Expression, Global, Place, Statement
from frontend.tree.types import PointerType, Type
from machine.source import Position

PREFIX = "__builtin_"

_FLOAT_CONSTANTS = {
    f"{name}{suffix}": (value, type)
    for name, value in (("inf", math.inf), ("huge_val", math.inf), ("nan", math.nan))
    for suffix, type in (("", types.DOUBLE), ("f", types.FLOAT), ("l", types.LONG_DOUBLE))
}


def builtin_call(context: Context, name: str, items: list[Node], position: Position) -> Expression:
    """A call of `name`, with or without its prefix. Most such names are the library's functions."""
    plain = name.removeprefix(PREFIX)
    if plain in _FLOAT_CONSTANTS:
        return nodes.FloatConstant(*_FLOAT_CONSTANTS[plain], position)
    if plain in _HANDLERS:
        count, handler = _HANDLERS[plain]
        if len(items) != count and not (plain in _HINTS and items):
            raise Mistake(position, f"'{plain}' takes {count} arguments, not {len(items)}")
        return handler(context, position, *items)
    for candidate in (name, "abort" if plain in ("trap", "unreachable") else plain):
        if type := names.library_type(context, candidate):
            function = context.refer_to(Global(candidate, type, is_external=True), position)
            return calls.call(context, function, items, position)
    raise Mistake(position, f"'{name}' is not supported")


def _type_argument(context: Context, node: Node) -> Type:
    if not isinstance(node, c_ast.Typename):
        raise Mistake(node.coord, "expected a type name")
    return type_name(context, node)[0]


def _argument_list(context: Context, node: Node) -> Place:
    context.effect_count += 1
    place = assignments.modifiable(context.operand(node), node.coord)
    if not relations.compatible_unqualified(place.type, types.CHAR_POINTER):
        raise Mistake(node.coord, f"expected a 'va_list', not {quoted(place.type)}")
    return place


def _set_list(place: Place, cell: Expression) -> Expression:
    return build.convert(nodes.Assign(place, cell, cell.type, place.position), types.VOID)


def _va_start(context: Context, position: Position, cursor: Node, last: Node) -> Expression:
    if context.function is None or not context.function.is_variadic:
        raise Mistake(position, "'va_start' used in a function with fixed parameters")
    context.operand(last)
    first = nodes.Intrinsic("variadic_arguments", (), types.CHAR_POINTER, position)
    return _set_list(_argument_list(context, cursor), first)


def _va_copy(context: Context, position: Position, copy: Node, source: Node) -> Expression:
    cell = conversions.convert_implicitly(
        context, conversions.value(context, source), types.CHAR_POINTER, conversions.PASSING
    )
    return _set_list(_argument_list(context, copy), cell)


def _va_end(context: Context, position: Position, cursor: Node) -> Expression:
    return build.convert(conversions.value(context, cursor), types.VOID)


def _va_arg(context: Context, position: Position, cursor: Node, wanted: Node) -> Expression:
    """Step the list past the next argument, and read that."""
    type = _type_argument(context, wanted).unqualified
    if not type.is_complete or isinstance(type, types.ArrayType):
        raise Mistake(position, f"'va_arg' cannot read an argument of type {quoted(type)}")
    passed = relations.promoted_argument(type)
    if passed.size != type.size:
        context.warn(
            position, f"{quoted(type)} is promoted to {quoted(passed)} when passed to '...'"
        )
    setup: list[Statement] = []
    place = assignments.stable(context, _argument_list(context, cursor), setup)
    cell = context.saved(build.load(place), setup)
    step = build.constant(round_up(passed.size, types.VARIADIC_CELL), types.LONG, position)
    setup.append(build.store(place, build.pointer_add(cell, step, position), position))
    argument = nodes.Dereference(build.convert(cell, PointerType(passed)), passed, position)
    return build.after(setup, build.convert(build.load(argument), type))


def _offsetof(context: Context, position: Position, record: Node, designator: Node) -> Expression:
    """The address that the member would have in an object at address 0."""
    type = _type_argument(context, record)
    origin = nodes.Dereference(build.constant(0, PointerType(type), position), type, position)

    def designated(node: Node) -> Place:
        if isinstance(node, c_ast.ArrayRef):
            array = conversions.value_of(context, designated(node.name))
            return subscript(array, conversions.value(context, node.subscript), node.coord)
        if isinstance(node, c_ast.StructRef):
            return member(designated(node.name), node.field.name, node.coord)
        if isinstance(node, c_ast.ID):
            return member(origin, node.name, node.coord)
        raise Mistake(node.coord, "expected the name of a member")

    place = designated(designator)
    if isinstance(place, nodes.Member) and place.bits:
        raise Mistake(position, "cannot compute the offset of a bit-field")
    return build.convert(build.address_of(place, types.CHAR_POINTER, position), types.UNSIGNED_LONG)


def _passed_as(context: Context, node: Node, type: Type) -> Expression:
    argument = conversions.value(context, node)
    return conversions.convert_implicitly(context, argument, type, conversions.PASSING)


def _expect(context: Context, position: Position, actual: Node, likely: Node) -> Expression:
    result, guess = _passed_as(context, actual, types.LONG), _passed_as(context, likely, types.LONG)
    if not isinstance(guess, build.CONSTANTS):
        return build.after([nodes.Evaluate(guess, position)], result)
    if isinstance(result, build.CONSTANTS):
        return result
    return nodes.Intrinsic("expect", (result, guess), types.LONG, position)


def _hint(context: Context, position: Position, address: Node, *details: Node) -> Expression:
    """Gives the address. The machine has no use for what the other arguments say of it."""
    effects = [nodes.Evaluate(conversions.value(context, each), position) for each in details]
    pointer = PointerType(types.VOID.with_qualifiers(frozenset({"const", "volatile"})))
    return build.after(
        effects, build.convert(_passed_as(context, address, pointer), types.VOID_POINTER)
    )


def _alloca(context: Context, position: Position, size: Node) -> Expression:
    return stack.allocate_until_return(
        context, _passed_as(context, size, types.UNSIGNED_LONG), position
    )


def _constant_p(context: Context, position: Position, node: Node) -> Expression:
    with context.in_mode(Mode.UNEVALUATED):
        is_constant = isinstance(conversions.value(context, node), build.CONSTANTS)
    return build.constant(is_constant or isinstance(node, StringLiteral), types.INT, position)


def _types_compatible_p(context: Context, position: Position, *pair: Node) -> Expression:
    left, right = [relations.without_qualifiers(_type_argument(context, node)) for node in pair]
    return build.constant(relations.compatible(left, right), types.INT, position)


def _choose_expr(context: Context, position: Position, test: Node, *arms: Node) -> Expression:
    chosen = 0 if conversions.integer_constant(context, test, "condition") else 1
    with context.in_mode(Mode.UNEVALUATED):
        context.operand(arms[1 - chosen])
    return conversions.value(context, arms[chosen])


_HINTS = ("prefetch", "assume_aligned")
_HANDLERS: dict[str, tuple[int, Callable[..., Expression]]] = {
    **dict.fromkeys(_HINTS, (1, _hint)),
    "va_start": (2, _va_start),
    "va_copy": (2, _va_copy),
    "va_end": (1, _va_end),
    "va_arg": (2, _va_arg),
    "offsetof": (2, _offsetof),
    "expect": (2, _expect),
    "alloca": (1, _alloca),
    "constant_p": (1, _constant_p),
    "types_compatible_p": (2, _types_compatible_p),
    "choose_expr": (3, _choose_expr),
}
