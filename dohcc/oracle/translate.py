"""A whole typed tree as LLVM IR. This shares nothing with the compiler's own lowering."""

from __future__ import annotations

from collections.abc import Collection, Iterator

from dohcc.oracle.builder import global_name, parameter_types, result_type
from dohcc.oracle.function import FunctionTranslator
from dohcc.oracle.hosted import CLASSIFIERS, hosted_names
from dohcc.oracle.scalars import DIVISION_FAULT
from frontend.limits import allow_deep_trees
from frontend.tree.program import FunctionDefinition, ObjectDefinition, Program

_POINTER_BYTES = 8


def to_llvm(program: Program) -> str:
    """A module whose `main` runs the program, and which declares all that it needs of the host."""
    allow_deep_trees()
    hosted = hosted_names(program)
    direct = hosted - CLASSIFIERS
    declarations = {DIVISION_FAULT: f"declare void @{DIVISION_FAULT}()"}
    bodies = []
    for function in program.functions:
        name = function.symbol.name
        if name not in hosted:
            bodies.append(FunctionTranslator(function, direct, declarations).translate())
            continue
        parameters = ", ".join(parameter_types(function.type))
        declarations[name] = f"declare {result_type(function.type)} @{name}({parameters})"
        if name in CLASSIFIERS:
            bodies.append(_classifier(name))
    objects = "\n".join(_object(definition, direct) for definition in program.objects)
    parts = ["\n".join(declarations.values()), objects, *bodies, _entry(program.functions)]
    return "\n\n".join(filter(None, parts)) + "\n"


def _classifier(name: str) -> str:
    return (
        f"define internal i32 {global_name(name, ())}(i32 %character) {{\n"
        f"  %answer = call i32 @{name}(i32 %character)\n"
        "  %holds = icmp ne i32 %answer, 0\n"
        "  %result = zext i1 %holds to i32\n"
        "  ret i32 %result\n}"
    )


def _entry(functions: tuple[FunctionDefinition, ...]) -> str:
    by_name = {function.symbol.name: function for function in functions}
    first = by_name.get("_start") or by_name["main"]
    arguments = ", ".join(["i32 %count", "ptr %words", "ptr %none"][: len(first.parameters)])
    return (
        "define i32 @main(i32 %count, ptr %words) {\n"
        "  %none = getelementptr ptr, ptr %words, i32 %count\n"
        f"  %status = call i32 {global_name(first.symbol.name, ())}({arguments})\n"
        "  ret i32 %status\n}"
    )


def _object(definition: ObjectDefinition, hosted: Collection[str]) -> str:
    parts = list(_parts(definition, hosted))
    types = ", ".join(type for type, _ in parts)
    values = ", ".join(map(" ".join, parts))
    kind = "constant" if definition.is_read_only else "global"
    name = global_name(definition.symbol.name, ())
    return f"{name} = internal {kind} <{{{types}}}> <{{{values}}}>, align {definition.alignment}"


def _parts(definition: ObjectDefinition, hosted: Collection[str]) -> Iterator[tuple[str, str]]:
    """The object's contents as types and constants: runs of bytes, and the addresses between."""
    done = 0
    for offset, target, addend in definition.relocations:
        if offset > done:
            yield _bytes(definition.image[done:offset])
        yield "ptr", f"getelementptr (i8, ptr {global_name(target.name, hosted)}, i64 {addend})"
        done = offset + _POINTER_BYTES
    if rest := definition.image[done:].rstrip(b"\0"):
        yield _bytes(rest)
    if zeros := max(definition.size, 1) - done - len(rest):
        yield f"[{zeros} x i8]", "zeroinitializer"


def _bytes(data: bytes) -> tuple[str, str]:
    text = (
        chr(byte) if 32 <= byte < 127 and byte not in b'"\\' else f"\\{byte:02X}" for byte in data
    )
    return f"[{len(data)} x i8]", f'c"{"".join(text)}"'
