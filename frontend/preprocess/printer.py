"""Preprocessed tokens as text, which compiles to the same program with the same line numbers."""

from __future__ import annotations

from frontend.preprocess.tokens import Token, quote

_LONGEST_GAP = 8
_SEPARATORS = frozenset("()[]{},;")


def tokens_to_text(tokens: list[Token]) -> str:
    pieces: list[str] = []
    file, line, previous = "", 0, None
    for token in tokens:
        position = token.position
        stands_alone = token.type == "PRAGMA" or (previous and previous.type == "PRAGMA")
        gap = position.line - line
        if position.file != file or gap > _LONGEST_GAP or (stands_alone and gap <= 0):
            pieces.append("\n" * bool(pieces) + f"# {position.line} {quote(position.file)}\n")
            file, line, previous = position.file, position.line, None
        elif gap > 0:
            pieces.append("\n" * gap)
            line, previous = position.line, None
        if token.type == "PRAGMA":
            pieces.append("#pragma ")
        elif previous is None:
            pieces.append(" " * (position.column - 1))
        elif token.spaced or _could_merge(previous, token):
            pieces.append(" ")
        pieces.append(token.value)
        previous = token
    return "".join(pieces) + "\n" * bool(pieces)


def _could_merge(left: Token, right: Token) -> bool:
    """Whether a macro brought together tokens that might read as one, such as `-` and `-1`."""
    return left.end != right.position and not {left.value, right.value} & _SEPARATORS
