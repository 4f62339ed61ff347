"""Sums and conditions agree with what the operations really compute."""

import random

import pytest

from machine.arithmetic import signed_word
from machine.opcode import File
from midend.analysis.affine import Sums
from midend.analysis.conditions import Condition, decide
from midend.ir.code import Op
from midend.ir.opcodes import opcode
from midend.ir.operands import Imm, Reg

REGS = [Reg(number, File.GPR) for number in range(1, 6)]
NUMBERS = [0, 1, 2, 3, -1, -2, 7, 2**31 - 1, -(2**31), 2**32 + 1, 2**63 - 1, -(2**63)]
RELATIONS = ["eq", "neq", "lt", "leq", "gt", "geq", "llt", "lleq", "lgt", "lgeq"]


def value_of(operand, values):
    return operand.value if isinstance(operand, Imm) else values[operand]


@pytest.mark.parametrize("seed", range(4))
def test_sums_hold_modulo_a_word(seed):
    rng, checked = random.Random(seed), 0
    values, sums = {reg: rng.getrandbits(40) for reg in REGS}, Sums()
    for _ in range(600):
        name = rng.choice(["add", "add", "addl", "sub", "mpy", "shl", "sh2addl", "xor"])
        sources = [rng.choice(REGS), rng.choice([*REGS, *map(Imm, NUMBERS)])]
        op = Op(opcode(f"{name}.{rng.choice('wd')}"), [rng.choice(REGS)], sources)
        values[op.dests[0]] = op.opcode.meaning(*(value_of(each, values) for each in sources))
        sums.execute(op)
        for reg, known in sums.known.items():
            total = known.constant
            for product, times in known.terms:
                for factor in product:
                    times *= values[factor]
                total += times
            assert signed_word(total) == signed_word(values[reg])
            checked += 1
    assert checked > 300


@pytest.mark.parametrize("seed", range(4))
def test_decided_conditions_are_true(seed):
    rng, decided = random.Random(seed), 0

    def condition():
        right = rng.choice([REGS[0], REGS[1], *map(Imm, NUMBERS)])
        return Condition(rng.choice(REGS[:2]), rng.choice(RELATIONS), right, rng.choice("wd"))

    def holds(test):
        return test.holds(values[test.left], value_of(test.right, values))

    for _ in range(1000):
        values = {reg: rng.choice(NUMBERS) for reg in REGS}
        facts = tuple(f if holds(f) else f.negation() for f in [condition() for _ in range(6)])
        query = condition()
        if (answer := decide(facts, query)) is not None:
            assert answer == holds(query), (facts, query)
            decided += 1
    assert decided > 150
