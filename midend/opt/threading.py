"""Jump threading: an edge on which a coming branch is already decided goes straight to its target.

One walk in reverse postorder carries the conditions that hold along each edge. The few operations
between the edge and the branch are copied. No path is threaded through a loop's header or around
its back edge, so loops keep their shape.
"""

from __future__ import annotations

from midend.analysis.conditions import Facts, after, assuming, branch_condition, decide
from midend.analysis.nest import Nest
from midend.context import Context
from midend.ir.code import Block, Function, jump
from midend.ir.opcodes import BR, JMP
from midend.ir.operands import Reg
from midend.opt.cleanup import clean_up
from midend.opt.rewrite import duplicate, shared_registers

_MOST_COPIED = 5  # Operations, besides the compare and the branches.
_MOST_BLOCKS = 4


def thread_jumps(function: Function, _context: Context) -> None:
    if any(block.terminator.opcode is BR for block in function.blocks.values()):
        branches = [block.terminator for block in function.blocks.values()]
        _Threader(function).run()
        if branches != [block.terminator for block in function.blocks.values()]:
            clean_up(function)


class _Threader:
    def __init__(self, function: Function) -> None:
        self._function, self._nest = function, Nest(function)
        self._shared = shared_registers(function)
        # For each block, the forward edges seen so far: the source, and what holds on the way.
        self._arriving: dict[str, list[tuple[Block, Facts]]] = {}

    def run(self) -> None:
        nest = self._nest
        for label in nest.graph.order:
            edges, loop = self._arriving.pop(label, []), nest.headed_by(label)
            if len(edges) > 1 and not loop:
                edges = [edge for edge in edges if not self._thread(label, *edge)]
            facts = edges[0][1] if edges else ()
            for _, others in edges[1:]:
                facts = tuple([fact for fact in facts if fact in others])
            if loop and facts:
                written = nest.written(loop)
                kept = [f for f in facts if f.left not in written and f.right not in written]
                facts = tuple(kept) if loop.is_reducible else ()
            if edges or loop or label == nest.graph.entry:
                self._leave(self._function.blocks[label], facts)

    def _leave(self, block: Block, facts: Facts) -> None:
        facts, branch = after(facts, block.ops), block.terminator
        condition = branch_condition(block)
        outcome = decide(facts, condition) if condition else None
        if outcome is not None:
            block.ops[-1] = branch = jump(branch.targets[0 if outcome else 1], branch.position)
        ways = dict.fromkeys(branch.targets, facts)
        if condition and len(ways) == 2:
            ways[branch.targets[0]] = assuming(facts, condition)
            ways[branch.targets[1]] = assuming(facts, condition.negation())
        for target, known in ways.items():
            self._arriving.setdefault(target, []).append((block, known))

    def _thread(self, label: str, source: Block, facts: Facts) -> bool:
        """Give `source` its own path through the block `label`, if that decides a branch."""
        path: list[Block] = []
        at, size = label, 0
        while len(path) < _MOST_BLOCKS and not self._nest.headed_by(at):
            block = self._function.blocks[at]
            path.append(block)
            size += len(block.ops) - 1
            if size > _MOST_COPIED + 1:
                return False
            facts = after(facts, block.ops)
            if block.terminator.opcode is not JMP:
                break
            at = block.terminator.targets[0]
        condition, branch = branch_condition(path[-1]), path[-1].terminator.copy()
        outcome = decide(facts, condition) if condition else None
        if outcome is not None:
            branch = jump(branch.targets[0 if outcome else 1], branch.position)
        elif not (condition and _tests_a_compare([source, *path], condition.left)):
            return False
        number = self._nest.graph.number
        if any(number[target] <= number[path[-1].label] for target in branch.targets):
            return False
        ops = [op for block in path for op in block.ops[:-1]]
        copy = self._function.new_block(
            label, duplicate(self._function, [*ops, branch], self._shared)
        )
        source.terminator.retarget(label, copy.label)
        for target in dict.fromkeys(branch.targets):
            self._arriving.setdefault(target, []).append((copy, facts))
        return True


def _tests_a_compare(path: list[Block], tested: Reg) -> bool:
    """Is the register a truth value made on this path? Its test then folds into that compare."""
    if path[0].terminator.opcode is not JMP:
        return False
    for op in reversed([op for block in path for op in block.ops]):
        if tested in op.dests:
            if not (op.is_copy and isinstance(op.sources[0], Reg)):
                return op.opcode.mnemonic in ("cmpr", "fcmpr")
            tested = op.sources[0]
    return False
