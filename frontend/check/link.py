"""Checks the files of a program and links them, with the library, into one `Program`.

Every file is checked alone, and the library supplies the external names that remain undefined.
Only then are all definitions known. A file with a call that assumed another signature than its
callee's is checked a second time, and now makes that call in the callee's convention.
"""

from __future__ import annotations

import functools
import re
from collections.abc import Callable, Sequence

from pycparser import c_ast

from frontend.check import relations
from frontend.check.context import Definition, Surroundings, Unit
from frontend.check.mistakes import quoted, suggestion
from frontend.check.static_data import MAX_OBJECT_BYTES
from frontend.check.unit import check_unit
from frontend.diagnostics import Diagnostics
from frontend.library import index
from frontend.syntax.nodes import Node
from frontend.tree.nodes import Global
from frontend.tree.program import (
    MACHINE_PREFIX,
    TRAP_PREFIX,
    FunctionDefinition,
    ObjectDefinition,
    Program,
)
from frontend.tree.types import ArrayType, FunctionType, IntegerType, PointerType, Type
from machine.source import Position

_OPERATIONS = (TRAP_PREFIX, MACHINE_PREFIX)
_ENTRY_POINTS = ("_start", "main")
_ALLOCATORS = {"malloc": (IntegerType,), "realloc": (PointerType, IntegerType)}


def link_program(
    files: Sequence[Node], parse_library: Callable[[str], Node], diagnostics: Diagnostics
) -> Program:
    """The program made of these `FileAST`s. `parse_library` parses the library's own text."""

    @functools.cache
    def library_declaration(name: str) -> Node | None:
        text = index.prototype(name)
        return parse_library(text).ext[-1] if text else None

    shared = {name for file in files for name in _functions(file) - _static_names(file)}
    surroundings = [
        Surroundings(diagnostics, {}, _functions(file) | shared, library_declaration)
        for file in files
    ]
    units = [check_unit(file, around) for file, around in zip(files, surroundings, strict=True)]
    diagnostics.stop_if_errors()
    library = parse_library(_library_source(units, diagnostics))
    # The user can do nothing about a warning in the library.
    quiet = Diagnostics(warnings=False)
    surroundings.append(Surroundings(quiet, {}, frozenset(), library_declaration))
    units.append(check_unit(library, surroundings[-1]))
    quiet.stop_if_errors()
    externals = _externals(units, diagnostics)
    for number, (file, around) in enumerate(zip([*files, library], surroundings, strict=True)):
        units[number] = _with_calls_fitted(file, units[number], externals, around)
        around.diagnostics.stop_if_errors()
    return _assemble(units, diagnostics)


def _functions(file: Node) -> frozenset[str]:
    return frozenset(node.decl.name for node in file.ext if isinstance(node, c_ast.FuncDef))


def _static_names(file: Node) -> set[str]:
    declarations = (node.decl if isinstance(node, c_ast.FuncDef) else node for node in file.ext)
    return {node.name for node in declarations if "static" in getattr(node, "storage", ())}


def _externals(units: Sequence[Unit], diagnostics: Diagnostics) -> dict[str, Definition]:
    """The definition of each external name. Tentative and inline ones yield to others."""
    externals: dict[str, Definition] = {}
    for unit in units:
        for definition in unit.definitions:
            symbol = definition.content.symbol
            if not symbol.is_external:
                continue
            earlier = externals.setdefault(symbol.name, definition)
            if earlier is definition:
                continue
            same_kind = type(earlier.content) is type(definition.content)
            if not same_kind or not (earlier.is_weak or definition.is_weak):
                message = f"'{symbol.name}' is defined in more than one file"
                diagnostics.error(definition.content.position, message)
                diagnostics.note(earlier.content.position, "previous definition is here")
            elif earlier.is_weak and (
                not definition.is_weak or symbol.type.size > earlier.content.symbol.type.size
            ):
                externals[symbol.name] = definition
    return externals


