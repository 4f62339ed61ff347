"""Macro expansion.

Tokens wait on a stack. Expanding a macro disables it and pushes its replacement on top of a marker;
reading past the marker enables it again. A name read while its macro is disabled is painted and
stays as it is for good. That is the standard's rule on rescanning, at constant cost for a token.

The tokens of a macro's body take the position of the macro's use, and those of an argument keep
their own, so every message points into the text that the user wrote.
"""

from __future__ import annotations

from collections.abc import Callable

from frontend.diagnostics import Diagnostics
from frontend.limits import MAX_BRACKET_DEPTH, MAX_EXPANSION_TOKENS, MAX_TOKENS
from frontend.preprocess.macros import Macro
from frontend.preprocess.predefined import COMPUTED_MACROS, PREDEFINED
from frontend.preprocess.tokens import Token, quote, single_token, spell, tokenize
from machine.source import Position

LineSource = Callable[[], list[Token] | None]

_BUILT_IN = Position("<built-in>", 1)
# The white space before something that expanded to nothing, which `#` must still spell. It stands
# only at the end of a list of tokens, until the next token takes it over.
_BLANK = Token("BLANK", "", _BUILT_IN)


def _after_blank(tokens: list[Token]) -> list[Token]:
    if tokens and tokens[0].spaced:
        return tokens
    return [tokens[0].respaced(True), *tokens[1:]] if tokens else [_BLANK]


def _unspaced(tokens: list[Token]) -> list[Token]:
    return [tokens[0].respaced(False), *tokens[1:]] if tokens and tokens[0].spaced else tokens


class _Input:
    """The tokens still to be read, last first, and where to find more."""

    __slots__ = ("more", "stack")

    def __init__(self, tokens: list[Token], more: LineSource | None) -> None:
        self.stack = tokens[::-1]
        self.more = more


class _Invocation:
    """One use of a macro. An argument is expanded at most once, and only if that is needed."""

    __slots__ = ("arguments", "expanded", "macro", "position")

    def __init__(self, macro: Macro, position: Position, arguments: list[list[Token]]) -> None:
        self.macro = macro
        self.position = position
        self.arguments = dict(zip(macro.parameters or (), arguments, strict=True))
        self.expanded: dict[str, list[Token]] = {}


