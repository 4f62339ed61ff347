"""Lowers statements, and with them a whole function."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import pairwise

from frontend.lower import aggregates
from frontend.lower.builder import plain_name
from frontend.lower.calls import CallLowering
from frontend.lower.places import ProgramFacts
from frontend.lower.switches import lower_switch
from frontend.tree import nodes
from frontend.tree.nodes import Anchor, Label, Statement
from frontend.tree.program import FunctionDefinition
from frontend.tree.types import IntegerType
from midend.ir.code import Function


def lower_function(definition: FunctionDefinition, facts: ProgramFacts) -> Function:
    lowering = _FunctionLowering(definition, facts)
    lowering.receive_arguments()
    lowering.run([definition.body])
    lowering.builder.finish()
    return lowering.function


class _FunctionLowering(CallLowering):
    def __init__(self, definition: FunctionDefinition, facts: ProgramFacts) -> None:
        super().__init__(definition, facts)
        self._labels: dict[Label, str] = {}

    def run(self, statements: Iterable[Statement]) -> None:
        flat = _flatten(statements, [])
        # Labels in a row share a block, so that a switch can test a run of cases as one range.
        for first, second in pairwise(flat):
            if isinstance(first, Anchor) and isinstance(second, Anchor):
                self._labels.setdefault(second.label, self._label(first.label))
        for statement in flat:
            self._statement(statement)

    def _label(self, label: Label) -> str:
        if label not in self._labels:
            self._labels[label] = self.function.new_label(plain_name(label.name))
        return self._labels[label]

    def _statement(self, node: Statement) -> None:
        builder = self.builder
        if not isinstance(node, Anchor):
            builder.position = node.position
        match node:
            case nodes.Evaluate(expression):
                self.effect(expression)
            case nodes.If():
                self._if(node)
            case nodes.Return():
                self.give_result(node)
            case nodes.Loop():
                self._loop(node)
            case nodes.Goto(label):
                builder.jump(self._label(label))
            case Anchor(label) if self._label(label) not in self.function.blocks:
                builder.start(self._label(label))
            case nodes.Clear(place):
                aggregates.copy(builder, self.bytes_of(place), None, place.type)
            case nodes.Switch():
                self._switch(node)

    def _if(self, node: nodes.If) -> None:
        builder, new_label = self.builder, self.function.new_label
        then, end = new_label("then"), new_label("end")
        otherwise = end if node.otherwise is None else new_label("else")
        self.branch(node.condition, then, otherwise)
        builder.start(then)
        self.run([node.then])
        if node.otherwise is not None:
            builder.jump(end)
            builder.start(otherwise)
            self.run([node.otherwise])
        builder.start(end)

    def _loop(self, node: nodes.Loop) -> None:
        builder, end = self.builder, self._label(node.break_label)
        test, body = self.function.new_label("loop"), self.function.new_label("body")

        def lower_test() -> None:
            builder.start(test)
            if node.condition is None:
                builder.jump(body)
            else:
                self.branch(node.condition, body, end)

        if node.tests_first:
            lower_test()
        builder.start(body)
        self.run([node.body])
        builder.start(self._label(node.continue_label))
        if node.step is not None:
            self.effect(node.step)
        builder.position = node.position
        if node.tests_first:
            builder.jump(test)
        else:
            lower_test()
        builder.start(end)

    def _switch(self, node: nodes.Switch) -> None:
        type = node.value.type
        assert isinstance(type, IntegerType)
        value = self.value(node.value, type.size)
        self.builder.position = node.position
        cases = [(case, self._label(label)) for case, label in node.cases]
        lower_switch(self.builder, value, type, cases, self._label(node.default))


def _flatten(statements: Iterable[Statement], flat: list[Statement]) -> list[Statement]:
    for statement in statements:
        if isinstance(statement, nodes.Block):
            _flatten(statement.statements, flat)
        else:
            flat.append(statement)
    return flat
