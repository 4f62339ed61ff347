"""Function definitions, with prototypes or in the style of K&R."""

from __future__ import annotations

from pycparser import c_ast

from frontend.check import (
    build,
    declarators,
    flow,
    jumps,
    relations,
    stack,
    statements,
    static_data,
    unset,
)
from frontend.check.context import Context, Definition, FunctionState, Linkage
from frontend.check.declarations import declare_function
from frontend.check.declarators import Parameter
from frontend.check.linkage import mark_defined
from frontend.check.mistakes import Mistake, quoted
from frontend.check.scopes import Object
from frontend.syntax.nodes import Node
from frontend.tree import nodes, types
from frontend.tree.nodes import Global, Statement
from frontend.tree.program import FunctionDefinition
from frontend.tree.types import FunctionType, Local, PointerType, Type, VoidType
from machine.source import Position

_ARGUMENT_VECTOR = PointerType(types.CHAR_POINTER)


def define_function(context: Context, node: Node) -> None:
    name, declarator = node.decl.name, node.decl.type
    if not isinstance(declarator, c_ast.FuncDecl):
        raise Mistake(node.coord, f"'{name}' has a body, but no list of parameters")
    result = declarators.result_type(context, declarator)
    if not result.is_complete and not isinstance(result, VoidType):
        raise Mistake(node.coord, f"function '{name}' has incomplete result type {quoted(result)}")
    function = context.function = FunctionState(name)
    try:
        with context.inner_scope(), context.collecting_references() as references:
            content = _definition(context, function, node, result)
    finally:
        context.function = None
    is_inline = "inline" in content.attributes and name != "main"
    context.unit.definitions.append(Definition(content, references, is_inline, is_inline))


def _definition(
    context: Context, function: FunctionState, node: Node, result: Type
) -> FunctionDefinition:
    position = node.decl.coord
    with context.collecting_sizes() as sizes:
        parameters = _declare_parameters(context, node)
    declared = declarators.function_type(result, node.decl.type, parameters)
    linkage = _declare_at_file_scope(context, node.decl, declared, parameters)
    convention = _convention(linkage.symbol, parameters, position)
    function.result, function.returned_type = result, convention.result
    function.is_variadic = convention.is_variadic
    incoming, body = _receive(context, function, convention, parameters, position)
    body += sizes
    errors = context.diagnostics.error_count
    body += statements.block_items(context, function, node.body.block_items)
    if not body or not isinstance(body[-1], nodes.Return):
        owes_value = not isinstance(result, VoidType) and function.name != "main"
        if (
            owes_value
            and context.diagnostics.error_count == errors
            and flow.reaches_end(context, body)
        ):
            context.warn(
                position, f"non-void function '{function.name}' can end without a 'return'"
            )
        body.append(statements.return_nothing(context, function, position))
    jumps.check_gotos(context, function)
    if function.stack_base is not None:
        body.insert(0, stack.set_mark(function.stack_base, position))
    if context.diagnostics.error_count == errors:
        unset.warn_of_unset_reads(context, function, body)
    return FunctionDefinition(
        linkage.symbol,
        convention,
        tuple(incoming),
        tuple(function.locals),
        nodes.Block(tuple(body), position),
        linkage.attributes,
        position,
    )


def _declare_parameters(context: Context, node: Node) -> list[Parameter]:
    declarator = node.decl.type
    if not declarators.has_prototype(declarator):
        names = declarator.args.params if declarator.args else []
        parameters = _declare_old_style(context, names, node.param_decls or [])
    elif node.param_decls:
        raise Mistake(node.param_decls[0].coord, "expected '{' or ';' after the parameter list")
    else:
        parameters = declarators.declare_parameters(context, declarator)
    for _, local, position in parameters:
        if not local.type.is_complete:
            message = f"parameter '{local.name}' has incomplete type {quoted(local.type)}"
            raise Mistake(position, message)
    return parameters


