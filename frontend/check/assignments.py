"""Assignment, compound assignment, `++` and `--`, all expressed with plain `Assign` nodes."""

from __future__ import annotations

from frontend.check import build, conversions, operators, relations
from frontend.check.context import Context, Operand
from frontend.check.mistakes import Mistake, quoted
from frontend.syntax.nodes import Node
from frontend.tree import nodes, types
from frontend.tree.nodes import Expression, Place, Statement
from frontend.tree.types import ArrayType, FunctionType, Local
from machine.source import Position


def assignment(context: Context, node: Node) -> Expression:
    place = modifiable(context.operand(node.lvalue), node.coord)
    effects = context.effect_count
    source = conversions.value(context, node.rvalue)
    if node.op == "=":
        return _assign(context, place, source, node.coord)
    setup: list[Statement] = []
    has_effects = context.effect_count != effects
    place = stable(context, place, setup)
    if has_effects and types.is_scalar(source.type):
        # In `x += f()` the call may change x, and must not fall between its read and its write.
        source = context.saved(source, setup)
    old = conversions.value_of(context, place)
    new = operators.binary(context, node.op[:-1], old, source, node.coord)
    return build.after(setup, _assign(context, place, new, node.coord))


def increment(context: Context, node: Node, is_value_used: bool = True) -> Expression:
    """`++` or `--`; pycparser spells the postfix forms `p++` and `p--`."""
    sign, position = node.op[-1], node.coord
    place = modifiable(context.operand(node.expr), position)
    if not types.is_scalar(place.type):
        verb = "increment" if sign == "+" else "decrement"
        raise Mistake(position, f"cannot {verb} a value of type {quoted(place.type)}")
    setup: list[Statement] = []
    place = stable(context, place, setup)
    old = conversions.value_of(context, place)
    gives_old = is_value_used and node.op.startswith("p")
    if gives_old:
        old = context.saved(old, setup)
    new = operators.binary(context, sign, old, build.constant(1, types.INT, position), position)
    update = _assign(context, place, new, position)
    if gives_old:
        return build.after([*setup, nodes.Evaluate(update, position)], old)
    return build.after(setup, update)


def _assign(context: Context, place: Place, source: Expression, position: Position) -> Expression:
    context.effect_count += 1
    source = conversions.convert_implicitly(context, source, place.type, conversions.ASSIGNING)
    stored = nodes.Assign(place, source, place.type.unqualified, position)
    return conversions.promote_bit_field(place, stored)


def modifiable(operand: Operand, position: Position) -> Place:
    """The operand, if it is a modifiable lvalue."""
    type = operand.type
    if isinstance(type, (ArrayType, FunctionType)):
        kind = "array" if isinstance(type, ArrayType) else "function"
        raise Mistake(position, f"{kind} type {quoted(type)} is not assignable")
    if not isinstance(operand, conversions.PLACES):
        raise Mistake(position, "expression is not assignable")
    if not type.is_complete:
        raise Mistake(position, f"incomplete type {quoted(type)} is not assignable")
    if relations.has_const_part(type):
        what = "a location"
        if isinstance(operand, nodes.Variable):
            what = f"variable '{operand.symbol.name}'"
        reason = "const-qualified type" if "const" in type.qualifiers else "a const member in type"
        raise Mistake(position, f"cannot assign to {what} with {reason} {quoted(type)}")
    return operand


def stable(context: Context, place: Place, setup: list[Statement]) -> Place:
    """A place for the same object that can be evaluated twice, once `setup` has run."""
    if isinstance(place, nodes.Member):
        base = stable(context, place.base, setup)
        return nodes.Member(base, place.offset, place.bits, place.type, place.position)
    if isinstance(place, nodes.Variable) or _reads_plain_local(place.pointer):
        return place
    return nodes.Dereference(context.saved(place.pointer, setup), place.type, place.position)


def _reads_plain_local(pointer: Expression) -> bool:
    return (
        isinstance(pointer, nodes.Load)
        and isinstance(pointer.place, nodes.Variable)
        and isinstance(pointer.place.symbol, Local)
        and not pointer.place.type.is_volatile
    )
