"""Values that standard C does not count as constant, but that gcc folds in a static initialiser.

Programs rely on it: `const double pi = acos(-1);` is common.
"""

from __future__ import annotations

import math

from frontend.check import build
from frontend.check.context import Context
from frontend.tree import nodes
from frontend.tree.nodes import Expression, IntegerConstant, Place
from frontend.tree.types import FloatType, is_scalar
from machine.arithmetic import square_root
from machine.traps.table import TRAPS

_OPERATIONS = {"sqrt": square_root, "fabs": math.fabs}  # The machine's own, and so not traps.


def library_call(context: Context, name: str, call: nodes.Call) -> Expression:
    """A call of `strlen` on a literal, or of a mathematical routine on constants."""
    match call.arguments:
        case (nodes.AddressOf(nodes.Variable(symbol)),) if name == "strlen":
            if (units := _units_of(context, symbol)) is not None:
                return build.constant(units.index(0), call.type, call.position)
    values = [each.value for each in call.arguments if isinstance(each, nodes.FloatConstant)]
    if not isinstance(call.type, FloatType) or len(values) < len(call.arguments):
        return call
    for plain in (name, name.removesuffix("f"), name.removesuffix("l")):
        if plain in _OPERATIONS and len(values) == 1:
            return build.constant(_OPERATIONS[plain](*values), call.type, call.position)
        if plain in TRAPS and TRAPS[plain].pure and TRAPS[plain].sources == "F" * len(values):
            from machine.traps.mathematics import math_function

            return build.constant(math_function(plain)(*values), call.type, call.position)
    return call


def known_value(context: Context, place: Place) -> Expression | None:
    """The initial value of a `const` scalar variable, or a character of a string literal."""
    if isinstance(place, nodes.Variable) and is_scalar(place.type):
        return next((each.value for each in context.constant_objects.get(place.symbol, ())), None)
    if not isinstance(place, nodes.Dereference):
        return None
    match place.pointer:
        case nodes.PointerAdd(nodes.AddressOf(nodes.Variable(symbol)), IntegerConstant(index)):
            pass
        case nodes.AddressOf(nodes.Variable(symbol)):
            index = 0
        case _:
            return None
    units = _units_of(context, symbol) or ()
    if place.type.size == 1 and 0 <= index < len(units):
        return build.constant(units[index], place.type.unqualified, place.position)
    return None


def _units_of(context: Context, symbol: object) -> tuple[int, ...] | None:
    """The bytes of a narrow string literal, with the final zero."""
    for (prefix, units), literal in context.strings.items():
        if literal is symbol and not prefix:
            return (*units, 0)
    return None
