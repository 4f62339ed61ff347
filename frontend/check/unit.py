"""Checks one source file, and ties the checker's mutually recursive parts together."""

from __future__ import annotations

from pycparser import c_ast

from frontend.check import declarations, declarators, expressions, functions, linkage, statements
from frontend.check.context import Context, Operand, Surroundings, Unit
from frontend.limits import MAX_TYPE_COMPLEXITY
from frontend.syntax.nodes import Node
from frontend.tree.nodes import Expression
from frontend.tree.types import Type


class _Checker(Context):
    def operand(self, node: Node) -> Operand:
        return expressions.operand(self, node)

    def declared_type(self, node: Node) -> Type:
        type = declarators.declared_type(self, node)
        if type.complexity > MAX_TYPE_COMPLEXITY:
            limit = f"the limit of {MAX_TYPE_COMPLEXITY:,}"
            self.diagnostics.fatal(node.coord, f"this type is built of more types than {limit}")
        return type

    def statement_expression(self, node: Node) -> Expression:
        return statements.statement_expression(self, node)


def check_unit(file: Node, surroundings: Surroundings) -> Unit:
    """Check a `FileAST`. The result is of use only if no error was reported."""
    context = _Checker(surroundings)
    for node in file.ext:
        with context.recovering():
            if isinstance(node, c_ast.FuncDef):
                with context.declaring(node.decl):
                    functions.define_function(context, node)
            else:
                declarations.declaration(context, node)
    linkage.define_tentative_objects(context)
    return context.unit
