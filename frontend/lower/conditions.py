"""Conditions as control flow: `&&`, `||`, `!` and `?:` branch, and compute no truth value."""

from __future__ import annotations

from frontend.lower import scalars
from frontend.lower.places import PlaceLowering
from frontend.lower.scalars import WORD
from frontend.tree import nodes
from frontend.tree.nodes import Expression, IntegerConstant
from frontend.tree.types import IntegerType
from midend.ir.operands import Imm, Operand

EXPECTED = 0.95  # How likely the outcome is that `__builtin_expect` names.


class ConditionLowering(PlaceLowering):
    def branch(self, node: Expression, yes: str, no: str, chance: float | None = None) -> None:
        """Go to `yes` unless an integer is zero. `chance` is how likely the source says that is."""
        builder = self.builder
        match node:
            case IntegerConstant(value):
                builder.jump(yes if value else no)
            case nodes.Logical(operator, left, right):
                self._short_circuit(operator, left, right, yes, no, chance)
            case nodes.Compare("!=", left, IntegerConstant(0)) if _is_integer(left):
                self.branch(left, yes, no, chance)
            case nodes.Compare("==", left, IntegerConstant(0)) if _is_test(left):
                self.branch(left, no, yes, None if chance is None else 1 - chance)
            case nodes.Compare():
                builder.branch(*self.comparison("cmpp", node), yes, no, chance)
            case nodes.Convert(operand) if _keeps_truth(node):
                self.branch(operand, yes, no, chance)
            case nodes.Intrinsic("expect", (actual, IntegerConstant(likely))):
                self.branch(actual, yes, no, EXPECTED if likely else 1 - EXPECTED)
            case nodes.Sequenced(statements, last) if last is not None:
                self.run(statements)
                self.branch(last, yes, no, chance)
            case nodes.Conditional(condition, if_true, if_false):
                first, second = self.function.new_label("then"), self.function.new_label("else")
                self.branch(condition, first, second)
                for label, arm in ((first, if_true), (second, if_false)):
                    builder.start(label)
                    self.branch(arm, yes, no, chance)
            case _:
                builder.branch(*self.test_of("cmpp", node), yes, no, chance)

    def _short_circuit(
        self,
        operator: str,
        left: Expression,
        right: Expression,
        yes: str,
        no: str,
        chance: float | None,
    ) -> None:
        """A likely `&&` needs both sides to hold, but an unlikely one says nothing of its left."""
        is_and = operator == "&&"
        label = self.function.new_label("and" if is_and else "or")
        binds_left = chance is not None and (chance > 0.5) == is_and
        left_yes, left_no = (label, no) if is_and else (yes, label)
        self.branch(left, left_yes, left_no, chance if binds_left else None)
        self.builder.start(label)
        self.branch(right, yes, no, chance)

    def comparison(self, mnemonic: str, node: nodes.Compare) -> tuple[str, tuple[Operand, Operand]]:
        type = node.left.type
        left, right = self.value(node.left, type.size), self.value(node.right, type.size)
        self.builder.position = node.position
        return scalars.comparison(mnemonic, node.operator, left, right, type)

    def test_of(self, mnemonic: str, node: Expression) -> tuple[str, tuple[Operand, Operand]]:
        """The compare that holds unless an integer is zero."""
        width = max(node.type.size, WORD)
        value = self.value(node, width)
        self.builder.position = node.position
        return f"{mnemonic}.{'w' if width == WORD else 'd'}.neq", (value, Imm(0))


def is_truth_value(node: Expression) -> bool:
    return isinstance(node, (nodes.Compare, nodes.Logical))


def _is_integer(node: Expression) -> bool:
    return isinstance(node.type, IntegerType)


def _keeps_truth(node: nodes.Convert) -> bool:
    source = node.operand
    return _is_integer(source) and (source.type.size <= node.type.size or is_truth_value(source))


def _is_test(node: Expression) -> bool:
    """Whether `branch` does better with the node than to compute it and compare it with zero."""
    while isinstance(node, nodes.Convert) and _keeps_truth(node):
        node = node.operand
    is_choice = isinstance(node, (nodes.Conditional, nodes.Intrinsic)) and _is_integer(node)
    return is_choice or is_truth_value(node)
