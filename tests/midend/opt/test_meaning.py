"""Random programs keep their meaning under all the passes, and under any subset of them."""

import random

import pytest

from midend.ir.parser import parse_module
from tests.midend.opt.harness import OWN, Optimised, start
from tests.midend.opt.random_loops import random_program
from tests.midend.random_cfg import random_module


def some_passes(seed):
    rng = random.Random(seed)
    chance = rng.choice([0, 0, 0.2, 0.6])
    return [name for name in [*OWN, "fgsa"] if rng.random() < chance]


@pytest.mark.parametrize("seed", range(36))
def test_random_loops(seed):
    Optimised(random_program(seed), some_passes(seed), ["quad", "playdoh", "tiny"][seed % 3])


@pytest.mark.parametrize("seed", range(30))
def test_random_flow_graphs(seed):
    module = random_module(
        seed, 14, irreducible=seed % 3 == 0, memory=True, calls=seed % 4 == 0, wide=seed % 2 == 0
    )
    Optimised(module, some_passes(seed), "playdoh")


@pytest.mark.parametrize("seed", range(100, 106))
def test_optimised_text_compiles_again(seed):
    """The facts that one compilation leaves must not mislead the next, nor its inliner."""
    first = start(random_program(seed).replace("__attribute__((noinline))", ""), ["inline"])
    first.run_to_stage("cfg")
    Optimised(parse_module(first.text()))
