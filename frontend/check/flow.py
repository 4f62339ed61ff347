"""Finds whether control can run off the end of a function, in order to warn of it.

One pass in source order carries "this point can be reached", and collects the labels that live
jumps name. It misses a label that only a later jump reaches, which errs towards silence.
"""

from __future__ import annotations

from collections.abc import Iterable

from frontend.check.context import Context
from frontend.tree import nodes
from frontend.tree.nodes import Expression, Global, IntegerConstant, Label, Statement
from frontend.tree.types import EnumType, VoidType


def reaches_end(context: Context, body: Iterable[Statement]) -> bool:
    return _Walk(context).sequence(body, True)


class _Walk:
    """Each method is told whether its construct can be entered, and tells if it can be left."""

    def __init__(self, context: Context) -> None:
        self._linkages = context.linkages
        self._targets: set[Label] = set()

    def sequence(self, statements: Iterable[Statement], live: bool) -> bool:
        for statement in statements:
            live = self._statement(statement, live)
        return live

    def _statement(self, statement: Statement | None, live: bool) -> bool:
        match statement:
            case nodes.Block(statements):
                return self.sequence(statements, live)
            case nodes.Evaluate(expression):
                return self._expression(expression, live)
            case nodes.If(condition, then, otherwise):
                after_then = self._statement(then, live and _may_be(condition, True))
                return self._statement(otherwise, live and _may_be(condition, False)) or after_then
            case nodes.Loop(condition, body, _, tests_first, continue_label, break_label):
                repeats = self._statement(body, live) or continue_label in self._targets
                is_tested = condition is not None and (repeats or (live and tests_first))
                return (is_tested and _may_be(condition, False)) or break_label in self._targets
            case nodes.Anchor(label):
                return live or label in self._targets
            case nodes.Goto(label) if live:
                self._targets.add(label)
            case nodes.Switch(value, cases, default) if live:
                self._targets.update(label for _, label in cases)
                if not _is_enumeration(value):  # Its cases are taken to cover every value.
                    self._targets.add(default)
            case nodes.Clear() | None:
                return live
        return False

    def _expression(self, expression: Expression | None, live: bool) -> bool:
        match expression:
            case nodes.Convert(operand, VoidType()):
                return self._expression(operand, live)
            case nodes.Sequenced(statements, value):
                return self._expression(value, self.sequence(statements, live))
            case nodes.Call(nodes.AddressOf(nodes.Variable(Global(name=name)))):
                linkage = self._linkages.get(name)
                ends = name in ("abort", "exit") or (linkage and "noreturn" in linkage.attributes)
                return live and not ends
        return live


def _may_be(condition: Expression | None, outcome: bool) -> bool:
    return not isinstance(condition, IntegerConstant) or bool(condition.value) == outcome


def _is_enumeration(value: Expression) -> bool:
    return isinstance(value, nodes.Convert) and isinstance(value.operand.type, EnumType)
