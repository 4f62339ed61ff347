"""The call graph, and what needs no more than it: dropping the unused, and constant arguments."""

from __future__ import annotations

from collections.abc import Iterator

from midend.analysis.graph import reverse_postorder, strong_components
from midend.ir.code import Function, Module, Op
from midend.ir.opcodes import CALL
from midend.ir.operands import Local, Operand, Reg, Symbol, file_of


def callee_of(op: Op, module: Module[Function]) -> Function | None:
    """The function that a direct call goes to, if the call agrees with its signature."""
    target = op.sources[0] if op.opcode is CALL else None
    if not isinstance(target, Symbol) or target.offset:
        return None
    callee = module.functions.get(target.name)
    if callee is None or any(dest.file is not callee.result for dest in op.dests):
        return None
    agrees = list(map(file_of, op.sources[1:])) == [param.file for param in callee.params]
    return callee if agrees else None


class CallGraph:
    def __init__(self, module: Module[Function]) -> None:
        # For each function, the direct calls of it, each with its caller.
        self.sites: dict[str, list[tuple[Function, Op]]] = {name: [] for name in module.functions}
        # Functions that may be called in other ways too.
        self.exposed = {module.entry}
        self.exposed.update(to.name for d in module.data.values() for to in d.relocations.values())
        callees: dict[str, list[str]] = {name: [] for name in module.functions}
        for function in module.functions.values():
            for op in function.ops():
                if callee := callee_of(op, module):
                    self.sites[callee.name].append((function, op))
                    callees[function.name].append(callee.name)
                others = op.sources[1:] if callee else op.sources
                self.exposed.update([s.name for s in others if type(s) is Symbol])
        components = strong_components(callees)
        # Within a recursion, the function by which it is entered comes first.
        walk = reverse_postorder([module.entry, *callees], callees)
        rank = {name: number for number, name in enumerate(walk)}
        self.callers_first = [
            name for part in components for name in sorted(part, key=rank.__getitem__)
        ]
        self.recursive = {
            name
            for component in components
            for name in component
            if len(component) > 1 or name in callees[name]
        }


def prune(module: Module[Function]) -> None:
    """Remove the functions and data that the entry cannot reach."""
    if module.entry not in module.functions:
        return
    mentions = {name: list(_symbols(function)) for name, function in module.functions.items()}
    for name, data in module.data.items():
        mentions[name] = [symbol.name for symbol in data.relocations.values()]
    reached = set(reverse_postorder([module.entry], mentions))
    module.functions = {name: body for name, body in module.functions.items() if name in reached}
    module.data = {name: data for name, data in module.data.items() if name in reached}


def _symbols(function: Function) -> Iterator[str]:
    return (source.name for op in function.ops() for source in op.sources if type(source) is Symbol)


def propagate_arguments(module: Module[Function]) -> None:
    """A parameter that is the same literal at every call becomes that literal, and is dropped."""
    graph = CallGraph(module)
    for name in graph.callers_first:
        function, sites = module.functions[name], graph.sites[name]
        if name in graph.exposed:
            continue
        assigned = {dest for op in function.ops() for dest in op.dests}
        literals: dict[Reg, Operand] = {}
        for place, param in reversed(list(enumerate(function.params, 1))):
            passed = {
                call.sources[place]
                for caller, call in sites
                if caller is not function or call.sources[place] != param
            }
            if (
                param in assigned
                or len(passed) != 1
                or isinstance(value := passed.pop(), Reg | Local)
            ):
                continue
            literals[param] = value
            del function.params[place - 1]
            for _, call in sites:
                del call.sources[place]
        if literals:
            for op in function.ops():
                op.replace_uses(literals)
