import pytest

from midend.fgsa.copyprop import propagate_copies
from midend.fgsa.liveness import Lifetimes
from midend.fgsa.regions import Degree, Interference, degrees, gating_regions, interferences
from tests.midend.fgsa import figures
from tests.midend.fgsa.stages import gated


def test_figures_4_4_and_4_5():
    function = gated(figures.FIGURE_3_1.replace("B1:", "B0:\njmp B1\nB1:"))
    [gate] = function.gates.values()
    x1, x2 = gate.arguments()
    lifetimes = Lifetimes(function)
    assert gating_regions(function.shape, gate) == {
        x1: [("B1", "B3")],
        x2: [("B1", "B2"), ("B2", "B3"), ("B2", "B4")],
    }
    first, second = (degrees(function, lifetimes, value) for value in (x1, x2))
    assert first["B1", "B3"] is second["B2", "B3"] is second["B2", "B4"] is Degree.DEFINITE
    assert first["B3", "B4"] is second["B3", "B4"] is Degree.EXCLUSIVE
    assert first["B0", "B1"] is first["B1", "B2"] is Degree.DEAD
    assert interferences(lifetimes, gate) == {}


def test_a_value_that_is_killed_on_one_path_is_partially_live():
    function = gated(figures.FIGURE_3_1.replace("br P, B2", "jmp B\nB:\nbr P, B2"))
    [gate] = function.gates.values()
    x1, _ = gate.arguments()
    assert degrees(function, Lifetimes(function), x1)["B1", "B"] is Degree.PARTIAL


DIAMOND = """
function @f(a, P) -> r {{
    one = add.w a, 1
    {above}
    x = move one
    br P, side, end
side:
    {side}
    x = move two
end:
    {below}
    ret x
}}"""
SECOND, USE = "two = add.w a, 2\n", "u = trap.putchar one\n"


@pytest.mark.parametrize(
    ("above", "side", "below", "expected"),
    [
        ("", USE + SECOND, "", set()),
        (SECOND, "", "", {Interference.D_TO_D}),
        ("", SECOND + USE, "", {Interference.TYPE_A}),
        ("", SECOND, USE, {Interference.TYPE_A, Interference.TYPE_B}),
    ],
)
def test_the_kinds_of_interference(above, side, below, expected):
    function = gated(DIAMOND.format(above=above, side=side, below=below), [propagate_copies])
    [gate] = function.gates.values()
    assert set(interferences(Lifetimes(function), gate).values()) == expected
