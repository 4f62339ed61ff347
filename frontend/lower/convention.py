"""How C's arguments and results become the scalars that an IR call takes and gives.

A small struct travels as its members. A larger one travels as its address, and the callee copies
it on entry. A result of more than one part is written through a hidden first argument. Variadic
arguments lie in 8-byte cells in the caller's frame, and a hidden last argument points to them.
"""

from __future__ import annotations

from collections.abc import Sequence

from frontend.lower import aggregates, memory
from frontend.lower.addresses import Address, new_slot
from frontend.lower.aggregates import Part
from frontend.lower.builder import Builder
from frontend.lower.scalars import file_for
from frontend.tree import types
from frontend.tree.types import VARIADIC_CELL, FloatType, Type
from machine.opcode import File
from midend.ir.code import Slot
from midend.ir.operands import Local, Operand

MOST_ARGUMENT_PARTS = 4


def argument_parts(type: Type) -> list[Part] | None:
    """The scalars in which an aggregate is passed; None if its address is."""
    return _few_parts(type, MOST_ARGUMENT_PARTS)


def result_parts(type: Type) -> list[Part] | None:
    """The scalar, if any, in which an aggregate is returned; None if it needs a hidden address."""
    return _few_parts(type, 1)


def _few_parts(type: Type, most: int) -> list[Part] | None:
    parts = aggregates.parts_of(type)
    if parts is None:
        return None
    parts = [part for part in parts if not part.is_padding]
    return parts if len(parts) <= most else None


def result_file(type: Type) -> File | None:
    if types.is_aggregate(type):
        parts = result_parts(type)
        return file_for(parts[0].type) if parts else None
    return file_for(type) if types.is_scalar(type) else None


class VariadicCells:
    """One slot serves all of a function's calls, since each fills it just before it is made."""

    def __init__(self, builder: Builder) -> None:
        self._builder = builder
        self._cells: Address | None = None

    def fill(self, arguments: Sequence[tuple[Operand | Address, Type]]) -> Operand:
        """Store the arguments, and give the address of the first."""
        builder, size = self._builder, 0
        cells = self._cells = self._cells or new_slot(
            builder, "varargs", VARIADIC_CELL, VARIADIC_CELL
        )
        for value, type in arguments:
            cell = aggregates.as_bytes(cells.plus(size), type)
            if isinstance(value, Address):
                aggregates.copy(builder, cell, value, type)
            else:
                stored = type if isinstance(type, FloatType) else types.LONG
                memory.store(builder, cell, stored, value)
            size += type.size + -type.size % VARIADIC_CELL
        assert isinstance(cells.base, Local)
        slots = builder.function.slots
        slots[cells.base.name] = Slot(max(size, slots[cells.base.name].size), VARIADIC_CELL)
        return cells.base