def _library_source(units: Sequence[Unit], diagnostics: Diagnostics) -> str:
    externals = _externals(units, diagnostics)
    for name, definition in externals.items():
        if name == "_start" or name.startswith(_OPERATIONS):
            diagnostics.fatal(definition.content.position, f"the name '{name}' is reserved")
    main = externals.get("main")
    if main is None or not isinstance(main.content, FunctionDefinition):
        _report_missing_main(units, diagnostics)
        diagnostics.stop()
    needed = {
        symbol.name: None
        for definition in _reachable(units, units, externals)
        for symbol, _ in definition.references
        if symbol.is_external and symbol.name not in externals and index.provides(symbol.name)
    }
    allocators = [name for name in _ALLOCATORS if _allocates(name, externals.get(name))]
    return index.library_source(needed, externals, allocators, len(main.content.parameters))


def _allocates(name: str, definition: Definition | None) -> bool:
    """Whether the program's `name` has the form of the library's, or merely shares the name."""
    if definition is None or not isinstance(definition.content, FunctionDefinition):
        return False
    type, kinds = definition.content.type, _ALLOCATORS[name]
    return (
        isinstance(type.result, PointerType)
        and len(type.parameters) == len(kinds)
        and all(map(isinstance, type.parameters, kinds))
    )


def _report_missing_main(units: Sequence[Unit], diagnostics: Diagnostics) -> None:
    functions = {
        content.symbol.name: content.position
        for unit in units
        for content, *_ in unit.definitions
        if isinstance(content, FunctionDefinition)
    }
    if "main" in functions:
        diagnostics.error(functions["main"], "'main' cannot be static")
        return
    hint = suggestion("main", functions).replace("did you mean", "is it misspelt as")
    position = next((place for name, place in functions.items() if f"'{name}'" in hint), None)
    position = position or next(iter(functions.values()), diagnostics.start)
    diagnostics.error(position, f"the program has no function 'main' to start in{hint}")


def _with_calls_fitted(
    file: Node, unit: Unit, externals: dict[str, Definition], surroundings: Surroundings
) -> Unit:
    internals = [each for each in unit.definitions if not each.content.symbol.is_external]
    signatures = {
        content.symbol.name: content.type
        for content, *_ in [*externals.values(), *internals]
        if isinstance(content, FunctionDefinition)
    }
    if all(
        relations.same_convention(assumed, signatures.get(symbol.name, assumed))
        for symbol, assumed in unit.calls
    ):
        return unit
    return check_unit(file, surroundings._replace(signatures=signatures))


def _reachable(
    units: Sequence[Unit], user_units: Sequence[Unit], externals: dict[str, Definition]
) -> list[Definition]:
    """The user's own definitions and all that they refer to, in source order."""
    by_symbol = {each.content.symbol: each for unit in units for each in unit.definitions}

    def resolve(symbol: Global) -> Definition | None:
        return externals.get(symbol.name) if symbol.is_external else by_symbol.get(symbol)

    pending = [externals[name].content.symbol for name in _ENTRY_POINTS if name in externals]
    for unit in user_units:
        pending += [each.content.symbol for each in unit.definitions if not each.is_optional]
    reached = set()
    while pending:
        definition = resolve(pending.pop())
        if definition is not None and definition.content.symbol not in reached:
            reached.add(definition.content.symbol)
            pending += [symbol for symbol, _ in definition.references]
    return [definition for symbol, definition in by_symbol.items() if symbol in reached]


def _assemble(units: Sequence[Unit], diagnostics: Diagnostics) -> Program:
    """The program of checked units, of which the last is the library's."""
    externals = _externals(units, diagnostics)
    definitions = _reachable(units, units[:-1], externals)
    from_library = {each.content.symbol for each in units[-1].definitions}
    _check_references(definitions, from_library, externals, diagnostics)
    _check_blind_calls(units, definitions, externals, diagnostics)
    contents = [definition.content for definition in definitions]
    functions = tuple(each for each in contents if isinstance(each, FunctionDefinition))
    objects = tuple(each for each in contents if isinstance(each, ObjectDefinition))
    if (total := sum(each.size for each in objects)) > MAX_OBJECT_BYTES:
        largest = max(objects, key=lambda each: each.size)
        message = f"static data takes {total:,} bytes; the limit is {MAX_OBJECT_BYTES >> 30} GiB"
        diagnostics.error(largest.position, message)
    diagnostics.stop_if_errors()
    _give_link_names(definitions)
    library_names = frozenset(each.symbol.name for each in contents if each.symbol in from_library)
    return Program(functions, objects, library_names, tuple(diagnostics.messages))


