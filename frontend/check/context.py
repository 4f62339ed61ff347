"""The state of checking one source file, and what it hands to the linker."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from enum import Enum, auto
from typing import NamedTuple, TypeAlias

from frontend.check import build
from frontend.check.mistakes import AlreadyReported, Mistake
from frontend.check.scopes import Barrier, Entity, Invalid, Scope
from frontend.diagnostics import Diagnostics
from frontend.syntax.nodes import Node
from frontend.tree import nodes, types
from frontend.tree.nodes import Expression, Global, Label, Place, Statement
from frontend.tree.program import FunctionDefinition, ObjectDefinition
from frontend.tree.types import BitField, FunctionType, Local, Type
from machine.source import Position

Operand: TypeAlias = Place | Expression
"""An expression before its use is known: an lvalue or function designator is still a place."""

Reference: TypeAlias = tuple[Global, Position]


class Mode(Enum):
    """What will become of the expression being checked."""

    RUN = auto()
    UNEVALUATED = auto()  # It cannot run, as under `sizeof`, so it deserves no warnings.
    CONSTANT = auto()  # It must fold, and may read `const` variables to do so.
    STATIC = auto()  # Likewise, as part of a static object's initialiser.


class Definition(NamedTuple):
    """A function or object with the symbols that it refers to."""

    content: FunctionDefinition | ObjectDefinition
    references: list[Reference]
    is_weak: bool = False  # Tentative or inline: another file may define the name too.
    is_optional: bool = False  # Left out of the program unless something refers to it.


class Unit(NamedTuple):
    """A checked file. `calls` has the signature that each direct call assumed.

    `blind_calls` go through a pointer that has no prototype, so they know nothing of their callee.
    """

    definitions: list[Definition]
    calls: list[tuple[Global, FunctionType]]
    blind_calls: list[nodes.Call]


class Piece(NamedTuple):
    """Part of an initialiser: a value for the bytes at an offset. None makes them zero."""

    offset: int
    type: Type
    bits: BitField | None
    value: Expression | None


class Linkage:
    """What all the declarations of a name with linkage have said so far in this file."""

    def __init__(self, symbol: Global, position: Position) -> None:
        self.symbol = symbol
        self.position = position
        self.defined_at: Position | None = None
        self.tentative_at: Position | None = None
        self.is_implicit = False
        self.alignment = 1
        self.attributes: frozenset[str] = frozenset()


class Jump(NamedTuple):
    """One end of a jump, with the barriers that enclose it."""

    position: Position
    barriers: tuple[Barrier, ...]


class SwitchState:
    def __init__(self, type: Type, origin: Jump) -> None:
        self.type = type
        self.origin = origin
        self.cases: dict[int, tuple[Label, Position]] = {}
        self.default: tuple[Label, Position] | None = None


class FunctionState:
    """The function whose body is being checked."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.result: Type = types.INT  # As declared; `void main` returns an `int` all the same.
        self.returned_type: Type = types.INT
        self.is_variadic = False
        self.locals: list[Local] = []
        self.stack_base: Local | None = None
        self.labels: dict[str, Label] = {}
        self.anchors: dict[str, Jump] = {}
        self.gotos: list[tuple[str, Jump]] = []
        self.anchor_count = 0
        self.break_label: Label | None = None
        self.continue_label: Label | None = None
        self.switch: SwitchState | None = None


class Surroundings(NamedTuple):
    """What a file is checked against.

    `signatures` has the defined types of functions, once a first round of checking has found them.
    `defined_functions` has the names of the user's functions that the file can reach.
    `library_declaration` gives the parsed prototype of a library function, if there is one.
    """

    diagnostics: Diagnostics
    signatures: Mapping[str, FunctionType]
    defined_functions: frozenset[str]
    library_declaration: Callable[[str], Node | None]


