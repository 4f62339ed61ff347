"""How often each block runs, for one call of its function.

A branch's probability comes from a profile or the source if they gave one, and otherwise from
heuristics in the manner of Ball and Larus: loops go round, equalities fail, and paths that end
the program are not taken. The frequencies then solve the flow equations exactly, by Gaussian
elimination in an order that keeps them sparse, so irreducible loops need no special case.
"""

from __future__ import annotations

from midend.analysis.graph import FlowGraph
from midend.analysis.loops import LoopForest
from midend.ir import opcodes
from midend.ir.code import Block, Function, Op
from midend.ir.operands import Imm, Operand

LOOP_EXIT = 1 / 16
_LOOP_ENTRY = 0.85
_EQUALITY = 0.3
_NEGATIVE = 0.35
_NO_RETURN = 0.001
# Keeps an endless loop's frequency finite.
_MOST_ROUNDS = 1 - 1e-4
_LOOKAHEAD_BLOCKS = 3


class Frequencies:
    def __init__(
        self, function: Function, graph: FlowGraph | None = None, loops: LoopForest | None = None
    ) -> None:
        self._function = function
        self._graph = graph or FlowGraph(function)
        self._loops = loops or LoopForest(self._graph)
        # For each branch: the chance that it goes to its first target, once it is reached.
        self.taken: dict[Op, float] = {}
        # For each block: the chance of leaving it for each successor.
        self.probability = {
            label: self._exit_probabilities(function.blocks[label]) for label in self._graph.order
        }
        self.block = self._solve()

    def edge(self, source: str, target: str) -> float:
        return self.block[source] * self.probability[source][target]

    def _exit_probabilities(self, block: Block) -> dict[str, float]:
        chances = dict.fromkeys(self._graph.successors[block.label], 0.0)
        reached = 1.0
        for branch in block.exits():
            taken = branch.probability
            if branch is block.terminator and len(branch.targets) != 2:
                taken = 1.0
            elif taken is None:
                taken = self._guess(block, branch)
            self.taken[branch] = taken
            if branch.opcode is opcodes.SWITCH:
                shares = self._switch_shares(block, branch)
            else:
                shares = list(zip(branch.targets, (taken, 1 - taken), strict=False))
            for target, share in shares:
                chances[target] += reached * share
            reached *= 1 - taken
        return chances

    def _switch_shares(self, block: Block, switch: Op) -> list[tuple[str, float]]:
        """Cases count alike however many values lead to them, but for those that leave a loop."""
        loop = self._loops.innermost.get(block.label)
        weights = {
            target: LOOP_EXIT if loop is not None and target not in loop else 1.0
            for target in switch.targets
        }
        total = sum(weights.values())
        return [(target, weight / total) for target, weight in weights.items()]

    def _guess(self, block: Block, branch: Op) -> float:
        targets = branch.targets
        if branch is not block.terminator:
            targets = targets[:1] + block.terminator.targets[:1]
        if len(targets) != 2:
            return 0.5
        loop = self._loops.innermost.get(block.label)
        signs = [
            ([self._ends_program(target) for target in targets], _NO_RETURN),
            ([loop is not None and target not in loop for target in targets], LOOP_EXIT),
            ([self._enters_loop(block.label, target) for target in targets], _LOOP_ENTRY),
        ]
        for (first, second), chance in signs:
            if first != second:
                return chance if first else 1 - chance
        return _guess_from_compare(block, branch.sources[0] if branch.sources else branch.guard)

    def _ahead(self, label: str) -> list[str]:
        """The block and the first few that must follow it."""
        chain = [label]
        while len(chain) < _LOOKAHEAD_BLOCKS and len(self._graph.successors[chain[-1]]) == 1:
            chain += self._graph.successors[chain[-1]]
        return chain

    def _ends_program(self, label: str) -> bool:
        last = self._function.blocks[self._ahead(label)[-1]]
        return last.terminator.opcode is opcodes.UNREACHABLE

    def _enters_loop(self, source: str, label: str) -> bool:
        loops = self._loops
        return any(
            loops.is_header(ahead) and source not in loops.innermost[ahead]
            for ahead in self._ahead(label)
        )

    def _solve(self) -> dict[str, float]:
        graph = self._graph
        outgoing = {label: dict(chances) for label, chances in self.probability.items()}
        incoming = {label: dict.fromkeys(graph.predecessors[label]) for label in graph.order}
        # A header goes after its loop, so a block has few predecessors left when its turn comes.
        rank = {label: (number, -len(graph.order)) for label, number in graph.number.items()}
        for loop in self._loops.loops:
            rank[loop.header] = (graph.number[next(reversed(loop.blocks))], -loop.depth)
        order = sorted(graph.order[1:], key=rank.__getitem__)

        equations: dict[str, dict[str, float]] = {}
        for label in order:
            rounds = 1 / (1 - min(outgoing[label].pop(label, 0.0), _MOST_ROUNDS))
            incoming[label].pop(label, None)
            equations[label] = {at: outgoing[at].pop(label) * rounds for at in incoming[label]}
            for target, chance in outgoing[label].items():
                del incoming[target][label]
                for source, weight in equations[label].items():
                    outgoing[source][target] = outgoing[source].get(target, 0.0) + weight * chance
                    incoming[target][source] = None

        frequency = {graph.entry: 1.0}
        for label in reversed(order):
            frequency[label] = sum(frequency[at] * share for at, share in equations[label].items())
        return frequency


def _guess_from_compare(block: Block, predicate: Operand | None) -> float:
    compare = next((op for op in reversed(block.ops) if predicate in op.dests), None)
    if compare is None or not compare.opcode.actions:
        return 0.5
    chances = {"eq": _EQUALITY, "neq": 1 - _EQUALITY}
    if compare.sources[1] == Imm(0):
        chances |= {"lt": _NEGATIVE, "leq": _NEGATIVE, "gt": 1 - _NEGATIVE, "geq": 1 - _NEGATIVE}
    chance = chances.get(compare.opcode.condition, 0.5)
    actions = dict(zip(compare.dests, compare.opcode.actions, strict=True))
    complemented = any(dest == predicate and actions[dest].complemented for dest in actions)
    return 1 - chance if complemented else chance
