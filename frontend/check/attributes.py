"""Reads `_Alignas`, `_Static_assert` and the GNU attributes that change a declaration's meaning."""

from __future__ import annotations

from pycparser import c_ast

from frontend.check.context import Context
from frontend.check.conversions import integer_constant
from frontend.check.layout import LARGEST_NATURAL_ALIGNMENT
from frontend.check.mistakes import Mistake
from frontend.syntax.nodes import Node

_MAX_ALIGNMENT = 1 << 28


def attribute_names(node: Node) -> frozenset[str]:
    return frozenset(attribute.name for attribute in node.attributes or ())


def requested_alignment(context: Context, node: Node) -> int:
    """The strictest alignment that a declaration or tag asks for, or 0."""
    requests = [0]
    for attribute in node.attributes or ():
        if attribute.name == "aligned" and attribute.argument is None:
            requests.append(LARGEST_NATURAL_ALIGNMENT)
        elif attribute.name == "aligned":
            requests.append(_alignment(context, attribute.argument))
    for specifier in getattr(node, "align", None) or ():
        if isinstance(specifier.alignment, c_ast.Typename):
            requests.append(context.declared_type(specifier.alignment.type).alignment)
        else:
            requests.append(_alignment(context, specifier.alignment))
    return max(requests)


def packing(context: Context, node: Node) -> int:
    """The `#pragma pack` under which a struct or union was defined, or 0."""
    for attribute in node.attributes or ():
        if attribute.name == "pack":
            return _alignment(context, attribute.argument)
    return 0


def _alignment(context: Context, node: Node) -> int:
    alignment = integer_constant(context, node, "alignment")
    if alignment.bit_count() > 1 or not 0 <= alignment <= _MAX_ALIGNMENT:
        message = f"alignment {alignment} is not a power of 2 up to {_MAX_ALIGNMENT}"
        raise Mistake(node.coord, message)
    return alignment


def static_assertion(context: Context, node: Node) -> None:
    if not integer_constant(context, node.cond, "static assertion"):
        text = ""
        if node.message is not None:
            text = ": " + bytes(unit & 0xFF for unit in node.message.units).decode(errors="replace")
        printable = "".join(char if char.isprintable() else " " for char in text)
        raise Mistake(node.coord, f"static assertion failed{printable}")