class Context(ABC):
    """The checker's state.

    C's grammar is circular: types hold expressions, and expressions hold types and statements.
    The abstract methods close those circles, so that the checker's modules need not.
    """

    def __init__(self, surroundings: Surroundings) -> None:
        self.diagnostics = surroundings.diagnostics
        self.signatures = surroundings.signatures
        self.defined_functions = surroundings.defined_functions
        self.library_declaration = surroundings.library_declaration
        self.file_scope = self.scope = Scope(None)
        self.function: FunctionState | None = None
        self.linkages: dict[str, Linkage] = {}
        self.unit = Unit([], [], [])
        self.references: list[Reference] = []
        self.strings: dict[tuple[str, tuple[int, ...]], Global] = {}
        # The declarators of one declaration share their specifier, which must be read only once.
        self.specified_types: dict[Node, Type] = {}
        self.constant_objects: dict[Local | Global, list[Piece]] = {}
        self.mode = Mode.RUN
        self.array_sizes: list[Statement] = []
        self.effect_count = 0  # Grows with every side effect, so a difference reveals one.
        self.folded_reads = 0  # Likewise for reads of `const` variables that gave a constant.

    @abstractmethod
    def operand(self, node: Node) -> Operand:
        """Check an expression."""

    @abstractmethod
    def declared_type(self, node: Node) -> Type:
        """The type that a declarator gives, adding to `array_sizes` what computes its sizes."""

    @abstractmethod
    def statement_expression(self, node: Node) -> Expression:
        """Check GNU's `({ ... })`."""

    def warn(self, position: Position, message: str) -> None:
        if self.mode is not Mode.UNEVALUATED:
            self.diagnostics.warning(position, message)

    def report(self, mistake: Mistake | AlreadyReported) -> None:
        if isinstance(mistake, Mistake):
            self.diagnostics.error(mistake.position, mistake.message)
            if mistake.note:
                self.diagnostics.note(*mistake.note)

    @contextmanager
    def recovering(self) -> Iterator[None]:
        """Report a mistake in the block and carry on after it."""
        try:
            yield
        except (Mistake, AlreadyReported) as mistake:
            self.report(mistake)

    @contextmanager
    def declaring(self, node: Node) -> Iterator[None]:
        """After a mistake in the block, uses of the declared name are not reported as well."""
        try:
            yield
        except (Mistake, AlreadyReported):
            self.scope.names.setdefault(node.name, Invalid(node.coord))
            raise

    @contextmanager
    def inner_scope(self) -> Iterator[Scope]:
        outer, self.scope = self.scope, Scope(self.scope)
        try:
            yield self.scope
        finally:
            self.scope = outer

    @contextmanager
    def collecting_references(self) -> Iterator[list[Reference]]:
        """Keep the block's references apart from those of the enclosing definition."""
        outer, self.references = self.references, []
        try:
            yield self.references
        finally:
            self.references = outer

    @contextmanager
    def in_mode(self, mode: Mode) -> Iterator[None]:
        """Check code that will not run, and so needs no definition of the names that it uses."""
        outer, self.mode = self.mode, mode
        try:
            with self.collecting_references():
                yield
        finally:
            self.mode = outer

    @contextmanager
    def collecting_sizes(self) -> Iterator[list[Statement]]:
        """Gather the statements that size the variable-length array types read in the block."""
        outer, self.array_sizes = self.array_sizes, []
        try:
            yield self.array_sizes
        finally:
            self.array_sizes = outer

    def bind(self, name: str, entity: Entity) -> None:
        """Declare a name that may be declared only once in its scope."""
        previous = self.scope.names.get(name)
        if previous is not None and not isinstance(previous, Invalid):
            kind = "" if type(previous) is type(entity) else " as a different kind of symbol"
            note = (previous.position, "previous definition is here")
            raise Mistake(entity.position, f"redefinition of '{name}'{kind}", note)
        self.scope.names[name] = entity

    def new_local(self, name: str, type: Type, alignment: int = 1) -> Local:
        """A new variable. Outside a function it serves code that is checked but never run."""
        local = Local(name, type, alignment)
        if self.function is not None:
            self.function.locals.append(local)
        return local

    def temporary(self, type: Type, position: Position) -> nodes.Variable:
        local = self.new_local("tmp", type)
        local.is_temporary = True
        return build.variable(local, position)

    def saved(self, value: Expression, statements: list[Statement]) -> Expression:
        """Evaluate `value` at the end of `statements`; the result reads it without effects."""
        if isinstance(value, build.CONSTANTS):
            return value
        temporary = self.temporary(value.type, value.position)
        statements.append(build.store(temporary, value, value.position))
        return build.load(temporary)

    def refer_to(self, symbol: Global, position: Position) -> nodes.Variable:
        self.references.append((symbol, position))
        return build.variable(symbol, position)
