"""From the CFG to FGSA by interval analysis (Ding, 3.3 and 3.4).

Each block is summed up by its upward-exposed uses (CC_up) and downward-exposed definitions
(CC_down). The steps that reduce the flow graph carry these along: T2 merges the classes on
parallel edges (Algorithm 2) and lets the uses of the consumed node join them (Algorithm 1); T1
ties what reaches the back edge to the header, with a ψ_R. No dominance frontier is computed.

Classes are looked up by their set of definitions, so equal sets get one gate. Only variables
that are anticipated on an edge travel along it, which keeps the work near linear.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

from machine.source import Position
from midend.context import Context
from midend.fgsa.exits import add_exit_functions
from midend.fgsa.form import Gate, GatedFunction
from midend.ir.code import Block, Function
from midend.ir.operands import CONSTANT_REGS, Operand, Reg
from midend.reduction.irreducible import TR
from midend.reduction.shape import Edge
from midend.reduction.steps import T1, T2, Reduction, reduce_graph

# Where a variable is read: a list of sources and an index, or a gate's arms and a block.
Use = tuple[Any, Any]
# For each variable, the class that it belongs to at some point, and the join at which it last
# entered that class, if any. A variable that is missing is Λ: what it was on entry to the loop.
Classes = dict[Reg, tuple[Reg, str]]


class _Local(NamedTuple):
    up: dict[Reg, list[Use]]
    down: Classes


def enter_fgsa(function: Function, _context: Context) -> GatedFunction:
    return build(function)


def build(function: Function, reduction: Reduction | None = None) -> GatedFunction:
    """The function's blocks move to the result. `reduction` must be one with preheaders."""
    reduction = reduction or reduce_graph(function, preheaders=True)
    gated = GatedFunction(function.name, blocks=function.blocks, known_shape=reduction.shape)
    gated.adopt(function)
    propagation = _Propagation(gated)
    for step in reduction.steps:
        if isinstance(step, T2):
            propagation.consume(step)
        elif isinstance(step, T1):
            propagation.close_loop(step)
        elif isinstance(step, TR):
            gated.headers.append(step)
    propagation.open_region(reduction.shape.entry)
    _note_copies(gated)
    add_exit_functions(gated)
    return gated


def _note_copies(function: GatedFunction) -> None:
    copies: dict[Operand, Position] = {
        op.dests[0]: op.position for op in function.ops() if op.is_copy and op.position
    }
    for gate in function.gates.values():
        for join, arms in gate.arms.items():
            for source, value in arms.items():
                if type(value) is Reg and value in copies:
                    gate.copied_at[source, join] = copies[value]


def _local_classes(function: GatedFunction, block: Block, named: set[Reg]) -> _Local:
    """Give each definition a name of its own; a variable's first keeps the variable's."""
    up: dict[Reg, list[Use]] = {}
    down: Classes = {}
    for op in block.ops:
        sources = op.sources
        for place, source in enumerate(sources):
            if type(source) is Reg:
                if source in down:
                    sources[place] = down[source][0]
                elif source not in CONSTANT_REGS:
                    up.setdefault(source, []).append((sources, place))
        for variable in op.dests:
            if variable in named or variable < 0:
                op.dests = [function.reg_like(variable)]
            if variable not in CONSTANT_REGS:
                named.add(variable)
                down[variable] = (op.dests[0], "")
    return _Local(up, down)


