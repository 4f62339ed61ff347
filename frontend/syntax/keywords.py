"""Keywords in all their spellings, and the words that name what dohcc does not support."""

from __future__ import annotations

STANDARD_KEYWORDS = (
    "auto", "break", "case", "char", "const", "continue", "default", "do", "double", "else", "enum",
    "extern", "float", "for", "goto", "if", "inline", "int", "long", "register", "restrict",
    "return", "short", "signed", "sizeof", "static", "struct", "switch", "typedef", "union",
    "unsigned", "void", "volatile", "while", "_Alignas", "_Alignof", "_Bool", "_Generic",
    "_Noreturn", "_Static_assert",
)  # fmt: skip

_GNU_SPELLINGS = {
    "const": "const", "inline": "inline", "restrict": "restrict", "signed": "signed",
    "volatile": "volatile", "alignof": "_Alignof", "typeof": "typeof",
}  # fmt: skip

KEYWORDS: dict[str, tuple[str, str]] = {
    **{word: (word.upper(), word) for word in STANDARD_KEYWORDS},
    **{
        spelling: (standard.upper(), standard)
        for word, standard in _GNU_SPELLINGS.items()
        for spelling in (f"__{word}", f"__{word}__")
    },
    "__builtin_va_arg": ("__BUILTIN_VA_ARG", "__builtin_va_arg"),
    "__builtin_offsetof": ("OFFSETOF", "__builtin_offsetof"),
}
"""From a spelling to pycparser's token type and the standard spelling."""

UNSUPPORTED = {
    "_Complex": "complex numbers are", "__complex__": "complex numbers are",
    "_Imaginary": "complex numbers are", "__real__": "complex numbers are",
    "__imag__": "complex numbers are", "_Atomic": "atomics are",
    "_Thread_local": "threads are", "__thread": "threads are",
    "__asm": "inline assembly is", "__asm__": "inline assembly is",
    "__int128": "128-bit integers are", "__int128_t": "128-bit integers are",
    "__uint128_t": "128-bit integers are", "_BitInt": "bit-precise integers are",
    "__float128": "128-bit floats are", "_Float128": "128-bit floats are",
    "__label__": "local labels are", "__auto_type": "type inference is",
}  # fmt: skip
