"""One function of the typed tree as LLVM IR, in the plainest way.

Every variable lives in memory, and nothing is folded. An aggregate's value is an address, from
which whoever receives it copies at once.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from typing import assert_never

from dohcc.oracle import scalars
from dohcc.oracle.builder import (
    Builder,
    float_literal,
    global_name,
    llvm_type,
    parameter_types,
    result_type,
)
from dohcc.oracle.hosted import MACHINE_OPERATIONS
from frontend.tree import nodes, types
from frontend.tree.nodes import Expression, Place, Statement
from frontend.tree.program import TRAP_PREFIX, FunctionDefinition
from frontend.tree.types import Local, Type, is_aggregate

_CELL_BYTES = 8
_NO_VALUE = "undef"


class FunctionTranslator:
    """`declarations` collects those of the traps and host routines that the function calls."""

    def __init__(
        self, function: FunctionDefinition, hosted: Collection[str], declarations: dict[str, str]
    ) -> None:
        self._function = function
        self._hosted = hosted
        self._declarations = declarations
        self._code = Builder()
        self._addresses: dict[Local, str] = {}

    def translate(self) -> str:
        function, code = self._function, self._code
        for local in (*function.parameters, *function.locals):
            stem = local.name if local.name.isascii() and local.name.isidentifier() else "local"
            self._addresses[local] = code.reserve(local.type.size, local.alignment, stem)
        names = [code.fresh("argument") for _ in function.parameters]
        for local, name in zip(function.parameters, names, strict=True):
            self._put(self._addresses[local], name, local.type)
        self._run(function.body)

        signature = function.type
        names = ["%result"] * is_aggregate(signature.result) + names
        names += ["%cells"] * signature.is_variadic
        parameters = ", ".join(map(" ".join, zip(parameter_types(signature), names, strict=True)))
        name = global_name(function.symbol.name, ())
        return code.finish(f"define internal {result_type(signature)} {name}({parameters})")

    def _run(self, statement: Statement) -> None:
        code = self._code
        match statement:
            case nodes.Evaluate(expression):
                self._value(expression)
            case nodes.Clear(place):
                target, size = self._address(place), place.type.size
                code.emit(f"call void @llvm.memset.p0.i64(ptr {target}, i8 0, i64 {size}, i1 0)")
            case nodes.Block(statements):
                for inner in statements:
                    self._run(inner)
            case nodes.If(condition, then, otherwise):
                other = otherwise or nodes.Block((), statement.position)
                self._either(condition, lambda: self._run(then), lambda: self._run(other))
            case nodes.Loop():
                self._loop(statement)
            case nodes.Switch(value, cases, default):
                type, selector = llvm_type(value.type), self._value(value)
                table = " ".join(f"{type} {case}, label {code.block_of(to)}" for case, to in cases)
                code.end(f"switch {type} {selector}, label {code.block_of(default)} [{table}]")
            case nodes.Anchor(label):
                code.enter(code.block_of(label))
            case nodes.Goto(label):
                code.end(f"br label {code.block_of(label)}")
            case nodes.Return(result):
                self._return(result)
            case _:
                assert_never(statement)

    def _loop(self, loop: nodes.Loop) -> None:
        code = self._code
        test, body, done = code.fresh("test"), code.fresh("body"), code.block_of(loop.break_label)
        code.end(f"br label {test if loop.tests_first else body}", test)
        holds = "true" if loop.condition is None else self._truth(loop.condition)
        code.end(f"br i1 {holds}, label {body}, label {done}", body)
        self._run(loop.body)
        code.enter(code.block_of(loop.continue_label))
        if loop.step is not None:
            self._value(loop.step)
        code.end(f"br label {test}", done)

    def _return(self, result: Expression | None) -> None:
        if result is None:
            self._code.end("ret void")
        elif is_aggregate(result.type):
            self._put("%result", self._value(result), result.type)
            self._code.end("ret void")
        else:
            self._code.end(f"ret {llvm_type(result.type)} {self._value(result)}")

    def _either(
        self, condition: Expression, if_true: Callable[[], object], if_false: Callable[[], object]
    ) -> None:
        code = self._code
        then, otherwise, join = code.fresh("then"), code.fresh("else"), code.fresh("join")
        code.end(f"br i1 {self._truth(condition)}, label {then}, label {otherwise}", then)
        if_true()
        code.end(f"br label {join}", otherwise)
        if_false()
        code.enter(join)

    def _choose(
        self,
        condition: Expression,
        if_true: Callable[[], str],
        if_false: Callable[[], str],
        type: str,
    ) -> str:
        if type == "void":
            self._either(condition, if_true, if_false)
            return _NO_VALUE
        code, slot = self._code, self._code.reserve(8, 8)
        self._either(
            condition,
            lambda: code.store(type, if_true(), slot),
            lambda: code.store(type, if_false(), slot),
        )
        return code.load(type, slot)

    def _truth(self, condition: Expression) -> str:
        if isinstance(condition, nodes.Compare):
            left, right = self._value(condition.left), self._value(condition.right)
            return scalars.compare(self._code, condition.operator, left, right, condition.left.type)
        return scalars.compare(self._code, "!=", self._value(condition), "0", condition.type)

    def _zero_or_one(self, condition: Expression) -> str:
        return self._code.resize(self._truth(condition), 1, 32, signed=False)

    def _address(self, place: Place) -> str:
        match place:
            case nodes.Variable(Local() as local):
                return self._addresses[local]
            case nodes.Variable(symbol):
                return global_name(symbol.name, self._hosted)
            case nodes.Dereference(pointer):
                return self._value(pointer)
            case nodes.Member(base, offset):
                return self._code.offset(self._address(base), offset)
        assert_never(place)

    def _get(self, place: Place, address: str) -> str:
        if isinstance(place, nodes.Member) and place.bits:
            return scalars.read_field(self._code, address, place.bits, place.type)
        if not types.is_scalar(place.type):
            return address
        return self._code.load(llvm_type(place.type), address)

    def _put(self, address: str, value: str, type: Type) -> None:
        if is_aggregate(type):
            self._code.copy(address, value, type.size)
        else:
            self._code.store(llvm_type(type), value, address)

    def _value(self, node: Expression) -> str:
        code, value = self._code, self._value
        match node:
            case nodes.IntegerConstant(number, types.PointerType()):
                return f"inttoptr (i64 {number} to ptr)" if number else "null"
            case nodes.IntegerConstant(number):
                return str(number)
            case nodes.FloatConstant(real):
                return float_literal(real)
            case nodes.Load(place):
                return self._get(place, self._address(place))
            case nodes.AddressOf(place):
                return self._address(place)
            case nodes.Convert(operand, type):
                return scalars.convert(code, value(operand), operand.type, type)
            case nodes.Unary(operator, operand, type):
                return scalars.unary(code, operator, value(operand), type)
            case nodes.Binary(infix, left, right, type):
                return scalars.binary(code, infix, value(left), value(right), type)
            case nodes.PointerAdd(pointer, offset):
                return code.offset(value(pointer), value(offset))
            case nodes.Compare():
                return self._zero_or_one(node)
            case nodes.Logical("&&", left, right):
                return self._choose(left, lambda: self._zero_or_one(right), lambda: "0", "i32")
            case nodes.Logical(_, left, right):
                return self._choose(left, lambda: "1", lambda: self._zero_or_one(right), "i32")
            case nodes.Conditional(condition, yes, no, type):
                return self._choose(
                    condition, lambda: value(yes), lambda: value(no), llvm_type(type)
                )
            case nodes.Assign():
                return self._assign(node)
            case nodes.Call():
                return self._call(node)
            case nodes.Intrinsic():
                return self._intrinsic(node)
            case nodes.Sequenced(statements, last):
                for statement in statements:
                    self._run(statement)
                return _NO_VALUE if last is None else value(last)
        assert_never(node)

    def _assign(self, node: nodes.Assign) -> str:
        place = node.place
        address, value = self._address(place), self._value(node.value)
        if isinstance(place, nodes.Member) and place.bits:
            scalars.write_field(self._code, address, place.bits, place.type, value)
            return self._get(place, address)
        self._put(address, value, place.type)
        return address if is_aggregate(place.type) else value

    def _call(self, call: nodes.Call) -> str:
        match call.callee:
            case nodes.AddressOf(nodes.Variable(nodes.Global(name=name))):
                if name.startswith(TRAP_PREFIX) or name in MACHINE_OPERATIONS:
                    return self._trap(MACHINE_OPERATIONS.get(name, name), call)
        code, signature, callee = self._code, call.signature, self._value(call.callee)
        result = [code.reserve(call.type.size)] if is_aggregate(call.type) else []
        fixed = len(signature.parameters)
        values = result + [self._argument(argument) for argument in call.arguments[:fixed]]
        if signature.is_variadic:
            values.append(self._cells(call.arguments[fixed:]))
        arguments = zip(parameter_types(signature), values, strict=True)
        returned = self._invoke(result_type(signature), callee, list(arguments))
        return result[0] if result else returned

    def _argument(self, argument: Expression) -> str:
        value = self._value(argument)
        if not is_aggregate(argument.type):
            return value
        copy = self._code.reserve(argument.type.size)
        self._put(copy, value, argument.type)
        return copy

    def _cells(self, arguments: tuple[Expression, ...]) -> str:
        sizes = [each.type.size + -each.type.size % _CELL_BYTES for each in arguments]
        cells, offset = self._code.reserve(sum(sizes)), 0
        for argument, size in zip(arguments, sizes, strict=True):
            value, type = self._value(argument), argument.type
            if isinstance(type, types.IntegerType):
                value, type = scalars.convert(self._code, value, type, types.LONG), types.LONG
            self._put(self._code.offset(cells, offset), value, type)
            offset += size
        return cells

    def _trap(self, name: str, call: nodes.Call) -> str:
        """A trap takes and gives whole registers: `long`s and `double`s."""
        arguments = []
        for argument in call.arguments:
            wide = _register_type(argument.type)
            value = scalars.convert(self._code, self._value(argument), argument.type, wide)
            arguments.append((llvm_type(wide), value))
        wide = _register_type(call.type)
        parameters = ", ".join(type for type, _ in arguments)
        self._declarations.setdefault(name, f"declare {llvm_type(wide)} @{name}({parameters})")
        result = self._invoke(llvm_type(wide), f"@{name}", arguments)
        return scalars.convert(self._code, result, wide, call.type)

    def _invoke(self, result: str, callee: str, arguments: list[tuple[str, str]]) -> str:
        instruction = f"call {result} {callee}({', '.join(map(' '.join, arguments))})"
        if result != "void":
            return self._code.compute(instruction)
        self._code.emit(instruction)
        return _NO_VALUE

    def _intrinsic(self, node: nodes.Intrinsic) -> str:
        arguments = [self._value(argument) for argument in node.arguments]
        match node.name:
            case "expect":
                return arguments[0]
            case "variadic_arguments":
                return "%cells"
            case "stack_allocate":
                return self._code.compute(f"alloca i8, i64 {arguments[0]}, align 16")
            case "stack_save":
                return self._invoke("ptr", "@llvm.stacksave.p0", [])
            case "stack_restore":
                return self._invoke("void", "@llvm.stackrestore.p0", [("ptr", arguments[0])])


def _register_type(type: Type) -> Type:
    if isinstance(type, types.VoidType):
        return type
    return types.DOUBLE if isinstance(type, types.FloatType) else types.LONG
