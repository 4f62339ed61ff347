"""How the checker gives up on a construct, and the wording that its messages share."""

from __future__ import annotations

from collections.abc import Iterable

from frontend.tree.types import (
    ArrayType,
    EnumType,
    FloatType,
    FunctionType,
    IntegerType,
    PointerType,
    RecordType,
    Type,
)
from machine.source import Position

_SIMILARITY = 0.7


class Mistake(Exception):
    """An error that abandons the enclosing statement or declaration; checking resumes after it."""

    def __init__(
        self, position: Position, message: str, note: tuple[Position, str] | None = None
    ) -> None:
        super().__init__(message)
        self.position = position
        self.message = message
        self.note = note


class AlreadyReported(Exception):
    """Abandons a construct that uses a name whose own error has been reported."""


def suggestion(name: str, candidates: Iterable[str]) -> str:
    """The end of a message that proposes the closest spelling, or nothing if none is close."""
    import difflib

    by_lower_case = {each.lower(): each for each in candidates if each != name}
    closest = difflib.get_close_matches(name.lower(), by_lower_case, 1, _SIMILARITY)
    return f"; did you mean '{by_lower_case[closest[0]]}'?" if closest else ""


def quoted(type: Type) -> str:
    """The type as the user wrote it, followed by what its typedefs stand for."""
    written, resolved = _spell(type, True), _spell(type, False)
    if written == resolved or "(unnamed)" in resolved:
        return f"'{written}'"
    return f"'{written}' (aka '{resolved}')"


def _spell(type: Type, keep_typedefs: bool) -> str:
    """Write a type in C's syntax, growing the declarator from the inside out."""
    declarator = ""
    while not (keep_typedefs and type.typedef_name):
        if isinstance(type, PointerType):
            qualifiers = " ".join(sorted(type.qualifiers))
            declarator = f"*{qualifiers}{' ' if qualifiers and declarator else ''}{declarator}"
            type = type.target
            continue
        if not isinstance(type, (ArrayType, FunctionType)):
            break
        if declarator.startswith("*"):
            declarator = f"({declarator})"
        if isinstance(type, ArrayType):
            length = type.length if type.length is not None else "*" if type.size_variable else ""
            declarator += f"[{length}]"
            type = type.element
        else:
            declarator += f"({_spell_parameters(type, keep_typedefs)})"
            type = type.result
    name = (keep_typedefs and type.typedef_name) or _base_name(type)
    gap = " " if declarator and not declarator.startswith("[") else ""
    return " ".join([*sorted(type.qualifiers), name]) + gap + declarator


def _spell_parameters(function: FunctionType, keep_typedefs: bool) -> str:
    if not function.has_prototype:
        return ""
    parameters = [_spell(parameter, keep_typedefs) for parameter in function.parameters]
    return ", ".join([*parameters, "..."] if function.is_variadic else parameters) or "void"


def _base_name(type: Type) -> str:
    if isinstance(type, RecordType):
        return type.record.alias or f"{type.record.keyword} {type.record.tag or '(unnamed)'}"
    if isinstance(type, EnumType):
        return f"enum {type.tag or '(unnamed)'}"
    return type.name if isinstance(type, (IntegerType, FloatType)) else "void"
