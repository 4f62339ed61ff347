"""What kind of program a list of files is, and the way into the C front end.

The front end is imported only here and only on use, so running assembly or IR does not load it.
"""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

from dohcc.pipeline.options import Options
from machine.source import InputError, Position

if TYPE_CHECKING:
    from frontend.driver import FrontendOptions
    from frontend.tree.program import Program
    from midend.ir.code import Function, Module

_KINDS = {".c": ".c", ".i": ".c", ".ir": ".ir", ".s": ".s"}
_CPLUSPLUS = (".cc", ".cpp", ".cxx", ".c++", ".hpp")


def input_kind(paths: Sequence[str]) -> str:
    """The ending that the files have in common: `.c`, `.ir` or `.s`."""
    if not paths:
        raise InputError.at(None, "there is no input file")
    kinds = [_kind(path) for path in paths]
    for path, kind in zip(paths, kinds, strict=True):
        if kind != ".c" and len(paths) > 1:
            cause = f"a {kind} file is a whole program; only C files can be linked together"
            raise InputError.at(Position(path), cause)
    return kinds[0]


def _kind(path: str) -> str:
    ending = os.path.splitext(path)[1].lower()
    if os.path.isdir(path):
        cause = "this is a folder; name the files of the program"
    elif ending in _KINDS:
        return _KINDS[ending]
    elif ending in _CPLUSPLUS:
        cause = "this is a C++ file, and dohcc compiles only C"
    elif ending == ".h":
        cause = "this is a header; name only the .c files that include it"
    elif not os.path.exists(path):
        cause = "there is no such file (the program's own arguments go after '--')"
    else:
        cause = "expected a .c, .ir or .s file (the program's own arguments go after '--')"
    raise InputError.at(Position(path), cause)


def _frontend_options(options: Options) -> FrontendOptions:
    from frontend.driver import FrontendOptions

    return FrontendOptions(
        options.include_dirs,
        options.defines,
        options.undefines,
        options.warnings,
        options.warnings_are_errors,
    )


def _require_c(paths: Sequence[str]) -> None:
    if input_kind(paths) != ".c":
        raise InputError.at(Position(paths[0]), "only C files pass through this stage")


def preprocess_c(paths: Sequence[str], options: Options) -> str:
    from frontend.driver import preprocess_to_text

    _require_c(paths)
    return "".join(preprocess_to_text(path, _frontend_options(options)) for path in paths)


def check_c(paths: Sequence[str], options: Options) -> Program:
    from frontend.driver import check_program

    _require_c(paths)
    return check_program(paths, _frontend_options(options))


def lower_c(program: Program, *, strict_aliasing: bool = True) -> Module[Function]:
    from frontend.driver import lower_program

    return lower_program(program, strict_aliasing=strict_aliasing)
