"""Warns where the arguments of `printf` or `scanf` do not suit a literal format.

Only a mismatch that changes the result on this machine is reported: `%d` for an `unsigned` is not.
"""

from __future__ import annotations

import re
from collections.abc import Iterator

from frontend.check.context import Context
from frontend.check.mistakes import quoted
from frontend.syntax.nodes import Node, StringLiteral
from frontend.tree import types
from frontend.tree.nodes import Expression
from frontend.tree.types import PointerType, Type, VoidType

# Where each function takes its format.
_FORMAT_INDEX = {
    "printf": 0,
    "fprintf": 1,
    "sprintf": 1,
    "snprintf": 2,
    "scanf": 0,
    "fscanf": 1,
    "sscanf": 1,
}
_CONVERSION = r"%(?P<flags>[-+ #'\d.*]*)(?P<length>[hlLjzt]*)(?P<letter>\[\^?.[^]]*]|.)"
_INTEGERS = {"": types.INT, "h": types.SHORT, "hh": types.CHAR}


def check_format(
    context: Context, name: str, items: list[Node], arguments: list[Expression]
) -> None:
    index = _FORMAT_INDEX.get(name, len(items))
    if index >= len(items) or not isinstance(items[index], StringLiteral) or items[index].prefix:
        return
    text = bytes(items[index].units).decode("latin-1")
    remaining = iter(arguments[index + 1 :])
    scans = name.endswith("scanf")
    for match in re.finditer(_CONVERSION, text, re.DOTALL):
        if scans and "." in match["flags"]:
            context.warn(items[index].coord, f"format {match[0]!a}: '{name}' takes no precision")
            return
    for conversion, wanted in _wanted_types(text, scans):
        if wanted is None:
            return
        argument = next(remaining, None)
        if argument is None:
            context.warn(items[index].coord, f"format {conversion!a} has no matching argument")
            return
        if not _suits(argument.type, wanted):
            given = f"but the argument has type {quoted(argument.type)}"
            context.warn(
                argument.position, f"format {conversion!a} expects {quoted(wanted)}, {given}"
            )
    if surplus := next(remaining, None):
        context.warn(surplus.position, "the format has no conversion for this argument")


def _wanted_types(text: str, scans: bool) -> Iterator[tuple[str, Type | None]]:
    """Each conversion with the type that it takes, which is None if it is not understood."""
    for match in re.finditer(_CONVERSION, text, re.DOTALL):
        flags, length, letter = match["flags"], match["length"], match["letter"][0]
        if letter == "%" or (scans and "*" in flags):
            continue
        type = _converted_type(length, letter, scans)
        if type is None:
            yield match[0], None
            return
        yield from [(match[0], types.INT)] * flags.count("*")
        yield match[0], PointerType(type) if scans or letter in "sn" else type


def _converted_type(length: str, letter: str, scans: bool) -> Type | None:
    if letter in "diouxXn":
        type = _INTEGERS.get(length, types.LONG)
        return type if scans or letter == "n" or type.size > types.INT.size else types.INT
    if letter in "aAeEfFgG":
        return types.FLOAT if scans and not length else types.DOUBLE
    if letter in "cs[":
        return types.INT if length or (letter == "c" and not scans) else types.CHAR
    return types.VOID_POINTER if letter == "p" else None


def _suits(given: Type, wanted: Type) -> bool:
    if isinstance(given, PointerType) and isinstance(wanted, PointerType):
        given, wanted = given.target, wanted.target
        while isinstance(given, types.ArrayType):
            given = given.element
        if isinstance(given, VoidType) or isinstance(wanted, VoidType):
            return True
    return given.size == wanted.size and isinstance(given, type(wanted))
