"""The CFG, FGSA, optimised FGSA and both inverses all compute the same."""

import random

import pytest

from midend.fgsa.executor import run_gated
from midend.fgsa.inverse.leave import minimal_inverse, simple_inverse
from midend.ir.code import Module, move
from midend.ir.interpreter import interpret
from midend.ir.operands import FALSE
from tests.midend.fgsa.stages import PASSES, gated, gated_module, restored
from tests.midend.random_cfg import observe, random_module

KINDS = {
    "acyclic": {"loops": False, "wide": True},
    "loops": {},
    "wide": {"wide": True, "memory": True, "calls": True},
    "irreducible": {"irreducible": True, "memory": True},
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_stage_agrees(kind):
    for seed in range(12):
        module = random_module(seed, 8 + seed % 16, 2 + seed % 3, **KINDS[kind])
        expected = observe(module)
        for passes in ((), PASSES):
            form = gated_module(module, passes)
            assert observe(form, run_gated) == expected, seed
            for inverse in (simple_inverse, minimal_inverse):
                assert observe(restored(form, inverse)) == expected, seed


def test_the_passes_work_alone_and_in_any_order():
    for seed in range(40):
        rng = random.Random(seed)
        module = random_module(seed, 14, 3, wide=seed % 2 == 0, irreducible=seed % 5 == 0)
        form = gated_module(module, rng.choices(PASSES, k=rng.randint(1, 4)))
        assert observe(restored(form, minimal_inverse)) == observe(module), seed


def test_a_gate_follows_its_predicate_and_not_the_edge_that_was_taken():
    function = gated("""
        function @main(argc) -> r {
            P = cmpp.w.eq.un argc, 1
            x = move 10
            br P, taken, end
        taken:
            x = move 20
        end:
            ret x
        }""")
    module = Module({"main": function})
    assert interpret(module, run_gated).exit_code == 20
    function.blocks["taken"].ops.insert(0, move(function.entry.terminator.sources[0], FALSE, None))
    assert interpret(module, run_gated).exit_code == 10


def test_a_read_once_predicate_is_set_again_for_each_entry_to_its_loop():
    function = gated("""
        function @main() -> r {
            total = move 0
            i = move 0
        outer:
            j = move i
        inner:
            total = add.w total, j
            j = add.w j, 1
            P = cmpp.w.lt.un j, 3
            br P, inner, next
        next:
            i = add.w i, 1
            Q = cmpp.w.lt.un i, 3
            br Q, outer, end
        end:
            ret total
        }""")
    assert interpret(Module({"main": function}), run_gated).exit_code == 3 + 3 + 2
