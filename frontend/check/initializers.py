"""Flattens an initialiser into pieces, each a value for some bytes of the object.

A brace-enclosed list walks through the object with a stack of cursors, one for each aggregate
that it is inside. A designator sets the stack; a value without braces of its own pushes cursors
until it fits; an exhausted cursor is popped. Later pieces override earlier ones.
"""

from __future__ import annotations

from contextlib import nullcontext

from pycparser import c_ast

from frontend.check import build, conversions, relations, static_data
from frontend.check.context import Context, Mode, Piece
from frontend.check.mistakes import Mistake, quoted, suggestion
from frontend.syntax.nodes import ConstantRange, Node, StringLiteral
from frontend.tree import nodes, types
from frontend.tree.nodes import Expression, Global, Statement
from frontend.tree.types import ArrayType, BitField, IntegerType, Record, RecordType, Type
from machine.source import Position

MAX_REPEATED_PIECES = 1 << 20
_MOST_CONSTANT_STORES = 16  # A longer constant initialiser is copied from static data.


class _Cursor:
    """The next element or member to initialise in one aggregate."""

    def __init__(self, type: Type, offset: int) -> None:
        self.type = type
        self.offset = offset
        self.index = 0

    @property
    def is_exhausted(self) -> bool:
        if isinstance(self.type, ArrayType):
            return self.type.length is not None and self.index >= self.type.length
        assert isinstance(self.type, RecordType)
        return self.index >= len(self.type.fields)

    def current(self) -> tuple[Type, int, BitField | None]:
        if isinstance(self.type, ArrayType):
            return self.type.element, self.offset + self.index * self.type.element.size, None
        assert isinstance(self.type, RecordType)
        field = self.type.fields[self.index]
        return field.type, self.offset + field.offset, field.bits

    def advance(self) -> None:
        if isinstance(self.type, RecordType) and self.type.is_union:
            self.index = len(self.type.fields)
        else:
            self.index += 1


