"""Cutting the library's C files into pieces, one for each declaration at file scope.

The files keep to a layout that makes this a matter of two patterns: a declaration starts in
column 0, and continues over indented lines to a closing brace in column 0.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

_COMMENT = re.compile(r"/\*.*?\*/", re.DOTALL)
_DECLARATION = re.compile(r"^\w.*(?:\n+ .*)*(?:\n\})?", re.MULTILINE)
_INCLUDE = re.compile(r"^#include <(.*)>", re.MULTILINE)
_STRING_OR_NAME = re.compile(r'"[^"\n]*"|[A-Za-z_]\w*')
_FUNCTION_NAME = re.compile(r"[\w *]*?(\w+)\(")
_OTHER_NAME = re.compile(r"\b([A-Za-z_]\w*)(?: =|\[|\)\(|[,;])")
_MEMBERS_OR_PARAMETERS = re.compile(r"(?<=struct) \w+ \{.*\}|(?<=\)\().*")


class Piece(NamedTuple):
    """A declaration, the headers that its file includes, and where it stands."""

    text: str
    headers: tuple[str, ...] = ()
    file: str = "library"
    line: int = 1

    @property
    def is_prototype(self) -> bool:
        return self.text.endswith(");") and not self.text.startswith(("static", "typedef"))

    def declared_names(self) -> list[str]:
        if function := _FUNCTION_NAME.match(self.text):
            return [function[1]]
        return _OTHER_NAME.findall(_MEMBERS_OR_PARAMETERS.sub("", self.text))

    def mentioned_names(self) -> list[str]:
        return list(dict.fromkeys(_STRING_OR_NAME.findall(self.text)))


def cut(source: str, file: str) -> Iterator[Piece]:
    source = _COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), source)
    headers = tuple(_INCLUDE.findall(source))
    line, position = 1, 0
    for declaration in _DECLARATION.finditer(source):
        line += source.count("\n", position, declaration.start())
        position = declaration.start()
        yield Piece(declaration[0].rstrip(), headers, file, line)
