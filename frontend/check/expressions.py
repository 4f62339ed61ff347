"""Checks an expression, by kind of syntax node."""

from __future__ import annotations

from collections.abc import Callable

from pycparser import c_ast

from frontend.check import (
    assignments,
    build,
    builtins,
    calls,
    conversions,
    initializers,
    members,
    names,
    operators,
    relations,
    static_data,
    suspicions,
)
from frontend.check.context import Context, Mode, Operand
from frontend.check.conversions import value
from frontend.check.declarators import inspected_operand, type_name
from frontend.check.mistakes import Mistake, quoted
from frontend.check.scopes import Object
from frontend.syntax import nodes as syntax
from frontend.syntax.nodes import Node
from frontend.tree import nodes, types
from frontend.tree.nodes import Expression, Global
from frontend.tree.types import ArrayType, FunctionType, Local, Type, VoidType

_INCREMENTS = frozenset({"++", "--", "p++", "p--"})
_LITERAL_TYPES = (
    types.INT,
    types.UNSIGNED_INT,
    types.LONG,
    types.UNSIGNED_LONG,
    types.LONG_LONG,
    types.UNSIGNED_LONG_LONG,
)
_FLOAT_TYPES = {"": types.DOUBLE, "f": types.FLOAT, "l": types.LONG_DOUBLE}


def operand(context: Context, node: Node) -> Operand:
    check = _CHECKS.get(type(node))
    if check is None:
        raise Mistake(node.coord, "expected an expression")
    return check(context, node)


def effect(context: Context, node: Node) -> Expression:
    """Check an expression whose value is discarded, which spares `i++` its copy of `i`."""
    if isinstance(node, c_ast.UnaryOp) and node.op in _INCREMENTS:
        return assignments.increment(context, node, is_value_used=False)
    if isinstance(node, c_ast.ExprList):
        return _comma(context, node, effect)
    suspicions.check_discarded(context, node)
    return value(context, node)


def _integer(context: Context, node: syntax.IntegerConstant) -> Expression:
    """A literal has the first type of its list that can hold it."""
    for type in _LITERAL_TYPES[2 * node.longs :]:
        allowed = not node.unsigned if type.signed else node.unsigned or not node.decimal
        if allowed and type.wrap(node.value) == node.value:
            return nodes.IntegerConstant(node.value, type, node.coord)
    context.warn(node.coord, "integer constant is so large that it is unsigned")
    return nodes.IntegerConstant(node.value, types.UNSIGNED_LONG_LONG, node.coord)


def _float(context: Context, node: syntax.FloatConstant) -> Expression:
    return nodes.FloatConstant(node.value, _FLOAT_TYPES[node.suffix], node.coord)


def _character(context: Context, node: syntax.CharacterConstant) -> Expression:
    type = static_data.CHARACTER_TYPES[node.prefix] if node.prefix else types.INT
    return build.constant(node.value, type, node.coord)


def _string(context: Context, node: syntax.StringLiteral) -> Operand:
    return static_data.string_literal(context, node.units, node.prefix, node.coord)


def _unary(context: Context, node: Node) -> Operand:
    if node.op in _INCREMENTS:
        return assignments.increment(context, node)
    if node.op == "&":
        is_element = isinstance(node.expr, c_ast.ArrayRef)
        place = _subscript(context, node.expr, True) if is_element else operand(context, node.expr)
        return members.address(context, place, node)
    if node.op == "*":
        return members.dereference(value(context, node.expr), node.coord)
    if node.op in ("+", "-", "~", "!"):
        return operators.unary(node.op, value(context, node.expr), node.coord)
    return _size_or_alignment(context, node)


def _size_or_alignment(context: Context, node: Node) -> Expression:
    alignment = 1
    if isinstance(node.expr, c_ast.Typename):
        type, setup = type_name(context, node.expr)
    else:
        measured, setup = inspected_operand(context, node.expr, relations.has_variable_length)
        type = measured.type
        if isinstance(measured, nodes.Member) and measured.bits:
            raise Mistake(node.coord, f"invalid application of '{node.op}' to a bit-field")
        if isinstance(measured, nodes.Variable) and isinstance(measured.symbol, Local):
            alignment = measured.symbol.alignment
    if not type.is_complete and not isinstance(type, (VoidType, FunctionType)):
        message = f"invalid application of '{node.op}' to incomplete type {quoted(type)}"
        raise Mistake(node.coord, message)
    if node.op != "sizeof":
        return build.constant(max(alignment, type.alignment), types.UNSIGNED_LONG, node.coord)
    suspicions.check_measured(context, node.expr)
    size = build.size_of(type, node.coord)
    return size if isinstance(size, nodes.IntegerConstant) else build.after(setup, size)


