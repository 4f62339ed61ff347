"""Which routines of the C library the oracle takes from the host, in place of our own.

All are taken but those that must be ours for the two sides to agree: `rand` and the clock, the
`float` and `long double` mathematics, and whatever is only a wrapper around a trap. The traps
themselves go to the host's library too (see `traps.py`).
"""

from __future__ import annotations

from frontend.tree.program import Program


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split())


ALLOCATOR = _names("malloc calloc realloc free aligned_alloc")
# These answer "true" with any number but 0, where ours answer 1.
CLASSIFIERS = _names(
    "isalnum isalpha isascii isblank iscntrl isdigit isgraph islower isprint ispunct isspace "
    "isupper isxdigit"
)
ROUTINES = (
    ALLOCATOR
    | CLASSIFIERS
    | _names(
        "toascii tolower toupper __errno_location "
        "memcpy memmove memset memcmp memchr bzero strlen strnlen strcpy stpcpy strncpy strcat "
        "strncat strcmp strncmp strcasecmp strncasecmp strcoll strxfrm strchr strrchr strstr "
        "strspn strcspn strpbrk strtok strtok_r strsep wcslen wcscpy wcscat wcschr "
        "atoi atol atoll strtol strtoll strtoul strtoull strtoimax strtoumax "
        "abs labs llabs imaxabs qsort bsearch "
        "fabs sqrt frexp modf modff nearbyint scalbn lrint lround llrint llround "
        "difftime gmtime localtime mktime asctime ctime"
    )
)
# Operations that the library's C code calls as functions.
MACHINE_OPERATIONS = {"__machine_fabs": "fabs", "__machine_fsqrt": "sqrt"}


def hosted_names(program: Program) -> frozenset[str]:
    """The definitions in `program` that give way to the host's."""
    names = {each.symbol.name for each in program.functions}
    names |= {each.symbol.name for each in program.objects}
    # Where the program takes one of these names, our heap is in use, and the host's is another.
    taken = (names - program.library_names) & ALLOCATOR
    return program.library_names & (ROUTINES - ALLOCATOR if taken else ROUTINES)