class _Flattener:
    def __init__(self, context: Context, type: Type) -> None:
        self.context = context
        self.root = type
        self.pieces: list[Piece] = []
        self.length = 0  # The number of elements given, if the whole object is an array.
        self._end = 0  # From this offset on, there is nothing to erase.
        self._active_members: dict[tuple[int, Record], int] = {}

    def initialize(self, type: Type, offset: int, bits: BitField | None, node: Node) -> None:
        if _is_string_for(type, node):
            self._string(type, offset, node)
        elif not isinstance(node, c_ast.InitList):
            if isinstance(type, ArrayType):
                message = "array initializer must be an initializer list or a string literal"
                raise Mistake(node.coord, message)
            self._value(type, offset, bits, conversions.value(self.context, node))
        elif types.is_aggregate(type) and not (node.exprs and _is_string_for(type, node.exprs[0])):
            self._erase(type, offset)
            self._list(type, offset, node.exprs)
        elif not node.exprs:
            self._value(type, offset, bits, build.constant(0, types.INT, node.coord))
        elif isinstance(node.exprs[0], c_ast.NamedInitializer):
            raise Mistake(node.coord, f"designator in initializer for scalar type {quoted(type)}")
        else:
            self.initialize(type, offset, bits, node.exprs[0])
            if len(node.exprs) > 1:
                self._excess(type, node.exprs[1])

    def _list(self, type: Type, offset: int, items: list[Node]) -> None:
        cursors = [_Cursor(type, offset)]
        for item in items:
            repeats = [0]
            if isinstance(item, c_ast.NamedInitializer):
                del cursors[1:]
                repeats = self._designate(cursors, item.name)
                item = item.expr
            while len(cursors) > 1 and cursors[-1].is_exhausted:
                cursors.pop()
                cursors[-1].advance()
            if cursors[-1].is_exhausted:
                self._excess(type, item)
                continue
            if type is self.root:
                self.length = max(self.length, cursors[0].index + 1)
            first = len(self.pieces)
            if first and len(repeats) > 1:  # What the last of a range erases, all of it will.
                self._end = max(self._end, cursors[-1].current()[1] + 1)
            self._item(cursors, item)
            if len(repeats) > 1:
                self._repeat(first, repeats, item.coord)
            cursors[-1].advance()

    def _item(self, cursors: list[_Cursor], node: Node) -> None:
        """Give an item to the first subobject that takes it, entering those with elided braces."""
        value = None
        if not isinstance(node, (c_ast.InitList, StringLiteral)):
            value = conversions.value(self.context, node)
        while True:
            type, offset, bits = self._select(cursors[-1], node.coord)
            if value is None:
                is_list = isinstance(node, c_ast.InitList)
                if is_list or _is_string_for(type, node) or types.is_scalar(type):
                    return self.initialize(type, offset, bits, node)
                if isinstance(type, ArrayType) and isinstance(type.element, IntegerType):
                    raise Mistake(node.coord, f"this string cannot initialize {quoted(type)}")
            elif types.is_scalar(type) or relations.compatible_unqualified(type, value.type):
                return self._value(type, offset, bits, value)
            cursors.append(_Cursor(type, offset))
            if cursors[-1].is_exhausted:
                return self._excess(type, node)

    def _select(self, cursor: _Cursor, position: Position) -> tuple[Type, int, BitField | None]:
        """The cursor's subobject. Choosing another member of a union discards the earlier one."""
        if isinstance(cursor.type, RecordType) and cursor.type.is_union:
            union = (cursor.offset, cursor.type.record)
            if self._active_members.get(union, cursor.index) != cursor.index:
                self._erase(cursor.type, cursor.offset)
            self._active_members[union] = cursor.index
        type, offset, bits = cursor.current()
        if not type.is_complete and not (
            self.context.mode is Mode.STATIC and cursor.type is self.root
        ):
            message = "a flexible array member can be initialized only in a static struct"
            raise Mistake(position, message)
        return type, offset, bits

    def _designate(self, cursors: list[_Cursor], designators: list[Node]) -> list[int]:
        """Move to the last designated subobject, and give the distances to all of them."""
        repeats = [0]
        for number, designator in enumerate(designators):
            if number:
                self._enter(cursors, designator.coord)
            if isinstance(designator, c_ast.ArrayDesignator):
                steps = self._designate_element(cursors[-1], designator)
                _limit_repeats(len(repeats) * len(steps), designator.coord)
                repeats = [repeat + step for repeat in repeats for step in steps]
            else:
                self._designate_field(cursors, designator)
        return repeats

    def _enter(self, cursors: list[_Cursor], position: Position) -> None:
        type, offset, _ = self._select(cursors[-1], position)
        cursors.append(_Cursor(type, offset))

    def _designate_element(self, cursor: _Cursor, designator: Node) -> range:
        type, bounds, position = cursor.type, designator.expr, designator.coord
        if not isinstance(type, ArrayType):
            raise Mistake(position, f"array designator for non-array type {quoted(type)}")
        ends = bounds[:2] if isinstance(bounds, ConstantRange) else (bounds,)
        indices = [conversions.integer_constant(self.context, end, "designator") for end in ends]
        low, cursor.index = indices[0], indices[-1]
        if not 0 <= low <= cursor.index or cursor.is_exhausted:
            shown = " ... ".join(map(str, indices))
            raise Mistake(position, f"designator [{shown}] is outside the bounds of {quoted(type)}")
        _limit_repeats(cursor.index - low, position)
        stride = type.element.size or 1
        return range(0, (low - cursor.index - 1) * stride, -stride)

    def _designate_field(self, cursors: list[_Cursor], designator: Node) -> None:
        type, name = cursors[-1].type, designator.name
        if not isinstance(type, RecordType):
            raise Mistake(designator.coord, f"field designator for non-struct type {quoted(type)}")
        path = relations.path_to_field(type, name)
        if not path:
            hint = suggestion(name, relations.visible_fields(type.fields))
            raise Mistake(designator.coord, f"no member named '{name}' in {quoted(type)}{hint}")
        for depth, index in enumerate(path):
            if depth:
                self._enter(cursors, designator.coord)
            cursors[-1].index = index

    def _repeat(self, first: int, distances: list[int], position: Position) -> None:
        """Copy the pieces from `first` on to the rest of a range; each is evaluated only once."""
        _limit_repeats((len(self.pieces) - first) * len(distances), position)
        for index in range(first, len(self.pieces)):
            piece = copy = self.pieces[index]
            if piece.value is not None and self.context.mode is not Mode.STATIC:
                setup: list[Statement] = []
                again = self.context.saved(piece.value, setup)
                self.pieces[index] = piece._replace(value=build.after(setup, again))
                copy = piece._replace(value=again)
            self.pieces += [copy._replace(offset=copy.offset + each) for each in distances[1:]]

    def _string(self, type: Type, offset: int, literal: StringLiteral) -> None:
        assert isinstance(type, ArrayType)
        units = (*literal.units, 0)
        if type is self.root:
            self.length = len(units)
        if type.length is not None and len(literal.units) > type.length:
            self.context.warn(literal.coord, f"initializer string is too long for {quoted(type)}")
        self._erase(type, offset)
        element = type.element.unqualified
        for index, unit in enumerate(units[: type.length]):
            character = build.constant(unit, element, literal.coord)
            self._add(Piece(offset + index * element.size, element, None, character))

    def _value(self, type: Type, offset: int, bits: BitField | None, value: Expression) -> None:
        value = conversions.convert_implicitly(self.context, value, type, conversions.INITIALIZING)
        match value:
            case nodes.Load(nodes.Variable(symbol), RecordType()) if (
                self.context.mode is Mode.STATIC and symbol in self.context.constant_objects
            ):
                self._erase(type, offset)
                for piece in self.context.constant_objects[symbol]:
                    self._add(piece._replace(offset=offset + piece.offset))
            case _:
                self._add(Piece(offset, type.unqualified, bits, value))

    def _add(self, piece: Piece) -> None:
        self.pieces.append(piece)
        self._end = max(self._end, piece.offset + (1 if piece.bits else piece.type.size))

    def _erase(self, type: Type, offset: int) -> None:
        """Forget what earlier designators gave to a subobject that is initialised anew."""
        if offset < self._end and type.size:
            self.pieces.append(Piece(offset, relations.without_qualifiers(type), None, None))

    def _excess(self, type: Type, item: Node) -> None:
        node = item.expr if isinstance(item, c_ast.NamedInitializer) else item
        self.context.warn(node.coord, f"excess elements in initializer for {quoted(type)}")


