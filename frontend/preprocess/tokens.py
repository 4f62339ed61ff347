"""Preprocessing tokens, and the scanner that cuts a file into lines of them (phases 2 and 3)."""

from __future__ import annotations

import re
from bisect import bisect_right
from collections.abc import Iterable

from frontend.diagnostics import Diagnostics
from machine.source import Position

# The names are pycparser's, so that a token goes to the parser as it is.
PUNCTUATORS = {
    "(": "LPAREN", ")": "RPAREN", "[": "LBRACKET", "]": "RBRACKET", "{": "LBRACE", "}": "RBRACE",
    ",": "COMMA", ";": "SEMI", ":": "COLON", "?": "CONDOP", ".": "PERIOD", "->": "ARROW",
    "...": "ELLIPSIS", "++": "PLUSPLUS", "--": "MINUSMINUS", "~": "NOT", "!": "LNOT",
    "+": "PLUS", "-": "MINUS", "*": "TIMES", "/": "DIVIDE", "%": "MOD", "<<": "LSHIFT",
    ">>": "RSHIFT", "&": "AND", "|": "OR", "^": "XOR", "&&": "LAND", "||": "LOR",
    "<": "LT", ">": "GT", "<=": "LE", ">=": "GE", "==": "EQ", "!=": "NE",
    "=": "EQUALS", "+=": "PLUSEQUAL", "-=": "MINUSEQUAL", "*=": "TIMESEQUAL", "/=": "DIVEQUAL",
    "%=": "MODEQUAL", "<<=": "LSHIFTEQUAL", ">>=": "RSHIFTEQUAL", "&=": "ANDEQUAL",
    "|=": "OREQUAL", "^=": "XOREQUAL", "#": "HASH", "##": "PASTE",
    "<:": "LBRACKET", ":>": "RBRACKET", "<%": "LBRACE", "%>": "RBRACE", "%:": "HASH",
    "%:%:": "PASTE",
}  # fmt: skip

_TOKEN = re.compile(
    r"""\s*+(?:
      (?P<STRING>(?:u8|[LuU])?"(?:[^"\\]|\\.)*+")
    | (?P<CHARACTER>[LuU]?'(?:[^'\\]|\\.)*+')
    | (?P<NUMBER>\.?[0-9](?:[eEpP][+-]|[\w.])*+)
    | (?P<ID>(?:[\w$]+|\\u[0-9a-fA-F]{4}|\\U[0-9a-fA-F]{8})++)
    | (?P<COMMENT>/[*/])
    | (?P<PUNCTUATOR>[][(){},;?~]|\.\.\.|->|\+\+|--|&&|\|\||<<=?|>>=?|\#\#?|<[:%]|[:%]>
                     |%:(?:%:)?|[-+*/%&|^<>=!]=?|[.:])
    | (?P<OTHER>["'].*|.))""",
    re.VERBOSE,
)
_PROTOTYPE = re.compile(r"(?!typedef\b)\w[\w *]*[ *](\w+)\((?!\*)[^{}/]*\);\s*(?:/\*.*\*/|//.*)?")


class Token:
    """A token. `spaced` says that white space precedes it; a `painted` name is never expanded.

    Besides the groups of the scanner's pattern and the punctuators, `type` may be PRAGMA (`value`
    is the text after `#pragma`) or PROTOTYPE (see `Scanner`).
    """

    __slots__ = ("painted", "position", "spaced", "type", "value")

    def __init__(self, type: str, value: str, position: Position, spaced: bool = True) -> None:
        self.type = type
        self.value = value
        self.position = position
        self.spaced = spaced
        self.painted = False

    def respaced(self, spaced: bool) -> Token:
        copy = Token(self.type, self.value, self.position, spaced)
        copy.painted = self.painted
        return copy

    @property
    def end(self) -> Position:
        file, line, column = self.position
        return Position(file, line, column + len(self.value))


def spell(tokens: Iterable[Token]) -> str:
    return "".join(" " * token.spaced + token.value for token in tokens).lstrip(" ")


