"""Which objects each address can point into, by Andersen's inclusion analysis of the whole program.

It ignores control flow, calling context and fields. An object is a piece of static data, a slot,
or everything that one call of an allocator returns. Pointers are followed through integers and
bytes, so block copies and tagged pointers are safe. As in gcc, arithmetic is taken not to lead from
one object to another. Sets of objects are bit vectors.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Hashable, Iterator

from machine.opcode import Kind
from midend.ir.code import Function, Module, Op
from midend.ir.opcodes import ALLOCA, RET
from midend.ir.operands import Imm, Local, Operand, Reg, Symbol

ALLOCATORS = frozenset({"malloc", "calloc", "realloc", "aligned_alloc"})
HOST = "host"  # Stands for the streams and all other state outside memory.
_LOSES_POINTER = frozenset({"cmpr", "fcmpr", "movepg", "rem", "reml", "div.w", "mpy.w", "shra.w"})
_ADDITIONS = frozenset({"add", "addl", "sh1addl", "sh2addl", "sh3addl"})
_OUTSIDE = (HOST, "contents")  # The pointers that have been printed or written to a file.

# The parts of an object's contents. A number that is narrow, or a float, seldom holds any of a
# pointer; were it not kept apart, an index would seem to point wherever its neighbours do.
_WIDE, _NUMBERS = "wide", "numbers"

Node = Hashable  # (function, register), ("in", object number, part), or a tag and a name.


def members(objects: int) -> Iterator[int]:
    while objects:
        lowest = objects & -objects
        yield lowest.bit_length() - 1
        objects ^= lowest


def is_allocator(function: Function) -> bool:
    return function.name in ALLOCATORS and "library" in function.attributes


class PointsTo:
    def __init__(self, module: Module[Function], exposed: list[Function]) -> None:
        """`exposed` are the functions that an indirect call may reach."""
        self._module = module
        self.objects: list[tuple[str, str]] = []  # The owning function, if any, and the name.
        self._numbers: dict[tuple[str, str], int] = {}
        self.heap = 0
        self._sets: dict[Node, int] = {}
        self._flows: dict[Node, dict[Node, None]] = {}
        # By the address: where the datum goes to or comes from, and the part that it is in.
        self._loads: dict[Node, list[tuple[Node, str]]] = {}
        self._stores: dict[Node, list[tuple[Node, str]]] = {}

        for name, data in module.data.items():
            for symbol in data.relocations.values():
                self._seed(self._contents(self.object("", f"@{name}")), self.literal("", symbol))
        arguments = self.object("", "arguments")
        self._seed(self._contents(arguments), arguments)
        for param in module.functions[module.entry].params[1:]:
            self._seed((module.entry, param), arguments)
        for function in exposed:
            self._flow((function.name, "result"), ("any", "result"))
            for place, param in enumerate(function.params):
                self._flow(("any", place, "argument"), (function.name, param))
        for function in module.functions.values():
            for op in function.ops():
                self._constrain(function.name, op)
        self._solve()

    def object(self, owner: str, name: str) -> int:
        if (owner, name) not in self._numbers:
            self._numbers[owner, name] = len(self.objects)
            self.objects.append((owner, name))
        return 1 << self._numbers[owner, name]

    def literal(self, function: str, operand: Operand) -> int:
        if type(operand) is Local:
            return self.object(function, f"%{operand.name}")
        if type(operand) is Symbol and operand.name in self._module.data:
            return self.object("", f"@{operand.name}")
        return 0

    def of(self, function: str, operand: Operand) -> int:
        if type(operand) is Reg:
            return self._sets.get((function, operand), 0)
        return self.literal(function, operand)

    def accessed(self, function: str, op: Op) -> int:
        """What a load or store may touch; nothing, if its address came from nowhere known."""
        return self.of(function, _carriers(list(op.address))[0])

    def reachable(self, objects: int) -> int:
        """These objects, and all that their contents lead to."""
        fresh = objects
        while fresh:
            found = 0
            for number in members(fresh):
                found |= self._sets.get(("in", number, _WIDE), 0)
            fresh = found & ~objects
            objects |= found
        return objects

    def pointed_at(self) -> int:
        """The objects whose address some register or memory holds."""
        everything = 0
        for objects in self._sets.values():
            everything |= objects
        return everything

    @staticmethod
    def _contents(single: int, part: str = _WIDE) -> Node:
        return ("in", single.bit_length() - 1, part)

    def _seed(self, node: Node, objects: int) -> None:
        if objects:
            self._sets[node] = self._sets.get(node, 0) | objects

    def _flow(self, source: Node, dest: Node) -> None:
        self._flows.setdefault(source, {})[dest] = None

    def _node(self, function: str, operand: Operand) -> Node | None:
        if type(operand) is Reg:
            return (function, operand)
        if objects := self.literal(function, operand):
            self._seed(("address", objects, ""), objects)
            return ("address", objects, "")
        return None

    def _copy(self, function: str, operand: Operand, dest: Node) -> None:
        if source := self._node(function, operand):
            self._flow(source, dest)

    def _allocate(self, dest: Node) -> None:
        block = self.object("", f"heap.{self.heap.bit_count()}")
        self.heap |= block
        self._seed(dest, block)

    def _constrain(self, name: str, op: Op) -> None:
        opcode, kind, mnemonic = op.opcode, op.opcode.kind, op.opcode.mnemonic
        dest = (name, op.dests[0]) if op.dests else None
        if kind is Kind.LOAD or kind is Kind.STORE:
            self._constrain_access(name, op)
        elif kind is Kind.CALL:
            self._constrain_call(name, op, dest)
        elif opcode is RET and op.sources:
            self._copy(name, op.sources[0], (name, "result"))
        elif dest and (opcode is ALLOCA or opcode.trap == "sbrk"):
            self._allocate(dest)
        elif kind is Kind.TRAP:
            self._constrain_trap(name, op, dest)
        elif dest and kind is Kind.COMPUTE and _LOSES_POINTER.isdisjoint((mnemonic, opcode.name)):
            # A difference does not point where its second operand does, but a negation may.
            is_difference = mnemonic in ("sub", "subl") and type(op.sources[0]) is not Imm
            sources = op.sources[:1] if is_difference else op.sources
            for source in _carriers(sources) if mnemonic in _ADDITIONS else sources:
                self._copy(name, source, dest)

    def _constrain_trap(self, name: str, op: Op, dest: Node | None) -> None:
        trap = op.opcode.trap
        nodes = [self._node(name, source) or (HOST, "nothing") for source in op.sources]
        for node in nodes if dest else ():
            self._flow(node, dest)
        if trap in ("strtod", "strtof"):
            self._stores.setdefault(nodes[1], []).append((nodes[0], _WIDE))
        elif trap == "fwrite" or trap.endswith("printf"):
            written = nodes[0 if trap == "fwrite" else -1]
            self._loads.setdefault(written, []).append((_OUTSIDE, _WIDE))
        elif trap == "fread":
            self._stores.setdefault(nodes[0], []).append((_OUTSIDE, _WIDE))
        elif trap.endswith("scanf"):
            targets = (HOST, "scanned")
            self._loads.setdefault(nodes[-1], []).append((targets, _WIDE))
            self._stores[targets] = [(_OUTSIDE, _WIDE)]

    def _constrain_access(self, name: str, op: Op) -> None:
        own = _WIDE if op.opcode.format == "q" else _NUMBERS
        parts = [own] if op.access.type else [_WIDE, _NUMBERS]
        base = _carriers(list(op.address))[0]
        is_load = op.opcode.kind is Kind.LOAD
        datum = self._node(name, op.dests[0] if is_load else op.stored_value)
        if datum and type(base) is Reg:
            accesses = self._loads if is_load else self._stores
            accesses.setdefault((name, base), []).extend((datum, part) for part in parts)
        elif datum and (target := self.literal(name, base)):
            for contents in (self._contents(target, part) for part in parts):
                self._flow(*((contents, datum) if is_load else (datum, contents)))

    def _constrain_call(self, name: str, op: Op, dest: Node | None) -> None:
        target, *arguments = op.sources
        callee = self._module.functions.get(target.name) if type(target) is Symbol else None
        for place, argument in enumerate(arguments):
            if callee is None:
                self._copy(name, argument, ("any", place, "argument"))
            elif place < len(callee.params):
                self._copy(name, argument, (callee.name, callee.params[place]))
        if dest and callee and is_allocator(callee):
            self._allocate(dest)
            if callee.name == "realloc" and arguments:
                self._copy(name, arguments[0], dest)
        elif dest:
            self._flow((callee.name if callee else "any", "result"), dest)

    def _solve(self) -> None:
        sets, flows = self._sets, self._flows
        news = dict(sets)
        queue = deque(news)

        def gain(node: Node, objects: int) -> None:
            if fresh := objects & ~sets.get(node, 0):
                sets[node] = sets.get(node, 0) | fresh
                if node not in news:
                    queue.append(node)
                news[node] = news.get(node, 0) | fresh

        while queue:
            node = queue.popleft()
            objects = news.pop(node)
            loads, stores = self._loads.get(node, ()), self._stores.get(node, ())
            for number in members(objects) if loads or stores else ():
                for dest, part in loads:
                    contents = ("in", number, part)
                    self._flow(contents, dest)
                    gain(dest, sets.get(contents, 0))
                for source, part in stores:
                    contents = ("in", number, part)
                    self._flow(source, contents)
                    gain(contents, sets.get(source, 0))
            for dest in list(flows.get(node, ())):
                gain(dest, objects)


def _carriers(sources: list[Operand]) -> list[Operand]:
    """An index added to a named object stays in it, whatever the index was made from."""
    return [source for source in sources if isinstance(source, Symbol | Local)] or sources
