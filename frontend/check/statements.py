"""Checks statements. A mistake costs the statement that holds it, and no more."""

from __future__ import annotations

from collections.abc import Callable

from pycparser import c_ast

from frontend.check import build, conversions, declarations, expressions, jumps
from frontend.check.context import Context, FunctionState, SwitchState
from frontend.check.mistakes import AlreadyReported, Mistake, quoted
from frontend.check.scopes import Barrier
from frontend.syntax.nodes import Node
from frontend.tree import nodes, types
from frontend.tree.nodes import Block, Expression, Label, Statement
from frontend.tree.types import IntegerType, VoidType
from machine.source import Position


def statement(context: Context, function: FunctionState, node: Node) -> Statement:
    try:
        check = _CHECKS.get(type(node))
        if check is None:
            return nodes.Evaluate(expressions.effect(context, node), node.coord)
        if not isinstance(node, _BLOCKS):
            return check(context, function, node)
        with context.inner_scope():
            return check(context, function, node)
    except (Mistake, AlreadyReported) as mistake:
        context.report(mistake)
        return Block((), node.coord)


def _substatement(context: Context, function: FunctionState, node: Node) -> Statement:
    """An arm or a body is a block even without braces: a cast in it may declare a tag."""
    with context.inner_scope():
        return statement(context, function, node)


def block_items(
    context: Context, function: FunctionState, items: list[Node] | None
) -> list[Statement]:
    """Check declarations and statements in the current scope."""
    statements: list[Statement] = []
    for item in items or ():
        if isinstance(item, declarations.DECLARATIONS):
            with context.recovering():
                statements += declarations.declaration(context, item)
        else:
            statements.append(statement(context, function, item))
    return statements


def statement_expression(context: Context, node: Node) -> Expression:
    """GNU's `({ ... })`, which has the value of its last statement if that is an expression."""
    function = context.function
    if function is None:
        raise Mistake(node.coord, "a statement expression is allowed only inside a function")
    items = list(node.body.block_items or ())
    ends_in_value = items and type(items[-1]) not in (*_CHECKS, *declarations.DECLARATIONS)
    last = items.pop() if ends_in_value else None
    context.effect_count += 1
    with context.inner_scope() as scope:
        scope.barriers += (Barrier("a statement expression", node.coord),)
        statements = tuple(block_items(context, function, items))
        value = None if last is None else conversions.value(context, last)
    return nodes.Sequenced(statements, value, value.type if value else types.VOID, node.coord)


def _compound(context: Context, function: FunctionState, node: Node) -> Statement:
    return Block(tuple(block_items(context, function, node.block_items)), node.coord)


def _condition(context: Context, node: Node) -> Expression:
    """A controlling expression. After a mistake in it, the body is still worth checking."""
    with context.recovering():
        return conversions.as_condition(conversions.value(context, node))
    return build.constant(1, types.INT, node.coord)


def _if(context: Context, function: FunctionState, node: Node) -> Statement:
    condition = _condition(context, node.cond)
    outcome = bool(condition.value) if isinstance(condition, nodes.IntegerConstant) else None
    then = _branch(context, function, node.iftrue, outcome is not False)
    otherwise = node.iffalse and _branch(context, function, node.iffalse, outcome is not True)
    return nodes.If(condition, then, otherwise, node.coord)


def _branch(context: Context, function: FunctionState, node: Node, may_run: bool) -> Statement:
    """An arm of an `if`. As in gcc, one that nothing can reach may use names defined nowhere."""
    anchors, references = function.anchor_count, len(context.references)
    arm = _substatement(context, function, node)
    if may_run or function.anchor_count != anchors:
        return arm
    del context.references[references:]
    return Block((), node.coord)


def _loop(context: Context, function: FunctionState, node: Node) -> Statement:
    """`while` or `do`, or the rest of a `for` after its first clause."""
    tests_first = not isinstance(node, c_ast.DoWhile)
    condition = _condition(context, node.cond) if tests_first and node.cond else None
    step = None
    if isinstance(node, c_ast.For) and node.next is not None:
        with context.recovering():
            step = expressions.effect(context, node.next)
    outer = function.continue_label, function.break_label
    labels = function.continue_label, function.break_label = Label("continue"), Label("break")
    body = _substatement(context, function, node.stmt)
    function.continue_label, function.break_label = outer
    if not tests_first:
        condition = _condition(context, node.cond)
    return nodes.Loop(condition, body, step, tests_first, *labels, node.coord)


