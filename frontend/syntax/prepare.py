"""From preprocessing tokens to the parser's tokens (translation phase 7).

Attributes and pragmas may stand almost anywhere, so they are taken out here and the grammar never
sees them. Those that matter wait in a table, under the index of the token that followed them.
"""

from __future__ import annotations

import re
import unicodedata

from frontend.diagnostics import Diagnostics
from frontend.limits import MAX_BRACKET_DEPTH
from frontend.preprocess.literals import universal_character
from frontend.preprocess.tokens import Token
from frontend.syntax.attributes import PendingAttribute, read_attributes
from frontend.syntax.keywords import KEYWORDS, UNSUPPORTED

NESTING = {"LPAREN": 1, "LBRACKET": 1, "LBRACE": 1, "RPAREN": -1, "RBRACKET": -1, "RBRACE": -1}

_SPECIAL_WORDS = frozenset({"__attribute__", "__attribute", "__extension__", "typeof", "asm"})
_BEFORE_C23_ATTRIBUTE = frozenset(
    {"SEMI", "LBRACE", "RBRACE", "COLON", "LPAREN", "COMMA", "STRUCT"}
)
_LOOK_ALIKES = {
    "“": '"', "”": '"', "„": '"', "″": '"', "‘": "'", "’": "'", "´": "'", "`": "'",
    "–": "-", "—": "-", "−": "-", "×": "*", "≤": "<=", "≥": ">=", "≠": "!=",
}  # fmt: skip


class TokenPreparer:
    """After `run`, `tokens` and `attributes` are ready for the parser."""

    def __init__(self, source: list[Token], diagnostics: Diagnostics) -> None:
        self.tokens: list[Token] = []
        self.attributes: dict[int, list[PendingAttribute]] = {}
        self._unread = source[::-1]
        self._diagnostics = diagnostics
        self._packing: list[Token | None] = [None]

    def run(self) -> None:
        unread, tokens, depth = self._unread, self.tokens, 0
        while unread:
            token = unread.pop()
            kind = token.type
            if kind == "ID":
                self._word(token)
            elif kind == "PRAGMA":
                self._pragma(token)
            elif kind in ("OTHER", "HASH", "PASTE"):
                self._diagnostics.fatal(token.position, _explain_stray(token.value))
            elif kind == "LBRACKET" and self._at_c23_attribute():
                self._attribute_list(token, [token, *self._rest_of_group(token, 1)])
            else:
                tokens.append(token)
                depth += NESTING.get(kind, 0)
                if depth > MAX_BRACKET_DEPTH:
                    cause = f"brackets are nested deeper than the limit of {MAX_BRACKET_DEPTH:,}"
                    self._diagnostics.fatal(token.position, cause)

    def _word(self, token: Token) -> None:
        word = token.value
        if word in KEYWORDS:
            kind, spelling = KEYWORDS[word]
            self.tokens.append(Token(kind, spelling, token.position))
            if kind in ("STRUCT", "UNION") and (limit := self._packing[-1]):
                self._keep([PendingAttribute("pack", [limit], limit.position)])
        elif word in _SPECIAL_WORDS:
            self._special_word(token)
        elif word in UNSUPPORTED:
            self._diagnostics.fatal(token.position, f"{UNSUPPORTED[word]} not supported")
        elif "\\" in word:
            name = re.sub(
                r"\\(u.{4}|U.{8})",
                lambda match: universal_character(match[1], token, self._diagnostics),
                word,
            )
            self.tokens.append(Token("ID", name, token.position))
        else:
            self.tokens.append(token)

    def _special_word(self, token: Token) -> None:
        """`typeof` and `asm` are ordinary names in ISO C, so what follows them decides."""
        following = self._unread[-1].value if self._unread else ""
        if token.value.startswith("__attribute"):
            self._attribute_list(token, self._rest_of_group(token, 0))
        elif token.value == "typeof" and following == "(":
            self.tokens.append(Token("TYPEOF", "typeof", token.position))
        elif token.value == "asm" and following in ("(", "{", "volatile", "__volatile__", "goto"):
            self._diagnostics.fatal(token.position, "inline assembly is not supported")
        elif token.value != "__extension__":
            self.tokens.append(token)

    def _at_c23_attribute(self) -> bool:
        return (
            bool(self._unread)
            and self._unread[-1].type == "LBRACKET"
            and (not self.tokens or self.tokens[-1].type in _BEFORE_C23_ATTRIBUTE)
        )

    def _rest_of_group(self, start: Token, depth: int) -> list[Token]:
        group: list[Token] = []
        while depth > 0 or not group:
            if not self._unread:
                self._diagnostics.fatal(start.position, "the attribute has no closing bracket")
            group.append(self._unread.pop())
            depth += NESTING.get(group[-1].type, 0)
        return group

    def _attribute_list(self, start: Token, group: list[Token]) -> None:
        if "".join(token.value for token in group[:2] + group[2:][-2:]) not in ("(())", "[[]]"):
            self._diagnostics.fatal(start.position, "expected attributes in double brackets")
        self._keep(read_attributes(group[2:-2], self._diagnostics))

    def _keep(self, attributes: list[PendingAttribute]) -> None:
        if attributes:
            self.attributes.setdefault(len(self.tokens), []).extend(attributes)

    def _pragma(self, pragma: Token) -> None:
        """Follow `#pragma pack`. No other pragma changes what a sequential program computes."""
        match = re.fullmatch(r"\s*pack\s*\((.*)\)\s*", pragma.value)
        if match is None:
            return
        words = match[1].replace(",", " ").split()
        if words[:1] == ["push"]:
            self._packing.append(self._packing[-1])
            words = words[1:]
        elif words == ["pop"]:
            self._packing = self._packing[:-1] or [None]
            return
        elif not words:
            self._packing[-1] = None
        if words not in ([], ["1"], ["2"], ["4"], ["8"], ["16"]):
            cause = "#pragma pack takes 'push', 'pop' or an alignment of 1, 2, 4, 8 or 16"
            self._diagnostics.fatal(pragma.position, cause)
        if words:
            self._packing[-1] = Token("NUMBER", words[0], pragma.position)


def _explain_stray(text: str) -> str:
    character = text[0]
    if character in "\"'":
        return f"missing the closing {character} on this line"
    if 0xDC80 <= ord(character) <= 0xDCFF:  # A byte of a legacy code page.
        byte = ord(character) - 0xDC00
        character = bytes([byte]).decode("cp1252", "replace")
        if character not in _LOOK_ALIKES:
            return f"stray byte 0x{byte:02X} in the program; save the file as UTF-8"
    plain = _LOOK_ALIKES.get(character) or unicodedata.normalize("NFKC", character)
    if character in "“”„‘’":
        return f"curly quote {character} in the program; C needs the straight quote {plain}"
    if plain != character and plain.isascii():
        return f"'{character}' is not a character of C; did you mean {plain} ?"
    if character == "#":
        return "stray '#' in the program; a directive must start its line"
    if character.isascii() and character.isprintable():
        return f"stray '{character}' in the program"
    name = unicodedata.name(character, "a control character").lower()
    return f"stray character U+{ord(character):04X} ({name}) in the program"