class _Propagation:
    """A *region* is a loop's header or the entry, with all that it has consumed so far."""

    def __init__(self, function: GatedFunction) -> None:
        self._function, self._shape = function, function.shape
        named = set(function.params)
        self._local = {
            label: _local_classes(function, function.blocks[label], named)
            for label in self._shape.order
        }
        # Sets of the variables that cross blocks are bit masks.
        exposed = {variable: None for local in self._local.values() for variable in local.up}
        self._variables = list(exposed)
        self._bits = {variable: 1 << number for number, variable in enumerate(exposed)}
        self._defined = {label: self._mask(local.down) for label, local in self._local.items()}
        self._anticipated = self._anticipate()

        self._up: dict[str, dict[Reg, list[Use]]] = {}  # CC_up of each region.
        self._down: dict[Edge, Classes] = {}  # CC_down of each edge that leaves a region.
        self._carried: dict[str, dict[Reg, Gate]] = {}  # The ψ_R of each header, by variable.
        # The definitions of each class, one bit for each definition of its variable.
        self._definitions: dict[Reg, int] = {}
        self._counts: dict[Reg, int] = {}
        self._classes: dict[tuple[Reg, int, str], Gate] = {}

    def _mask(self, variables: dict[Reg, Any]) -> int:
        bits = self._bits
        return sum([bits[variable] for variable in variables if variable in bits])

    def _members(self, mask: int) -> Iterator[Reg]:
        while mask:
            number = mask.bit_length() - 1
            mask ^= 1 << number
            yield self._variables[number]

    def _anticipate(self) -> dict[str, int]:
        """ANTIC of 4.3: the variables whose values on entry to each block may be used."""
        shape = self._shape
        anticipated = {label: self._mask(local.up) for label, local in self._local.items()}
        changed = True
        while changed:
            changed = False
            for label in reversed(shape.order):
                after = 0
                for target in shape.successors[label]:
                    after |= anticipated[target]
                if gained := after & ~self._defined[label] & ~anticipated[label]:
                    anticipated[label] |= gained
                    changed |= label in shape.latches
        return anticipated

    def open_region(self, head: str) -> None:
        """Start a region, if it is new. A ψ_R counts as a definition at its loop's header."""
        if head in self._up:
            return
        function, shape = self._function, self._shape
        up = self._up[head] = {}
        down: Classes = {}
        if head == shape.entry:
            params = set(function.params)
            for variable in self._members(self._anticipated[head]):
                name = variable if variable in params else function.reg_like(variable)
                down[variable] = (name, "")
            function.undefined = frozenset(name for name, _ in down.values()) - params
        else:
            changing = 0
            for label in shape.loops.innermost[head].blocks:
                changing |= self._defined[label]
            [entry] = shape.sources[head]
            carried = self._carried[head] = {}
            for variable in self._members(self._anticipated[head] & changing):
                arms: dict[str, Operand] = {entry: variable}
                gate = carried[variable] = self._new_gate(variable)
                gate.arms[head], up[variable] = arms, [(arms, entry)]
                down[variable] = (gate.dest, head)
        self._incorporate_block(head, head, down)

    def consume(self, step: T2) -> None:
        node, region = step.node, step.into
        self.open_region(region)
        down = self._merge(step)
        if node not in self._shape.latches:
            self._incorporate_block(region, node, down)
            return
        self._bind(region, self._up[node], down)
        for edge in step.exits:
            before = self._narrowed(down.copy(), self._anticipated[node], edge[1])
            self._down[edge] = before | self._down[edge]

    def close_loop(self, step: T1) -> None:
        header = step.header
        self.open_region(header)
        for latch in step.latches:
            down = self._down.pop((latch, header))
            for variable, gate in self._carried[header].items():
                gate.arms[header][latch] = down[variable][0]

    def _incorporate_block(self, region: str, label: str, down: Classes) -> None:
        """Algorithm 1: the block's uses meet the classes above; its definitions kill them."""
        local, bits = self._local[label], self._bits
        self._bind(region, local.up, down)
        down.update({variable: name for variable, name in local.down.items() if variable in bits})
        held = self._anticipated[label] | self._defined[label]
        targets = self._shape.successors[label]
        for target in targets:
            own = down if target == targets[-1] else down.copy()
            self._down[label, target] = self._narrowed(own, held, target)

    def _bind(self, region: str, up: dict[Reg, list[Use]], down: Classes) -> None:
        for variable, uses in up.items():
            if variable not in down:
                self._up[region].setdefault(variable, []).extend(uses)
            elif (name := down[variable][0]) is not variable:
                for holder, place in uses:
                    holder[place] = name

    def _narrowed(self, down: Classes, held: int, target: str) -> Classes:
        for variable in self._members(held & ~self._anticipated[target]):
            down.pop(variable, None)
        return down

    def _merge(self, step: T2) -> Classes:
        """Algorithm 2: where parallel edges differ, the class is that of all their definitions."""
        edges = {source: self._down.pop((source, step.node)) for source in step.sources}
        merged, *others = edges.values()
        differing = {variable for other in others for variable, _ in merged.items() ^ other.items()}
        for variable in sorted(differing):
            arms = {source: down[variable][0] for source, down in edges.items()}
            definitions = 0
            for name in arms.values():
                definitions |= self._definitions.get(name) or self._new_definition(variable, name)
            # The region is in the key since, after a loop, a class is one of last values.
            key = (variable, definitions, step.into)
            gate = self._classes.get(key)
            if gate is None:
                gate = self._classes[key] = self._new_gate(variable)
                self._definitions[gate.dest] = definitions
            gate.arms[step.node] = dict(arms)
            merged[variable] = (gate.dest, step.node)
        return merged

    def _new_definition(self, variable: Reg, name: Reg) -> int:
        count = self._counts[variable] = self._counts.get(variable, -1) + 1
        self._definitions[name] = 1 << count
        return 1 << count

    def _new_gate(self, variable: Reg) -> Gate:
        gate = Gate(self._function.reg_like(variable))
        self._function.gates[gate.dest] = gate
        return gate