def _for(context: Context, function: FunctionState, node: Node) -> Statement:
    first = [] if node.init is None else [node.init]
    if isinstance(node.init, c_ast.DeclList):
        first = node.init.decls
        for item in first:
            if {"static", "extern", "typedef"} & set(getattr(item, "storage", ())) or isinstance(
                getattr(item, "type", None), c_ast.FuncDecl
            ):
                context.report(Mistake(item.coord, "a 'for' loop can declare only local variables"))
    start = block_items(context, function, first)
    return Block((*start, _loop(context, function, node)), node.coord)


def _switch(context: Context, function: FunctionState, node: Node) -> Statement:
    value = build.constant(0, types.LONG, node.coord)
    with context.recovering():
        tested = conversions.value(context, node.cond)
        if not isinstance(tested.type, IntegerType):
            message = f"a switch needs an integer, not {quoted(tested.type)}"
            raise Mistake(node.cond.coord, message)
        value = conversions.promote(tested)
    outer = function.switch, function.break_label
    switch, end = SwitchState(value.type, jumps.here(context, node)), Label("break")
    function.switch, function.break_label = switch, end
    body = _substatement(context, function, node.stmt)
    function.switch, function.break_label = outer
    cases = tuple([(case, switch.cases[case][0]) for case in sorted(switch.cases)])
    jump = nodes.Switch(value, cases, switch.default[0] if switch.default else end, node.coord)
    return Block((jump, body, nodes.Anchor(end, node.coord)), node.coord)


def _labelled(context: Context, function: FunctionState, node: Node) -> Statement:
    anchors: list[Statement] = []
    function.anchor_count += 1
    with context.recovering():
        anchors.append(nodes.Anchor(_LABELS[type(node)](context, function, node), node.coord))
    inner = [node.stmt] if isinstance(node, c_ast.Label) else node.stmts
    return Block((*anchors, *block_items(context, function, inner)), node.coord)


def _break(context: Context, function: FunctionState, node: Node) -> Statement:
    if function.break_label is None:
        raise Mistake(node.coord, "'break' is not inside a loop or switch statement")
    return nodes.Goto(function.break_label, node.coord)


def _continue(context: Context, function: FunctionState, node: Node) -> Statement:
    if function.continue_label is None:
        raise Mistake(node.coord, "'continue' is not inside a loop")
    return nodes.Goto(function.continue_label, node.coord)


def _return(context: Context, function: FunctionState, node: Node) -> Statement:
    position, is_void = node.coord, isinstance(function.result, VoidType)
    if node.expr is None:
        if not is_void:
            context.warn(position, f"non-void function '{function.name}' should return a value")
        return return_nothing(context, function, position)
    value = conversions.value(context, node.expr)
    if is_void:
        if not isinstance(value.type, VoidType):
            context.warn(position, f"void function '{function.name}' should not return a value")
        ending = return_nothing(context, function, position)
        return Block((nodes.Evaluate(value, position), ending), position)
    value = conversions.convert_implicitly(context, value, function.result, conversions.RETURNING)
    match value:
        case nodes.AddressOf(nodes.Variable(types.Local(name=name))):
            context.warn(value.position, f"returning the address of local variable '{name}'")
    return nodes.Return(build.convert(value, function.returned_type), position)


def return_nothing(context: Context, function: FunctionState, position: Position) -> Statement:
    """A return without a value. A function that owes one gives zero, or an undefined struct."""
    type = function.returned_type
    if isinstance(type, VoidType):
        return nodes.Return(None, position)
    if types.is_scalar(type):
        return nodes.Return(build.constant(0, type, position), position)
    return nodes.Return(build.load(context.temporary(type, position)), position)


_BLOCKS = (c_ast.Compound, c_ast.If, c_ast.While, c_ast.DoWhile, c_ast.For, c_ast.Switch)
_LABELS = {
    c_ast.Label: jumps.named_label,
    c_ast.Case: jumps.case_label,
    c_ast.Default: jumps.default_label,
}
_CHECKS: dict[type, Callable[[Context, FunctionState, Node], Statement]] = {
    c_ast.Compound: _compound,
    c_ast.EmptyStatement: lambda context, function, node: Block((), node.coord),
    c_ast.If: _if,
    c_ast.While: _loop,
    c_ast.DoWhile: _loop,
    c_ast.For: _for,
    c_ast.Switch: _switch,
    c_ast.Goto: jumps.goto,
    c_ast.Break: _break,
    c_ast.Continue: _continue,
    c_ast.Return: _return,
    **dict.fromkeys(_LABELS, _labelled),
}
