"""Turns a state variable into control flow, so that a state machine needs no dispatch.

A state variable is a register that is only ever given constants, and that a loop carries round and
tests. Every block where it is live is copied once for each value with which it can be reached, and
the tests then fold. A case is reached in one state only, so little more than the loop's head and
tail is really copied.
"""

from __future__ import annotations

from machine.opcode import File, Kind
from midend.algebra.fold import evaluate
from midend.analysis.nest import Nest
from midend.context import Context
from midend.ir.code import Block, Function, Op, jump
from midend.ir.opcodes import BR, MOVE
from midend.ir.operands import TRUE, Imm, Operand, Reg
from midend.opt.cleanup import clean_up
from midend.opt.rewrite import duplicate, shared_registers

_LEAST_STATES = 3  # A flag is better left to if-conversion.
_MOST_GROWTH = 300  # Operations.
_MOST_VARIABLES = 2

State = tuple[tuple[Reg, Operand], ...]


def unfold_automata(function: Function, context: Context) -> None:
    for variable in _candidates(function)[:_MOST_VARIABLES]:
        nest = Nest(function)
        family = _family(function, variable)
        tests = [b.label for b in function.blocks.values() if _tests(b, family)]
        loops = [loop for loop in nest.loops if variable in nest.live_in[loop.header]]
        if any(
            sum(label in loop for label in tests) >= _LEAST_STATES - 1
            and variable in nest.written(loop)
            for loop in loops
        ):
            _specialise(nest, family, context)


def _candidates(function: Function) -> list[Reg]:
    values: dict[Reg, set[object]] = {param: {None} for param in function.params}
    for op in function.ops():
        for dest in op.dests:
            is_constant = op.opcode is MOVE and isinstance(op.sources[0], Imm)
            values.setdefault(dest, set()).add(op.sources[0] if is_constant else None)
    found = [reg for reg, seen in values.items() if None not in seen and len(seen) >= _LEAST_STATES]
    return sorted(found, key=lambda reg: -len(values[reg]))


def _family(function: Function, variable: Reg) -> set[Reg]:
    """The variable, and the registers that are computed from nothing else."""
    family = {variable}
    for op in function.ops():
        uses = op.uses()
        if uses and family.issuperset(uses) and _is_foldable(op):
            family.add(op.dests[0])
    return family


def _is_foldable(op: Op) -> bool:
    pure = op.opcode.kind in (Kind.COMPUTE, Kind.COMPARE) and not op.opcode.may_fault
    return pure and op.dests[0].file is not File.FPR


def _tests(block: Block, family: set[Reg]) -> bool:
    return block.terminator.opcode is BR and block.terminator.sources[0] in family


def _run(block: Block, state: State, family: set[Reg]) -> tuple[dict[Reg, Operand], list[str]]:
    """The family's values at the block's end, and the targets that it can then take."""
    known = dict(state)
    for op in block.ops:
        if not family.isdisjoint(op.dests):
            evaluate(op, known)
    branch = block.terminator
    if branch.opcode is BR and isinstance(test := branch.sources[0], Reg) and test in known:
        return known, [branch.targets[0 if known[test] == TRUE else 1]]
    return known, branch.targets


def _specialise(nest: Nest, family: set[Reg], context: Context) -> None:
    function = nest.function
    room = function.size() + _MOST_GROWTH
    start: tuple[str, State] = (nest.graph.entry, ())
    onward: dict[tuple[str, State], list[tuple[str, State]]] = {start: []}
    pending = [start]
    for label, state in pending:
        block = function.blocks[label]
        known, targets = _run(block, state, family)
        folds_away = len(targets) < len(block.terminator.targets) and len(block.ops) <= 2
        room -= 0 if folds_away else len(block.ops)
        if room < 0:
            context.limit(function, "a state machine keeps its dispatch, to bound the code")
            return
        for target in targets:
            live = nest.live_in[target]
            node = (target, tuple(sorted(pair for pair in known.items() if pair[0] in live)))
            onward[label, state].append(node)
            if node not in onward:
                onward[node] = []
                pending.append(node)

    shared = shared_registers(function)
    labels = {node: function.new_label(node[0]) for node in pending}
    blocks = {}
    for node, successors in onward.items():
        ops = duplicate(function, function.blocks[node[0]].ops, shared)
        if len(successors) < len(ops[-1].targets):
            ops[-1] = jump("", ops[-1].position)
        ops[-1].targets = [labels[successor] for successor in successors]
        blocks[labels[node]] = Block(labels[node], ops)
    function.blocks = blocks
    clean_up(function)
