"""Expressions: decoded literals, positions at the operators, and GNU's additions."""

from __future__ import annotations

from pycparser import c_ast

from frontend.preprocess import literals
from frontend.preprocess.conditions import PRECEDENCE
from frontend.preprocess.tokens import Token
from frontend.syntax import nodes
from frontend.syntax.cursor import Cursor
from frontend.syntax.nodes import Node

_ASSIGNMENTS = frozenset({"=", "+=", "-=", "*=", "/=", "%=", "<<=", ">>=", "&=", "|=", "^="})
_PREFIXES = frozenset({"AND", "TIMES", "PLUS", "MINUS", "NOT", "LNOT", "PLUSPLUS", "MINUSMINUS"})
_SUFFIXES = frozenset({"LBRACKET", "LPAREN", "PERIOD", "ARROW", "PLUSPLUS", "MINUSMINUS"})
_LITERALS = frozenset({"NUMBER", "CHARACTER", "STRING"})


class ExpressionParser(Cursor):
    def _starts_expression(self, tok: Token | None = None) -> bool:
        return (tok or self._peek()).type in _LITERALS or super()._starts_expression(tok)

    def _parse_assignment_expression(self) -> Node:
        depth = self._depth
        self._descend()
        result = self._parse_conditional_expression()
        operator = self._input[self._index]
        if operator.value in _ASSIGNMENTS:
            self._index += 1
            value = self._parse_assignment_expression()
            result = c_ast.Assignment(operator.value, result, value, operator.position)
        self._depth = depth
        return result

    def _parse_conditional_expression(self) -> Node:
        depth = self._depth
        result = self._parse_operators(1)
        if question := self._accept("CONDOP"):
            self._descend()
            yes = None if self._peek_type() == "COLON" else self._parse_expression()
            self._expect("COLON")
            no = self._parse_conditional_expression()
            result = c_ast.TernaryOp(result, yes, no, question.position)
        self._depth = depth
        return result

    def _parse_operators(self, lowest: int) -> Node:
        """Binary operators of precedence `lowest` and above."""
        depth = self._depth
        left = self._parse_cast_expression()
        self._depth = depth
        while (level := PRECEDENCE.get((operator := self._input[self._index]).value, 0)) >= lowest:
            self._index += 1
            self._descend()
            right = self._parse_operators(level + 1)
            left = c_ast.BinaryOp(operator.value, left, right, operator.position)
        self._depth = depth
        return left

    def _parse_cast_expression(self) -> Node:
        token = self._peek()
        if token.type in _PREFIXES:
            self._index += 1
            self._descend()
            return c_ast.UnaryOp(token.value, self._parse_cast_expression(), token.position)
        if token.type in ("SIZEOF", "_ALIGNOF"):
            self._index += 1
            self._descend()
            return c_ast.UnaryOp(token.value, self._parse_size_operand(), token.position)
        if token.type != "LPAREN" or not self._at_parenthesized_type():
            return self._parse_suffixes(self._parse_primary_expression())
        type_name = self._parse_parenthesized_type()
        if self._peek_type() == "LBRACE":
            return self._parse_compound_literal(type_name, token)
        self._descend()
        return c_ast.Cast(type_name, self._parse_cast_expression(), token.position)

    def _parse_size_operand(self) -> Node:
        token = self._peek()
        if token.type != "LPAREN" or not self._at_parenthesized_type():
            return self._parse_cast_expression()
        type_name = self._parse_parenthesized_type()
        if self._peek_type() == "LBRACE":
            return self._parse_compound_literal(type_name, token)
        return type_name

    def _at_parenthesized_type(self) -> bool:
        first = self._peek(2)
        like_a_cast = self._peek_type(3) == "TIMES" and self._peek_type(4) == "RPAREN"
        if like_a_cast and first.type == "ID" and not self._is_declared(first.value):
            self._index += 1
            self._fail_unknown_type()
        return bool(self._starts_declaration(first))

    def _parse_parenthesized_type(self) -> Node:
        self._expect("LPAREN")
        type_name = self._parse_type_name()
        self._expect("RPAREN")
        return type_name

    def _parse_compound_literal(self, type_name: Node, start: Token) -> Node:
        literal = c_ast.CompoundLiteral(type_name, self._parse_initializer(), [], start.position)
        return self._parse_suffixes(literal)

    def _parse_suffixes(self, result: Node) -> Node:
        while (token := self._input[self._index]).type in _SUFFIXES:
            self._index += 1
            self._descend()
            if token.type == "LBRACKET":
                result = c_ast.ArrayRef(result, self._parse_expression(), token.position)
                self._expect("RBRACKET")
            elif token.type == "LPAREN":
                empty = self._peek_type() == "RPAREN"
                arguments = None if empty else self._parse_argument_expression_list()
                self._expect("RPAREN")
                result = c_ast.FuncCall(result, arguments, result.coord)
            elif token.type in ("PERIOD", "ARROW"):
                member = self._parse_identifier_or_typeid()
                result = c_ast.StructRef(result, token.value, member, member.coord)
            else:
                result = c_ast.UnaryOp("p" + token.value, result, token.position)
        return result

    def _parse_identifier_or_typeid(self) -> Node:
        if self._peek_type() not in ("ID", "TYPEID"):
            self._fail_expecting("a name")
        token = self._advance()
        return c_ast.ID(token.value, token.position)

    def _parse_primary_expression(self) -> Node:
        token = self._peek()
        if token.type == "ID":
            self._index += 1
            name = c_ast.ID(token.value, token.position)
            is_type_test = token.value == "__builtin_types_compatible_p"
            return self._parse_pair_of_types(name) if is_type_test else name
        if token.type == "STRING":
            return self._parse_unified_string_literal()
        if token.type in _LITERALS:
            return self._parse_constant()
        if token.type == "LPAREN" and self._peek_type(2) == "LBRACE":
            return nodes.StatementExpression(super()._parse_primary_expression(), token.position)
        if token.type == "LAND" and self._peek_type(2) == "ID" and self._follows_an_opener():
            self._fail("the address of a label (computed goto) is not supported")
        if token.type == "TYPEID":
            self._fail(f"expected an expression, but '{token.value}' names a type")
        return super()._parse_primary_expression()

    def _parse_pair_of_types(self, callee: Node) -> Node:
        types = []
        for before in ("LPAREN", "COMMA"):
            self._expect(before)
            types.append(self._parse_type_name())
        self._expect("RPAREN")
        return c_ast.FuncCall(callee, c_ast.ExprList(types, callee.coord), callee.coord)

    def _follows_an_opener(self) -> bool:
        return self._input[self._index - 1].type in ("EQUALS", "LBRACE", "COMMA", "RETURN")

    def _parse_constant(self) -> Node:
        token, diagnostics = self._advance(), self._diagnostics
        if token.type == "CHARACTER":
            value, prefix = literals.character_value(token, diagnostics)
            return nodes.CharacterConstant(value, prefix, token.position)
        if literals.is_floating(token.value):
            return nodes.FloatConstant(*literals.float_value(token, diagnostics), token.position)
        return nodes.IntegerConstant(*literals.integer_value(token, diagnostics), token.position)

    def _parse_unified_string_literal(self) -> Node:
        pieces = []
        while piece := self._accept("STRING"):
            pieces.append(piece)
        if not pieces:
            self._fail_expecting("a string")
        units, prefix = literals.string_value(pieces, self._diagnostics)
        return nodes.StringLiteral(units, prefix, pieces[0].position)

    def _parse_constant_or_range(self) -> Node:
        low = self._parse_constant_expression()
        if ellipsis := self._accept("ELLIPSIS"):
            return nodes.ConstantRange(low, self._parse_constant_expression(), ellipsis.position)
        return low

    def _parse_initializer(self) -> Node:
        start = self._peek()
        initializer = super()._parse_initializer()
        if start.type == "LBRACE":
            initializer.coord = start.position
        return initializer

    def _parse_initializer_item(self) -> Node:
        start = self._peek()
        if self._peek_type(2) == "COLON" and start.type in ("ID", "TYPEID"):  # GNU: `member: value`
            name = self._parse_identifier_or_typeid()
            self._advance()
            return c_ast.NamedInitializer([name], self._parse_initializer(), start.position)
        if start.type not in ("LBRACKET", "PERIOD"):
            return self._parse_initializer()
        designators = self._parse_designation()
        return c_ast.NamedInitializer(designators, self._parse_initializer(), start.position)

    def _parse_designator(self) -> Node:
        if bracket := self._accept("LBRACKET"):
            index = self._parse_constant_or_range()
            self._expect("RBRACKET")
            return c_ast.ArrayDesignator(index, bracket.position)
        return super()._parse_designator()
