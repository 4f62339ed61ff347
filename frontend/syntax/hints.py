"""Guesses at what the user meant, made only once a syntax error is certain."""

from __future__ import annotations

import re
from collections.abc import Iterable
from itertools import pairwise

from frontend.preprocess.tokens import Token
from frontend.syntax.keywords import STANDARD_KEYWORDS

CPLUSPLUS = "this looks like C++, and dohcc compiles only C"

_CPLUSPLUS_WORDS = ("class", "namespace", "using", "template", "constexpr", "virtual", "delete")
_OPERATOR_WORDS = {"and": "&&", "or": "||", "xor": "^", "mod": "%"}
_TYPES_OF_HEADERS = {
    "stdbool.h": "bool",
    "stddef.h": "size_t|ptrdiff_t|wchar_t",
    "stdint.h": r"u?int(_least|_fast)?(8|16|32|64|ptr|max)_t",
    "stdio.h": "FILE",
    "stdarg.h": "va_list",
    "time.h": "time_t|clock_t",
}


def closest(word: str, candidates: Iterable[str]) -> str | None:
    import difflib

    by_lower_case = {candidate.lower(): candidate for candidate in candidates}
    for candidate in sorted(by_lower_case):
        if sorted(candidate) == sorted(word.lower()):  # Short words defeat the ratio: 'itn'.
            return by_lower_case[candidate]
    matches = difflib.get_close_matches(word.lower(), sorted(by_lower_case), 1, 0.75)
    return by_lower_case[matches[0]] if matches else None


def explain_unknown_type(name: str, type_names: Iterable[str], earlier: list[Token]) -> str:
    unknown = f"unknown type name '{name}'"
    for keyword, tag in pairwise(earlier):
        if tag.value == name and keyword.type in ("STRUCT", "UNION", "ENUM"):
            return f"{unknown}; write '{keyword.value} {name}'"
    if name in _CPLUSPLUS_WORDS:
        return f"{unknown}; {CPLUSPLUS}"
    if name.lower() == "string":
        return f"{unknown}; a string in C is a 'char *' or an array of 'char'"
    for header, pattern in _TYPES_OF_HEADERS.items():
        if re.fullmatch(pattern, name):
            return f"{unknown}; add #include <{header}>"
    guess = closest(name, [*STANDARD_KEYWORDS, *type_names])
    return f"{unknown}; did you mean '{guess}'?" if guess else unknown


def explain_operator_word(word: str) -> str:
    return f"; write '{_OPERATOR_WORDS[word]}' for it" if word in _OPERATOR_WORDS else ""


def looks_like_cplusplus(nearby: list[Token]) -> bool:
    text = " ".join(token.value for token in nearby if token.type != "STRING")
    return bool(re.search(r": : |\btemplate <|= new \w|\b(public|private) :", text))


def unclosed_brace(tokens: list[Token]) -> Token | None:
    """The `{` among `tokens` that most likely lacks its `}`.

    Counting blames the outermost brace. Indentation knows better: the culprit is the first one
    whose partner is indented less than the line that opened it.
    """
    open_braces: list[tuple[Token, int]] = []
    suspect, line, indent = None, None, 0
    for token in tokens:
        starts_line = token.position[:2] != line
        if starts_line:
            line, indent = token.position[:2], token.position.column
        if token.type == "LBRACE":
            open_braces.append((token, indent))
        elif token.type == "RBRACE" and open_braces:
            opener, opener_indent = open_braces.pop()
            if not open_braces:
                suspect = None
            elif suspect is None and starts_line and indent < opener_indent:
                suspect = opener
    return suspect or (open_braces[-1][0] if open_braces else None)
