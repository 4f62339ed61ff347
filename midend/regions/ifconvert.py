"""If-conversion: an acyclic region with one entry becomes one predicated block.

The scheme is that of Johnson and Schlansker's Figure 1. A block runs when one of the branch
outcomes that lead to it has happened, so its predicate is a sum of *terms*, each one side of one
branch. A branch's compare writes every predicate that has a term for it: unconditionally (UN, UC)
for the first term, and by OR (ON, OC) for the later ones. Structure plays no part.

An edge out of the region becomes a side exit where its block ends. Nothing after a taken exit
runs, so a predicate may be true in executions that have already left. That lets a join share the
predicate of its dominator, and spares the compares of an OR.
"""

from __future__ import annotations

from collections.abc import Container, Iterator, Sequence
from collections.abc import Set as AbstractSet
from typing import NamedTuple

from machine.opcode import Action, File, Kind
from midend.analysis.dominators import Dominators
from midend.ir import opcodes
from midend.ir.code import Block, Function, Op, jump
from midend.ir.operands import FALSE, Imm, Operand, Reg


class Term(NamedTuple):
    """The executions in which the branch of the region's `block`-th block goes to this `side`."""

    block: int
    side: int  # 0 for the first target, taken when the condition holds.


Sum = tuple[Term, ...]  # Disjoint terms, in order.
ALWAYS: Sum = ()


def if_convert(
    function: Function,
    region: Sequence[Block],
    escaping: AbstractSet[Reg],
    leaving: Container[tuple[str, str]] = (),
) -> Block:
    """The hyperblock that does the work of `region`, under its first block's label.

    The blocks are in the CFG form and in topological order, and stay as they are: one that is also
    entered from outside the region is thereby tail-duplicated. Only the last may end in `ret` or
    `switch`. `escaping` holds every predicate that is read outside the block that computes it.
    The edges in `leaving` become exits although their targets are in the region.
    """
    return _Converter(function, region, escaping, leaving).convert()


