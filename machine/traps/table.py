"""The signature of every trap. Most are named after the C routine whose work they do."""

from __future__ import annotations

from typing import NamedTuple


class Trap(NamedTuple):
    """One letter an operand: `I` for a GPR and `F` for an FPR.

    A pure trap touches neither memory nor the host's state, and never faults.
    """

    sources: str
    results: str
    pure: bool = False


def _alike(names: str, trap: Trap) -> dict[str, Trap]:
    return dict.fromkeys(names.split(), trap)


TRAPS: dict[str, Trap] = {
    # The process
    "exit": Trap("I", ""),
    "abort": Trap("", ""),
    "assert_fail": Trap("IIII", ""),
    "bad_free": Trap("I", ""),
    "sbrk": Trap("I", "I"),
    "bind_errno": Trap("I", ""),
    # Streams, files and formatting
    **_alike("getchar tmpfile", Trap("", "I")),
    **_alike("putchar puts fgetc fclose fflush ftell feof ferror remove", Trap("I", "I")),
    **_alike("clearerr perror", Trap("I", "")),
    **_alike("fputc fputs ungetc fopen rename vprintf vscanf", Trap("II", "I")),
    **_alike("fgets freopen fseek vfprintf vfscanf vsscanf", Trap("III", "I")),
    **_alike("fread fwrite vsnprintf strftime", Trap("IIII", "I")),
    **_alike("strtod strtof", Trap("II", "F")),
    "strerror": Trap("II", "I"),
    # Mathematics
    **_alike(
        "acos acosh asin asinh atan atanh cbrt ceil cos cosh erf erfc exp exp2 expm1 floor lgamma "
        "log log10 log1p log2 logb rint round sin sinh tan tanh tgamma trunc",
        Trap("F", "F", pure=True),
    ),
    **_alike(
        "atan2 copysign fdim fmax fmin fmod hypot nextafter pow remainder",
        Trap("FF", "F", pure=True),
    ),
    "fma": Trap("FFF", "F", pure=True),
    "ldexp": Trap("FI", "F", pure=True),
    "ilogb": Trap("F", "I", pure=True),
}
