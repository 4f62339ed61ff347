"""Declarations of names with linkage, which may repeat as long as they agree."""

from __future__ import annotations

from frontend.check import relations, static_data
from frontend.check.context import Context, Linkage
from frontend.check.mistakes import Mistake, quoted
from frontend.check.scopes import Object
from frontend.tree import types
from frontend.tree.nodes import Global
from frontend.tree.types import ArrayType, FunctionType, Type
from machine.source import Position


def declare_linked(
    context: Context, name: str, type: Type, storage: str | None, position: Position
) -> Linkage:
    """Declare a function, a file-scope object or an `extern` object in the current scope."""
    linkage = context.linkages.get(name)
    if linkage is None or _displaces_library(context, linkage, type, storage, position):
        linkage = context.linkages[name] = Linkage(
            Global(name, type, storage != "static"), position
        )
    else:
        _redeclare(context, linkage, type, storage, position)
    entity = Object(linkage.symbol, linkage.symbol.type, position, has_linkage=True)
    previous = context.scope.names.get(name)
    if isinstance(previous, Object) and previous.has_linkage:
        context.scope.names[name] = entity
    else:
        context.bind(name, entity)
    return linkage


def _displaces_library(
    context: Context, earlier: Linkage, type: Type, storage: str | None, position: Position
) -> bool:
    """Whether a standard header's prototype gives way to the program's own function.

    Textbooks define a `getline` or `strdup` of their own, which headers have since come to declare.
    """
    name, header = earlier.symbol.name, earlier.position.file
    if name not in context.defined_functions or not header.startswith("<"):
        return False
    if not isinstance(type, FunctionType):
        return False
    if storage != "static" and relations.compatible(earlier.symbol.type, type):
        return False
    context.warn(position, f"'{name}' conflicts with the function of {header}, and replaces it")
    return True


def _redeclare(
    context: Context, linkage: Linkage, type: Type, storage: str | None, position: Position
) -> None:
    symbol, name = linkage.symbol, linkage.symbol.name
    kind = "implicit declaration" if linkage.is_implicit else "declaration"
    note = (linkage.position, f"previous {kind} is here")
    if isinstance(type, FunctionType) != isinstance(symbol.type, FunctionType):
        raise Mistake(position, f"redefinition of '{name}' as a different kind of symbol", note)
    if storage == "static" and symbol.is_external:
        if not linkage.is_implicit:
            raise Mistake(position, f"static declaration of '{name}' follows non-static one", note)
        symbol.is_external = False
    if storage is None and not symbol.is_external and not isinstance(type, FunctionType):
        raise Mistake(position, f"non-static declaration of '{name}' follows static one", note)
    if relations.compatible(symbol.type, type):
        symbol.type = relations.composite(symbol.type, type)
    elif linkage.is_implicit and _may_replace_implicit(symbol.type, type):
        symbol.type = type
    else:
        message = (
            f"conflicting types for '{name}': {quoted(type)}, but earlier {quoted(symbol.type)}"
        )
        raise Mistake(position, message, note)
    linkage.position, linkage.is_implicit = position, False


def _may_replace_implicit(assumed: Type, declared: Type) -> bool:
    """Whether calls made before a declaration can have used the result as they did."""
    assert isinstance(assumed, FunctionType) and isinstance(declared, FunctionType)
    return (
        assumed.has_prototype
        or isinstance(declared.result, types.VoidType)
        or relations.compatible(declared.result, assumed.result)
    )


def mark_defined(linkage: Linkage, position: Position) -> None:
    if linkage.defined_at is not None:
        note = (linkage.defined_at, "previous definition is here")
        raise Mistake(position, f"redefinition of '{linkage.symbol.name}'", note)
    linkage.defined_at = position


def define_tentative_objects(context: Context) -> None:
    """At the end of a file, objects that never got an initialiser are defined as zero."""
    for name, linkage in context.linkages.items():
        symbol, position = linkage.symbol, linkage.tentative_at
        if position is None or linkage.defined_at is not None:
            continue
        with context.recovering():
            if isinstance(symbol.type, ArrayType) and not symbol.type.is_complete:
                context.warn(position, f"array '{name}' is assumed to have one element")
                symbol.type = ArrayType(symbol.type.element, 1)
            require_complete(name, symbol.type, position)
            definition = static_data.define_object(symbol, [], linkage.alignment, position)
            context.unit.definitions.append(definition._replace(is_weak=True))


def require_complete(name: str, type: Type, position: Position) -> None:
    if isinstance(type, ArrayType) and not type.is_complete:
        raise Mistake(position, f"array '{name}' needs a size or an initializer")
    if not type.is_complete:
        raise Mistake(position, f"variable '{name}' has incomplete type {quoted(type)}")