class _Converter:
    def __init__(
        self,
        function: Function,
        region: Sequence[Block],
        escaping: AbstractSet[Reg],
        leaving: Container[tuple[str, str]],
    ) -> None:
        self._function, self._region, self._escaping = function, region, escaping
        self._index = {block.label: index for index, block in enumerate(region)}
        # For each block, its edges within the region as (side, successor).
        self._inner = [
            [
                (side, self._index[target])
                for side, target in enumerate(block.terminator.targets)
                if self._index.get(target, 0) > index and (block.label, target) not in leaving
            ]
            for index, block in enumerate(region)
        ]
        self._incoming: list[list[tuple[int, int]]] = [[] for _ in region]
        for index, edges in enumerate(self._inner):
            for side, target in edges:
                self._incoming[target].append((index, side))
        successors = {
            block.label: [region[target].label for _, target in edges]
            for block, edges in zip(region, self._inner, strict=True)
        }
        parents = Dominators(region[0].label, successors).parent
        self._dominator = {self._index[at]: self._index[above] for at, above in parents.items()}
        self._sums: list[Sum] = []
        for index in range(len(region)):
            self._sums.append(self._sum_for(index))
        self._predicates: dict[Sum, Reg] = {}
        self._origins: dict[Op, tuple[int, int]] = {}  # The edge that each exit stands for.

    def _edge_sum(self, index: int, side: int) -> Sum:
        is_choice = self._region[index].terminator.opcode is opcodes.BR
        return (Term(index, side),) if is_choice else self._sums[index]

    def _sum_for(self, index: int) -> Sum:
        edges = self._incoming[index]
        if not edges:
            return ALWAYS
        # A predicate that lives across a call would have to be saved; the exits guard it for free.
        has_call = any(op.opcode is opcodes.CALL for op in self._region[index].ops)
        if len(edges) == 1 and not has_call:
            return self._edge_sum(*edges[0])
        if has_call and self._surely_reaches(0, index):
            return ALWAYS
        if self._surely_reaches(self._dominator[index], index):
            return self._sums[self._dominator[index]]
        return self._merge_sides({term for edge in edges for term in self._edge_sum(*edge)})

    def _surely_reaches(self, first: int, second: int) -> bool:
        """Does every path from `first` come to `second`, or take an exit placed before it?"""
        reached = {first}
        for source in range(first, second):
            if source in reached:
                reached.update(target for _, target in self._inner[source])
        return max(reached) == second

    def _merge_sides(self, terms: set[Term]) -> Sum:
        """Both sides of a branch add up to the branch's own block."""
        for index in reversed(range(len(self._sums))):
            sides = {Term(index, 0), Term(index, 1)}
            if sides <= terms:
                if not self._sums[index]:
                    return ALWAYS
                terms = terms - sides | set(self._sums[index])
        return tuple(sorted(terms))

    def _guard(self, terms: Sum) -> Reg | None:
        if terms and terms not in self._predicates:
            self._predicates[terms] = self._function.new_reg(File.PR)
        return self._predicates.get(terms)

    def convert(self) -> Block:
        # Backwards, so that a branch knows every predicate that later blocks need of it.
        pieces = [self._convert_block(index) for index in reversed(range(len(self._region)))]
        ops = [op for piece in reversed(pieces) for op in piece]
        self._weigh_exits(ops)
        return Block(self._region[0].label, ops)

    def _convert_block(self, index: int) -> list[Op]:
        block = self._region[index]
        exits = list(self._exits(index))
        body = [op.copy() for op in block.ops[:-1]]
        writes = [
            (predicate, _action(terms, term))
            for terms, predicate in self._predicates.items()
            for term in terms
            if term.block == index
        ]
        compare, place = self._take_compare(block.terminator, body, bool(writes))
        guard = self._guard(self._sums[index]) if body or writes else None
        for op in body:
            _predicate(op, guard)
        if compare:
            body[place:place] = _compares(compare, writes, guard)
        return body + exits

    def _exits(self, index: int) -> Iterator[Op]:
        """The branches out of the region. The very last needs no guard: all else has left."""
        branch = self._region[index].terminator
        if branch.opcode not in (opcodes.BR, opcodes.JMP):
            yield branch.copy()
            return
        inner = {side for side, _ in self._inner[index]}
        leaving = [side for side in range(len(branch.targets)) if side not in inner]
        if len(leaving) == 2 and self._index.get(branch.targets[1]) == 0:
            leaving.reverse()  # A loop's own back edge is the conditional one.
        for side in leaving:
            is_last = index == len(self._region) - 1 and side == leaving[-1]
            guard = None if is_last else self._guard(self._edge_sum(index, side))
            leave = jump(branch.targets[side], branch.position, guard)
            self._origins[leave] = (index, side)
            yield leave

    def _take_compare(self, branch: Op, body: list[Op], wanted: bool) -> tuple[Op | None, int]:
        """A compare that gives the branch's condition, and where in `body` it may stand."""
        if branch.opcode is not opcodes.BR:
            return None, 0
        condition = branch.sources[0]
        place = next((n for n in reversed(range(len(body))) if condition in body[n].dests), None)
        if place is not None and body[place].opcode.kind is Kind.COMPARE:
            compare = body[place]
            read_later = any(condition in op.sources for op in body[place + 1 :])
            if condition not in self._escaping and not read_later:
                del body[place]
            return compare if wanted else None, place
        if not wanted:
            return None, 0
        # No compare takes a predicate as an operand, so the condition goes through a GPR.
        value = self._function.new_reg()
        body.append(Op(opcodes.opcode("movepg"), [value], [condition], position=branch.position))
        sources: list[Operand] = [value, Imm(0)]
        test = Op(opcodes.opcode("cmpp.w.neq.un"), [FALSE], sources, position=branch.position)
        return test, len(body)

    def _weigh_exits(self, ops: Sequence[Op]) -> None:
        """Give each side exit its probability, if the branches have theirs."""
        weights = [1.0] + [0.0] * (len(self._region) - 1)
        flows: dict[tuple[int, int], float] = {}
        for index, block in enumerate(self._region):
            taken = block.terminator.probability if block.terminator.opcode is opcodes.BR else 1.0
            if taken is None:
                return
            flows[index, 0], flows[index, 1] = weights[index] * taken, weights[index] * (1 - taken)
            for side, target in self._inner[index]:
                weights[target] += flows[index, side]
        remaining = 1.0
        for op in ops:
            if op in self._origins and op.guard is not None:
                flow = flows[self._origins[op]]
                op.probability = min(1.0, flow / remaining) if remaining > 0 else 0.5
                remaining -= flow


def _action(terms: Sum, term: Term) -> Action:
    first, later = (Action.UN, Action.UC), (Action.ON, Action.OC)
    return (first if term == terms[0] else later)[term.side]


def _predicate(op: Op, guard: Reg | None) -> None:
    op.guard = guard
    if guard is not None and op.opcode.kind is Kind.COMPARE:
        # UN would clear the target on the paths that do not pass here.
        op.opcode = opcodes.compare_like(op.opcode, [Action.CN])


def _compares(model: Op, writes: Sequence[tuple[Reg, Action]], guard: Reg | None) -> Iterator[Op]:
    """The comparison of `model`, as often as it takes to write all the targets two at a time."""
    ordered = sorted(writes, key=lambda write: (write[1].style != "u", write[1].complemented))
    for start in range(0, len(ordered), 2):
        dests, actions = zip(*ordered[start : start + 2], strict=True)
        opcode = opcodes.compare_like(model.opcode, actions)
        yield Op(opcode, list(dests), model.sources.copy(), guard, position=model.position)
