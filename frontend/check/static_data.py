"""Objects of static storage duration: their bytes and relocations."""

from __future__ import annotations

import struct
from collections.abc import Sequence

from frontend.check import build
from frontend.check.context import Context, Definition, Piece
from frontend.check.layout import variable_alignment
from frontend.check.mistakes import Mistake
from frontend.check.relations import qualifiers_of
from frontend.tree import nodes, types
from frontend.tree.nodes import Expression, FloatConstant, Global, IntegerConstant
from frontend.tree.program import ObjectDefinition, Relocation
from frontend.tree.types import ArrayType, IntegerType, Type
from machine.source import Position

MAX_OBJECT_BYTES = 1 << 30
MAX_INITIALIZED_BYTES = 64 << 20

CHARACTER_TYPES: dict[str, IntegerType] = {
    "": types.CHAR,
    "u": types.UNSIGNED_SHORT,
    "U": types.UNSIGNED_INT,
    "L": types.INT,
}


def check_size(size: int, name: str, position: Position) -> None:
    if size > MAX_OBJECT_BYTES:
        limit = f"{MAX_OBJECT_BYTES >> 30} GiB"
        raise Mistake(
            position, f"'{name}' takes {size:,} bytes; the limit for an object is {limit}"
        )


def string_literal(
    context: Context, units: tuple[int, ...], prefix: str, position: Position
) -> nodes.Variable:
    """The array that holds a string. Equal literals of one file share it."""
    symbol = context.strings.get((prefix, units))
    if symbol is None:
        element = CHARACTER_TYPES[prefix]
        symbol = Global("$string", ArrayType(element, len(units) + 1), is_external=False)
        context.strings[prefix, units] = symbol
        image = b"".join([unit.to_bytes(element.size, "little") for unit in units])
        content = ObjectDefinition(
            symbol, symbol.type.size, element.size, image, (), True, position
        )
        context.unit.definitions.append(Definition(content, [], is_optional=True))
    return context.refer_to(symbol, position)


def define_object(
    symbol: Global, pieces: Sequence[Piece], alignment: int, position: Position
) -> Definition:
    """The definition of a static object whose initialiser has these pieces."""
    type = symbol.type
    size = max([type.size, *[_end(piece) for piece in pieces if piece.bits is None]])
    check_size(size, symbol.name, position)
    image = bytearray()
    addresses: dict[int, Relocation] = {}
    for piece in pieces:
        _write(piece, image, addresses, position)
    relocations = tuple([addresses[offset] for offset in sorted(addresses)])
    used = max(len(image.rstrip(b"\0")), relocations[-1].offset + 8 if relocations else 0)
    alignment = variable_alignment(type, alignment)
    content = ObjectDefinition(
        symbol, size, alignment, bytes(image[:used]), relocations, is_constant(type), position
    )
    return Definition(content, [(each.target, position) for each in relocations])


def is_constant(type: Type) -> bool:
    qualifiers = qualifiers_of(type)
    return "const" in qualifiers and "volatile" not in qualifiers


def _end(piece: Piece) -> int:
    return piece.offset + (piece.bits.unit_size if piece.bits else piece.type.size)


def _write(
    piece: Piece, image: bytearray, addresses: dict[int, Relocation], position: Position
) -> None:
    start, end, value = piece.offset, _end(piece), piece.value
    if end > MAX_INITIALIZED_BYTES:
        limit = f"{MAX_INITIALIZED_BYTES >> 20} MiB"
        raise Mistake(position, f"an initializer may cover at most the first {limit} of an object")
    if start < len(image) and piece.bits is None:
        for offset in range(start, end):
            addresses.pop(offset, None)
    image.extend(bytes(max(0, end - len(image))))
    if value is None:
        image[start:end] = bytes(end - start)
    elif isinstance(value, FloatConstant):
        image[start:end] = struct.pack("<f" if end - start == 4 else "<d", value.value)
    elif isinstance(value, IntegerConstant):
        shift, width = piece.bits[:2] if piece.bits else (0, (end - start) * 8)
        mask = ((1 << width) - 1) << shift
        unit = int.from_bytes(image[start:end], "little") & ~mask | value.value << shift & mask
        image[start:end] = unit.to_bytes(end - start, "little")
    elif piece.bits is None and (address := address_constant(value)):
        image[start:end] = bytes(end - start)
        addresses[start] = Relocation(start, *address)
    else:
        raise Mistake(value.position, "initializer element is not a compile-time constant")


def address_constant(value: Expression) -> tuple[Global, int] | None:
    """An address constant as a symbol and an offset from it."""
    if value.type.size != 8 or isinstance(value.type, types.FloatType):
        return None
    match value:
        case nodes.Convert(operand):
            return address_constant(operand)
        case nodes.AddressOf(place):
            root, offset = build.split_place(place)
            if isinstance(root, nodes.Dereference):
                return _moved(address_constant(root.pointer), offset)
            return (root.symbol, offset) if isinstance(root.symbol, Global) else None
        case nodes.PointerAdd(base, IntegerConstant(offset)):
            return _moved(address_constant(base), offset)
        case nodes.Binary("+" | "-" as sign, base, IntegerConstant(offset)):
            return _moved(address_constant(base), offset if sign == "+" else -offset)
    return None


def _moved(address: tuple[Global, int] | None, offset: int) -> tuple[Global, int] | None:
    return address and (address[0], types.LONG.wrap(address[1] + offset))
