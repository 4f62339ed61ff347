"""Warnings about valid code that is nearly always a slip."""

from __future__ import annotations

from pycparser import c_ast

from frontend.check.context import Context, Operand
from frontend.check.mistakes import quoted
from frontend.check.scopes import Object
from frontend.syntax.nodes import Node
from frontend.tree import nodes
from frontend.tree.nodes import Expression, IntegerConstant
from frontend.tree.types import ArrayType, IntegerType

_EXACT = {"+": int.__add__, "-": int.__sub__, "*": int.__mul__}


def check_index(context: Context, array: Operand, index: Expression, is_address: bool) -> None:
    """A constant index outside an array variable. A member may be longer than it is declared."""
    type = array.type
    if not (isinstance(array, nodes.Variable) and isinstance(type, ArrayType) and type.length):
        return
    if isinstance(index, IntegerConstant) and not 0 <= index.value < type.length + is_address:
        side = "before the start" if index.value < 0 else "past the end"
        context.warn(index.position, f"index {index.value} is {side} of the array {quoted(type)}")


def check_overflow(
    context: Context, sign: str, left: Expression, right: Expression, result: Expression
) -> None:
    """`result` is what `left sign right` came to."""
    if (
        sign in _EXACT
        and isinstance(result, IntegerConstant)
        and isinstance(left, IntegerConstant)
        and isinstance(right, IntegerConstant)
        and isinstance(result.type, IntegerType)
        and result.type.signed
        and _EXACT[sign](left.value, right.value) != result.value
    ):
        outcome = f"the result is {result.value} with type {quoted(result.type)}"
        context.warn(result.position, f"overflow in a constant expression; {outcome}")


def check_measured(context: Context, node: Node) -> None:
    """`node` is the operand of `sizeof`."""
    entity = context.scope.find(node.name) if isinstance(node, c_ast.ID) else None
    if isinstance(entity, Object) and entity.is_array_parameter:
        outcome = f"gives the size of {quoted(entity.type)}"
        context.warn(node.coord, f"'sizeof' of the array parameter '{node.name}' {outcome}")


def check_discarded(context: Context, node: Node) -> None:
    if isinstance(node, c_ast.BinaryOp) and node.op == "==":
        context.warn(node.coord, "the result of '==' is unused; did you mean '='?")
