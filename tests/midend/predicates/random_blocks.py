"""Random predicated blocks, and every execution of one, found by running it."""

import itertools
from typing import NamedTuple

from machine.opcode import Action, File, Kind
from midend.ir.code import Op, jump
from midend.ir.opcodes import MOVEP, PRED_CLEAR, PRED_SET, opcode
from midend.ir.operands import CONSTANT_REGS, FALSE, TRUE, Imm, Reg

# Only the sign of an input matters, so two values of each give every execution.
INPUTS = [Reg(number, File.GPR) for number in range(1, 5)]
VARIABLES = [Reg(number, File.GPR) for number in range(5, 9)]
PREDICATES = [Reg(number, File.PR) for number in range(9, 15)]
LIVE_PREDICATES = PREDICATES[:2]
EXITS = ["left", "right"]


def random_compare(rng, actions, dests, guard):
    condition = rng.choice(("lt", "geq", "gt", "leq"))
    sources = [rng.choice(INPUTS), Imm(0)]
    if condition in ("gt", "leq"):
        sources.reverse()
    return Op(opcode(".".join(("cmpp.w", condition, *actions))), dests, sources, guard)


def random_computation(rng, guard):
    sources = [rng.choice([*VARIABLES, Imm(1), Imm(2)]) for _ in range(2)]
    if rng.random() < 0.3:
        return Op(opcode("move"), [rng.choice(VARIABLES)], sources[:1], guard)
    return Op(opcode(rng.choice(("add.w", "xor.w"))), [rng.choice(VARIABLES)], sources, guard)


def hand_written_block(rng, length=18):
    """All eight actions on reused predicates, with overlapping OR terms and changing operands."""
    ops = [Op(rng.choice((PRED_CLEAR, PRED_SET)), [p]) for p in PREDICATES[2:]]
    for _ in range(length):
        guard = rng.choice([None, None, *PREDICATES, *PREDICATES, rng.choice((TRUE, FALSE))])
        draw = rng.random()
        if draw < 0.4:
            dests = rng.sample([*PREDICATES, *PREDICATES[2:3], FALSE], rng.choice((1, 2)))
            dests = list(dict.fromkeys(dests))
            actions = rng.choices(list(Action), (4, 4, 1, 1, 3, 3, 2, 2), k=len(dests))
            ops.append(random_compare(rng, actions, dests, guard))
        elif draw < 0.45:
            ops.append(Op(rng.choice((PRED_CLEAR, PRED_SET)), [rng.choice(PREDICATES)], [], guard))
        elif draw < 0.48:
            ops.append(Op(MOVEP, [rng.choice(PREDICATES)], [rng.choice(PREDICATES)], guard))
        elif draw < 0.52:
            ops.append(Op(opcode("mpy.w"), [rng.choice(INPUTS)], rng.sample(INPUTS, 2), guard))
        elif draw < 0.6 and guard is not None:
            ops.append(jump(rng.choice(EXITS), None, guard))
        else:
            ops.append(random_computation(rng, guard))
    return [*ops, jump(EXITS[0], None)]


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
    guard = op.guard is None or bool(state[op.guard])
    sources = [state[s] if isinstance(s, Reg) else s.value for s in op.sources]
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
