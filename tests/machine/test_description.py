import random

import pytest

from machine.description import load_machine, parse_machine, stock_machines
from machine.opcode import File, Unit
from machine.operations import opcode
from machine.source import InputError
from tests.machine.mutation import SAVED_FORMS, mutated

SAMPLE = """# Modèle à mémoire lente
schema = 1
base = "cached"
issue = 6

[latency]
load = 4

[registers]
gpr = { static = 32, rotating = 0 }
"""


@pytest.mark.parametrize(
    ("name", "issue", "units", "latencies", "registers"),
    [
        ("playdoh", 9, [4, 2, 2, 1], [2, 3, 8], (64, 64, 16)),
        ("wide", 18, [8, 4, 4, 2], [2, 3, 8], (128, 128, 16)),
        ("scalar", 1, [1, 1, 1, 1], [2, 3, 8], (64, 64, 16)),
        ("tiny", 4, [2, 1, 1, 1], [2, 3, 8], (16, 0, 4)),
        ("ideal4", 4, [4, 4, 4, 4], [1, 1, 1], (64, 64, 16)),
        ("quad", 4, [4, 2, 2, 1], [1, 1, 1], (32, 32, 16)),
        ("cached", 9, [4, 2, 2, 1], [2, 3, 8], (64, 64, 16)),
    ],
)
def test_the_stock_machines_stay_fixed(name, issue, units, latencies, registers):
    machine = load_machine(name)
    assert name in stock_machines()
    assert (machine.issue, list(machine.units.values())) == (issue, units)
    assert [machine.latency(opcode(op)) for op in ("l.w", "mpy.w", "fsqrt.d")] == latencies
    for file in (File.GPR, File.FPR, File.PR):
        assert (machine.static[file], machine.rotating[file], machine.static[File.BTR]) == registers
    assert machine.unit(opcode("div.w")) is (Unit.FLOAT if name == "quad" else Unit.INTEGER)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("issue = 0", "'issue' must be at least 1"),
        ("issue = 2.5", "must be a whole number"),
        ("issue = true", "must be a whole number"),
        ("isue = 4", "did you mean 'issue'?"),
        ("units.memory = 0", "every program needs each kind of unit"),
        ("latency.branch = 2", "no delay slots"),
        ("registers.gpr.static = 4", "the compiler needs that many"),
        ("registers.btr.rotating = 4", "unknown parameter"),
        ("unit_of.multiply = 'memory'", '"integer" or "float"'),
        ("predictor = { entries = 100, penalty = 1 }", "power of two"),
        ("predictor.entries = 64", "'predictor.penalty' is missing"),
        ("cache.l2 = { size = 64, line = 8, ways = 1, latency = 9 }", "needs a first"),
        ("cache = { memory_latency = 1, l1 = { size = 64, line = 8, ways = 1 } }", "less than"),
        ("cache = { memory_latency = 9, l1 = { size = 96, line = 8, ways = 1 } }", "line * ways"),
        ("schema = 2", "schema = 1"),
        ("issue = = 4", "not valid TOML"),
    ],
)
def test_an_impossible_description_is_refused_with_its_line_and_reason(line, cause):
    with pytest.raises(InputError) as caught:
        parse_machine(f'base = "playdoh"\n{line}\n', "m.toml")
    assert str(caught.value).startswith("m.toml:2")
    assert cause in str(caught.value)


def test_identity_follows_the_parameters_alone():
    playdoh = load_machine()
    assert parse_machine('base = "playdoh"', "mine.toml").identity == playdoh.identity
    assert playdoh.with_parameter("latency.load", "4").identity != playdoh.identity


def test_a_damaged_description_loads_or_gets_a_located_error():
    rng, refused = random.Random(2), 0
    for _ in range(400):
        try:
            parse_machine(mutated(SAMPLE, rng), "m.toml")
        except InputError as error:
            refused += 1
            assert str(error).startswith("m.toml:")
    assert 200 < refused < 400


@pytest.mark.parametrize("save", SAVED_FORMS.values(), ids=SAVED_FORMS)
def test_a_description_as_people_save_it(save, tmp_path):
    path = tmp_path / "slow mémoire.toml"
    path.write_bytes(save(SAMPLE))
    machine = load_machine(path)
    assert (machine.name, machine.issue, machine.latency(opcode("l.w"))) == ("slow mémoire", 6, 4)


def test_a_name_may_be_any_unicode_but_no_guess_at_a_code_page():
    name = "fast\u00a0\U0001f469\u200d\U0001f4bb"
    assert parse_machine(f'base = "tiny"\nname = "{name}"', "m.toml").name == name
    with pytest.raises(InputError, match="save the file as UTF-8"):
        parse_machine('base = "tiny"\nname = "m\udce9moire"', "m.toml")