def _check_references(
    definitions: list[Definition],
    from_library: set[Global],
    externals: dict[str, Definition],
    diagnostics: Diagnostics,
) -> None:
    defined = {definition.content.symbol for definition in definitions}
    first_uses: dict[Global, Position] = {}
    for definition in definitions:
        may_operate = definition.content.symbol in from_library
        for symbol, position in definition.references:
            if symbol not in defined and not (may_operate and symbol.name.startswith(_OPERATIONS)):
                first_uses.setdefault(symbol, position)
    for symbol, position in first_uses.items():
        name = symbol.name
        if not symbol.is_external:
            diagnostics.error(position, f"static function '{name}' is used but never defined")
        elif name in externals:
            _check_agreement(symbol, position, externals[name], diagnostics)
        else:
            hint = suggestion(name, [*externals, *index.function_names()])
            diagnostics.error(position, f"undefined reference to '{name}'{hint}")


def _check_blind_calls(
    units: Sequence[Unit],
    definitions: list[Definition],
    externals: dict[str, Definition],
    diagnostics: Diagnostics,
) -> None:
    """Refuse those that may reach a variadic function, which takes its arguments another way."""
    escaped = {
        symbol: symbol.address_taken_at
        for definition in definitions
        for symbol, _ in definition.references
        if symbol.address_taken_at
    }
    for symbol, position in escaped.items():
        definition = externals.get(symbol.name) if symbol.is_external else None
        type = (definition.content.symbol if definition else symbol).type
        if not (isinstance(type, FunctionType) and type.is_variadic):
            continue
        for call in (call for unit in units for call in unit.blind_calls):
            if len(call.arguments) >= len(type.parameters):
                message = f"this call may reach the variadic '{symbol.name}'"
                diagnostics.error(call.position, f"{message}, so its pointer needs a prototype")
                diagnostics.note(position, f"the address of '{symbol.name}' is taken here")


def _check_agreement(
    symbol: Global, position: Position, definition: Definition, diagnostics: Diagnostics
) -> None:
    """Compare a declaration with the definition in another file."""
    declared, defined = symbol.type, definition.content.symbol.type
    if isinstance(declared, FunctionType) != isinstance(defined, FunctionType):
        report = diagnostics.error
    elif declared.is_complete and _storage(declared) != _storage(defined):
        report = diagnostics.warning
    else:
        return
    types = f"declared as {quoted(declared)} but defined as {quoted(defined)}"
    report(position, f"'{symbol.name}' is {types}")
    diagnostics.note(definition.content.position, "the definition is here")


def _storage(type: Type) -> tuple[str, int]:
    while isinstance(type, ArrayType):
        type = type.element
    return relations.representation(type)[:2]


def _give_link_names(definitions: list[Definition]) -> None:
    """Make every name plain ASCII, and number those without linkage where they would clash."""
    symbols = dict.fromkeys(each.content.symbol for each in definitions)
    symbols |= dict.fromkeys(symbol for each in definitions for symbol, _ in each.references)
    for symbol in symbols:
        symbol.name = re.sub(r"[^\x00-\x7f]", lambda char: f"$u{ord(char[0]):x}", symbol.name)
    taken = {*_ENTRY_POINTS, *(symbol.name for symbol in symbols if symbol.is_external)}
    counts: dict[str, int] = {}
    for symbol in symbols:
        if not symbol.is_external:
            stem = symbol.name = "$" * symbol.name.startswith(_OPERATIONS) + symbol.name
            while symbol.name in taken:
                counts[stem] = counts.get(stem, 1) + 1
                symbol.name = f"{stem}${counts[stem]}"
            taken.add(symbol.name)
