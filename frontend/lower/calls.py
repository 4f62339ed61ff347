"""Both sides of a call, in the convention of `frontend.lower.convention`."""

from __future__ import annotations

from frontend.lower import aggregates, convention, memory, scalars
from frontend.lower.addresses import Address
from frontend.lower.builder import plain_name
from frontend.lower.expressions import NOTHING, ExpressionLowering
from frontend.lower.places import ProgramFacts
from frontend.lower.scalars import WHOLE
from frontend.tree import nodes, types
from frontend.tree.nodes import Expression
from frontend.tree.program import MACHINE_PREFIX, TRAP_PREFIX, FunctionDefinition
from frontend.tree.types import Local, Type
from machine.opcode import File
from midend.ir.operands import Operand, Reg, Symbol


class CallLowering(ExpressionLowering):
    def __init__(self, definition: FunctionDefinition, facts: ProgramFacts) -> None:
        super().__init__(definition, facts)
        self._cells = convention.VariadicCells(self.builder)
        self._result_address: Address | None = None
        self._variadic_arguments: Operand = NOTHING

    def receive_arguments(self) -> None:
        signature = self.definition.type
        self.function.result = convention.result_file(signature.result)
        if _needs_address(signature.result):
            self._result_address = Address(self._parameter("result"), is_punned=True)
        for local in self.definition.parameters:
            self._receive(local)
        if signature.is_variadic:
            self._variadic_arguments = self._parameter("varargs")

    def _parameter(self, name: str, file: File = File.GPR) -> Reg:
        self.function.params.append(self.function.new_reg(file, plain_name(name)))
        return self.function.params[-1]

    def _receive(self, local: Local) -> None:
        builder, type = self.builder, local.type
        variable = nodes.Variable(local, type, builder.position)
        if self.unaddressed(variable):
            self.function.params.append(self.register(local))
        elif types.is_scalar(type):
            value = self._parameter(local.name, scalars.file_for(type))
            memory.store(builder, self.slot(local), type, value)
        elif (parts := convention.argument_parts(type)) is not None:
            values = [self._parameter(local.name, scalars.file_for(part.type)) for part in parts]
            aggregates.write(builder, self.bytes_of(variable), parts, values)
        else:
            original = Address(self._parameter(local.name), is_punned=True)
            aggregates.copy(builder, self.bytes_of(variable), original, type)

    def give_result(self, node: nodes.Return) -> None:
        builder, results = self.builder, list[Operand]()
        if node.value is not None and types.is_scalar(node.value.type):
            results = [self.value(node.value)]
        elif node.value is not None:
            type, content = self.definition.type.result, self.aggregate(node.value)
            builder.position = node.position
            if self._result_address is not None:
                aggregates.copy(builder, self._result_address, content, type)
            else:
                results = aggregates.read(builder, content, convention.result_parts(type) or ())
        builder.position = node.position
        builder.emit("ret", *results)

    def call(self, node: nodes.Call) -> Operand | Address:
        builder, type, fixed = self.builder, node.type, len(node.signature.parameters)
        callee = self.value(node.callee)
        arguments = [each for item in node.arguments[:fixed] for each in self._argument(item)]
        surplus = [(self._evaluate(item), item.type) for item in node.arguments[fixed:]]
        builder.position = node.position
        if node.signature.is_variadic:
            arguments.append(self._cells.fill(surplus))
        if not types.is_aggregate(type):
            return self._invoke(callee, arguments, type)
        content, parts = self.scratch(type), convention.result_parts(type)
        result = self._invoke(callee, [content.base] * (parts is None) + arguments, type)
        if parts:
            aggregates.write(builder, content, parts, [result])
        return content

    def _evaluate(self, node: Expression) -> Operand | Address:
        return self.aggregate(node) if types.is_aggregate(node.type) else self.value(node)

    def _argument(self, node: Expression) -> list[Operand]:
        content = self._evaluate(node)
        if not isinstance(content, Address):
            return [content]
        parts = convention.argument_parts(node.type)
        if parts is None:
            return [content.value(self.builder)]
        return aggregates.read(self.builder, content, parts)

    def _invoke(self, callee: Operand, arguments: list[Operand], type: Type) -> Operand:
        builder, file = self.builder, convention.result_file(type)
        symbol = callee.name if isinstance(callee, Symbol) else ""
        if symbol.startswith(TRAP_PREFIX):
            name = f"trap.{symbol.removeprefix(TRAP_PREFIX)}"
        elif symbol.startswith(MACHINE_PREFIX):
            name = f"{symbol.removeprefix(MACHINE_PREFIX)}.{scalars.suffix(type)}"
        else:
            name, arguments = "call", [callee, *arguments]
        result: Operand = NOTHING
        if file is None:
            builder.emit(name, *arguments)
        else:
            result = builder.compute(name, *arguments, file=file)
        if symbol in self.facts.never_returning:
            builder.emit("unreachable")
        return result

    def intrinsic(self, node: nodes.Intrinsic) -> Operand:
        builder = self.builder
        arguments = [self.value(argument, WHOLE) for argument in node.arguments]
        builder.position = node.position
        if node.name == "variadic_arguments":
            return self._variadic_arguments
        if node.name == "stack_restore":
            builder.emit("stackrestore", *arguments)
            return NOTHING
        return builder.compute("alloca" if arguments else "stacksave", *arguments)


def _needs_address(result: Type) -> bool:
    return types.is_aggregate(result) and convention.result_parts(result) is None
