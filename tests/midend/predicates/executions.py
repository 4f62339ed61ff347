"""Every execution of a random block or function, found by running it."""

import itertools
from typing import NamedTuple

from benchmarks.predicated_blocks import (
    EXITS,
    INPUTS,
    LIVE_PREDICATES,
    VARIABLES,
    hand_written_block,
    if_converted_block,
    random_compare,
    random_computation,
)
from machine.opcode import File, Kind
from midend.ir.code import Block, Function, Op, jump
from midend.ir.edit import remove_unreachable
from midend.ir.opcodes import BR, RET, SWITCH, opcode
from midend.ir.operands import CONSTANT_REGS, Imm, Reg


class Execution(NamedTuple):
    """By position, with side exits ignored: did it execute, and which destinations were written?"""

    executed: list
    written: list


def initial_states():
    for signs in itertools.product((-1, 1), repeat=len(INPUTS)):
        for truths in itertools.product((0, 1), repeat=len(LIVE_PREDICATES)):
            state = {reg: 100 * reg for reg in VARIABLES} | CONSTANT_REGS
            yield state | dict(zip(INPUTS + LIVE_PREDICATES, signs + truths, strict=True))


def execute(op, state):
    """Run one operation; returns whether its guard held and what it wrote, None for nothing."""
    guard = op.guard is None or bool(state.get(op.guard))
    sources = [state.get(s, 0) if isinstance(s, Reg) else s.value for s in op.sources]
    if op.opcode.kind is Kind.COMPARE:
        results = [
            action.outcome(guard, op.opcode.meaning(*sources)) for action in op.opcode.actions
        ]
    else:
        results = [op.opcode.meaning(*sources) if guard else None for _ in op.dests]
    for dest, result in zip(op.dests, results, strict=True):
        if result is not None and dest not in CONSTANT_REGS:
            state[dest] = result
    return guard, results


def executions(ops):
    found = []
    for state in initial_states():
        steps = [execute(op, state) for op in ops]
        written = [[result is not None for result in results] for _, results in steps]
        found.append(Execution([guard for guard, _ in steps], written))
    return found


class Run(NamedTuple):
    behaviour: list  # The values stored, and then the one returned.
    operations: int  # Executed, not counting branches.


def run(function, state):
    stored, operations, block = [], 0, function.entry
    while True:
        for op in block.ops:
            sources = [state.get(s, 0) if isinstance(s, Reg) else s.value for s in op.sources]
            if not execute(op, state)[0]:
                continue
            if op.opcode is RET:
                return Run(stored + sources, operations)
            if op.is_branch:
                choice = {BR: not sources[0], SWITCH: sources[0]}[op.opcode] if sources else 0
                block = function.blocks[op.targets[choice]]
                break
            operations += 1
            if op.opcode.kind is Kind.STORE:
                stored.append(sources[1])


def all_runs(function):
    return [run(function, state) for state in initial_states()]


def random_function(rng, size=6):
    """Basic blocks and hyperblocks, with joins, jump tables, and loops that share one counter."""
    function = Function("f", result=File.GPR, last_reg=100, last_label=size)
    rounds, labels = function.new_reg(), [f"b{number}" for number in range(size)]
    for number, label in enumerate(labels[:-1]):
        ahead = labels[number + 1 : number + 4]
        make = rng.choice((None, None, hand_written_block, if_converted_block, if_converted_block))
        ops = make(rng)[:-1] if make else []
        ops += [random_computation(rng, None) for _ in range(rng.randint(0, 4))]
        for op in ops:
            op.targets = [rng.choice(ahead) for target in op.targets if target in EXITS]
        ops += _random_ending(rng, function, rounds, labels[1 : number + 1], ahead)
        function.blocks[label] = Block(label, ops)
    total = function.new_reg()
    ending = [Op(opcode("xor.w"), [total], rng.sample(VARIABLES, 2)), Op(RET, [], [total])]
    function.blocks[labels[-1]] = Block(labels[-1], ending)
    remove_unreachable(function)
    return function


def _random_ending(rng, function, rounds, behind, ahead):
    test, index, draw = function.new_reg(File.PR), function.new_reg(), rng.random()
    if draw < 0.25 and behind:
        return [
            Op(opcode("add.w"), [rounds], [rounds, Imm(1)]),
            Op(opcode("cmpp.w.lt.un"), [test], [rounds, Imm(3)]),
            Op(BR, [], [test], targets=[rng.choice(behind), ahead[0]]),
        ]
    if draw < 0.35:
        return [
            Op(opcode("and.w"), [index], [rng.choice(INPUTS), Imm(2)]),
            Op(SWITCH, [], [index], targets=rng.choices(ahead, k=3)),
        ]
    if draw < 0.8:
        branch = Op(BR, [], [test], targets=rng.choices(ahead, k=2))
        return [random_compare(rng, ["un"], [test], None), branch]
    return [jump(rng.choice(ahead), None)]
