"""The operators that designate objects: `*`, `[]`, `.`, `->`, and their inverse `&`."""

from __future__ import annotations

from pycparser import c_ast

from frontend.check import build, conversions, operators, relations
from frontend.check.context import Context, Operand
from frontend.check.mistakes import Mistake, quoted, suggestion
from frontend.check.scopes import Object
from frontend.syntax.nodes import Node
from frontend.tree import nodes
from frontend.tree.nodes import Expression, Place
from frontend.tree.types import ArrayType, IntegerType, PointerType, RecordType
from machine.source import Position


def dereference(pointer: Expression, position: Position) -> Place:
    if not isinstance(pointer.type, PointerType):
        raise Mistake(position, f"indirection requires a pointer, not {quoted(pointer.type)}")
    return nodes.Dereference(pointer, pointer.type.target, position)


def subscript(array: Expression, index: Expression, position: Position) -> Place:
    if isinstance(index.type, PointerType) and isinstance(array.type, IntegerType):
        array, index = index, array
    if not isinstance(array.type, PointerType):
        message = f"subscripted value of type {quoted(array.type)} is not an array or pointer"
        raise Mistake(position, message)
    if not isinstance(index.type, IntegerType):
        raise Mistake(index.position, f"array subscript has non-integer type {quoted(index.type)}")
    return dereference(operators.move_pointer(array, index, "+", position), position)


def member(base: Place, name: str, position: Position) -> Place:
    type = base.type
    if not isinstance(type, RecordType):
        hint = ""
        if isinstance(type, PointerType) and isinstance(type.target, RecordType):
            hint = "; did you mean to use '->'?"
        message = f"request for member '{name}' in {quoted(type)}, which is not a struct or union"
        raise Mistake(position, message + hint)
    if type.record.layout is None:
        raise Mistake(position, f"request for member '{name}' in incomplete type {quoted(type)}")
    fields = type.record.layout.by_name
    if name not in fields:
        message = f"no member named '{name}' in {quoted(type)}{suggestion(name, fields)}"
        raise Mistake(position, message)
    _, field_type, offset, bits = fields[name]
    return nodes.Member(
        base, offset, bits, relations.qualify(field_type, type.qualifiers), position
    )


def member_access(context: Context, node: Node) -> Operand:
    base, name, position = context.operand(node.name), node.field.name, node.coord
    if node.type == "->":
        pointer = conversions.value_of(context, base)
        if not isinstance(pointer.type, PointerType):
            hint = "; did you mean to use '.'?" if isinstance(pointer.type, RecordType) else ""
            raise Mistake(position, f"'->' requires a pointer, not {quoted(pointer.type)}{hint}")
        return member(dereference(pointer, position), name, position)
    if isinstance(base, conversions.PLACES):
        return member(base, name, position)
    # A member of a value is no lvalue, so it is read at once from wherever the value is kept.
    if isinstance(base, nodes.Load):
        field = member(base.place, name, position)
    else:
        holder = context.temporary(base.type, position)
        field = member(
            build.place_after([build.store(holder, base, position)], holder), name, position
        )
    if isinstance(field.type, ArrayType):
        return build.load(field)
    return conversions.value_of(context, field)


def address(context: Context, place: Operand, node: Node) -> Expression:
    """`node` is the `&`, and `place` its operand."""
    position = node.coord
    if not isinstance(place, conversions.PLACES):
        message = f"cannot take the address of an rvalue of type {quoted(place.type)}"
        raise Mistake(position, message)
    if isinstance(place, nodes.Member) and place.bits:
        raise Mistake(position, "cannot take the address of a bit-field")
    if isinstance(node.expr, c_ast.ID):
        entity = context.scope.find(node.expr.name)
        if isinstance(entity, Object) and entity.is_register:
            message = f"cannot take the address of register variable '{node.expr.name}'"
            raise Mistake(position, message)
    return build.address_of(place, PointerType(place.type), position)
