"""The motions of section 7.1, and construction by motion against the direct one."""

import random

import pytest

from midend.ir.operands import Imm
from midend.rfpf import motion
from midend.rfpf.motion import MotionError
from midend.rfpf.printer import format_rfpf
from tests.midend.random_cfg import observe
from tests.midend.rfpf.support import (
    defining,
    listing,
    observe_rfpf,
    program,
    sample,
    to_cfg,
    to_rfpf,
)

NESTED = """function @subject(a, b) -> r {
    p = cmpp.w.lt.un a, 0
    br p, inner, right
inner:
    q = cmpp.w.lt.un b, 0
    br q, first, second
first:
    x = add.w a, 1
    jmp join
second:
    x = add.w a, 2
    jmp join
right:
    x = add.w a, 3
join:
    z = mpy.w a, b
    y = add.w x, z
    ret y
}"""


class Subject:
    """The function above with every instruction in its own block."""

    def __init__(self):
        self.original = program(NESTED, (-1, -1), (-1, 1), (1, 1))
        self.module = to_rfpf(self.original, complete=False)
        self.function = self.module.functions["subject"]

    def lines(self):
        assert observe_rfpf(self.module) == observe(self.original)
        return listing(self.function)

    def hoist_to(self, block, instructions):
        for instruction in instructions:
            while instruction.place != block:
                motion.hoist(self.function, instruction)


@pytest.fixture
def subject():
    return Subject()


def test_passing_a_definition_makes_a_future_value(subject):
    y, z = defining(subject.function, "y"), defining(subject.function, "z")
    motion.reorder(subject.function, y, before=z)
    assert "y = add.w x, z_f" in subject.lines()
    motion.reorder(subject.function, z, before=y)
    assert "y = add.w x, z" in subject.lines()


def test_passing_branches_collects_nested_future_predicates(subject):
    """Figure 7.3."""
    function, x = subject.function, defining(subject.function, "x")
    motion.hoist(function, x)
    assert "[q] x = add.w a, 1" in subject.lines()
    motion.reorder(function, x, before=defining(function, "q"))
    assert "[q_f] x = add.w a, 1" in subject.lines()
    motion.hoist(function, x)
    assert "[p∧q_f] x = add.w a, 1" in subject.lines()


def test_clones_merge_back_into_the_instruction(subject):
    """Figures 7.5 and 7.6; Definitions 24 and 26."""
    function, name = subject.function, defining(subject.function, "z").op.dests[0]
    one, two, three = motion.split(function, defining(function, "z"))
    assert {"z‹1/3› = mpy.w a, b", "z = ψ_(p∧q, p∧¬q, ¬p)(z, z, z)"} <= set(subject.lines())
    subject.hoist_to("inner", [one, two])
    assert "[¬q] z‹2/3› = mpy.w a, b" in subject.lines()
    both = motion.merge(function, one, two)
    assert "z‹1,2/3› = mpy.w a, b" in subject.lines()
    subject.hoist_to(function.start, [both, three])
    assert motion.merge(function, both, three).op.dests == [name]
    assert [line for line in subject.lines() if "z" in line.split("=")[0]] == ["z = mpy.w a, b"]


def test_the_copies_of_a_gate_merge_into_a_free_gate(subject):
    """Figure 7.4; Definition 25."""
    function = subject.function
    phi = next(one for one in function.instructions if one.is_gate)
    one, two, three = motion.eliminate_gate(function, phi)
    assert "x‹1/3› = x" in subject.lines()
    subject.hoist_to("inner", [one, two])
    both = motion.merge(function, one, two)
    assert "x‹1,2/3› = ψ_q(x_f, x_f)" in subject.lines()
    subject.hoist_to(function.start, [both, three])
    free = motion.merge(function, both, three)
    assert (free.arms(), free.place) == (phi.arms(), function.start)
    assert "x = ψ_(p∧q_f, p∧¬q_f, ¬p)(x_f, x_f, x_f)" in subject.lines()


def test_different_computations_merge_through_a_gate(subject):
    function = subject.function
    one, two, _ = motion.split(function, defining(function, "z"))
    one.op.sources = [Imm(-1), Imm(-1)]  # What a and b are on that path.
    subject.hoist_to("inner", [one, two])
    motion.merge(function, one, two)
    assert {"[q] z = mpy.w -1, -1", "z‹1,2/3› = ψ_q(z, z)"} <= set(subject.lines())
    assert observe(to_cfg(subject.module)) == observe(subject.original)


def test_motions_that_do_not_apply_are_refused(subject):
    function = subject.function
    p, q, z = (defining(function, name) for name in "pqz")
    for refused, cause in [
        (lambda: motion.hoist(function, p), "first block already"),
        (lambda: motion.hoist(function, z), "split the instruction"),
        (lambda: motion.split(function, q), "must pass a join"),
        (lambda: motion.eliminate_gate(function, z), "only a gate"),
        (lambda: motion.merge(function, p, q), "two clones"),
        (lambda: motion.reorder(function, p, q), "one block"),
        (lambda: motion.merge(function, *motion.split(function, z)[:2]), "same block"),
        (lambda: motion.hoist(function, defining(function, "z").family.gates[0]), "stays"),
    ]:
        with pytest.raises(MotionError, match=cause):
            refused()


def contents(function):
    return {
        (*one.results(), one.op.opcode, *one.op.sources, one.guard, one.place, *one.selectors): (
            one.after
        )
        for one in function.instructions
    }


@pytest.mark.parametrize("seed", range(40))
def test_motion_builds_what_direct_construction_builds(seed):
    module = sample(seed)
    moved, expected = to_rfpf(module, complete=False), observe(module)
    function = moved.functions["subject"]
    for step, _ in enumerate(motion.collapse(function)):
        if step == seed % len(function.paths):
            assert observe_rfpf(moved) == expected
    assert contents(function) == contents(to_rfpf(module).functions["subject"])
    assert observe_rfpf(moved) == expected


@pytest.mark.parametrize("seed", range(30))
def test_any_sequence_of_motions_keeps_the_meaning(seed):
    module, rng = sample(seed), random.Random(seed)
    moved = to_rfpf(module, complete=False)
    function = moved.functions["subject"]
    applied = 0
    for _ in range(600):
        one = rng.choice(list(function.instructions))
        sibling = rng.choice(list(one.family.versions)) if one.family else one
        move, *arguments = rng.choice(
            [(motion.hoist,), (motion.split,), (motion.eliminate_gate,), (motion.merge, sibling)]
        )
        try:
            move(function, one, *arguments)
        except MotionError:
            continue
        applied += 1
    assert applied > 20
    assert "‹" in format_rfpf(function) or not any(one.family for one in function.instructions)
    assert observe_rfpf(moved) == observe(module)
    assert observe(to_cfg(moved)) == observe(module)
