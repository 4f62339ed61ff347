"""Finds variables that are read before they are set, in order to warn of them.

One walk in the order of evaluation notes the reads that no assignment has come before. Such a read
can still be right in a later round of a loop, as in `if (i > 0) use(last); last = x;`. So one that
the first round may skip counts only if the variable is set nowhere. That errs towards silence.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from frontend.check.context import Context, FunctionState
from frontend.tree import nodes, types
from frontend.tree.nodes import Statement
from frontend.tree.types import Local, VoidType
from machine.source import Position

READ_BEFORE_SET = "is read before it is set"


def warn_of_unset_reads(context: Context, function: FunctionState, body: list[Statement]) -> None:
    walk = _Walk(function.locals)
    if not (walk.unset and context.diagnostics.wants_warnings):
        return
    walk.visit(body)
    for local, position in (walk.skippable_reads | walk.sure_reads).items():
        if local in walk.unset or (local in walk.sure_reads and not function.gotos):
            context.warn(position, f"'{local.name}' {READ_BEFORE_SET}")


class _Walk:
    def __init__(self, variables: Iterable[Local]) -> None:
        self.unset = {
            local
            for local in variables
            if types.is_scalar(local.type) and not (local.address_taken or local.is_temporary)
        }
        # The first read of each variable while it was unset.
        self.sure_reads: dict[Local, Position] = {}
        self.skippable_reads: dict[Local, Position] = {}
        self._loops = 0
        # The two ways in which the first round of a loop may not come here.
        self._in_arm = self._jumped = False

    def visit(self, parts: Iterable[Any]) -> None:
        """Nodes are tuples, and so are their lists of operands and statements."""
        for part in parts:
            if isinstance(part, tuple) and type(part) is not Position:
                self._node(part)

    def _node(self, node: Any) -> None:
        match node:
            case nodes.Load(nodes.Variable(Local() as local, _, position)):
                if local in self.unset:
                    is_skippable = self._in_arm or self._jumped
                    reads = self.skippable_reads if is_skippable else self.sure_reads
                    reads.setdefault(local, position)
            case nodes.Assign(nodes.Variable(Local() as local), value):
                self._node(value)
                self.unset.discard(local)
            case nodes.Convert(nodes.Load(nodes.Variable()), VoidType()):
                pass  # `(void)x;` only marks the variable as unused.
            case nodes.If(test, yes, no) | nodes.Conditional(test, yes, no):
                self._choice(test, [yes, no])
            case nodes.Logical(_, test, right):
                self._choice(test, [right])
            case nodes.Loop(test, body, step, tests_first):
                self._loop([test, body, step] if tests_first else [body, step, test])
            case nodes.Goto(target) | nodes.Switch(target):
                self.visit([target])
                self._jumped = self._loops > 0
            case _:
                self.visit(node)

    def _choice(self, test: Any, arms: list[Any]) -> None:
        self._node(test)
        before, self._in_arm = self._in_arm, self._loops > 0
        self.visit(arms)
        self._in_arm = before

    def _loop(self, parts: list[Any]) -> None:
        # An inner loop may itself be skipped in the first round of an outer one.
        before, self._in_arm = self._in_arm, self._loops > 0
        self._loops += 1
        self.visit(parts)
        self._loops -= 1
        self._in_arm = before
        self._jumped &= self._loops > 0