def _binary(context: Context, node: Node) -> Expression:
    if node.op in ("&&", "||"):
        return operators.logical(context, node)
    if node.op in ("==", "!=") and syntax.StringLiteral in (type(node.left), type(node.right)):
        context.warn(node.coord, f"'{node.op}' compares the addresses of strings; use 'strcmp'")
    left = value(context, node.left)
    return operators.binary(context, node.op, left, value(context, node.right), node.coord)


def _subscript(context: Context, node: Node, is_address: bool = False) -> Operand:
    array = operand(context, node.name)
    pointer, index = conversions.value_of(context, array), value(context, node.subscript)
    suspicions.check_index(context, array, index, is_address)
    return members.subscript(pointer, index, node.coord)


def _cast(context: Context, node: Node) -> Expression:
    type, sizes = type_name(context, node.to_type)
    source = value(context, node.expr)
    return build.after(sizes, conversions.cast(context, source, type, node.coord))


def _comma(
    context: Context, node: Node, check_last: Callable[[Context, Node], Expression] = value
) -> Expression:
    effects = [nodes.Evaluate(effect(context, item), item.coord) for item in node.exprs[:-1]]
    return build.after(effects, check_last(context, node.exprs[-1]))


def _call(context: Context, node: Node) -> Expression:
    items = node.args.exprs if node.args else []
    name = node.name.name if isinstance(node.name, c_ast.ID) else ""
    entity = context.scope.find(name)
    is_undeclared = name and entity is None
    is_variable = isinstance(entity, Object) and not isinstance(entity.type, FunctionType)
    if (is_undeclared and name.startswith(builtins.PREFIX)) or (
        name == "alloca" and name not in context.defined_functions and not is_variable
    ):
        return builtins.builtin_call(context, name, items, node.coord)
    if is_undeclared:
        callee = names.undeclared_function(context, name, node.coord)
    else:
        callee = operand(context, node.name)
    return calls.call(context, callee, items, node.coord)


def _compound_literal(context: Context, node: Node) -> Operand:
    type, sizes = type_name(context, node.type)
    position = node.coord
    is_valid = not type.size_variable if isinstance(type, ArrayType) else type.is_complete
    if not is_valid:
        raise Mistake(position, f"a compound literal cannot have type {quoted(type)}")
    is_static = context.mode is Mode.STATIC
    type, pieces = initializers.flatten(context, type, node.init, is_static)
    if is_static:
        symbol = Global("$literal", type, is_external=False)
        definition = static_data.define_object(symbol, pieces, 1, position)
        context.unit.definitions.append(definition._replace(is_optional=True))
        context.constant_objects[symbol] = pieces
        return context.refer_to(symbol, position)
    static_data.check_size(type.size, "compound literal", position)
    holder = context.temporary(type, position)
    setup = [*sizes, *initializers.initialize_local(context, holder, pieces)]
    return build.place_after(setup, holder)


def _generic_selection(context: Context, node: Node) -> Operand:
    with context.in_mode(Mode.UNEVALUATED):
        controlling = value(context, node.expr).type
    seen: list[Type] = []
    chosen = default = None
    for association in node.associations:
        if association.type is None:
            if default is not None:
                raise Mistake(association.coord, "duplicate 'default' in '_Generic'")
            default = association
            continue
        type = type_name(context, association.type)[0]
        if any(relations.compatible(type, earlier) for earlier in seen):
            raise Mistake(association.coord, f"'_Generic' has two associations for {quoted(type)}")
        seen.append(type)
        if relations.compatible(type, controlling):
            chosen = association
    chosen = chosen or default
    if chosen is None:
        raise Mistake(node.coord, f"'_Generic' has no association for {quoted(controlling)}")
    with context.in_mode(Mode.UNEVALUATED):
        for association in node.associations:
            if association is not chosen:
                operand(context, association.expr)
    return operand(context, chosen.expr)


_CHECKS: dict[type, Callable[[Context, Node], Operand]] = {
    c_ast.ID: names.identifier,
    syntax.IntegerConstant: _integer,
    syntax.FloatConstant: _float,
    syntax.CharacterConstant: _character,
    syntax.StringLiteral: _string,
    syntax.StatementExpression: lambda context, node: context.statement_expression(node),
    c_ast.UnaryOp: _unary,
    c_ast.BinaryOp: _binary,
    c_ast.TernaryOp: operators.conditional,
    c_ast.Assignment: assignments.assignment,
    c_ast.ArrayRef: _subscript,
    c_ast.StructRef: members.member_access,
    c_ast.Cast: _cast,
    c_ast.ExprList: _comma,
    c_ast.FuncCall: _call,
    c_ast.CompoundLiteral: _compound_literal,
    c_ast.GenericSelection: _generic_selection,
}