def _declare_old_style(
    context: Context, names: list[Node], declarations: list[Node]
) -> list[Parameter]:
    """`f(a, b) char *b; { ... }`, where a parameter that is not declared is an `int`."""
    declared = {}
    for node in declarations:
        if not isinstance(node, c_ast.Decl) or all(node.name != each.name for each in names):
            raise Mistake(
                node.coord, "this declares no parameter of the function; is a ';' missing?"
            )
        if node.init is not None:
            raise Mistake(node.coord, f"parameter '{node.name}' cannot have an initializer")
        declared[node.name] = declarators.declare_parameter(context, node)
    parameters = []
    for node in names:
        parameter = declared.pop(node.name, None)
        if parameter is None:
            parameter = Parameter(node.name, Local(node.name, types.INT), node.coord)
            context.bind(node.name, Object(parameter.local, types.INT, node.coord))
            context.warn(node.coord, f"type of parameter '{node.name}' defaults to 'int'")
        parameters.append(parameter)
    return parameters


def _declare_at_file_scope(
    context: Context, node: Node, declared: FunctionType, parameters: list[Parameter]
) -> Linkage:
    earlier = context.linkages.get(node.name)
    if earlier and not declared.has_prototype and _has_prototype(earlier.symbol.type):
        declared = _old_style_prototype(declared.result, parameters, earlier.symbol.type)
    body_scope, context.scope = context.scope, context.file_scope
    try:
        linkage = declare_function(context, node, declared)
    finally:
        context.scope = body_scope
    mark_defined(linkage, node.coord)
    return linkage


def _has_prototype(type: Type) -> bool:
    return isinstance(type, FunctionType) and type.has_prototype


def _old_style_prototype(result: Type, parameters: list[Parameter], earlier: Type) -> FunctionType:
    """The type of a K&R definition after a prototype, which gcc lets override the promotions."""
    assert isinstance(earlier, FunctionType)
    own = [parameter.local.type.unqualified for parameter in parameters]
    for index, type in enumerate(own):
        promised = earlier.parameters[index : index + 1]
        if not (promised and relations.compatible(type, promised[0])):
            own[index] = relations.promoted_argument(type)
    return FunctionType(result, tuple(own), earlier.is_variadic)


def _convention(symbol: Global, parameters: list[Parameter], position: Position) -> FunctionType:
    """How the function is really called, whatever its declarations leave open."""
    type = symbol.type
    assert isinstance(type, FunctionType)
    own = [parameter.local.type.unqualified for parameter in parameters]
    if symbol.name == "main" and symbol.is_external:
        kinds = (types.IntegerType, PointerType, PointerType)
        if len(own) > len(kinds) or not all(map(isinstance, own, kinds)):
            raise Mistake(position, "'main' must take no parameters, or (int argc, char **argv)")
        if not isinstance(type.result, VoidType) and not relations.is_arithmetic(type.result):
            raise Mistake(position, f"'main' must return 'int', not {quoted(type.result)}")
        return FunctionType(types.INT, (types.INT, _ARGUMENT_VECTOR) if own else ())
    if type.has_prototype:
        return type
    return FunctionType(type.result, tuple(map(relations.promoted_argument, own)))


def _receive(
    context: Context,
    function: FunctionState,
    convention: FunctionType,
    parameters: list[Parameter],
    position: Position,
) -> tuple[list[Local], list[Statement]]:
    """The variables in which arguments arrive, and the code that makes the parameters of them."""
    incoming, entry = [], []
    for index, type in enumerate(convention.parameters):
        local = parameters[index].local if index < len(parameters) else Local("unused", type)
        if relations.representation(local.type) != relations.representation(type):
            function.locals.append(local)
            target, local = build.variable(local, position), Local(local.name, type)
            argument = build.load(build.variable(local, position))
            entry.append(
                build.store(target, build.convert(argument, target.type.unqualified), position)
            )
        incoming.append(local)
    for _, local, _ in parameters[len(incoming) :]:  # The third parameter of `main`.
        function.locals.append(local)
        empty = Global("$environment", types.CHAR_POINTER, is_external=False)
        context.unit.definitions.append(static_data.define_object(empty, [], 1, position))
        address = build.address_of(context.refer_to(empty, position), local.type, position)
        entry.append(build.store(build.variable(local, position), address, position))
    return incoming, entry
