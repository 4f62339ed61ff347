"""Labels, `goto` and the cases of a `switch`."""

from __future__ import annotations

from frontend.check.context import Context, FunctionState, Jump, SwitchState
from frontend.check.conversions import integer_constant
from frontend.check.mistakes import Mistake, suggestion
from frontend.syntax.nodes import ConstantRange, Node
from frontend.tree import nodes
from frontend.tree.nodes import Label, Statement
from frontend.tree.types import IntegerType

MAX_CASE_RANGE = 1 << 16


def here(context: Context, node: Node) -> Jump:
    return Jump(node.coord, context.scope.barriers)


def goto(context: Context, function: FunctionState, node: Node) -> Statement:
    function.gotos.append((node.name, here(context, node)))
    return nodes.Goto(function.labels.setdefault(node.name, Label(node.name)), node.coord)


def named_label(context: Context, function: FunctionState, node: Node) -> Label:
    if node.name in function.anchors:
        note = (function.anchors[node.name].position, "previous definition is here")
        raise Mistake(node.coord, f"redefinition of label '{node.name}'", note)
    function.anchors[node.name] = here(context, node)
    return function.labels.setdefault(node.name, Label(node.name))


def case_label(context: Context, function: FunctionState, node: Node) -> Label:
    switch, label = _enclosing_switch(context, function, node, "case"), Label("case")
    ends = node.expr[:2] if isinstance(node.expr, ConstantRange) else (node.expr,)
    assert isinstance(switch.type, IntegerType)
    values = [switch.type.wrap(integer_constant(context, end, "case label")) for end in ends]
    if values[-1] - values[0] >= MAX_CASE_RANGE:
        raise Mistake(node.coord, f"a case range may hold at most {MAX_CASE_RANGE:,} values")
    for value in range(values[0], values[-1] + 1):
        if value in switch.cases:
            note = (switch.cases[value][1], "previous case is here")
            raise Mistake(node.expr.coord, f"duplicate case value {value}", note)
        switch.cases[value] = (label, node.expr.coord)
    return label


def default_label(context: Context, function: FunctionState, node: Node) -> Label:
    switch = _enclosing_switch(context, function, node, "default")
    if switch.default is not None:
        note = (switch.default[1], "previous default is here")
        raise Mistake(node.coord, "multiple default labels in one switch", note)
    switch.default = (Label("default"), node.coord)
    return switch.default[0]


def _enclosing_switch(
    context: Context, function: FunctionState, node: Node, keyword: str
) -> SwitchState:
    if function.switch is None:
        raise Mistake(node.coord, f"'{keyword}' is not inside a switch statement")
    _check_entry(function.switch.origin._replace(position=node.coord), here(context, node))
    return function.switch


def check_gotos(context: Context, function: FunctionState) -> None:
    """At the end of a function, see that every `goto` has a label that it may jump to."""
    for name, origin in function.gotos:
        with context.recovering():
            if name not in function.anchors:
                hint = suggestion(name, function.anchors)
                raise Mistake(origin.position, f"use of undeclared label '{name}'{hint}")
            _check_entry(origin, function.anchors[name])


def _check_entry(origin: Jump, target: Jump) -> None:
    for barrier in target.barriers:
        if not any(barrier is passed for passed in origin.barriers):
            message = f"cannot jump into the scope of {barrier.description}"
            raise Mistake(origin.position, message, (barrier.position, "which begins here"))
