"""A whole linked program: its functions and its static data."""

from __future__ import annotations

from typing import NamedTuple

from frontend.tree.nodes import Block, Global
from frontend.tree.types import FunctionType, Local
from machine.source import Diagnostic, Position

# Functions that the library declares and nobody defines: a call of one is a single operation.
TRAP_PREFIX = "__trap_"
MACHINE_PREFIX = "__machine_"


class FunctionDefinition(NamedTuple):
    """A function with its body, which always ends in a `Return`.

    `parameters` match those of `type`, and `locals` are all its other variables, whatever their
    scope. `attributes` holds those of `inline`, `always_inline`, `noinline` and `noreturn` given.
    """

    symbol: Global
    type: FunctionType
    parameters: tuple[Local, ...]
    locals: tuple[Local, ...]
    body: Block
    attributes: frozenset[str]
    position: Position


class Relocation(NamedTuple):
    """The 8 bytes at `offset` hold the address of `target` plus `addend`."""

    offset: int
    target: Global
    addend: int


class ObjectDefinition(NamedTuple):
    """An object of static storage duration. It starts with `image`, and the rest of it is zero.

    The relocations are in ascending order and lie within the image, which is zero under them.
    """

    symbol: Global
    size: int
    alignment: int
    image: bytes
    relocations: tuple[Relocation, ...]
    is_read_only: bool
    position: Position


class Program(NamedTuple):
    """The user's definitions and those of the library that they need, directly or not.

    `main` takes no parameters or `(int, char **)`, and returns `int`.
    """

    functions: tuple[FunctionDefinition, ...]
    objects: tuple[ObjectDefinition, ...]
    library_names: frozenset[str]  # The link names of the definitions that the library supplied.
    warnings: tuple[Diagnostic, ...]
