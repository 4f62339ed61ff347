"""Places the members of a struct or union as gcc does on x86-64 (the System V psABI).

A member goes at the next multiple of its alignment. A bit-field goes at the next free bit, unless
it would then straddle an aligned unit of its declared type; under packing it may straddle.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from frontend.check.mistakes import Mistake
from frontend.check.relations import has_const_part, visible_fields
from frontend.tree.types import ArrayType, BitField, Field, Layout, Type
from machine.source import Position

LARGEST_NATURAL_ALIGNMENT = 16
_UNIT_SIZES = (1, 2, 4, 8)


class MemberDeclaration(NamedTuple):
    name: str | None
    type: Type
    width: int | None  # In bits, for a bit-field.
    requested_alignment: int  # 0 if none.
    is_packed: bool
    position: Position


def round_up(value: int, multiple: int) -> int:
    return -(-value // multiple) * multiple


def variable_alignment(type: Type, requested: int) -> int:
    """The psABI gives an array variable of 16 bytes or more an alignment of 16."""
    is_long_array = isinstance(type, ArrayType) and type.size >= LARGEST_NATURAL_ALIGNMENT
    return max(requested, type.alignment, LARGEST_NATURAL_ALIGNMENT if is_long_array else 1)


def lay_out(
    members: Sequence[MemberDeclaration], is_union: bool, pack: int, least_alignment: int
) -> Layout:
    """The layout under `#pragma pack(pack)`, where 0 means no such pragma."""
    starts = []
    end, alignment = 0, max(least_alignment, 1)
    for member in members:
        member_alignment = _alignment(member, pack)
        start = _first_bit(member, 0 if is_union else end, member_alignment, pack)
        starts.append(start)
        end = max(end, start + (member.type.size * 8 if member.width is None else member.width))
        if not _is_padding(member):
            alignment = max(alignment, member_alignment)
    size = round_up(end, alignment * 8) // 8
    fields = tuple(
        _field(member, start, size)
        for member, start in zip(members, starts, strict=True)
        if not _is_padding(member)
    )
    is_partly_const = any(has_const_part(field.type) for field in fields)
    return Layout(fields, visible_fields(fields), size, alignment, is_partly_const)


def _is_padding(member: MemberDeclaration) -> bool:
    return member.name is None and member.width is not None


def _alignment(member: MemberDeclaration, pack: int) -> int:
    alignment = max(1 if member.is_packed else member.type.alignment, member.requested_alignment)
    return min(alignment, pack or alignment)


def _first_bit(member: MemberDeclaration, free: int, alignment: int, pack: int) -> int:
    if member.width is None or member.requested_alignment:
        return round_up(free, alignment * 8)
    unit = member.type.size * 8
    straddles = free % unit + member.width > unit
    if member.width == 0 or (straddles and not member.is_packed and not pack):
        return round_up(free, unit)
    return free


def _field(member: MemberDeclaration, start: int, record_size: int) -> Field:
    """Describe a member; a bit-field gets the narrowest unit that holds it.

    A narrow unit keeps a store away from the neighbouring members wherever that is possible.
    """
    if member.width is None:
        return Field(member.name, member.type, start // 8)
    for size in _UNIT_SIZES:
        aligned = start // (size * 8) * size
        for offset in (aligned, start // 8):
            offset = max(0, min(offset, record_size - size))
            shift = start - offset * 8
            if shift + member.width <= size * 8:
                return Field(member.name, member.type, offset, BitField(shift, member.width, size))
    raise Mistake(member.position, "a packed bit-field that spans nine bytes is not supported")
