"""Function calls.

A declaration may say less than the definition (`int printf();`) or something else (in another
file). On this machine the two conventions would not meet by luck, so a direct call is fitted to
the definition's signature as soon as the linker has made that known. A call through a pointer
cannot be fitted, so the linker refuses one without a prototype that may reach a variadic function.
"""

from __future__ import annotations

from frontend.check import build, conversions, folding, formats, relations
from frontend.check.context import Context, Mode, Operand
from frontend.check.mistakes import Mistake, quoted
from frontend.syntax.nodes import Node
from frontend.tree import nodes, types
from frontend.tree.nodes import Expression, Global, Statement
from frontend.tree.types import FunctionType, PointerType, Type, VoidType
from machine.source import Position


def call(context: Context, target: Operand, items: list[Node], position: Position) -> Expression:
    callee = _callee(context, target)
    declared = callee.type.target if isinstance(callee.type, PointerType) else None
    if not isinstance(declared, FunctionType):
        message = (
            f"called object of type {quoted(callee.type)} is not a function or a pointer to one"
        )
        raise Mistake(position, message)
    if not declared.result.is_complete and not isinstance(declared.result, VoidType):
        message = f"calling a function with incomplete return type {quoted(declared.result)}"
        raise Mistake(position, message)
    symbol = _direct_target(callee)
    _check_count(context, symbol, declared, items, position)
    arguments = [_argument(context, declared, index, item) for index, item in enumerate(items)]
    is_blind = symbol is None and not declared.has_prototype
    if not declared.has_prototype:
        declared = FunctionType(declared.result, tuple([each.type for each in arguments]))
    context.effect_count += 1
    result = nodes.Call(callee, tuple(arguments), declared, declared.result, position)
    if is_blind and context.mode is Mode.RUN:
        context.unit.blind_calls.append(result)
    if symbol is None:
        return result
    if symbol.is_external and symbol.name not in context.defined_functions:
        if context.mode is Mode.STATIC:
            return folding.library_call(context, symbol.name, result)
        formats.check_format(context, symbol.name, items, arguments)
    context.unit.calls.append((symbol, declared))
    defined = context.signatures.get(symbol.name)
    if defined is None or relations.same_convention(declared, defined):
        return result
    return _fitted(context, result, symbol.name, defined)


def _callee(context: Context, target: Operand) -> Expression:
    """Calling a function by its name does not count as taking its address."""
    if isinstance(target, nodes.Variable) and isinstance(target.type, FunctionType):
        return nodes.AddressOf(target, PointerType(target.type), target.position)
    return conversions.value_of(context, target)


def _direct_target(callee: Expression) -> Global | None:
    match callee:
        case nodes.AddressOf(nodes.Variable(Global(type=FunctionType()) as symbol)):
            return symbol
    return None


def _check_count(
    context: Context,
    symbol: Global | None,
    declared: FunctionType,
    items: list[Node],
    position: Position,
) -> None:
    expected, given = len(declared.parameters), len(items)
    if (
        not declared.has_prototype
        or given == expected
        or (declared.is_variadic and given > expected)
    ):
        return
    amount, least = "few" if given < expected else "many", "at least " * declared.is_variadic
    function, note = "function call", None
    if symbol is not None:
        function = f"'{symbol.name}'"
        if (linkage := context.linkages.get(symbol.name)) and not linkage.is_implicit:
            note = (linkage.position, f"{function} is declared here")
    message = f"too {amount} arguments to {function}: expected {least}{expected}, have {given}"
    raise Mistake(items[expected].coord if given > expected else position, message, note)


def _argument(context: Context, declared: FunctionType, index: int, node: Node) -> Expression:
    argument = conversions.value(context, node)
    if index < len(declared.parameters):
        parameter = declared.parameters[index]
        return conversions.convert_implicitly(context, argument, parameter, conversions.PASSING)
    if isinstance(argument.type, VoidType):
        raise Mistake(node.coord, "an argument cannot have type 'void'")
    return build.convert(argument, relations.promoted_argument(argument.type))


def _fitted(context: Context, call: nodes.Call, name: str, defined: FunctionType) -> Expression:
    """The same call in the definition's convention: surplus arguments go, missing ones are 0."""
    position, expected = call.position, len(defined.parameters)
    arguments = list(call.arguments)
    setup: list[Statement] = []
    if len(arguments) < expected or (len(arguments) > expected and not defined.is_variadic):
        counts = f"defined with {expected} parameters but called with {len(arguments)} arguments"
        context.warn(position, f"'{name}' is {counts}")
        arguments = [context.saved(argument, setup) for argument in arguments][:expected]
        arguments += [build.constant(0, types.INT, position)] * (expected - len(arguments))
    for index, argument in enumerate(arguments):
        if index < expected:
            type = defined.parameters[index]
        else:
            type = relations.promoted_argument(argument.type)
        arguments[index] = _reinterpreted(argument, type, name, defined)
    result = nodes.Call(call.callee, tuple(arguments), defined, defined.result, position)
    if isinstance(defined.result, VoidType) and types.is_scalar(call.type):
        setup.append(nodes.Evaluate(result, position))
        return build.after(setup, build.constant(0, call.type, position))
    if types.is_aggregate(call.type) and _fits(defined.result, call.type):
        return build.after(
            setup, nodes.Call(call.callee, result.arguments, defined, call.type, position)
        )
    return build.after(setup, _reinterpreted(result, call.type, name, defined))


def _fits(source: Type, target: Type) -> bool:
    return (
        isinstance(target, VoidType)
        or conversions.can_convert(source, target)
        or relations.representation(source) == relations.representation(target)
    )


def _reinterpreted(value: Expression, type: Type, name: str, defined: FunctionType) -> Expression:
    if not _fits(value.type, type):
        message = (
            f"this call does not match the definition of '{name}', of type {quoted(defined)}: "
            f"{quoted(value.type)} cannot become {quoted(type)}"
        )
        raise Mistake(value.position, message)
    return build.convert(value, type)
