"""Lowers expressions: a scalar to an operand, and an aggregate to the address of its bytes."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

from frontend.lower import aggregates, memory, scalars
from frontend.lower.addresses import Address, new_slot
from frontend.lower.conditions import ConditionLowering, is_truth_value
from frontend.lower.scalars import UNUSED, WHOLE, WORD
from frontend.tree import nodes, types
from frontend.tree.nodes import Expression, IntegerConstant
from frontend.tree.types import BitField, FloatType, Type, VoidType
from midend.ir.operands import FloatImm, Imm, Operand, Reg

NOTHING = Imm(0)  # Stands for a value that nobody reads.


class ExpressionLowering(ConditionLowering):
    @abstractmethod
    def call(self, node: nodes.Call) -> Operand | Address:
        """Make a call, and give its result."""

    @abstractmethod
    def intrinsic(self, node: nodes.Intrinsic) -> Operand:
        """Lower an operation on the function's frame."""

    def value(self, node: Expression, width: int = WHOLE) -> Operand:
        return _LOWERINGS[type(node)](self, node, width)

    def effect(self, node: Expression) -> None:
        if isinstance(node, nodes.Conditional):
            self._choose(node, self.effect)
        elif isinstance(node, nodes.Logical):
            rest, end = self.function.new_label("then"), self.function.new_label("end")
            self.branch(node.left, *((rest, end) if node.operator == "&&" else (end, rest)))
            self.builder.start(rest)
            self.effect(node.right)
            self.builder.start(end)
        elif isinstance(node, nodes.Sequenced):
            self.run(node.statements)
            if node.value is not None:
                self.effect(node.value)
        elif isinstance(node, nodes.Convert):
            self.effect(node.operand)
        elif types.is_aggregate(node.type):
            self.aggregate(node)
        else:
            self.value(node, UNUSED)

    def aggregate(self, node: Expression) -> Address:
        match node:
            case nodes.Load(place):
                return self.bytes_of(place)
            case nodes.Assign(place, source):
                target, content = self.bytes_of(place), self.aggregate(source)
                self.builder.position = node.position
                aggregates.copy(self.builder, target, content, node.type)
                return target
            case nodes.Sequenced(statements, last) if last is not None:
                self.run(statements)
                return self.aggregate(last)
            case nodes.Conditional(type=type):
                chosen = self.scratch(type)
                self._choose(
                    node,
                    lambda arm: aggregates.copy(self.builder, chosen, self.aggregate(arm), type),
                )
                return chosen
        assert isinstance(node, nodes.Call)
        result = self.call(node)
        assert isinstance(result, Address)
        return result

    def bytes_of(self, place: nodes.Place) -> Address:
        return aggregates.as_bytes(self.address(place), place.type)

    def scratch(self, type: Type) -> Address:
        """A new slot for an aggregate that has no name."""
        return aggregates.as_bytes(new_slot(self.builder, "tmp", type.size, type.alignment), type)

    def _choose(self, node: nodes.Conditional, lower_arm: Callable[[Expression], None]) -> None:
        first, second, end = map(self.function.new_label, ("then", "else", "end"))
        self.branch(node.condition, first, second)
        for label, arm in ((first, node.if_true), (second, node.if_false)):
            self.builder.start(label)
            lower_arm(arm)
            self.builder.jump(end)
        self.builder.start(end)

    def _compute_in(self, dest: Reg, node: Expression, width: int = WHOLE) -> None:
        """Each path of a `?:`, `&&` or `||` writes `dest` itself, as the last thing it does."""
        if isinstance(node, nodes.Logical):
            self._logical_in(dest, node)
        elif isinstance(node, nodes.Conditional):
            self._choose(node, lambda arm: self._compute_in(dest, arm, width))
        else:
            value = self.value(node, width)
            self.builder.position = node.position
            self.builder.assign(dest, value)

    def _logical_in(self, dest: Reg, node: nodes.Logical) -> None:
        builder, is_or = self.builder, node.operator == "||"
        rest, decided, end = map(self.function.new_label, ("then", "else", "end"))
        self.branch(node.left, *((decided, rest) if is_or else (rest, decided)))
        builder.start(rest)
        if is_truth_value(node.right):
            self._compute_in(dest, node.right)
        else:
            compare, operands = self.test_of("cmpr", node.right)
            builder.assign(dest, builder.compute(compare, *operands))
        builder.jump(end)
        builder.start(decided)
        builder.assign(dest, Imm(int(is_or)))
        builder.start(end)

    def _choice(self, node: nodes.Conditional | nodes.Logical, width: int) -> Operand:
        result = self.function.new_reg(scalars.file_for(node.type))
        self._compute_in(result, node, width)
        return result

    def _integer(self, node: IntegerConstant, width: int) -> Operand:
        return scalars.literal(node.value, width)

    def _float(self, node: nodes.FloatConstant, width: int) -> Operand:
        return FloatImm(node.value)

    def _pointer(self, node: Expression, width: int) -> Operand:
        address = self.pointer(node)
        self.builder.position = node.position
        return address.value(self.builder)

    def _load(self, node: nodes.Load, width: int) -> Operand:
        place = node.place
        if local := self.unaddressed(place):
            return self.read(local)
        address = self.address(place)
        self.builder.position = node.position
        if isinstance(place, nodes.Member) and place.bits:
            return memory.load_bits(self.builder, address, place.type, place.bits)
        return memory.load(self.builder, address, place.type)

    def _assign(self, node: nodes.Assign, width: int) -> Operand:
        place, builder = node.place, self.builder
        if local := self.unaddressed(place):
            if local.is_temporary:
                self.bind(local, node.value)
                return self.read(local) if width else NOTHING
            self._compute_in(self.register(local), node.value)
            return self.register(local)
        address = self.address(place)
        value = self.value(node.value, max(width, place.type.size))
        builder.position = node.position
        if not (isinstance(place, nodes.Member) and place.bits):
            memory.store(builder, address, place.type, value)
            return value
        memory.store_bits(builder, address, place.type, place.bits, value)
        stored = BitField(0, place.bits.width, WHOLE)
        return memory.extract_bits(builder, value, place.type, stored) if width else NOTHING

    def _convert(self, node: nodes.Convert, width: int) -> Operand:
        operand, source, target, builder = node.operand, node.operand.type, node.type, self.builder
        if isinstance(target, VoidType):
            self.effect(operand)
            return NOTHING
        if isinstance(source, FloatType) or isinstance(target, FloatType):
            value = self.value(operand, max(source.size, WORD))
            builder.position = node.position
            if isinstance(target, FloatType):
                return scalars.to_float(builder, value, source, target)
            return scalars.to_integer(builder, value, source, target, width)
        if width <= target.size or scalars.holds_all_of(target, source) or is_truth_value(operand):
            return self.value(operand, width)
        value = self.value(operand, target.size)
        builder.position = node.position
        return scalars.extend(builder, value, target)

    def _unary(self, node: nodes.Unary, width: int) -> Operand:
        value = self.value(node.operand, min(width, node.type.size))
        self.builder.position = node.position
        return scalars.unary(self.builder, node.operator, value, node.type)

    def _binary(self, node: nodes.Binary, width: int) -> Operand:
        sign, type = node.operator, node.type
        widths = scalars.operand_widths(sign, type, width, isinstance(node.right, IntegerConstant))
        left, right = self.value(node.left, widths[0]), self.value(node.right, widths[1])
        self.builder.position = node.position
        return scalars.binary(self.builder, sign, left, right, type, width)

    def _compare(self, node: nodes.Compare, width: int) -> Operand:
        compare, operands = self.comparison("cmpr", node)
        return self.builder.compute(compare, *operands)

    def _call(self, node: nodes.Call, width: int) -> Operand:
        result = self.call(node)
        assert not isinstance(result, Address)
        return result

    def _intrinsic(self, node: nodes.Intrinsic, width: int) -> Operand:
        if node.name == "expect":
            return self.value(node.arguments[0], width)
        return self.intrinsic(node)

    def _sequenced(self, node: nodes.Sequenced, width: int) -> Operand:
        self.run(node.statements)
        return NOTHING if node.value is None else self.value(node.value, width)


_LOWERINGS: dict[type, Callable[[ExpressionLowering, Any, int], Operand]] = {
    IntegerConstant: ExpressionLowering._integer,
    nodes.FloatConstant: ExpressionLowering._float,
    nodes.Load: ExpressionLowering._load,
    nodes.AddressOf: ExpressionLowering._pointer,
    nodes.PointerAdd: ExpressionLowering._pointer,
    nodes.Convert: ExpressionLowering._convert,
    nodes.Unary: ExpressionLowering._unary,
    nodes.Binary: ExpressionLowering._binary,
    nodes.Compare: ExpressionLowering._compare,
    nodes.Logical: ExpressionLowering._choice,
    nodes.Conditional: ExpressionLowering._choice,
    nodes.Assign: ExpressionLowering._assign,
    nodes.Call: ExpressionLowering._call,
    nodes.Intrinsic: ExpressionLowering._intrinsic,
    nodes.Sequenced: ExpressionLowering._sequenced,
}
