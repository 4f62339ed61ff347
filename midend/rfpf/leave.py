"""The way back from RFPF to a flow graph, which Ding's Figure 8.2 only sketches.

Each named path predicate becomes a block, and each of its terms a branch to that block. An
instruction goes to the block or edge that its guard names, after all that it reads. A gate becomes
a copy on the edge of each selector, and `coalesce` removes those copies.

PRE leaves guards of one more kind: `e ∧ n`, where the edge `e` goes into a join whose branch then
decides on `n`. Nothing records which way control came, so the join is copied for each such edge.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

from midend.ir.code import Block, Function, Op, jump
from midend.ir.copies import sequence_copies
from midend.ir.opcodes import BR
from midend.ir.operands import Reg
from midend.ir.verifier import VerifyError
from midend.reduction.restore import undo_headers
from midend.rfpf.coalesce import Link, Node, coalesce
from midend.rfpf.form import ALL, PSI, Both, Edge, Instruction, Predicate, Rfpf, is_token
from midend.rfpf.motion import merge_all_clones


def leave(function: Rfpf) -> Function:
    """Take over the operations of a function in RFPF, which is of no use afterwards."""
    merge_all_clones(function)
    graph = _Graph(function)
    coalesce(function, list(graph.nodes.values()), graph.copies)
    result = Function(function.name)
    result.adopt(function)
    for node in graph.layout():
        _emit(result, node)
    undo_headers(result, function.added_headers)
    return result


class _Graph:
    """Blocks and edges, with their operations and copies."""

    def __init__(self, function: Rfpf) -> None:
        self._function = function
        self.nodes = {name: Node(name, path) for name, path in function.paths.items()}
        self._twins: dict[str, list[Node]] = {}
        # The edges on which a predicate holds; an `Edge` has several once its source is copied.
        self._links: dict[Predicate | tuple[Edge, str], list[Link]] = {}
        for node in self.nodes.values():
            for edge in node.path.onward:
                node.links.append(Link(self.nodes[edge.target]))
                self._links[edge] = node.links[-1:]

        guarded: dict[Predicate, list[Instruction]] = defaultdict(list)
        gates = []
        for instruction in function.instructions:
            if instruction.op.opcode is not PSI:
                guarded[instruction.guard].append(instruction)
            elif not is_token(instruction.op.dests[0]):
                gates.append(instruction)
        for name, node in self.nodes.items():
            node.ops = _in_dependence_order(guarded.pop(name, []))
        self._copy_joins([*guarded, *(each for one in gates for each in one.selectors)])

        # Predicates of the form `e ∧ n` are equal if their parts are.
        on_edges: dict[Link, list[Instruction]] = defaultdict(list)
        for guard, instructions in guarded.items():
            for link in self._links_of(guard):
                on_edges[link] += instructions
        for link, instructions in on_edges.items():
            link.ops = [op.copy() for op in _in_dependence_order(instructions)]
        self.copies = [copy for one in gates for copy in self._place_copies(one)]

    def _copy_joins(self, predicates: Iterable[Predicate]) -> None:
        paths = self._function.paths
        joins = {each.first.target for each in predicates if isinstance(each, Both)}
        for name in sorted(joins, key=lambda name: paths[name].rank):
            join, (first, *others) = self.nodes[name], paths[name].terms
            for onward, link in zip(join.path.onward, join.links, strict=True):
                self._links[first, onward.target] = [link]
            for edge in others:
                twin = Node(self._function.new_label(name), join.path)
                twin.ops = [op.copy() for op in join.ops]
                twin.links = [Link(link.target) for link in join.links]
                self.nodes[twin.label] = twin
                self._twins.setdefault(name, []).append(twin)
                for link in self._links[edge]:
                    link.target = twin
                for onward, link in zip(join.path.onward, twin.links, strict=True):
                    self._links[onward].append(link)
                    self._links[edge, onward.target] = [link]

    def _links_of(self, predicate: Predicate) -> list[Link]:
        if isinstance(predicate, Edge):
            return self._links[predicate]
        if isinstance(predicate, Both) and isinstance(predicate.then, str):
            key = (predicate.first, predicate.then)
            if key in self._links and len(self._function.paths[predicate.then].incoming) == 1:
                return self._links[key]
        raise VerifyError(self._function, "no block or edge runs just when a certain guard holds")

    def _place_copies(self, gate: Instruction) -> list[tuple[Reg, Reg]]:
        """Returns the copies of registers, the newest source first: a clone's before the rest."""
        dest, sources = gate.op.dests[0], gate.op.sources
        for selector, source in zip(gate.selectors, sources, strict=True):
            for link in self._links_of(selector):
                link.copies.append((dest, source))
        registers = (source for source in sources if isinstance(source, Reg))
        return [(dest, source) for source in sorted(registers, reverse=True)]

    def layout(self) -> list[Node]:
        names = self._function.paths
        return [node for name in names for node in (self.nodes[name], *self._twins.get(name, ()))]


def _in_dependence_order(instructions: list[Instruction]) -> list[Op]:
    """The operations in the order of the listing, but that a future value is computed first."""
    unplaced = {name: one for one in instructions for name in one.results()}
    placed: dict[Instruction, None] = {}
    pending = instructions[::-1]
    while pending:
        instruction = pending[-1]
        if missing := [unplaced[name] for name in instruction.inputs() if name in unplaced]:
            pending += missing
            continue
        placed[pending.pop()] = None
        for name in instruction.results():
            unplaced.pop(name, None)
    ops = [one.op for one in placed if one.op.opcode is not ALL]
    return ops if not ops or ops[-1].is_branch else sorted(ops, key=lambda op: op.is_branch)


def _emit(function: Function, node: Node) -> None:
    """Add the node's block; an edge gets one of its own only if it has work and a sibling."""
    path, position = node.path, node.path.position
    block = function.blocks[node.label] = Block(node.label, node.ops, list(path.notes))
    targets = []
    for link in node.links:
        work = link.ops + sequence_copies(function, link.copies, position)
        target = link.target.label
        if node.condition is None:
            block.ops += work
        elif work:
            target = function.new_block("edge", [*work, jump(target, position)]).label
        targets.append(target)
    if node.condition is not None:
        branch = Op(BR, [], [node.condition], targets=targets, position=position)
        branch.probability = path.probability
        block.ops.append(branch)
    elif targets:
        block.ops.append(jump(targets[0], position))
