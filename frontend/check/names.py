"""Identifiers in expressions, declared or not."""

from __future__ import annotations

from collections.abc import Iterable

from frontend.check import build, static_data
from frontend.check.context import Context, Linkage, Mode, Operand
from frontend.check.mistakes import AlreadyReported, Mistake, suggestion
from frontend.check.scopes import Enumerator, Invalid, Object, Scope, Typedef
from frontend.library import index
from frontend.preprocess.includes import header_defining
from frontend.syntax.nodes import Node
from frontend.tree import nodes, types
from frontend.tree.nodes import Global
from frontend.tree.types import ArrayType, FunctionType, Type
from machine.source import Position

_FUNCTION_NAMES = ("__func__", "__FUNCTION__", "__PRETTY_FUNCTION__")
_NON_LOCAL_JUMPS = ("setjmp", "longjmp")
_CPLUSPLUS_NAMES = ("cout", "cin", "cerr", "endl", "std", "nullptr", "new")


def identifier(context: Context, node: Node) -> Operand:
    name, position = node.name, node.coord
    match context.scope.find(name):
        case Object(Global() as symbol, type):
            context.references.append((symbol, position))
            return nodes.Variable(symbol, type if type.is_complete else symbol.type, position)
        case Object(symbol, ArrayType(size_variable=types.Local()) as type):
            return nodes.Dereference(build.load(build.variable(symbol, position)), type, position)
        case Object(symbol):
            return build.variable(symbol, position)
        case Enumerator(value, type):
            return nodes.IntegerConstant(value, type, position)
        case Typedef():
            raise Mistake(position, f"unexpected type name '{name}': expected an expression")
        case Invalid():
            raise AlreadyReported
    if name in _FUNCTION_NAMES:
        text = context.function.name if context.function else ""
        return static_data.string_literal(context, tuple(text.encode()), "", position)
    hint = missing_header(name) or _similar_name(context, name)
    _outermost_block(context).names[name] = Invalid(position)
    raise Mistake(position, f"use of undeclared identifier '{name}'{hint}")


def _outermost_block(context: Context) -> Scope:
    scope = context.scope
    while scope.parent is not None and scope.parent is not context.file_scope:
        scope = scope.parent
    return scope


def missing_header(name: str) -> str:
    """The end of a message that names the standard header which declares `name`, if any does."""
    header = index.header_of(name) or header_defining(name)
    return f"; did you forget '#include <{header}>'?" if header else ""


def _similar_name(context: Context, name: str, others: Iterable[str] = ()) -> str:
    if name in _CPLUSPLUS_NAMES:
        return "; this looks like C++, and dohcc compiles only C"
    visible = context.scope.visible_names()
    values = [key for key in visible if isinstance(visible[key], (Object, Enumerator))]
    return suggestion(name, [*values, *others])


def undeclared_function(context: Context, name: str, position: Position) -> Operand:
    """Declare a function at its first call, as C89 did.

    It returns `int`, unless it is the library's: as in gcc, that keeps its true prototype.
    """
    is_own = name in context.defined_functions
    if name in _NON_LOCAL_JUMPS and not is_own:
        raise Mistake(position, "setjmp and longjmp are not supported")
    if name not in context.linkages:
        if context.diagnostics.wants_warnings:
            hint = "; declare it before this call" if is_own else missing_header(name)
            hint = hint or _similar_name(context, name, index.function_names())
            context.warn(position, f"implicit declaration of function '{name}'{hint}")
        type = None if is_own else library_type(context, name)
        type = type or FunctionType(types.INT, (), has_prototype=False)
        context.linkages[name] = Linkage(Global(name, type, is_external=True), position)
        context.linkages[name].is_implicit = True
    elif not context.linkages[name].is_implicit:
        context.warn(position, f"implicit declaration of function '{name}'")
    return context.refer_to(context.linkages[name].symbol, position)


def library_type(context: Context, name: str) -> Type | None:
    declaration = context.library_declaration(name)
    if declaration is None:
        return None
    with context.inner_scope(), context.in_mode(Mode.UNEVALUATED):
        type = context.declared_type(declaration.type)
    return type if isinstance(type, FunctionType) else None
