"""Statements and function definitions, and the parser's entry point."""

from __future__ import annotations

from typing import NoReturn

from pycparser import c_ast

from frontend.diagnostics import Diagnostics
from frontend.limits import allow_deep_trees
from frontend.preprocess.tokens import Token
from frontend.syntax import hints
from frontend.syntax.declarations import DeclarationParser, Specifiers
from frontend.syntax.nodes import Node
from frontend.syntax.prepare import TokenPreparer

_BLOCK_KEYWORDS = frozenset({"if", "while", "do", "for", "switch"})
_STATEMENT_KEYWORDS = _BLOCK_KEYWORDS | {"else", "case", "return", "goto", "break", "continue"}


def parse(tokens: list[Token], diagnostics: Diagnostics) -> Node:
    """The `FileAST` of preprocessed tokens. Any syntax error but a missing `;` is fatal."""
    allow_deep_trees()
    preparer = TokenPreparer(tokens, diagnostics)
    preparer.run()
    if not preparer.tokens:
        return c_ast.FileAST([])
    return Parser(preparer.tokens, preparer.attributes, diagnostics).translation_unit()


class Parser(DeclarationParser):
    def translation_unit(self) -> Node:
        declarations = []
        while self._peek_type() != "EOF":
            declarations += self._parse_external_declaration()
        return c_ast.FileAST(declarations)

    def _parse_external_declaration(self) -> list[Node]:
        if self._accept("SEMI"):
            return []
        if self._peek_type() == "_STATIC_ASSERT":
            return [self._parse_static_assert()]
        self._check_not_a_statement()
        specifiers, _, _ = self._parse_specifiers(allow_storage_and_function=True)
        if self._peek_type() == "SEMI":
            return self._finish_empty_declaration(specifiers)
        self._check_semicolon_after_definition(specifiers)
        first = self._parse_declarator_into_scope(specifiers)
        if self._at_function_body(first):
            return [self._parse_function_body(first)]
        return self._finish_declaration(specifiers, first)

    def _check_not_a_statement(self) -> None:
        token = self._peek()
        if token.type == "RBRACE":
            self._fail("extra '}' with no '{' to match")
        if token.type == "LBRACE" and self._index and self._input[self._index - 1].type == "SEMI":
            self._fail("a block outside any function; is the ';' before it a mistake?")
        is_directive = token.type == "ID" and token.value in ("include", "define")
        if is_directive and self._peek_type(2) in ("LT", "STRING", "ID"):
            self._fail(f"expected a declaration; did you mean '#{token.value}'?")
        calls = token.type == "ID" and self._peek_type(2) == "LPAREN"
        if token.value in _STATEMENT_KEYWORDS or (
            calls and self._peek_type(3) in ("STRING", "NUMBER", "AND")
        ):
            self._fail("a statement outside any function; is there an extra '}' above?")

    def _at_function_body(self, declaration: Node) -> bool:
        if not isinstance(declaration.type, c_ast.FuncDecl):
            return False
        parameters = declaration.type.args
        old_style = parameters is not None and isinstance(parameters.params[0], c_ast.ID)
        return self._peek_type() == "LBRACE" or (old_style and self._starts_declaration())

    def _parse_function_body(self, declaration: Node) -> Node:
        if isinstance(declaration, c_ast.Typedef):
            self._fail("a typedef cannot have a body")
        self._push_scope()
        parameters = declaration.type.args.params if declaration.type.args else []
        for parameter in parameters:
            if name := getattr(parameter, "name", None):
                self._add_identifier(name, parameter.coord)
        old_style = self._parse_declaration_list() or None
        body = self._parse_compound_statement(new_scope=False)
        self._pop_scope()
        return c_ast.FuncDef(declaration, old_style, body, declaration.coord)

    def _finish_declaration(self, specifiers: Specifiers, first: Node) -> list[Node]:
        if self._peek_type() == "LBRACE" and isinstance(first.type, c_ast.FuncDecl):
            cause = f"function '{first.name}' is defined inside another; is a '}}' missing above?"
            self._fail_unclosed_brace(cause, first.coord)
        return super()._finish_declaration(specifiers, first)

    def _parse_block_item_list(self) -> list[Node]:
        """A label is an item of its own here, so that a run of cases makes no deep tree."""
        items: list[Node] = []
        while self._peek_type() not in ("RBRACE", "EOF"):
            if self._at_label():
                items.append(self._parse_label(in_block=True))
            elif self._at_declaration():
                items += self._parse_declaration()
            elif self._peek().value in _BLOCK_KEYWORDS:
                items.append(self._parse_statement())
            else:
                items.append(self._parse_in_this_scope())
        return items

    def _at_label(self) -> bool:
        kind = self._peek_type()
        if kind in ("ID", "TYPEID"):
            return self._peek_type(2) == "COLON"
        return kind in ("CASE", "DEFAULT")

    def _at_declaration(self) -> bool:
        return self._peek_type() == "_STATIC_ASSERT" or bool(self._starts_declaration())

    def _parse_label(self, in_block: bool) -> Node:
        token = self._advance()
        value = self._parse_constant_or_range() if token.type == "CASE" else None
        self._expect("COLON")
        if not in_block:
            statement = self._parse_statement()
        else:
            statement = c_ast.EmptyStatement(token.position)
            if self._peek_type() == "RBRACE" or (self._at_declaration() and not self._at_label()):
                cause = "before C23, a label must be followed by a statement; add ';'"
                self._diagnostics.warning(self._peek().position, cause)
        if token.type == "CASE":
            return c_ast.Case(value, [statement], token.position)
        if token.type == "DEFAULT":
            return c_ast.Default([statement], token.position)
        return c_ast.Label(token.value, statement, token.position)

    def _parse_statement(self) -> Node:
        """A statement that is a block, as are selections, loops, and their arms and bodies."""
        if not self._scope_stack[-1]:  # Borrowing it keeps the stack low in a run of `else if`.
            statement = self._parse_in_this_scope()
            self._scope_stack[-1].clear()
            return statement
        self._push_scope()
        statement = self._parse_in_this_scope()
        self._pop_scope()
        return statement

    def _parse_in_this_scope(self) -> Node:
        self._descend()
        start, token = self._index, self._peek()
        if self._at_label():
            statement = self._parse_label(in_block=False)
        elif token.type == "SWITCH":
            statement = self._parse_switch()
        elif token.type == "GOTO":
            statement = self._parse_goto()
        else:
            statement = super()._parse_statement()
            if token.type in ("IF", "WHILE", "FOR"):
                self._warn_of_slips(statement, start)
        self._depth -= 1
        return statement

    def _warn_of_slips(self, statement: Node, start: int) -> None:
        """`if (x = 1)` and `if (x);`. Brackets, or a gap before the `;`, show intent."""
        keyword, condition = self._input[start], statement.cond
        is_bare = keyword.type != "FOR" and self._input[start + 2].type != "LPAREN"
        if is_bare and isinstance(condition, c_ast.Assignment) and condition.op == "=":
            cause = "an assignment is used as a condition; write '==', or put it in parentheses"
            self._diagnostics.warning(condition.coord, cause)
        body = statement.iftrue if keyword.type == "IF" else statement.stmt
        if (
            isinstance(body, c_ast.EmptyStatement)
            and self._input[self._index - 2].end == body.coord
            and (keyword.type == "IF" or self._peek_type() == "LBRACE")
        ):
            cause = f"this ';' is the whole body of the '{keyword.value}'"
            self._diagnostics.warning(body.coord, cause)

    def _parse_switch(self) -> Node:
        """pycparser would regroup the body's statements under their cases."""
        keyword = self._advance()
        self._expect("LPAREN")
        value = self._parse_expression()
        self._expect("RPAREN")
        return c_ast.Switch(value, self._parse_statement(), keyword.position)

    def _parse_goto(self) -> Node:
        keyword = self._advance()
        if self._peek_type() == "TIMES":
            self._fail("computed goto is not supported")
        label = self._parse_identifier_or_typeid()
        self._expect("SEMI")
        return c_ast.Goto(label.name, keyword.position)

    def _parse_expression_opt(self) -> Node:
        """An expression statement or a clause of `for`: here a declaration may have been meant."""
        token = self._peek()
        if token.type in ("SEMI", "RPAREN"):
            return None
        if token.type == "ID" and self._at_unknown_type(token):
            self._fail_unknown_type()
        return self._parse_expression()

    def _at_unknown_type(self, first: Token) -> bool:
        if self._peek_type(2) == "TIMES":
            declares = self._peek_type(3) == "TIMES" or self._peek(4).value in ("=", ";", ",")
        else:
            declares = (
                self._peek_type(2) == "ID" and self._peek(2).position[:2] == first.position[:2]
            )
        return declares and not self._is_declared(first.value)

    def _parse_expression_statement(self) -> Node:
        first = self._peek()
        if first.type == "SEMI":
            return c_ast.EmptyStatement(self._advance().position)
        if not self._starts_expression(first):
            self._fail_not_a_statement(first)
        expression = self._parse_expression_opt()
        if (
            self._peek_type() != "SEMI"
            and first.type == "ID"
            and not self._is_declared(first.value)
        ):
            keyword = hints.closest(first.value, _STATEMENT_KEYWORDS)
            if keyword and (isinstance(expression, c_ast.ID) or self._peek_type() == "LBRACE"):
                self._fail(
                    f"unknown name '{first.value}'; did you mean '{keyword}'?", first.position
                )
        self._expect("SEMI")
        return expression

    def _fail_not_a_statement(self, token: Token) -> NoReturn:
        if token.type == "ELSE":
            self._fail("'else' has no 'if'; look above for a stray ';' or missing braces")
        if self._starts_declaration(token):
            self._fail("a declaration cannot stand alone here; put it in braces")
        self._fail_expecting("a statement")
