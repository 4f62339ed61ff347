"""What names mean: the entities that a declaration binds, and the nested scopes that hold them."""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

from frontend.tree.nodes import Global
from frontend.tree.types import Local, Type
from machine.source import Position


class Object(NamedTuple):
    """A variable or function. For a variable-length array, `symbol` holds its address."""

    symbol: Local | Global
    type: Type
    position: Position
    has_linkage: bool = False
    is_register: bool = False
    is_array_parameter: bool = False


class Typedef(NamedTuple):
    type: Type
    position: Position


class Enumerator(NamedTuple):
    value: int
    type: Type
    position: Position


class Invalid(NamedTuple):
    """A name whose declaration was wrong or missing. Its uses are not reported again."""

    position: Position


Entity: TypeAlias = Object | Typedef | Enumerator | Invalid


class Tag(NamedTuple):
    keyword: str
    type: Type
    position: Position
    is_defined: bool


class Barrier(NamedTuple):
    """Something that a jump may not enter from outside. A barrier is compared by identity.

    `stack_mark` holds the stack pointer just after a variable-length array was allocated.
    """

    description: str
    position: Position
    stack_mark: Local | None = None


class Scope:
    """One block, prototype or file. Ordinary names and tags are separate name spaces."""

    def __init__(self, parent: Scope | None) -> None:
        self.names: dict[str, Entity] = {}
        self.tags: dict[str, Tag] = {}
        self.barriers: tuple[Barrier, ...] = parent.barriers if parent else ()
        # An empty inner block stays so while this one is open. Leaving it out of the chain keeps
        # look-ups short in a long run of `else if`, of which each link is a block.
        if parent and not (parent.names or parent.tags) and parent.parent and parent.parent.parent:
            parent = parent.parent
        self.parent: Scope | None = parent

    def find(self, name: str) -> Entity | None:
        scope: Scope | None = self
        while scope is not None:
            if name in scope.names:
                return scope.names[name]
            scope = scope.parent
        return None

    def find_tag(self, name: str) -> Tag | None:
        if name in self.tags or self.parent is None:
            return self.tags.get(name)
        return self.parent.find_tag(name)

    def visible_names(self) -> dict[str, Entity]:
        return {**self.parent.visible_names(), **self.names} if self.parent else self.names
