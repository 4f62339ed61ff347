"""The predefined macros: the standard's, and gcc's for types and limits on an LP64 target.

`__GNUC__` and the names of processors and systems are left out on purpose, so that a program takes
its portable path. The date and time are fixed, so that output depends on the input alone.
"""

from __future__ import annotations

COMPUTED_MACROS = (
    "__LINE__", "__FILE__", "__COUNTER__", "__has_include", "__has_attribute", "__has_builtin",
    "__has_feature", "__has_extension", "__has_c_attribute",
)  # fmt: skip

_FIXED = {
    "__DOHCC__": "1", "__STDC__": "1", "__STDC_HOSTED__": "1", "__STDC_VERSION__": "201112L",
    "__STDC_NO_ATOMICS__": "1", "__STDC_NO_COMPLEX__": "1", "__STDC_NO_THREADS__": "1",
    "__STDC_UTF_16__": "1", "__STDC_UTF_32__": "1", "__VERSION__": '"dohcc"',
    "__DATE__": '"Jan  1 1970"', "__TIME__": '"00:00:00"',
    "__LP64__": "1", "_LP64": "1", "__CHAR_BIT__": "8", "__BIGGEST_ALIGNMENT__": "16",
    "__ORDER_LITTLE_ENDIAN__": "1234", "__ORDER_BIG_ENDIAN__": "4321",
    "__ORDER_PDP_ENDIAN__": "3412", "__BYTE_ORDER__": "__ORDER_LITTLE_ENDIAN__",
    "__WCHAR_MIN__": "(-__WCHAR_MAX__ - 1)", "__WINT_MIN__": "0U",
    "__FLT_RADIX__": "2", "__FLT_EVAL_METHOD__": "0", "__DECIMAL_DIG__": "17",
}  # fmt: skip

_SIZES = {
    "SHORT": 2, "INT": 4, "LONG": 8, "LONG_LONG": 8, "POINTER": 8, "FLOAT": 4, "DOUBLE": 8,
    "LONG_DOUBLE": 8, "SIZE_T": 8, "PTRDIFF_T": 8, "WCHAR_T": 4, "WINT_T": 4,
}  # fmt: skip

_MAXIMA = {
    "signed char": "0x7f", "unsigned char": "0xff", "short": "0x7fff", "unsigned short": "0xffff",
    "int": "0x7fffffff", "unsigned int": "0xffffffffU", "long": "0x7fffffffffffffffL",
    "unsigned long": "0xffffffffffffffffUL", "long long": "0x7fffffffffffffffLL",
}  # fmt: skip

_BASIC_TYPES = {
    "SCHAR": "signed char", "SHRT": "short", "INT": "int", "LONG": "long", "LONG_LONG": "long long",
}  # fmt: skip

_NAMED_TYPES = {
    "SIZE": "unsigned long", "PTRDIFF": "long", "WCHAR": "int", "WINT": "unsigned int",
    "INTMAX": "long", "UINTMAX": "unsigned long", "INTPTR": "long", "UINTPTR": "unsigned long",
    "CHAR16": "unsigned short", "CHAR32": "unsigned int", "SIG_ATOMIC": "int",
}  # fmt: skip

_FLOAT_PROPERTIES = {  # For float, and for double and long double.
    "MANT_DIG": ("24", "53"), "DIG": ("6", "15"), "DECIMAL_DIG": ("9", "17"),
    "MIN_EXP": ("(-125)", "(-1021)"), "MAX_EXP": ("128", "1024"),
    "MIN_10_EXP": ("(-37)", "(-307)"), "MAX_10_EXP": ("38", "308"),
    "MIN": ("0x1p-126F", "0x1p-1022"), "MAX": ("0x1.fffffep127F", "0x1.fffffffffffffp1023"),
    "EPSILON": ("0x1p-23F", "0x1p-52"), "DENORM_MIN": ("0x1p-149F", "0x1p-1074"),
}  # fmt: skip


def _sized_types() -> dict[str, str]:
    types = {}
    for bits, exact in ((8, "signed char"), (16, "short"), (32, "int"), (64, "long")):
        fast = exact if bits == 8 else "long"
        for family, name in (("", exact), ("_LEAST", exact), ("_FAST", fast)):
            types[f"INT{family}{bits}"] = name
            types[f"UINT{family}{bits}"] = f"unsigned {name.removeprefix('signed ')}"
    return types


def _predefined() -> dict[str, str]:
    macros = dict(_FIXED)
    macros |= {f"__SIZEOF_{name}__": str(size) for name, size in _SIZES.items()}
    macros |= {f"__{name}_MAX__": _MAXIMA[spelling] for name, spelling in _BASIC_TYPES.items()}
    for name, spelling in (_NAMED_TYPES | _sized_types()).items():
        macros[f"__{name}_TYPE__"] = spelling
        macros[f"__{name}_MAX__"] = _MAXIMA[spelling]
    for name, (single, double) in _FLOAT_PROPERTIES.items():
        macros[f"__FLT_{name}__"] = single
        macros[f"__DBL_{name}__"] = double
        macros[f"__LDBL_{name}__"] = double + "L" * double.startswith("0x")
    return macros


PREDEFINED = _predefined()
