"""Moving structs, unions and arrays.

A small aggregate moves member by member, so that later passes see scalars and can keep them in
registers. A larger one moves in words, and the largest in a loop.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from frontend.lower import memory
from frontend.lower.addresses import Address
from frontend.lower.builder import Builder
from frontend.lower.scalars import WHOLE, WORD
from frontend.tree.types import ArrayType, FloatType, RecordType, Type
from midend.ir.operands import FloatImm, Imm, Operand

MOST_PARTS = 16
_BYTES_PER_ROUND = 32


class Part(NamedTuple):
    """A scalar's worth of an aggregate's bytes."""

    offset: int
    type: Type
    is_padding: bool = False


def parts_of(type: Type) -> list[Part] | None:
    """Parts that cover the aggregate, or None if it needs more than `MOST_PARTS`."""
    for candidates in (_members(type, 0), _chunks(0, type.size)):
        parts = list(islice(candidates, MOST_PARTS + 1))
        if len(parts) <= MOST_PARTS:
            return parts
    return None


def _members(type: Type, offset: int) -> Iterator[Part]:
    if not type.size:
        return
    if isinstance(type, ArrayType) and type.element.size >= WORD:
        for start in range(offset, offset + type.size, type.element.size):
            yield from _members(type.element, start)
    elif isinstance(type, RecordType) and not _shares_bytes(type):
        end = offset
        for field in type.fields:
            yield from _chunks(end, offset + field.offset, is_padding=True)
            yield from _members(field.type, offset + field.offset)
            end = offset + field.offset + field.type.size
        yield from _chunks(end, offset + type.size, is_padding=True)
    elif isinstance(type, (ArrayType, RecordType)):
        yield from _chunks(offset, offset + type.size)
    else:
        yield Part(offset, type.unqualified)


def _shares_bytes(type: RecordType) -> bool:
    return type.is_union or any(field.bits for field in type.fields)


def _chunks(start: int, end: int, is_padding: bool = False) -> Iterator[Part]:
    while start < end:
        size = min(WHOLE, 1 << (end - start).bit_length() - 1)
        yield Part(start, memory.UNSIGNED_OF_SIZE[size], is_padding)
        start += size


def as_bytes(address: Address, type: Type) -> Address:
    """The address of a whole aggregate, whose parts are not accessed under their own types."""
    access = address.access._replace(field="", volatile=address.access.volatile or type.is_volatile)
    return Address(address.base, address.offset, access, is_punned=True)


def read(builder: Builder, source: Address, parts: Sequence[Part]) -> list[Operand]:
    return [memory.load(builder, source.plus(part.offset), part.type) for part in parts]


def write(
    builder: Builder, target: Address, parts: Sequence[Part], values: Sequence[Operand]
) -> None:
    for part, value in zip(parts, values, strict=True):
        memory.store(builder, target.plus(part.offset), part.type, value)


def copy(builder: Builder, target: Address, source: Address | None, type: Type) -> None:
    """Copy an aggregate or, with no source, clear it."""
    parts = parts_of(type)
    if parts is None:
        done = type.size - type.size % _BYTES_PER_ROUND
        _copy_in_loop(builder, target, source, done)
        parts = list(_chunks(done, type.size))
    _copy_parts(builder, target, source, parts)


def _copy_parts(
    builder: Builder, target: Address, source: Address | None, parts: Sequence[Part]
) -> None:
    """All loads come first, so that none has to wait for a store that it might alias."""
    zeros: list[Operand] = [
        FloatImm(0.0) if isinstance(part.type, FloatType) else Imm(0) for part in parts
    ]
    write(builder, target, parts, zeros if source is None else read(builder, source, parts))


def _copy_in_loop(builder: Builder, target: Address, source: Address | None, size: int) -> None:
    function = builder.function
    again, done, cursor = function.new_label("copy"), function.new_label("end"), function.new_reg()
    builder.assign(cursor, Imm(0))
    builder.start(again)

    def moved(address: Address) -> Address:
        return address._replace(base=builder.compute("add.d", address.base, cursor))

    parts = list(_chunks(0, _BYTES_PER_ROUND))
    _copy_parts(builder, moved(target), source and moved(source), parts)
    builder.assign(cursor, builder.compute("add.d", cursor, Imm(_BYTES_PER_ROUND)))
    builder.branch("cmpp.d.lt", (cursor, Imm(size)), again, done)
    builder.start(done)
