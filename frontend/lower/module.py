"""Lowers a whole program to a module in the CFG form."""

from __future__ import annotations

from frontend.lower.places import ProgramFacts
from frontend.lower.statements import lower_function
from frontend.tree.program import ObjectDefinition, Program
from midend.ir.code import UNKNOWN_ACCESS, Data, Function, Module
from midend.ir.operands import Symbol


def lower_module(program: Program, strict_aliasing: bool) -> Module[Function]:
    facts = ProgramFacts(
        frozenset(each.symbol.name for each in program.objects if each.is_read_only),
        frozenset(each.symbol.name for each in program.functions if "noreturn" in each.attributes),
    )
    module = Module[Function](data={each.symbol.name: _data(each) for each in program.objects})
    for definition in program.functions:
        function = module.functions[definition.symbol.name] = lower_function(definition, facts)
        function.attributes = frozenset(
            name.removeprefix("always_") for name in definition.attributes
        )
        if function.name in program.library_names:
            function.attributes |= {"library"}
        # `memcpy`, `free` and their like use memory under other types than its owner does.
        if "library" in function.attributes or not strict_aliasing:
            _forget_types(function)
    return module


def _forget_types(function: Function) -> None:
    for op in function.ops():
        if op.access is not UNKNOWN_ACCESS:
            op.access = op.access._replace(type="", field="")


def _data(definition: ObjectDefinition) -> Data:
    relocations = {
        offset: Symbol(target.name, addend) for offset, target, addend in definition.relocations
    }
    return Data(
        definition.symbol.name,
        definition.size,
        definition.alignment,
        definition.image,
        relocations,
        definition.is_read_only,
    )
