"""The routines of <math.h> that follow a pattern, written on demand from their prototypes.

Mathematical traps are pure, so that the optimiser may move and remove them. Setting `errno` would
undo that, so a routine does it only in a program that looks at `errno`.
"""

from __future__ import annotations

from frontend.library.pieces import Piece
from machine.traps.table import TRAPS

_PARAMETER_NAMES = "xyz"
_NEVER_FAIL = ("fma", "logb")
_UNDERFLOWS_TO_ZERO = {
    **dict.fromkeys(("exp", "exp2", "erfc", "tgamma"), "1"),
    **dict.fromkeys(("pow", "ldexp"), "x != 0"),
}


def write_routine(name: str, prototype: str, sets_errno: bool) -> Piece:
    """A `double` form calls its trap, and the `float` and `long double` forms call that form."""
    start, _, rest = prototype.removesuffix(");").partition("(")
    parameters = dict(zip(_PARAMETER_NAMES, rest.split(", "), strict=False))
    heading = f"{start}({', '.join(f'{kind} {letter}' for letter, kind in parameters.items())})"
    arguments = ", ".join(parameters)

    if "float" in prototype or "long double" in prototype:
        declaration, value = "", f"{name[:-1]}({arguments})"
    else:
        primitive = f"__trap_{name}" if name in TRAPS else f"__machine_f{name}"
        declaration, value = prototype.replace(name, primitive), f"{primitive}({arguments})"
        if sets_errno and start.startswith("double") and name not in _NEVER_FAIL:
            second = "y" if "y" in parameters else "0"
            value = f"checked({value}, x, {second}, {_UNDERFLOWS_TO_ZERO.get(name, '0')})"
    return Piece(f"{declaration}\n{heading} {{ return {value}; }}", ("math.h",), "math.c")