class Expander:
    """Holds the macro table and expands tokens against it."""

    def __init__(self, diagnostics: Diagnostics) -> None:
        # None stands for a built-in macro, whose definition is made when it is first used.
        self.macros: dict[str, Macro | None] = dict.fromkeys([*PREDEFINED, *COMPUTED_MACROS])
        self._diagnostics = diagnostics
        self._disabled: set[str] = set()
        self._counter = 0
        self._argument_depth = 0
        self._token_count = 0
        self._count_before_use = 0

    def expand(
        self, tokens: list[Token], more: LineSource | None = None, in_condition: bool = False
    ) -> list[Token]:
        """Expand `tokens` and then every line that `more` gives."""
        source, output = _Input(tokens, more), []
        while token := self._read(source):
            if token.type != "ID" or token.painted:
                output.append(token)
            elif in_condition and token.value == "defined":
                output.append(self._defined(token, source))
            elif token.value not in self.macros or not self._replace(token, source):
                output.append(token)
        return output

    def _read(self, source: _Input) -> Token | None:
        stack, blank = source.stack, False
        while True:
            if not stack:
                line = source.more() if source.more else None
                if line is None:
                    return _BLANK if blank and self._argument_depth else None
                self._count_before_use += len(line)
                self._count(len(line), line[0].position)
                stack += reversed(line)
            token = stack.pop()
            if token.type == "END_OF_MACRO":
                self._disabled.discard(token.value)
                continue
            if token is _BLANK:
                blank = True
                continue
            if blank:
                token = token.respaced(True)
            if token.value in self._disabled and not token.painted:
                token = token.respaced(token.spaced)
                token.painted = True
            return token

    def _count(self, tokens: int, position: Position) -> None:
        self._token_count += tokens
        if self._token_count - self._count_before_use > MAX_EXPANSION_TOKENS:
            cause = f"this macro expands to more than the limit of {MAX_EXPANSION_TOKENS:,} tokens"
            self._diagnostics.fatal(position, cause)
        if self._token_count > MAX_TOKENS:
            self._diagnostics.fatal(position, f"more than the limit of {MAX_TOKENS:,} tokens")

    def _defined(self, operator: Token, source: _Input) -> Token:
        operand = self._read(source)
        if operand is not None and operand.type == "LPAREN":
            operand, close = self._read(source), self._read(source)
            if close is None or close.type != "RPAREN":
                operand = None
        if operand is None or operand.type != "ID":
            self._diagnostics.fatal(operator.position, "expected 'defined NAME' or 'defined(NAME)'")
        return Token("NUMBER", str(int(operand.value in self.macros)), operator.position)

    def _replace(self, name: Token, source: _Input) -> bool:
        """Push the replacement of the macro `name`, unless it needs arguments and has none."""
        if not self._disabled and not self._argument_depth:
            self._count_before_use = self._token_count
        macro = self.macros[name.value] or self._built_in(name)
        arguments: list[list[Token]] = []
        if macro.parameters is not None:
            following = self._read(source)
            if following is None or following.type != "LPAREN":
                source.stack += [following] if following else []
                return False
            arguments = self._read_arguments(name, macro, source)
        self._diagnostics.add_expansion(name.position, macro.name, macro.position)
        tokens = self._substitute(macro.body, _Invocation(macro, name.position, arguments))
        self._count(len(tokens) + 1, name.position)
        if tokens:
            self._disabled.add(macro.name)
            source.stack.append(Token("END_OF_MACRO", macro.name, name.position))
        source.stack += reversed(_after_blank(tokens) if name.spaced else tokens)
        return True

    def _built_in(self, name: Token) -> Macro:
        if name.value in PREDEFINED:
            parameters, text = None, PREDEFINED[name.value]
        elif name.value == "__LINE__":
            parameters, text = None, str(name.position.line)
        elif name.value == "__FILE__":
            parameters, text = None, quote(name.position.file)
        elif name.value == "__COUNTER__":
            parameters, text = None, str(self._counter)
            self._counter += 1
        else:  # A feature test. Answering "no" selects a program's portable code.
            parameters, text = ("feature",), "0"
        body = tokenize(text, _BUILT_IN, self._diagnostics)
        return Macro(name.value, parameters, False, body, _BUILT_IN)

    def _read_arguments(self, name: Token, macro: Macro, source: _Input) -> list[list[Token]]:
        expected = len(macro.parameters or ())
        arguments: list[list[Token]] = [[]]
        depth = 0
        while (token := self._read(source)) and (depth or token.type != "RPAREN"):
            if token.type == "COMMA" and not depth:
                if not (macro.variadic and len(arguments) == expected):
                    arguments.append([])
                    continue
            else:
                depth += (token.type == "LPAREN") - (token.type == "RPAREN")
            arguments[-1].append(token)
        if token is None:
            cause = f"the arguments of macro '{macro.name}' have no closing ')'"
            self._diagnostics.fatal(name.position, cause)
        self._count(sum(map(len, arguments)), name.position)
        if expected == 0 and arguments == [[]]:
            return []
        if macro.variadic and len(arguments) == expected - 1:
            arguments.append([])
        if len(arguments) != expected:
            self._refuse_argument_count(name, macro, len(arguments))
        return arguments

    def _refuse_argument_count(self, name: Token, macro: Macro, given: int) -> None:
        needed = len(macro.parameters or ()) - macro.variadic
        wanted = f"{'at least ' * macro.variadic}{needed} argument{'s' * (needed != 1)}"
        self._diagnostics.error(name.position, f"macro '{macro.name}' takes {wanted}, not {given}")
        self._diagnostics.note(macro.position, f"macro '{macro.name}' is defined here")
        self._diagnostics.stop()

    def _substitute(self, body: list[Token], use: _Invocation) -> list[Token]:
        """`body` with the arguments put in and the `#` and `##` operators applied."""
        output: list[Token] = []
        index, pasting, left_is_empty = 0, False, True
        while index < len(body):
            first, blank = body[index], index > 0 and body[index].spaced and not pasting
            if first.type == "PASTE":
                index, pasting = index + 1, True
                continue
            operand, index = self._operand(body, index, use, pasting)
            if output and output[-1] is _BLANK:
                output.pop()
                blank = left_is_empty = True
            if not pasting or left_is_empty:
                left_is_empty = not operand
                output += _after_blank(operand) if blank else operand
            elif output[-1].type == "COMMA" and self._is_variadic_parameter(first, use):
                # GNU: in `, ## __VA_ARGS__` the comma goes if there are no arguments.
                left_is_empty = not operand
                output[-1:] = [output[-1], *operand] if operand else []
            elif operand and operand[0] is not _BLANK:
                output[-1:] = [self._paste(output[-1], operand[0], use), *operand[1:]]
            pasting = False
        return output

    @staticmethod
    def _is_variadic_parameter(token: Token, use: _Invocation) -> bool:
        return use.macro.variadic and token.value == next(reversed(use.arguments))

    def _operand(
        self, body: list[Token], index: int, use: _Invocation, verbatim: bool
    ) -> tuple[list[Token], int]:
        """What the item at `body[index]` stands for, and the index after it.

        Unless it is `verbatim`, after `#` or `##`, the white space before it is the caller's job.
        """
        token, index = body[index], index + 1
        if token.type == "HASH" and use.macro.parameters is not None and index < len(body):
            operand, index = self._operand(body, index, use, verbatim=True)
            return [self._stringize(operand, use)], index
        if token.value == "__VA_OPT__" and use.macro.variadic:
            end = self._closing_parenthesis(body, index, token)
            rest = self._expanded_argument(next(reversed(use.arguments)), use)
            present = rest and rest[0] is not _BLANK
            return self._substitute(body[index + 1 : end], use) if present else [], end + 1
        if token.value not in use.arguments:
            return [Token(token.type, token.value, use.position, verbatim and token.spaced)], index
        if verbatim:
            return use.arguments[token.value], index
        if index < len(body) and body[index].type == "PASTE":
            return _unspaced(use.arguments[token.value]), index
        return self._expanded_argument(token.value, use), index

    def _closing_parenthesis(self, body: list[Token], start: int, operator: Token) -> int:
        depth, index = 0, start
        for index in range(start, len(body)):
            depth += (body[index].type == "LPAREN") - (body[index].type == "RPAREN")
            if depth <= 0:
                break
        if depth or index == start:
            self._diagnostics.fatal(operator.position, "expected '__VA_OPT__(tokens)'")
        return index

    def _expanded_argument(self, parameter: str, use: _Invocation) -> list[Token]:
        if parameter not in use.expanded:
            if self._argument_depth == MAX_BRACKET_DEPTH:
                cause = f"macro calls are nested deeper than the limit of {MAX_BRACKET_DEPTH:,}"
                self._diagnostics.fatal(use.position, cause)
            self._argument_depth += 1
            use.expanded[parameter] = self.expand(_unspaced(use.arguments[parameter]))
            self._argument_depth -= 1
        return use.expanded[parameter]

    def _stringize(self, tokens: list[Token], use: _Invocation) -> Token:
        escaped = [
            Token(token.type, quote(token.value)[1:-1], token.position, token.spaced)
            if token.type in ("STRING", "CHARACTER")
            else token
            for token in tokens
            if token is not _BLANK
        ]
        text = f'"{spell(escaped)}"'
        self._count(len(text), use.position)
        result = single_token(text, use.position)
        if result is None:
            self._diagnostics.fatal(use.position, f"'#' gives {text}, which is not a valid string")
        return result.respaced(False)

    def _paste(self, left: Token, right: Token, use: _Invocation) -> Token:
        self._count(len(left.value) + len(right.value), use.position)
        result = single_token(left.value + right.value, use.position)
        if result is None:
            cause = f"pasting '{left.value}' and '{right.value}' does not give one token"
            self._diagnostics.fatal(use.position, cause)
        result.spaced = left.spaced
        return result
