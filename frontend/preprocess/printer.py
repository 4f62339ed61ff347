"""Preprocessed tokens as text, which compiles to the same program with the same line numbers."""

from __future__ import annotations

from frontend.preprocess.tokens import Token, quote, would_merge

_LONGEST_GAP = 8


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
        elif token.spaced or would_merge(previous, token):
            pieces.append(" ")
        pieces.append(token.value)
        previous = token
    return "".join(pieces) + "\n" * bool(pieces)
