"""Random predicated blocks, for the exactness benchmark and for property tests."""

from __future__ import annotations

from collections.abc import Sequence
from random import Random

from machine.opcode import Action, File
from midend.ir.code import Op, jump
from midend.ir.opcodes import MOVEP, PRED_CLEAR, PRED_SET, opcode
from midend.ir.operands import FALSE, TRUE, Imm, Operand, Reg

# Only the sign of an input matters, so two values of each give every execution.
INPUTS = [Reg(number, File.GPR) for number in range(1, 5)]
VARIABLES = [Reg(number, File.GPR) for number in range(5, 9)]
PREDICATES = [Reg(number, File.PR) for number in range(9, 15)]
LIVE_PREDICATES = PREDICATES[:2]
EXITS = ["left", "right"]


def random_compare(
    rng: Random,
    actions: Sequence[str],
    dests: list[Reg],
    guard: Reg | None,
    inputs: Sequence[Reg] = INPUTS,
) -> Op:
    condition = rng.choice(("lt", "geq", "gt", "leq"))
    sources: list[Operand] = [rng.choice(inputs), Imm(0)]
    if condition in ("gt", "leq"):
        sources.reverse()
    return Op(opcode(".".join(("cmpp.w", condition, *actions))), dests, sources, guard)


def random_computation(rng: Random, guard: Reg | None) -> Op:
    operands: list[Operand] = [*VARIABLES, Imm(1), Imm(2)]
    sources = rng.choices(operands, k=2)
    if rng.random() < 0.15:
        return Op(opcode("s.w"), [], [Imm(0), rng.choice(VARIABLES)], guard)
    if rng.random() < 0.3:
        return Op(opcode("move"), [rng.choice(VARIABLES)], sources[:1], guard)
    return Op(opcode(rng.choice(("add.w", "xor.w"))), [rng.choice(VARIABLES)], sources, guard)


def hand_written_block(rng: Random, length: int = 18) -> list[Op]:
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
            ops.append(Op(opcode("mpy.w"), [rng.choice(INPUTS)], [*rng.sample(INPUTS, 2)], guard))
        elif draw < 0.6 and guard is not None:
            ops.append(jump(rng.choice(EXITS), None, guard))
        else:
            ops.append(random_computation(rng, guard))
    return [*ops, jump(EXITS[0], None)]


def if_converted_block(rng: Random, nodes: int = 7, inputs: Sequence[Reg] = INPUTS) -> list[Op]:
    """An unstructured acyclic graph, with one predicate for each node and an OR at each join."""
    successors = [
        rng.sample(
            range(node + 1, min(node + 4, nodes)), min(rng.choice((1, 2, 2)), nodes - node - 1)
        )
        for node in range(nodes)
    ]
    is_join = [sum(node in targets for targets in successors) != 1 for node in range(nodes)]
    predicates = [Reg(PREDICATES[-1] + 1 + node, File.PR) for node in range(nodes)]
    ops = [Op(PRED_CLEAR, [predicates[node]]) for node in range(1, nodes) if is_join[node]]
    for node, targets in enumerate(successors):
        guard = predicates[node] if node else None
        ops += [random_computation(rng, guard) for _ in range(rng.randint(0, 3))]
        actions = [
            "uo"[is_join[target]] + mode for target, mode in zip(targets, "nc", strict=False)
        ]
        dests = [predicates[target] for target in targets]
        if len(targets) == 2:
            ops.append(random_compare(rng, actions, dests, guard, inputs))
        elif targets:
            ops.append(Op(opcode(f"cmpp.w.true.{actions[0]}"), dests, [Imm(0), Imm(0)], guard))
        if node and rng.random() < 0.15:
            ops.append(jump(rng.choice(EXITS), None, guard))
    return [*ops, jump(EXITS[0], None)]
