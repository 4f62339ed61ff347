"""Johnson and Schlansker's figures, through the whole compiler as a user would run it."""

import pytest

import dohcc
from tests.dohcc.command import SAMPLES


def build(name, **options):
    path = SAMPLES / "predicates" / f"{name}.ir"
    return dohcc.build(path, dohcc.Options(machine="ideal4", verify=True, **options))


@pytest.mark.parametrize("level", [1, 2])
@pytest.mark.parametrize(("predicates", "cycles"), [("ppg", 3), ("bdd", 3), ("none", 5)])
def test_figure_1_takes_3_cycles_and_5_without_analysis(level, predicates, cycles):
    program = build("figure1", level=level, predicates=predicates).program
    assert len(program.functions["figure1"]) == cycles


@pytest.mark.parametrize(("predicates", "shares"), [("ppg", True), ("bdd", True), ("none", False)])
def test_figure_9_variables_share_a_register(predicates, shares):
    """At -O2 promotion takes their guards away, and with them the reason."""
    records = build("figure9", level=1, predicates=predicates).records["registers"]
    assigned = next(each["assignment"] for each in records if each["function"] == "figure9")
    m, n = ({reg for name, reg in assigned.items() if name.startswith(f"{v}.")} for v in "mn")
    assert len(m) == len(n) == 1 and (m == n) == shares