def quote(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def single_token(text: str, position: Position) -> Token | None:
    """The token spelled `text`, if it is exactly one."""
    match = _TOKEN.match(text)
    if match is None or match.end() != len(text) or match.lastgroup in ("COMMENT", "OTHER"):
        return None
    return Token(PUNCTUATORS.get(text) or str(match.lastgroup), text, position)


def would_merge(left: Token, right: Token) -> bool:
    """Whether tokens that a macro brought together, such as `-` and `-1`, need a blank between."""
    match = _TOKEN.match(left.value + right.value)
    return (match is not None and match.end() > len(left.value)) or left.value == right.value == "."


def tokenize(text: str, position: Position, diagnostics: Diagnostics) -> list[Token]:
    """The tokens of one line of text that stands at `position`."""
    scanner = Scanner(position.file, [text], diagnostics)
    scanner.line_offset = position.line - 1
    return scanner.next_line() or []


def prototype_name(token: Token) -> str:
    return token.value[: token.value.index("(")].replace("*", " ").split()[-1]


class Scanner:
    """Hands out the logical lines of a file as tokens.

    With `defer_prototypes`, a line that is one function prototype becomes a single PROTOTYPE token.
    A program calls few of a standard header's functions, so most of these are never looked into.
    """

    def __init__(
        self, file: str, lines: list[str], diagnostics: Diagnostics, defer_prototypes: bool = False
    ) -> None:
        self.file = file
        self.lines = lines
        self.index = 0
        self.line_offset = 0
        self._diagnostics = diagnostics
        self._defer_prototypes = defer_prototypes

    def next_line(self) -> list[Token] | None:
        """The next line that has tokens, or None at the end of the file."""
        tokens: list[Token] = []
        while not tokens and self.index < len(self.lines):
            text = self.lines[self.index]
            if self._defer_prototypes and _PROTOTYPE.fullmatch(text):
                self.index += 1
                position = Position(self.file, self.index + self.line_offset, 1)
                return [Token("PROTOTYPE", text, position)]
            comment = self._scan_line(tokens, None)
            while comment is not None:
                if self.index == len(self.lines):
                    self._diagnostics.fatal(comment, "unterminated comment: '*/' is missing")
                comment = self._scan_line(tokens, comment)
        return tokens or None

    def _scan_line(self, tokens: list[Token], comment: Position | None) -> Position | None:
        """Add one line's tokens. `comment` and the result are the start of an open comment."""
        file, line = self.file, self.index + 1 + self.line_offset
        text, starts = self._splice()
        offset, previous_end = 0, -1
        while True:
            if comment is not None:
                offset = text.find("*/", offset) + 2
                if offset < 2:
                    return comment
            for match in _TOKEN.finditer(text, offset):
                kind = str(match.lastgroup)
                value, end = match[kind], match.end()
                start = end - len(value)
                if starts is None:
                    position = Position(file, line, start + 1)
                else:
                    piece = bisect_right(starts, start) - 1
                    position = Position(file, line + piece, start - starts[piece] + 1)
                if kind == "PUNCTUATOR":
                    kind = PUNCTUATORS[value]
                elif kind == "COMMENT":
                    if value == "//":
                        return None
                    comment, offset = position, end
                    break
                tokens.append(Token(kind, value, position, start != previous_end))
                previous_end = end
            else:
                return None

    def _splice(self) -> tuple[str, list[int] | None]:
        """The next line joined with its continuations, and where each starts if there are any."""
        text = self.lines[self.index].rstrip()  # As in gcc, blanks may follow the backslash.
        self.index += 1
        if not text.endswith("\\"):
            return text, None
        pieces, starts = [], [0]
        while text.endswith("\\"):
            if self.index == len(self.lines):
                break  # With no line feed after it, it is a stray character.
            pieces.append(text[:-1])
            starts.append(starts[-1] + len(text) - 1)
            text = self.lines[self.index].rstrip()
            self.index += 1
        return "".join([*pieces, text]).rstrip(), starts
