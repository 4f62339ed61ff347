"""GNU and C23 attributes: which are kept, which are harmless and which must be refused."""

from __future__ import annotations

from typing import NamedTuple

from frontend.diagnostics import Diagnostics
from frontend.preprocess.tokens import Token
from machine.source import Position

_KEPT = frozenset({"packed", "aligned", "may_alias", "noinline", "always_inline", "noreturn"})
_CHANGE_THE_MEANING = frozenset({
    "alias", "cleanup", "constructor", "destructor", "ext_vector_type", "ifunc", "mode",
    "ms_struct", "naked", "overloadable", "scalar_storage_order", "transparent_union",
    "vector_size", "weak", "weakref",
})  # fmt: skip
_HARMLESS = frozenset({
    "access", "alloc_align", "alloc_size", "artificial", "assume_aligned", "cdecl", "cold",
    "common", "const", "deprecated", "designated_init", "error", "externally_visible",
    "fallthrough", "fastcall", "flatten", "format", "format_arg", "gcc_struct", "gnu_inline", "hot",
    "leaf", "malloc", "maybe_unused", "no_instrument_function", "no_sanitize", "noclone",
    "nocommon", "nodiscard", "noipa", "nonnull", "nonstring", "nothrow", "optimize", "pure",
    "regparm", "returns_nonnull", "section", "sentinel", "stdcall", "target", "unused", "used",
    "visibility", "warn_unused_result", "warning",
})  # fmt: skip


class PendingAttribute(NamedTuple):
    """An attribute whose argument is still tokens, since only the parser knows the type names."""

    name: str
    argument: list[Token]
    position: Position


def read_attributes(tokens: list[Token], diagnostics: Diagnostics) -> list[PendingAttribute]:
    """The attributes that matter among `tokens`, which stood inside the double brackets."""
    kept = []
    for item in _split_at_commas(tokens):
        if [token.type for token in item[1:3]] == ["COLON", "COLON"]:  # C23: `gnu::packed`
            item = item[3:] or item
        first, argument = item[0], item[1:]
        if first.type != "ID" or (argument and (argument[0].value, item[-1].value) != ("(", ")")):
            diagnostics.fatal(first.position, "expected an attribute, such as 'aligned(8)'")
        name = first.value.strip("_")
        if name in _KEPT:
            kept.append(PendingAttribute(name, argument[1:-1], first.position))
        elif name in _CHANGE_THE_MEANING:
            diagnostics.fatal(first.position, f"attribute '{name}' is not supported")
        elif name not in _HARMLESS:
            diagnostics.warning(first.position, f"unknown attribute '{name}' is ignored")
    return kept


def _split_at_commas(tokens: list[Token]) -> list[list[Token]]:
    items: list[list[Token]] = [[]]
    depth = 0
    for token in tokens:
        depth += (token.type == "LPAREN") - (token.type == "RPAREN")
        if token.type == "COMMA" and depth == 0:
            items.append([])
        else:
            items[-1].append(token)
    return [item for item in items if item]
