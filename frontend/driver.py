"""The front end's entry points: from C files to preprocessed text, a typed tree, and the IR."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from frontend.check.link import link_program
from frontend.diagnostics import Diagnostics
from frontend.limits import allow_deep_trees
from frontend.preprocess.preprocessor import Preprocessor
from frontend.preprocess.printer import tokens_to_text
from frontend.preprocess.tokens import Token
from frontend.syntax.nodes import Node
from frontend.syntax.parser import parse
from frontend.tree.program import Program
from machine.source import InputError, read_text

if TYPE_CHECKING:
    from midend.ir.code import Function, Module


class FrontendOptions(NamedTuple):
    """gcc's `-I`, `-D`, `-U`, the absence of `-w`, and `-Werror`."""

    include_dirs: Sequence[str] = ()
    defines: Sequence[str] = ()
    undefines: Sequence[str] = ()
    warnings: bool = True
    warnings_are_errors: bool = False


_DEFAULTS = FrontendOptions()


def preprocess_to_text(path: str, options: FrontendOptions = _DEFAULTS) -> str:
    diagnostics = _diagnostics(options)
    tokens = _preprocess(path, options, diagnostics)
    diagnostics.stop_if_errors()
    return tokens_to_text(tokens)


def check_program(paths: Sequence[str], options: FrontendOptions = _DEFAULTS) -> Program:
    """Check the files and link them with the library. Mistakes in them raise `InputError`."""
    diagnostics = _diagnostics(options)
    try:
        files = [parse(_preprocess(path, options, diagnostics), diagnostics) for path in paths]
        return link_program(files, _parse_library, diagnostics)
    except RecursionError:  # Some versions of Python stop short of our own limits.
        cause = "the program is nested deeper than the limit of this Python's stack"
        raise InputError.at(diagnostics.start, cause) from None


def lower_program(program: Program, strict_aliasing: bool = True) -> Module[Function]:
    """The program in the IR's CFG form. Without `strict_aliasing`, no access states its type."""
    from frontend.lower.module import lower_module

    allow_deep_trees()
    return lower_module(program, strict_aliasing)


def _diagnostics(options: FrontendOptions) -> Diagnostics:
    return Diagnostics(warnings=options.warnings, warnings_are_errors=options.warnings_are_errors)


def _preprocess(path: str, options: FrontendOptions, diagnostics: Diagnostics) -> list[Token]:
    allow_deep_trees()
    preprocessor = Preprocessor(diagnostics, options.include_dirs)
    for definition in options.defines:
        preprocessor.define(definition)
    for name in options.undefines:
        preprocessor.undefine(name)
    return preprocessor.run(path, read_text(path))


def _parse_library(text: str) -> Node:
    """The user's macros and folders have no bearing on the library's own text."""
    diagnostics = Diagnostics(warnings=False)
    return parse(Preprocessor(diagnostics).run("<library>", text), diagnostics)