def _limit_repeats(count: int, position: Position) -> None:
    if count > MAX_REPEATED_PIECES:
        raise Mistake(position, f"a range may initialize at most {MAX_REPEATED_PIECES:,} values")


def _is_string_for(type: Type, node: Node) -> bool:
    """Whether `node` is a string literal that initialises an array of this type as a whole."""
    if not isinstance(node, StringLiteral) or not isinstance(type, ArrayType):
        return False
    character = static_data.CHARACTER_TYPES[node.prefix]
    return isinstance(type.element, IntegerType) and type.element.rank == character.rank


def flatten(context: Context, type: Type, node: Node, is_static: bool) -> tuple[Type, list[Piece]]:
    """The pieces of an initialiser, and the type with any missing array length filled in."""
    flattener = _Flattener(context, type)
    with context.in_mode(Mode.STATIC) if is_static else nullcontext():
        flattener.initialize(type, 0, None, node)
    if isinstance(type, ArrayType) and type.length is None:
        type = ArrayType(type.element, flattener.length)
    return type, flattener.pieces


def initialize_local(
    context: Context, target: nodes.Variable, pieces: list[Piece]
) -> list[Statement]:
    """The statements that give an automatic variable its initial value."""
    type, position = target.type, target.position
    context.effect_count += 1
    if (
        len(pieces) == 1
        and pieces[0].value
        and relations.compatible_unqualified(pieces[0].type, type)
    ):
        return [build.store(target, pieces[0].value, position)]
    given = {piece.offset: piece.type.size for piece in pieces if piece.value and not piece.bits}
    if (
        len(pieces) > _MOST_CONSTANT_STORES
        and sum(given.values()) * 2 >= type.size
        and all(piece.value is None or isinstance(piece.value, build.CONSTANTS) for piece in pieces)
    ):
        template = Global("$initial", relations.qualify(type, frozenset({"const"})), False)
        definition = static_data.define_object(template, pieces, 1, position)
        context.unit.definitions.append(definition._replace(is_optional=True))
        return [build.store(target, build.load(context.refer_to(template, position)), position)]
    statements: list[Statement] = [] if _covers(given, type) else [nodes.Clear(target, position)]
    volatile = relations.qualifiers_of(type) & {"volatile"}
    for offset, part_type, bits, value in pieces:
        part = nodes.Member(target, offset, bits, relations.qualify(part_type, volatile), position)
        statements.append(
            build.store(part, value, value.position) if value else nodes.Clear(part, position)
        )
    return statements


def _covers(sizes: dict[int, int], type: Type) -> bool:
    """Whether pieces of these sizes, by offset, leave no byte of the object out."""
    offset = 0
    while sizes.get(offset):
        offset += sizes[offset]
    return offset >= type.size
