"""The pure traps, which are the host's own C mathematics.

Python's `math` wraps the same library but raises where C returns a NaN or an infinity, and has
its own gamma functions. Calling the library directly gives C's results, and the oracle's.
"""

from __future__ import annotations

import ctypes
import sys
from collections.abc import Callable
from functools import cache
from typing import Any

from machine.traps.table import TRAPS

_C_TYPES: dict[str, Any] = {"F": ctypes.c_double, "I": ctypes.c_int}


@cache
def math_function(name: str) -> Callable[..., float]:
    """The function that does the work of the pure trap `name`."""
    if sys.platform == "win32":
        function = ctypes.CDLL("ucrtbase")["_hypot" if name == "hypot" else name]
    else:
        function = ctypes.CDLL(None)[name]  # Python is itself linked with the library.
    function.argtypes = [_C_TYPES[letter] for letter in TRAPS[name].sources]
    function.restype = _C_TYPES[TRAPS[name].results]
    return function
