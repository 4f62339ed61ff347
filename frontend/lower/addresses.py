"""Addresses under construction, with what the source tells alias analysis about them."""

from __future__ import annotations

from typing import NamedTuple

from frontend.lower.builder import Builder, plain_name
from frontend.lower.scalars import literal
from frontend.tree import nodes
from frontend.tree.types import ArrayType, FloatType, PointerType, RecordType, Type
from machine.arithmetic import fits_literal, signed_double_word
from midend.ir.code import UNKNOWN_ACCESS, Access
from midend.ir.operands import Imm, Local, Operand, Symbol

_INTEGER_NAMES = {1: "", 2: "short", 4: "int", 8: "long"}  # A character may alias anything.


class Address(NamedTuple):
    """`base + offset`, kept apart so that the offset can go into a load or store.

    Where `is_punned`, as in a union, the memory may be used under more than one type.
    """

    base: Operand
    offset: int = 0
    access: Access = UNKNOWN_ACCESS
    is_punned: bool = False

    def plus(self, offset: int) -> Address:
        total = signed_double_word(self.offset + offset)
        return Address(self.base, total, self.access, self.is_punned)

    def outside_member(self) -> Address:
        """The address, for uses that may leave the struct member that it was taken from."""
        return self._replace(access=self.access._replace(field="")) if self.access.field else self

    def value(self, builder: Builder) -> Operand:
        if not self.offset:
            return self.base
        if isinstance(self.base, (Symbol, Local)) and fits_literal(self.offset):
            return type(self.base)(self.base.name, self.offset)
        return builder.compute("add.d", self.base, literal(self.offset))

    def operands(self, builder: Builder) -> tuple[Operand, Operand]:
        """The base and offset of a load or store."""
        if isinstance(self.base, (Symbol, Local, Imm)) or not fits_literal(self.offset):
            return self.value(builder), Imm(0)
        return self.base, Imm(self.offset)


def of_object(base: Symbol | Local, is_constant: bool = False) -> Address:
    return Address(base, 0, Access(objects=frozenset({repr(base)}), constant=is_constant))


def new_slot(builder: Builder, name: str, size: int, alignment: int) -> Address:
    return of_object(Local(builder.function.new_slot(plain_name(name), max(size, 1), alignment)))


def of_member(base: Address, member: nodes.Member) -> Address:
    """A bit-field counts as punned, since its unit may hold other members too."""
    is_punned = base.is_punned or member.bits or member.base.type.may_alias
    field = None if is_punned else _innermost_field(member)
    access = base.access._replace(field=base.access.field if field == "" else field or "")
    return Address(base.base, base.offset, access, field is None).plus(member.offset)


def _innermost_field(member: nodes.Member) -> str | None:
    """As in "node.left"; empty for an array's element, and None inside a union.

    Initialisers and anonymous members reach through several levels with one offset.
    """
    type, offset, size, name = member.base.type, member.offset, member.type.size, ""
    while True:
        if isinstance(type, ArrayType) and type.element.size:
            type = type.element
            offset %= type.size
        elif isinstance(type, RecordType) and not type.is_union and size:
            fields = (field for field in type.fields if not field.bits)
            field = next((f for f in fields if 0 <= offset - f.offset < f.type.size), None)
            if field is None:
                return None
            owner = type.record.tag or type.record.alias
            name = plain_name(f"{owner}.{field.name}") if owner and field.name else ""
            type, offset = field.type, offset - field.offset
        else:
            return None
        if not offset and type.size == size and type.__class__ is member.type.__class__:
            return name


def access_to(address: Address, type: Type) -> Access:
    """The facts about a load or store of a scalar."""
    known = address.access
    if address.is_punned or type.may_alias:
        name = ""
    elif isinstance(type, FloatType):
        name = "float" if type.size == 4 else "double"
    else:
        name = "pointer" if isinstance(type, PointerType) else _INTEGER_NAMES[type.size]
    volatile = known.volatile or type.is_volatile
    constant = known.constant and not volatile
    return Access(volatile, name, known.field, known.restrict, known.objects, constant)
