"""Declarations of variables, functions and typedefs, at file scope or in a block."""

from __future__ import annotations

import copy

from pycparser import c_ast

from frontend.check import (
    attributes,
    build,
    conversions,
    initializers,
    relations,
    stack,
    static_data,
    tags,
)
from frontend.check.context import Context, Linkage, Mode, Piece
from frontend.check.layout import variable_alignment
from frontend.check.linkage import declare_linked, mark_defined, require_complete
from frontend.check.mistakes import Mistake, quoted
from frontend.check.scopes import Barrier, Object, Typedef
from frontend.syntax.nodes import Node
from frontend.tree.nodes import Global, Statement
from frontend.tree.types import ArrayType, FunctionType, PointerType, RecordType, Type

DECLARATIONS = (c_ast.Decl, c_ast.Typedef, c_ast.StaticAssert)

_FUNCTION_ATTRIBUTES = frozenset({"inline", "always_inline", "noinline", "noreturn"})


def declaration(context: Context, node: Node) -> list[Statement]:
    """Check a declaration, and give the statements that run when control reaches it."""
    if isinstance(node, c_ast.StaticAssert):
        attributes.static_assertion(context, node)
        return []
    if node.name is None:
        _declare_no_name(context, node)
        return []
    with context.declaring(node):
        with context.collecting_sizes() as sizes:
            type = context.declared_type(node.type)
        if node.storage == ["static"] or getattr(node, "init", None):
            type = _with_folded_lengths(context, node, type)
        return sizes + _declare(context, node, type)


def _with_folded_lengths(context: Context, node: Node, type: Type) -> Type:
    """Like clang, take `const` variables for constants where an array cannot vary in length."""
    if not relations.has_variable_length(type) or context.mode is Mode.CONSTANT:
        return type
    with context.in_mode(Mode.CONSTANT), context.collecting_sizes() as sizes:
        folded = context.declared_type(node.type)
    if sizes or relations.has_variable_length(folded):
        return type
    context.warn(node.coord, conversions.CONST_IS_NO_CONSTANT)
    return folded


def _declare_no_name(context: Context, node: Node) -> None:
    if type(node.type) in tags.KEYWORDS:
        tags.tagged_type(context, node.type, stands_alone=True)
    else:
        context.declared_type(node.type)
    if node.storage:
        context.warn(node.coord, f"'{node.storage[0]}' is useless in a declaration without a name")


def storage_class(node: Node) -> str | None:
    if len(node.storage) > 1:
        first, second = node.storage[:2]
        raise Mistake(node.coord, f"cannot combine storage classes '{first}' and '{second}'")
    return node.storage[0] if node.storage else None


def _declare(context: Context, node: Node, type: Type) -> list[Statement]:
    storage = storage_class(node)
    at_file_scope = context.scope is context.file_scope
    if relations.is_variably_modified(type):
        _admit_variably_modified(context, node, type, storage)
    if storage == "typedef":
        _declare_typedef(context, node, type)
    elif isinstance(type, FunctionType):
        if node.init is not None:
            raise Mistake(node.coord, f"function '{node.name}' cannot have an initializer")
        declare_function(context, node, type)
    elif node.funcspec:
        raise Mistake(node.coord, f"'{node.funcspec[0]}' can only appear on functions")
    elif at_file_scope or storage == "extern":
        _declare_linked_object(context, node, type, storage)
    elif storage == "static":
        symbol = Global(node.name, type, is_external=False)
        context.bind(node.name, Object(symbol, type, node.coord))
        _define_static(context, node, symbol, attributes.requested_alignment(context, node))
    else:
        return _declare_automatic(context, node, type, storage == "register")
    return []


def _admit_variably_modified(context: Context, node: Node, type: Type, storage: str | None) -> None:
    is_array = relations.has_variable_length(type)
    if context.function is None or storage == "extern" or (storage == "static" and is_array):
        where = "at file scope" if context.function is None else f"when it is '{storage}'"
        raise Mistake(node.coord, f"'{node.name}' must have a constant size {where}")
    if not is_array or storage == "typedef":
        context.scope.barriers += (Barrier(f"variably modified '{node.name}'", node.coord),)


