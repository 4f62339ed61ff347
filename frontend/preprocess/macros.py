"""Macro definitions: reading a `#define`, and checking it."""

from __future__ import annotations

from typing import NamedTuple

from frontend.diagnostics import Diagnostics
from frontend.preprocess.tokens import Token, spell
from machine.source import Position


class Macro(NamedTuple):
    """`parameters` is None for an object-like macro. If `variadic`, the last takes the rest."""

    name: str
    parameters: tuple[str, ...] | None
    variadic: bool
    body: list[Token]
    position: Position

    def same_as(self, other: Macro) -> bool:
        return self.parameters == other.parameters and spell(self.body) == spell(other.body)


def macro_name(directive: Token, operands: list[Token], diagnostics: Diagnostics) -> str:
    if not operands:
        diagnostics.fatal(directive.end, f"#{directive.value} needs the name of a macro")
    if operands[0].type != "ID" or operands[0].value == "defined":
        diagnostics.fatal(operands[0].position, f"'{operands[0].value}' cannot name a macro")
    return operands[0].value


def parse_definition(directive: Token, tokens: list[Token], diagnostics: Diagnostics) -> Macro:
    """The macro defined by `tokens`, which follow the word `define`."""
    name = macro_name(directive, tokens, diagnostics)
    parameters, variadic, body = None, False, tokens[1:]
    if body and body[0].type == "LPAREN" and not body[0].spaced:
        close = next((i for i, token in enumerate(body) if token.type == "RPAREN"), None)
        if close is None:
            diagnostics.fatal(body[-1].end, "expected ')' to end the macro's parameters")
        parameters, variadic = _parse_parameters(body[1 : close + 1], diagnostics)
        body = body[close + 1 :]
    macro = Macro(name, parameters, variadic, body, tokens[0].position)
    _check_operators(macro, diagnostics)
    return macro


def _parse_parameters(
    tokens: list[Token], diagnostics: Diagnostics
) -> tuple[tuple[str, ...], bool]:
    """`tokens` ends with the closing parenthesis."""
    names: list[str] = []
    variadic, index = False, 0
    while index < len(tokens) and len(tokens) > 1:
        token = tokens[index]
        if token.type not in ("ID", "ELLIPSIS"):
            diagnostics.fatal(token.position, "expected the name of a macro parameter")
        if token.value in names:
            diagnostics.fatal(token.position, f"duplicate macro parameter '{token.value}'")
        names.append(token.value if token.type == "ID" else "__VA_ARGS__")
        if token.type == "ID" and tokens[index + 1].type == "ELLIPSIS":  # GNU: `rest...`
            index += 1
        variadic = tokens[index].type == "ELLIPSIS"
        separator = tokens[index + 1]
        if separator.type != "RPAREN" and (variadic or separator.type != "COMMA"):
            expected = "')' after '...'" if variadic else "',' or ')' after a macro parameter"
            diagnostics.fatal(separator.position, f"expected {expected}")
        index += 2
    return tuple(names), variadic


def _check_operators(macro: Macro, diagnostics: Diagnostics) -> None:
    body = macro.body
    for token in body[:1] + body[-1:]:
        if token.type == "PASTE":
            diagnostics.fatal(token.position, "'##' cannot be at either end of a macro")
    if macro.parameters is None:
        return
    for index, token in enumerate(body):
        if token.type == "HASH":
            operand = body[index + 1].value if index + 1 < len(body) else None
            if operand not in macro.parameters and not (macro.variadic and operand == "__VA_OPT__"):
                diagnostics.fatal(token.position, "'#' is not followed by a macro parameter")
