"""The samples, through the whole compiler. `dohcc check` runs them on every machine."""

import pytest

import dohcc
from dohcc.pipeline.passes import PASSES, VARIANTS
from machine.description import stock_machines
from tests.dohcc.command import SAMPLES

NAMES = sorted(path.stem for path in SAMPLES.glob("*.c"))
MACHINES = stock_machines()
OPTIONAL = sorted({row.name for row in PASSES if not row.required})
FLAGS = [{name: False} for name in OPTIONAL] + [{variant.name: True} for variant in VARIANTS]


def run(name, **options):
    result = dohcc.run(SAMPLES / f"{name}.c", dohcc.Options(**options))
    assert (result.fault, result.stdout) == (None, (SAMPLES / f"{name}.expected").read_bytes())
    return result


@pytest.mark.parametrize("name", NAMES)
def test_each_level_is_right_and_faster_than_the_last(name):
    machine = MACHINES[NAMES.index(name) % len(MACHINES)]
    cycles = [run(name, level=level, machine=machine, verify=True).cycles for level in (0, 1, 2)]
    assert cycles[0] > cycles[1] > cycles[2]


@pytest.mark.parametrize("name", ["adpcm", "bsearch", "lexer", "wc"])
def test_branchy_code_is_predicated(name):
    predicated = run(name, flags={"modulo": False})
    assert predicated.outcome.counters.nullified > 1000
    assert predicated.cycles < run(name, level=1).cycles


@pytest.mark.parametrize("flags", FLAGS, ids=str)
def test_each_flag_alone(flags):
    run(NAMES[FLAGS.index(flags) % len(NAMES)], flags=flags)


@pytest.mark.parametrize("predicates", ["bdd", "none"])
def test_each_predicate_engine(predicates):
    run("wc", predicates=predicates, verify=True)
