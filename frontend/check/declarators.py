"""From specifiers and declarators to types.

pycparser has already turned a declarator inside out, so the outermost node is the outermost
derivation: `int *a[3]` is an `ArrayDecl` of a `PtrDecl` of a `TypeDecl`.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from pycparser import c_ast

from frontend.check import build, conversions, relations, tags
from frontend.check.context import Context, Mode, Operand
from frontend.check.mistakes import AlreadyReported, Mistake, quoted
from frontend.check.scopes import Object, Typedef
from frontend.syntax.nodes import Node
from frontend.tree import types
from frontend.tree.nodes import Evaluate, Expression, IntegerConstant, Statement
from frontend.tree.types import ArrayType, FunctionType, IntegerType, Local, PointerType, Type
from machine.source import Position

_SPELLINGS: dict[Type, str] = {
    types.VOID: "void",
    types.BOOL: "_Bool",
    types.CHAR: "char",
    types.SIGNED_CHAR: "signed char",
    types.UNSIGNED_CHAR: "unsigned char",
    types.SHORT: "short, signed short, short int, signed short int",
    types.UNSIGNED_SHORT: "unsigned short, unsigned short int",
    types.INT: "int, signed, signed int",
    types.UNSIGNED_INT: "unsigned, unsigned int",
    types.LONG: "long, signed long, long int, signed long int",
    types.UNSIGNED_LONG: "unsigned long, unsigned long int",
    types.LONG_LONG: "long long, signed long long, long long int, signed long long int",
    types.UNSIGNED_LONG_LONG: "unsigned long long, unsigned long long int",
    types.FLOAT: "float",
    types.DOUBLE: "double",
    types.LONG_DOUBLE: "long double",
    types.CHAR_POINTER: "__builtin_va_list",
}
_BASIC_TYPES = {
    tuple(sorted(spelling.split())): type
    for type, spellings in _SPELLINGS.items()
    for spelling in spellings.split(",")
}


class Parameter(NamedTuple):
    name: str | None
    local: Local
    position: Position


def declared_type(context: Context, node: Node) -> Type:
    match node:
        case c_ast.TypeDecl():
            return _qualified(declared_type(context, node.type), node.quals, node.type.coord)
        case c_ast.IdentifierType():
            return _named_type(context, node)
        case c_ast.PtrDecl():
            pointer = PointerType(declared_type(context, node.type))
            return _qualified(pointer, node.quals, node.coord)
        case c_ast.ArrayDecl():
            return _array_type(context, node)
        case c_ast.FuncDecl():
            result = result_type(context, node)
            with context.inner_scope() as scope, context.collecting_sizes():
                type = function_type(result, node, declare_parameters(context, node))
            for name, tag in scope.tags.items():
                message = f"'{tag.keyword} {name}' will not be visible outside of this declaration"
                context.warn(tag.position, message)
            return type
        case c_ast.TypeOf():
            return _type_of(context, node)
    if node.__class__ in tags.KEYWORDS:
        return tags.tagged_type(context, node)
    raise Mistake(node.coord, "this kind of type is not supported")


def type_name(context: Context, node: Node) -> tuple[Type, list[Statement]]:
    """The type in a cast or `sizeof`, with the statements that compute its array sizes."""
    with context.collecting_sizes() as sizes:
        return declared_type(context, node.type), sizes


def _qualified(type: Type, qualifiers: list[str] | None, position: Position) -> Type:
    if not qualifiers:
        return type
    if "restrict" in qualifiers and not isinstance(type, (PointerType, ArrayType)):
        raise Mistake(position, f"'restrict' requires a pointer, not {quoted(type)}")
    return relations.qualify(type, frozenset(qualifiers))


def _named_type(context: Context, node: Node) -> Type:
    if basic := _BASIC_TYPES.get(tuple(sorted(node.names))):
        return basic
    entity = context.scope.find(node.names[0]) if len(node.names) == 1 else None
    if isinstance(entity, Typedef):
        return entity.type
    if entity is not None and context.diagnostics.error_count:
        raise AlreadyReported
    raise Mistake(node.coord, f"'{' '.join(node.names)}' is not a valid type")


def _type_of(context: Context, node: Node) -> Type:
    # A second reading as a constant may fold a length that the first left variable.
    if node not in context.specified_types or context.mode is Mode.CONSTANT:
        if isinstance(node.expr, c_ast.Typename):
            type = declared_type(context, node.expr.type)
        else:
            operand, setup = inspected_operand(context, node.expr, relations.is_variably_modified)
            type = operand.type
            context.array_sizes += setup
        is_bare = "unqual" in node.op
        context.specified_types[node] = relations.without_qualifiers(type) if is_bare else type
    return context.specified_types[node]


def inspected_operand(
    context: Context, node: Node, varies: Callable[[Type], bool]
) -> tuple[Operand, list[Statement]]:
    """The operand of `sizeof` or `typeof`, with what evaluates it if its type `varies`.

    C evaluates any such operand, but `p = malloc(sizeof *p)` must not read p: so only for effects.
    """
    effects = context.effect_count
    with context.in_mode(Mode.UNEVALUATED):
        operand, references = context.operand(node), context.references
    if context.effect_count == effects or not varies(operand.type):
        return operand, []
    context.references += references
    return operand, [Evaluate(conversions.value_of(context, operand), node.coord)]


def _array_type(context: Context, node: Node, is_parameter: bool = False) -> Type:
    element = declared_type(context, node.type)
    if isinstance(element, FunctionType):
        raise Mistake(node.coord, f"array of functions of type {quoted(element)}")
    if not element.is_complete:
        raise Mistake(node.coord, f"array has incomplete element type {quoted(element)}")
    if node.dim_quals and not is_parameter:
        message = f"'{node.dim_quals[0]}' in brackets is only allowed in an array parameter"
        raise Mistake(node.coord, message)
    if node.dim is None:
        return ArrayType(element, None)
    if isinstance(node.dim, c_ast.ID) and node.dim.name == "*":
        return ArrayType(element, None, Local("size", types.UNSIGNED_LONG))
    if context.scope is context.file_scope:
        length = conversions.constant_if_possible(context, node.dim)
    else:
        length = conversions.value(context, node.dim)
    if not isinstance(length.type, IntegerType):
        raise Mistake(node.dim.coord, f"size of array has non-integer type {quoted(length.type)}")
    if isinstance(length, IntegerConstant):
        if length.value < 0:
            raise Mistake(node.dim.coord, f"size of array is negative ({length.value})")
        if length.value * element.size >= 1 << 63:
            raise Mistake(node.dim.coord, f"array is too large ({length.value} elements)")
        if not relations.has_variable_length(element):
            return ArrayType(element, length.value)
    return _variable_length_array(context, element, length)


def _variable_length_array(context: Context, element: Type, length: Expression) -> Type:
    position = length.position
    length = build.convert(length, types.UNSIGNED_LONG)
    size = build.binary("*", length, build.size_of(element, position), position)
    context.effect_count += 1
    holder = context.new_local("size", types.UNSIGNED_LONG)
    context.array_sizes.append(build.store(build.variable(holder, position), size, position))
    return ArrayType(element, None, holder)


def result_type(context: Context, node: Node) -> Type:
    result = declared_type(context, node.type)
    if isinstance(result, (ArrayType, FunctionType)):
        kind = "array" if isinstance(result, ArrayType) else "function"
        raise Mistake(node.coord, f"function cannot return {kind} type {quoted(result)}")
    return result.unqualified


def has_prototype(node: Node) -> bool:
    return node.args is not None and not isinstance(node.args.params[0], c_ast.ID)


def function_type(result: Type, node: Node, parameters: list[Parameter]) -> FunctionType:
    if not has_prototype(node):
        return FunctionType(result, (), has_prototype=False)
    is_variadic = isinstance(node.args.params[-1], c_ast.EllipsisParam)
    adjusted = tuple([parameter.local.type.unqualified for parameter in parameters])
    return FunctionType(result, adjusted, is_variadic)


def declare_parameters(context: Context, node: Node) -> list[Parameter]:
    """Declare the parameters of a prototype in the current scope."""
    if not has_prototype(node):
        if node.args is not None:
            context.warn(node.args.coord, "parameter names without types in function declaration")
        return []
    declarations = [each for each in node.args.params if not isinstance(each, c_ast.EllipsisParam)]
    parameters = [declare_parameter(context, declaration) for declaration in declarations]
    for name, local, position in parameters:
        if isinstance(local.type, types.VoidType):
            if name is None and len(node.args.params) == 1 and not local.type.qualifiers:
                return []
            raise Mistake(position, "'void' must be the only parameter, unnamed and unqualified")
    return parameters


def declare_parameter(context: Context, node: Node) -> Parameter:
    storage = getattr(node, "storage", [])
    if storage not in ([], ["register"]):
        raise Mistake(node.coord, f"a parameter cannot be '{storage[-1]}'")
    qualifiers: frozenset[str] = frozenset()
    if isinstance(node.type, c_ast.ArrayDecl):
        type = _array_type(context, node.type, is_parameter=True)
        qualifiers = frozenset(node.type.dim_quals) - {"static"}
    else:
        type = declared_type(context, node.type)
    is_array = isinstance(type, ArrayType)
    if isinstance(type, ArrayType):
        type = PointerType(type.element).with_qualifiers(qualifiers)
    elif isinstance(type, FunctionType):
        type = PointerType(type)
    local = Local(node.name or "unnamed", type)
    if node.name:
        entity = Object(local, type, node.coord, is_register=bool(storage))
        context.bind(node.name, entity._replace(is_array_parameter=is_array))
    return Parameter(node.name, local, node.coord)
