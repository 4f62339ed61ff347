"""Where a function's variables live, and the addresses of places and pointers.

A scalar whose address is never taken lives in a register, and any other variable in a slot. A
temporary of the checker is assigned once, so it only names the operand that was computed for it.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import NamedTuple

from frontend.lower import addresses, scalars
from frontend.lower.addresses import Address
from frontend.lower.builder import Builder, plain_name
from frontend.lower.scalars import WHOLE
from frontend.tree import nodes, types
from frontend.tree.nodes import Expression, IntegerConstant, Place, Statement
from frontend.tree.program import FunctionDefinition
from frontend.tree.types import ArrayType, FloatType, Local, PointerType
from midend.ir.code import Access, Function
from midend.ir.operands import Operand, Reg, Symbol

_SMALL_STEP = 1 << 24


class ProgramFacts(NamedTuple):
    """What lowering one function needs to know of the other definitions, by name."""

    constants: frozenset[str]
    never_returning: frozenset[str]


class PlaceLowering(ABC):
    """The first layer of a function's lowering. The abstract methods are the later ones'."""

    def __init__(self, definition: FunctionDefinition, facts: ProgramFacts) -> None:
        self.definition, self.facts = definition, facts
        self.function = Function(definition.symbol.name, position=definition.position)
        self.builder = Builder(self.function, definition.position)
        self._registers: dict[Local, Reg] = {}
        self._slots: dict[Local, Address] = {}
        self._temporaries: dict[Local, Address] = {}
        self._restricted = {
            local: Access(restrict=plain_name(f"{self.function.name}.{local.name}"))
            for local in definition.parameters
            if "restrict" in local.type.qualifiers
        }

    @abstractmethod
    def value(self, node: Expression, width: int = WHOLE) -> Operand:
        """Compute a scalar, of which only the low `width` bytes need be right."""

    @abstractmethod
    def run(self, statements: Iterable[Statement]) -> None:
        """Lower statements."""

    @staticmethod
    def unaddressed(place: Place) -> Local | None:
        """The variable that `place` is, if that needs no memory."""
        if type(place) is nodes.Variable and type(local := place.symbol) is Local:
            stays_out = not local.address_taken and not local.type.is_volatile
            return local if stays_out and types.is_scalar(local.type) else None
        return None

    def register(self, local: Local) -> Reg:
        if local not in self._registers:
            file = scalars.file_for(local.type)
            self._registers[local] = self.function.new_reg(file, plain_name(local.name))
        return self._registers[local]

    def slot(self, local: Local) -> Address:
        if local not in self._slots:
            size, alignment = local.type.size, local.alignment
            self._slots[local] = addresses.new_slot(self.builder, local.name, size, alignment)
        return self._slots[local]

    def bind(self, temporary: Local, node: Expression) -> None:
        content = self.pointer(node)
        if isinstance(content.base, Reg) and content.base.name:  # A variable may change meanwhile.
            copy = self.function.new_reg(content.base.file)
            self.builder.assign(copy, content.base)
            content = content._replace(base=copy)
        self.builder.keep()
        self._temporaries[temporary] = content

    def read(self, local: Local) -> Operand:
        if local.is_temporary:
            return self._temporaries[local].value(self.builder)
        return self.register(local)

    def address(self, place: Place) -> Address:
        if isinstance(place, nodes.Dereference):
            return self.pointer(place.pointer)
        if isinstance(place, nodes.Member):
            return addresses.of_member(self.address(place.base), place)
        symbol = place.symbol
        if isinstance(symbol, Local):
            return self.slot(symbol)
        return addresses.of_object(Symbol(symbol.name), symbol.name in self.facts.constants)

    def pointer(self, node: Expression) -> Address:
        """The value of a scalar, with its origin and literal offset apart if it is a pointer."""
        match node:
            case nodes.AddressOf(place):
                address = self.address(place)
                return address if isinstance(place.type, ArrayType) else address.outside_member()
            case nodes.PointerAdd():
                return self._moved(node)
            case nodes.Convert(operand, PointerType()) if isinstance(operand.type, PointerType):
                return self.pointer(operand).outside_member()
            case nodes.Sequenced(statements, last) if last is not None:
                self.run(statements)
                return self.pointer(last)
            case nodes.Load(nodes.Variable(Local() as local) as place):
                if local.is_temporary and self.unaddressed(place):
                    return self._temporaries[local]
                if local in self._restricted:
                    return Address(self.value(node), 0, self._restricted[local])
        return Address(self.value(node))

    def _moved(self, node: nodes.PointerAdd) -> Address:
        address = self.pointer(node.pointer)
        index, factor, offset = _linear_form(node.offset)
        if index is not None:
            count, builder = self.value(index), self.builder
            builder.position = node.position
            distance = scalars.scale(builder, count, abs(factor))
            name = "add.d" if factor > 0 else "sub.d"
            address = address._replace(base=builder.compute(name, address.base, distance))
        return address.plus(offset)


def _linear_form(node: Expression) -> tuple[Expression | None, int, int]:
    """An integer as `index * factor + offset`, so that `a[i + 1]` gets a literal offset.

    This holds in 64 bits whatever wraps. An `int` that a small step makes wrap is about 2 ** 31,
    which indexes nothing; only the front end knows that the sum is an index.
    """
    if isinstance(node, IntegerConstant):
        return None, 1, node.value
    if node.type.size == WHOLE or scalars.is_signed(node.type):
        match node:
            case nodes.Convert(operand) if (
                not isinstance(operand.type, FloatType)
                and scalars.holds_all_of(node.type, operand.type)
            ):  # fmt: skip
                return _linear_form(operand)
            case nodes.Unary("-", operand):
                index, factor, offset = _linear_form(operand)
                return index, -factor, -offset
            case nodes.Binary("*", left, IntegerConstant(value)) if node.type.size == WHOLE:
                index, factor, offset = _linear_form(left)
                return index, factor * value, offset * value
            case nodes.Binary("+" | "-" as sign, left, IntegerConstant(value)) if (
                node.type.size == WHOLE or abs(value) <= _SMALL_STEP
            ):
                index, factor, offset = _linear_form(left)
                return index, factor, offset + value if sign == "+" else offset - value
    return node, 1, 0
