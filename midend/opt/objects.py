"""Records in `Op.access` the objects that each load, store, call and trap may touch.

A load is marked constant if its function, with all that it calls, never writes those objects. If
nothing at all does, a load from a known place becomes the initial value.
"""

from __future__ import annotations

from machine.opcode import Kind
from midend.algebra.fold import fold_load
from midend.analysis.alias import touches_memory
from midend.analysis.graph import strong_components
from midend.analysis.points_to import HOST, PointsTo, is_allocator, members
from midend.context import Context
from midend.ir.code import Function, Module, Op, move
from midend.ir.operands import Symbol
from midend.opt.calls import CallGraph, prune

_MOST_OBJECTS = 64  # A larger set is recorded as unknown.
_ANY_EXPOSED = ""  # The callee of an indirect call.


def find_objects(module: Module[Function], _context: Context) -> None:
    prune(module)
    if module.entry in module.functions:
        _Survey(module).annotate()


class _Survey:
    def __init__(self, module: Module[Function]) -> None:
        self._module = module
        exposed = CallGraph(module).exposed - {module.entry}
        self._exposed = [name for name in module.functions if name in exposed]
        self._points = PointsTo(module, [module.functions[name] for name in self._exposed])
        self._anywhere = self._points.pointed_at()
        self._host = self._points.object("", HOST)
        for name, function in module.functions.items():
            for op in function.ops():
                if op.opcode.trap == "bind_errno":
                    self._host |= self._points.of(name, op.sources[0])
        self._names: dict[tuple[str, int], frozenset[str] | None] = {}
        # For each function, with all that it calls.
        self._touched: dict[str, int] = {}
        self._written: dict[str, int] = {}
        self._changed: dict[str, int] = {}  # Like `_written`, with the function's own frame.
        self._summarise()

    def _callee(self, call: Op) -> str:
        target = call.sources[0]
        if type(target) is Symbol and target.name in self._module.functions:
            return target.name
        return _ANY_EXPOSED

    def _own_effect(self, name: str, op: Op) -> int:
        """What a load, store or trap touches."""
        if op.opcode.size:
            return self._points.accessed(name, op) or self._anywhere
        given = 0
        for source in op.sources:
            given |= self._points.of(name, source)
        return self._points.reachable(given) | self._host

    def _summarise(self) -> None:
        callees = {_ANY_EXPOSED: self._exposed}
        touched, written = self._touched, self._written
        touched[_ANY_EXPOSED] = written[_ANY_EXPOSED] = 0
        for name, function in self._module.functions.items():
            callees[name] = []
            touched[name] = written[name] = self._points.heap if is_allocator(function) else 0
            for op in function.ops():
                if op.opcode.kind is Kind.CALL:
                    callees[name].append(self._callee(op))
                elif touches_memory(op):
                    touched[name] |= (objects := self._own_effect(name, op))
                    if op.opcode.kind is not Kind.LOAD or op.access.volatile:
                        written[name] |= objects
        for component in reversed(strong_components(callees)):
            below = [*component, *(callee for name in component for callee in callees[name])]
            private = self._frame(component[0]) if below.count(component[0]) == 1 else 0
            for effects in (touched, written):
                union = 0
                for name in below:
                    union |= effects[name]
                effects.update(dict.fromkeys(component, union & ~private))
            self._changed.update(dict.fromkeys(component, union))

    def _frame(self, name: str) -> int:
        slots = self._module.functions[name].slots if name != _ANY_EXPOSED else {}
        return sum(self._points.object(name, f"%{slot}") for slot in slots)

    def annotate(self) -> None:
        ever_changed = self._changed[self._module.entry] | self._changed[_ANY_EXPOSED]
        for name, function in self._module.functions.items():
            if is_allocator(function):
                continue
            for block in function.blocks.values():
                for place, op in enumerate(block.ops):
                    if op.opcode.kind is Kind.STACK or not touches_memory(op):
                        continue
                    objects, is_constant = self._facts(name, op)
                    names = self._spelled(name, objects)
                    op.access = op.access._replace(objects=names, constant=is_constant)
                    is_fixed = is_constant and op.opcode.size and not objects & ever_changed
                    value = fold_load(op, self._module.data, unwritten=True) if is_fixed else None
                    if value is not None:
                        block.ops[place] = move(op.dests[0], value, op.position)

    def _facts(self, name: str, op: Op) -> tuple[int, bool]:
        kind = op.opcode.kind
        if kind is Kind.CALL:
            callee = self._callee(op)
            return self._touched[callee] | self._host, not self._written[callee]
        if kind is Kind.TRAP:
            return self._own_effect(name, op), False
        objects = self._points.accessed(name, op)
        never_changes = op.access.constant or (objects and not objects & self._changed[name])
        return objects, kind is Kind.LOAD and bool(never_changes) and not op.access.volatile

    def _spelled(self, function: str, objects: int) -> frozenset[str] | None:
        if (function, objects) not in self._names:
            names = None
            if 0 < objects.bit_count() <= _MOST_OBJECTS:
                found = (self._points.objects[number] for number in members(objects))
                names = frozenset(
                    name if owner in ("", function) else f"%{owner}.{name[1:]}"
                    for owner, name in found
                )
            self._names[function, objects] = names
        return self._names[function, objects]
