"""A leaf region as one sequence under one partition graph (Xue, Cai and Gao, section 2.2).

Laid out in topological order, the blocks of an acyclic region read like a single predicated block.
Each block has a *control predicate*, built from the control flow as in section 4.2 of Johnson and
Schlansker: a branch partitions its block's predicate among its edges, and a join's predicate is
partitioned by the edges into it. The guards in a hyperblock, its *materialised predicates*, are
scanned from the code and hang below the control predicate. An operation's *executing predicate* is
what both allow, so explicit and if-converted branches look alike. A predicate keeps its symbol
from block to block, as long as all the edges into a join agree on it.

Each exit of the region and each critical edge gets an *interface block*, where code for that edge
alone can stand. One enters the function only if it is given some.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from collections.abc import Set as AbstractSet
from typing import NamedTuple

from machine.opcode import File
from midend.ir.code import Block, Function, Op, jump
from midend.ir.opcodes import SWITCH
from midend.ir.operands import Reg
from midend.predicates.queries import ALWAYS, NEVER, QuerySystem, Symbol
from midend.predicates.scan import Scanner
from midend.regions.tree import Region


class Point(NamedTuple):
    """The place just before an operation."""

    block: Block
    control: Symbol  # The executions that get here: the block's, less those that took a side exit.
    predicates: Mapping[Reg, Symbol]  # What registers hold; valid within `control` only.


class Step(NamedTuple):
    point: Point
    op: Op
    executes: Symbol
    reads: AbstractSet[Reg]  # A jump out of the region reads all that is live at its target.


class Interface(NamedTuple):
    """The edge that an interface block lies on."""

    source: Block
    branch: Op
    number: int  # Of the branch's target.


class _Arrival(NamedTuple):
    taken: Symbol
    predicates: Mapping[Reg, Symbol]


class RegionSequence:
    def __init__(
        self,
        function: Function,
        region: Region,
        system: QuerySystem,
        live_in: Mapping[str, AbstractSet[Reg]],
    ) -> None:
        self.system = system
        self.steps: list[Step] = []
        self.control: dict[str, Symbol] = {}  # The control predicate of each block.
        self.interfaces: dict[Block, Interface] = {}
        self._function, self._live_in = function, live_in
        self._scanner = Scanner(system)
        self._arrivals: dict[str, list[_Arrival]] = {label: [] for label in region.labels[1:]}
        blocks = [function.blocks[label] for label in region.labels]
        self._edge_counts = Counter(to for block in blocks for op in block.ops for to in op.targets)
        for block in blocks:
            self._enter(block, self._arrivals.get(block.label, [_Arrival(ALWAYS, {})]))
            edges = list(self._scan_block(block))
            for edge, arrival in edges:
                self._follow(edge, arrival, is_only=len(edges) == 1 and len(block.exits()) == 1)

    def _enter(self, block: Block, arrivals: Sequence[_Arrival]) -> None:
        scanner = self._scanner
        scanner.forget()
        scanner.control = self.system.join([arrival.taken for arrival in arrivals])
        self.control[block.label] = scanner.control
        scanner.symbols = {
            reg: symbol
            for reg, symbol in arrivals[0].predicates.items()
            if reg in self._live_in[block.label]
            and all(other.predicates.get(reg) == symbol for other in arrivals[1:])
        }

    def _scan_block(self, block: Block) -> Iterator[tuple[Interface, _Arrival]]:
        """Append the block's steps, and yield its edges with the executions that take them."""
        scanner = self._scanner
        point = Point(block, scanner.control, scanner.symbols.copy())
        for op in block.ops:
            executes = scanner.executes(op)
            self.steps.append(Step(point, op, executes, set(op.uses())))
            for number, taken in enumerate(self._routes(op, executes)):
                yield Interface(block, op, number), _Arrival(taken, point.predicates)
            scanner.step(op, executes)
            is_side_exit = op.is_branch and op.guard is not None
            if is_side_exit:
                scanner.control = self.system.divide(scanner.control, executes)[1]
            if is_side_exit or any(dest.file is File.PR for dest in op.dests):
                point = Point(block, scanner.control, scanner.symbols.copy())

    def _routes(self, op: Op, executes: Symbol) -> Sequence[Symbol]:
        if op.opcode is not SWITCH:
            return self._scanner.routes(op, executes)
        routes = []
        for _ in op.targets[1:]:
            chosen = self._scanner.new_condition()
            routes.append(self.system.select(executes, chosen))
            executes = self.system.select(executes, chosen ^ 1)
        return [*routes, executes]

    def _follow(self, edge: Interface, arrival: _Arrival, *, is_only: bool) -> None:
        """A block with only one way out serves as its own interface."""
        target, taken = edge.branch.targets[edge.number], arrival.taken
        is_inside = target in self._arrivals
        reads: AbstractSet[Reg] = frozenset() if is_inside else self._live_in[target]
        if is_inside:
            self._arrivals[target].append(arrival)
        if is_only:
            self.steps[-1] = self.steps[-1]._replace(reads=reads | self.steps[-1].reads)
        elif not is_inside or self._edge_counts[target] > 1:
            block = Block(f"{edge.source.label}>{target}", [jump(target, edge.branch.position)])
            self.interfaces[block] = edge
            self.steps.append(Step(Point(block, taken, {}), block.ops[0], taken, reads))

    def guards(self, point: Point) -> Iterator[tuple[Reg, Symbol]]:
        """Each predicate register, with the executing predicate that it would give at `point`."""
        for reg, held in point.predicates.items():
            if (executes := self.system.meet(point.control, held)) != NEVER:
                yield reg, executes

    def write_back(self) -> None:
        """Give the blocks the operations of `steps`, and link in the interface blocks in use."""
        for block, ops in ops_by_block(self.steps).items():
            block.ops = ops
        for block, (_, branch, number) in self.interfaces.items():
            if len(block.ops) > 1:
                block.label = branch.targets[number] = self._function.new_label("interface")
                self._function.blocks[block.label] = block


def ops_by_block(steps: Sequence[Step]) -> dict[Block, list[Op]]:
    ops: dict[Block, list[Op]] = {}
    for step in steps:
        ops.setdefault(step.point.block, []).append(step.op)
    return ops
