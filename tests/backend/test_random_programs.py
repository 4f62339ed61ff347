"""Random programs give the same results on the simulator as in the IR interpreter."""

import random

import pytest

from midend.ir.interpreter import interpret
from midend.ir.parser import parse_module
from tests.backend.random_loops import random_loop_program
from tests.backend.random_programs import random_program
from tests.backend.toolchain import Build

ENGINES = ["ppg", "ppg", "bdd", "none"]


@pytest.mark.parametrize("seed", range(18))
def test_predicated_programs(seed):
    rng, text = random.Random(seed), random_program(seed)
    machine = rng.choice(["playdoh", "tiny", "quad", "scalar", "wide", "tiny"])
    build = Build(text, machine, rng.choice([0, 1, 2, 2]), rng.choice(ENGINES))
    assert build.run().exit_code == interpret(parse_module(text)).exit_code


@pytest.mark.parametrize("seed", [*range(40), 111, 129, 1216])
def test_loops_at_every_trip_count_and_overlap(seed):
    rng, text = random.Random(seed), random_loop_program(seed)
    expected = interpret(parse_module(text))
    assert expected.fault is None
    machine = rng.choice(["playdoh", "quad", "quad", "scalar", "wide"])
    build = Build(text, machine, 2, rng.choice(ENGINES), rng.random() < 0.9).scheduled()
    assert interpret(build.module).exit_code == expected.exit_code
    assert build.simulate(build.finished()).exit_code == expected.exit_code