def _declare_typedef(context: Context, node: Node, type: Type) -> None:
    previous = context.scope.names.get(node.name)
    if isinstance(previous, Typedef):
        if relations.compatible(previous.type, type):
            return
        different = f"{quoted(type)} and {quoted(previous.type)}"
        message = f"typedef '{node.name}' is redefined with a different type ({different})"
        raise Mistake(node.coord, message, (previous.position, "previous definition is here"))
    if isinstance(type, RecordType) and type.record.tag is None:
        type.record.alias = type.record.alias or node.name
    named = copy.copy(type)
    named.typedef_name = node.name
    named.may_alias = type.may_alias or "may_alias" in attributes.attribute_names(node)
    if alignment := attributes.requested_alignment(context, node):
        named.requested_alignment = alignment
    context.bind(node.name, Typedef(named, node.coord))


def declare_function(context: Context, node: Node, type: FunctionType) -> Linkage:
    storage = storage_class(node)
    allowed = (
        (None, "extern", "static") if context.scope is context.file_scope else (None, "extern")
    )
    if storage not in allowed:
        raise Mistake(node.coord, f"function '{node.name}' cannot be declared '{storage}' here")
    linkage = declare_linked(context, node.name, type, storage, node.coord)
    specifiers = {specifier.lstrip("_").lower() for specifier in node.funcspec}
    linkage.attributes |= _FUNCTION_ATTRIBUTES & (specifiers | attributes.attribute_names(node))
    return linkage


def _declare_linked_object(context: Context, node: Node, type: Type, storage: str | None) -> None:
    if storage in ("auto", "register"):
        raise Mistake(node.coord, f"a variable at file scope cannot be '{storage}'")
    if node.init is not None and context.scope is not context.file_scope:
        raise Mistake(node.coord, f"'extern' variable '{node.name}' cannot have an initializer")
    linkage = declare_linked(context, node.name, type, storage, node.coord)
    linkage.alignment = max(linkage.alignment, attributes.requested_alignment(context, node))
    if node.init is not None:
        mark_defined(linkage, node.coord)
        _define_static(context, node, linkage.symbol, linkage.alignment)
    elif storage != "extern":
        linkage.tentative_at = linkage.tentative_at or node.coord


def _define_static(context: Context, node: Node, symbol: Global, alignment: int) -> None:
    pieces: list[Piece] = []
    if node.init is None or not isinstance(symbol.type, ArrayType):
        require_complete(node.name, symbol.type, node.coord)
    if node.init is not None:
        symbol.type, pieces = initializers.flatten(context, symbol.type, node.init, is_static=True)
    definition = static_data.define_object(symbol, pieces, alignment, node.coord)
    context.unit.definitions.append(definition._replace(is_optional=context.function is not None))
    if static_data.is_constant(symbol.type):
        context.constant_objects[symbol] = pieces


def _declare_automatic(
    context: Context, node: Node, type: Type, is_register: bool
) -> list[Statement]:
    name, position = node.name, node.coord
    if isinstance(type, ArrayType) and type.size_variable:
        if node.init is not None:
            raise Mistake(position, f"variable-length array '{name}' cannot have an initializer")
        pointer = context.new_local(name, PointerType(type))
        context.bind(name, Object(pointer, type, position))
        return stack.allocate_array(context, pointer, type, position)
    if node.init is None or not isinstance(type, ArrayType):
        require_complete(name, type, position)
    local = context.new_local(name, type, attributes.requested_alignment(context, node))
    context.bind(name, Object(local, type, position, is_register=is_register))
    statements = []
    if node.init is not None:
        local.type, pieces = initializers.flatten(context, type, node.init, is_static=False)
        statements = initializers.initialize_local(context, build.variable(local, position), pieces)
        if static_data.is_constant(type):
            context.constant_objects[local] = pieces
    local.alignment = variable_alignment(local.type, local.alignment)
    static_data.check_size(local.type.size, name, position)
    return statements
