"""The base of the parser: pycparser reading our tokens and reporting through our diagnostics.

pycparser's `CParser` is a recursive-descent parser with a method for each rule. The classes of this
package override a rule only to accept more, to give a node a better position or to word an error.
"""

from __future__ import annotations

from typing import NoReturn

from pycparser.c_parser import CParser

from frontend.diagnostics import Diagnostics
from frontend.limits import MAX_CHAIN_LENGTH
from frontend.preprocess.tokens import PUNCTUATORS, Token
from frontend.syntax import hints
from frontend.syntax.prepare import NESTING
from machine.source import Position

_LOOKAHEAD = 4
_EXPECTED = {
    **{kind: f"'{text}'" for text, kind in reversed(PUNCTUATORS.items())},
    "ID": "a name",
    "TYPEID": "a name",
    "WHILE": "'while' after the body of 'do'",
}
_OPENERS = {"RPAREN": "LPAREN", "RBRACKET": "LBRACKET", "RBRACE": "LBRACE"}
_PLAINER_WORDS = {
    "Invalid declarator": "a name",
    "Invalid abstract declarator": "a type",
    "Invalid declaration": "a declaration",
    "Invalid specifier list": "a type",
    "Missing type in declaration": "a type",
    "Invalid struct/union declaration": "a tag or '{'",
    "Invalid expression": "an expression",
    "Expected identifier": "a name",
}


class Cursor(CParser):  # type: ignore[misc]
    """A position in a list of tokens, which ends with EOF tokens to look ahead at."""

    def __init__(self, tokens: list[Token], diagnostics: Diagnostics) -> None:
        super().__init__()
        self._diagnostics = diagnostics
        self._scope_stack: list[dict[str, bool]] = [{"__builtin_va_list": True}]
        self._type_names = {"__builtin_va_list"}
        self._depth = 0
        self._start(tokens)

    def _start(self, tokens: list[Token]) -> None:
        self._input = tokens + [Token("EOF", "", tokens[-1].end)] * _LOOKAHEAD
        self._index = 0

    def _peek(self, k: int = 1) -> Token:
        token = self._input[self._index + k - 1]
        if token.value in self._type_names:
            token.type = "TYPEID" if self._is_type_in_scope(token.value) else "ID"
        return token

    def _peek_type(self, k: int = 1) -> str:
        token = self._input[self._index + k - 1]
        return self._peek(k).type if token.value in self._type_names else token.type

    def _advance(self) -> Token:
        token = self._peek()
        if token.type == "EOF":
            self._fail_expecting("more of the program")
        self._index += 1
        return token

    def _accept(self, token_type: str) -> Token | None:
        token = self._input[self._index]
        if token.type != token_type:  # Only punctuators and keywords are optional.
            return None
        self._index += 1
        return token

    def _expect(self, token_type: str) -> Token:
        token = self._peek()
        if token.type == token_type:
            self._index += 1
        elif token_type == "SEMI" and self._at_end_of_line():
            self._report_missing(token_type)  # Only the `;` was forgotten, so parsing can go on.
        else:
            self._fail_missing(token_type)
        return token

    def _at_end_of_line(self) -> bool:
        previous, token = self._input[self._index - 1], self._peek()
        starts_anew = token.value.isidentifier() or token.type == "RBRACE"
        return starts_anew and previous.position.line < token.position.line

    def _mark(self) -> int:
        return self._index

    def _reset(self, mark: int) -> None:
        self._index = mark

    def _tok_coord(self, tok: Token) -> Position:
        return tok.position

    def _parse_attribute_specifier_sequence(self) -> None:
        """`TokenPreparer` has taken all attributes out."""

    def _add_typedef_name(self, name: str, coord: Position) -> None:
        self._type_names.add(name)
        self._scope_stack[-1][name] = True

    def _add_identifier(self, name: str, coord: Position) -> None:
        """A clash between a type's name and an object's is for the type checker to report."""
        self._scope_stack[-1][name] = False

    def _is_declared(self, name: str) -> bool:
        return any(name in scope for scope in self._scope_stack)

    def _descend(self) -> None:
        """Count one more level of the tree. The caller restores `_depth` afterwards."""
        self._depth += 1
        if self._depth > MAX_CHAIN_LENGTH:
            limit = f"the limit of {MAX_CHAIN_LENGTH:,}"
            self._fail(f"statements or operators are chained deeper than {limit}")

    def _parse_error(self, msg: str, coord: object) -> NoReturn:
        if msg in _PLAINER_WORDS:
            self._fail_expecting(_PLAINER_WORDS[msg])
        self._fail(msg[0].lower() + msg[1:], coord if isinstance(coord, Position) else None)

    def _fail(self, message: str, position: Position | None = None) -> NoReturn:
        self._report(message, position)
        self._diagnostics.stop()

    def _report(self, message: str, position: Position | None = None) -> None:
        if hints.looks_like_cplusplus(self._input[max(0, self._index - 3) : self._index + 4]):
            message = f"{message}; {hints.CPLUSPLUS}"
        self._diagnostics.error(position or self._peek().position, message)

    def _found(self) -> str:
        token = self._peek()
        if token.type == "EOF":
            return "at the end of the file"
        return "before the string" if token.type == "STRING" else f"before '{token.value}'"

    def _fail_expecting(self, what: str) -> NoReturn:
        if self._peek_type() == "EOF" and hints.unclosed_brace(self._input):
            self._fail_unclosed_brace(f"expected {what} and '}}' {self._found()}")
        self._fail(f"expected {what} {self._found()}")

    def _fail_unclosed_brace(self, message: str, position: Position | None = None) -> NoReturn:
        self._report(message, position)
        if brace := hints.unclosed_brace(self._input[: self._index]):
            self._diagnostics.note(brace.position, "this '{' seems to have no matching '}'")
        self._diagnostics.stop()

    def _fail_missing(self, kind: str) -> NoReturn:
        if kind == "RBRACE" and self._peek_type() == "EOF":
            self._fail_unclosed_brace(f"expected '}}' {self._found()}")
        self._report_missing(kind)
        if kind in _OPENERS and (opener := self._innermost_opener()):
            self._diagnostics.note(opener.position, f"to match this '{opener.value}'")
        self._diagnostics.stop()

    def _report_missing(self, kind: str) -> None:
        hint = hints.explain_operator_word(self._peek().value)
        self._report(f"expected {_EXPECTED[kind]} {self._found()}{hint}", self._where_missing(kind))

    def _where_missing(self, kind: str) -> Position:
        """A forgotten `;` or `)` belongs after the last token, which may be lines back."""
        here = self._peek().position
        if not self._index or kind in ("ID", "TYPEID"):
            return here
        previous = self._input[self._index - 1]
        if kind != "SEMI" and previous.position[:2] == here[:2]:
            return here
        return self._diagnostics.end_of(previous.position, previous.value)

    def _innermost_opener(self) -> Token | None:
        depth = 0
        for token in reversed(self._input[: self._index]):
            depth += NESTING.get(token.type, 0)
            if depth > 0:
                return token
        return None

    def _fail_unknown_type(self) -> NoReturn:
        known = [name for name in self._type_names if self._is_type_in_scope(name)]
        earlier = self._input[: self._index]
        self._fail(hints.explain_unknown_type(self._peek().value, known, earlier))
