"""Loads and stores of scalars and bit-fields."""

from __future__ import annotations

from frontend.lower.addresses import Address, access_to
from frontend.lower.builder import Builder
from frontend.lower.scalars import WHOLE, is_signed, literal, suffix
from frontend.tree import types
from frontend.tree.types import BitField, FloatType, Type
from midend.ir.operands import Imm, Operand

UNSIGNED_OF_SIZE = {
    type.size: type
    for type in (types.UNSIGNED_CHAR, types.UNSIGNED_SHORT, types.UNSIGNED_INT, types.UNSIGNED_LONG)
}
_REGISTER_BITS = 64


def load(builder: Builder, address: Address, type: Type) -> Operand:
    name = "lgx" if is_signed(type) and type.size < WHOLE else "lg"
    name = "flg" if isinstance(type, FloatType) else name
    operands = address.operands(builder)
    return builder.compute(f"{name}.{suffix(type)}", *operands, access=access_to(address, type))


def store(builder: Builder, address: Address, type: Type, value: Operand) -> None:
    name = "fsg" if isinstance(type, FloatType) else "sg"
    access = access_to(address, type)
    if access.constant:  # The program is wrong, but no pass should meet a constant that changes.
        access = access._replace(constant=False)
    builder.emit(f"{name}.{suffix(type)}", *address.operands(builder), value, access=access)


def load_bits(builder: Builder, address: Address, type: Type, bits: BitField) -> Operand:
    unit = load(builder, address, _unit_type(type, bits))
    return extract_bits(builder, unit, type, bits)


def extract_bits(builder: Builder, unit: Operand, type: Type, bits: BitField) -> Operand:
    """The field, extended by its type's sign. Above `unit_size` bytes, `unit` must be zero."""
    if is_signed(type):
        above = _REGISTER_BITS - bits.shift - bits.width
        unit = builder.compute("shl.d", unit, Imm(above)) if above else unit
        return builder.compute("shra.d", unit, Imm(_REGISTER_BITS - bits.width))
    if bits.shift:
        unit = builder.compute("shr.d", unit, Imm(bits.shift))
    if bits.shift + bits.width == 8 * bits.unit_size:
        return unit
    return builder.compute("and.d", unit, literal((1 << bits.width) - 1))


def store_bits(
    builder: Builder, address: Address, type: Type, bits: BitField, value: Operand
) -> None:
    unit_type, mask = _unit_type(type, bits), (1 << bits.width) - 1
    if bits.width < 8 * bits.unit_size:
        value = builder.compute("and.d", value, literal(mask))
        if bits.shift:
            value = builder.compute("shl.d", value, Imm(bits.shift))
        others = literal(~(mask << bits.shift), bits.unit_size)
        kept = builder.compute("and.d", load(builder, address, unit_type), others)
        value = kept if value == Imm(0) else builder.compute("or.d", kept, value)
    store(builder, address, unit_type, value)


def _unit_type(type: Type, bits: BitField) -> Type:
    return UNSIGNED_OF_SIZE[bits.unit_size].with_qualifiers(type.qualifiers)
