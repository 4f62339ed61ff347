"""Struct, union and enum specifiers."""

from __future__ import annotations

from pycparser import c_ast

from frontend.check import attributes, relations
from frontend.check.context import Context
from frontend.check.conversions import integer_constant
from frontend.check.layout import MemberDeclaration, lay_out
from frontend.check.mistakes import Mistake, quoted
from frontend.check.scopes import Enumerator, Tag
from frontend.syntax.nodes import Node
from frontend.tree import types
from frontend.tree.types import ArrayType, EnumType, IntegerType, Record, RecordType, Type

KEYWORDS = {c_ast.Struct: "struct", c_ast.Union: "union", c_ast.Enum: "enum"}

_UNSIGNED_BASES: tuple[IntegerType, ...] = (
    types.UNSIGNED_CHAR,
    types.UNSIGNED_SHORT,
    types.UNSIGNED_INT,
    types.UNSIGNED_LONG,
)
_SIGNED_BASES: tuple[IntegerType, ...] = (types.SIGNED_CHAR, types.SHORT, types.INT, types.LONG)


def tagged_type(context: Context, node: Node, stands_alone: bool = False) -> Type:
    """The type of a specifier. Alone, as in `struct s;`, it hides a tag of an outer scope."""
    if node in context.specified_types:
        return context.specified_types[node]
    keyword = KEYWORDS[type(node)]
    is_definition = (node.values if keyword == "enum" else node.decls) is not None
    tag = _find_or_declare(context, node, keyword, is_definition or stands_alone)
    if not is_definition:
        return tag.type
    if tag.is_defined:
        note = (tag.position, "previous definition is here")
        raise Mistake(node.coord, f"redefinition of '{keyword} {node.name}'", note)
    if node.name:
        context.scope.tags[node.name] = tag._replace(position=node.coord, is_defined=True)
    context.specified_types[node] = tag.type
    if isinstance(tag.type, RecordType):
        _define_record(context, node, tag.type)
    elif isinstance(tag.type, EnumType):
        _define_enum(context, node, tag.type)
    return tag.type


def _find_or_declare(context: Context, node: Node, keyword: str, in_this_scope: bool) -> Tag:
    scope = context.scope
    tag = scope.tags.get(node.name) if in_this_scope else scope.find_tag(node.name)
    if tag is None:
        if keyword == "enum":
            tag = Tag(keyword, EnumType(node.name, types.UNSIGNED_INT), node.coord, False)
        else:
            tag = Tag(keyword, RecordType(Record(keyword, node.name)), node.coord, False)
        if node.name:
            scope.tags[node.name] = tag
    elif tag.keyword != keyword:
        message = f"'{node.name}' was declared as '{tag.keyword}', not '{keyword}'"
        raise Mistake(node.coord, message, (tag.position, "previous use is here"))
    return tag


def _define_record(context: Context, node: Node, type: RecordType) -> None:
    is_packed = "packed" in attributes.attribute_names(node)
    type.may_alias = "may_alias" in attributes.attribute_names(node)
    members: list[MemberDeclaration] = []
    for declaration in node.decls:
        with context.recovering():
            if isinstance(declaration, c_ast.StaticAssert):
                attributes.static_assertion(context, declaration)
            elif member := _member(context, declaration, is_packed):
                members.append(member)
    with context.recovering():
        _check_names(members)
        _check_flexible_array(members, type)
    pack = attributes.packing(context, node)
    alignment = attributes.requested_alignment(context, node)
    type.record.layout = lay_out(members, type.is_union, pack, alignment)


def _member(context: Context, node: Node, is_packed: bool) -> MemberDeclaration | None:
    type = context.declared_type(node.type)
    position = node.coord or node.bitsize.coord
    width = None
    if node.bitsize is not None:
        width = _bit_field_width(context, node, type)
    elif node.name is None:
        if not isinstance(node.type, (c_ast.Struct, c_ast.Union)) or node.type.name is not None:
            context.warn(position, "declaration does not declare anything")
            return None
        type = relations.qualify(type, frozenset(node.quals))
    elif isinstance(type, types.FunctionType):
        raise Mistake(position, f"field '{node.name}' is declared as a function")
    elif relations.is_variably_modified(type):
        raise Mistake(position, f"field '{node.name}' must have a constant size")
    elif not type.is_complete and not isinstance(type, ArrayType):
        raise Mistake(position, f"field '{node.name}' has incomplete type {quoted(type)}")
    alignment = attributes.requested_alignment(context, node)
    is_packed = is_packed or "packed" in attributes.attribute_names(node)
    return MemberDeclaration(node.name, type, width, alignment, is_packed, position)


def _bit_field_width(context: Context, node: Node, type: Type) -> int:
    field = f"bit-field '{node.name}'" if node.name else "unnamed bit-field"
    position = node.bitsize.coord
    if not isinstance(type, IntegerType):
        raise Mistake(position, f"{field} has non-integer type {quoted(type)}")
    width = integer_constant(context, node.bitsize, f"width of {field}")
    least, most = (1 if node.name else 0), (1 if relations.is_bool(type) else type.bits)
    if not least <= width <= most:
        raise Mistake(position, f"width of {field} is {width}, but must be from {least} to {most}")
    return width


def _check_names(members: list[MemberDeclaration]) -> None:
    seen: dict[str, MemberDeclaration] = {}
    for member in members:
        for name in relations.visible_fields((types.Field(member.name, member.type, 0),)):
            if seen.setdefault(name, member) is not member:
                note = (seen[name].position, "previous declaration is here")
                raise Mistake(member.position, f"duplicate member '{name}'", note)


def _check_flexible_array(members: list[MemberDeclaration], type: RecordType) -> None:
    for member in members:
        if not member.type.is_complete and (
            type.is_union or member is not members[-1] or member is members[0]
        ):
            message = f"flexible array member '{member.name}' must end a struct with other members"
            raise Mistake(member.position, message)


def _define_enum(context: Context, node: Node, type: EnumType) -> None:
    values = []
    value = 0
    for item in node.values.enumerators:
        with context.recovering():
            if item.value is not None:
                value = integer_constant(context, item.value, f"value of '{item.name}'")
        with context.recovering():
            candidates = (types.INT, types.UNSIGNED_INT, types.LONG, types.UNSIGNED_LONG)
            own_type = _narrowest(candidates, value, value, item)
            context.bind(item.name, Enumerator(value, own_type, item.coord))
        values.append(value)
        value += 1
    bases = _SIGNED_BASES if min(values) < 0 else _UNSIGNED_BASES
    if "packed" not in attributes.attribute_names(node):
        bases = bases[2:]
    type.set_base(_narrowest(bases, min(values), max(values), node))
    for item, value in zip(node.values.enumerators, values, strict=True):
        if types.INT.wrap(value) != value:  # gcc gives it the enumeration's type from here on.
            context.scope.names[item.name] = Enumerator(value, type, item.coord)


def _narrowest(candidates: tuple[IntegerType, ...], low: int, high: int, node: Node) -> IntegerType:
    for type in candidates:
        if type.wrap(low) == low and type.wrap(high) == high:
            return type
    raise Mistake(node.coord, "enumeration values exceed the range of the largest integer type")
