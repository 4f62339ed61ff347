"""Limits on the input, each far above what real programs need and each refused with its name."""

import sys

MAX_INCLUDE_DEPTH = 200
MAX_INCLUDED_FILES = 20_000
MAX_TOKENS = 4_000_000
"""Tokens in one translation unit, whether read from a file or made by a macro."""
MAX_EXPANSION_TOKENS = 1_000_000
"""Tokens handled on behalf of one use of a macro, nested uses included."""
MAX_BRACKET_DEPTH = 1_000
MAX_CHAIN_LENGTH = 10_000
"""Links in a chain that needs no brackets: `else if`, `a + b + ...`, `- - - x`, `p->next->...`."""
MAX_TYPE_COMPLEXITY = 3_000
"""Pointers, arrays, functions and parameters in one type, with its typedefs written out."""

_PYTHON_FRAMES_PER_LINK = 25


def allow_deep_trees() -> None:
    """Let recursive descent follow the longest chain.

    Since 3.11, a plain Python call uses no C stack. One with `*arguments`, or through a built-in
    such as `map`, still does, so a recursion along a chain must avoid those.
    """
    sys.setrecursionlimit(max(sys.getrecursionlimit(), _PYTHON_FRAMES_PER_LINK * MAX_CHAIN_LENGTH))
