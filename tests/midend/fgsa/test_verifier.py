import pytest

from midend.fgsa.exits import remove_exit_functions
from midend.fgsa.form import settle_branch
from midend.fgsa.verifier import verify_gated
from midend.ir.operands import FloatImm, Imm
from midend.ir.verifier import VerifyError
from tests.midend.fgsa import figures
from tests.midend.fgsa.stages import gated


def assign_twice(function, gate):
    function.blocks["B2"].ops[0].dests = function.entry.ops[0].dests


def drop_an_edge(function, gate):
    del gate.arms["B3"]["B1"]


def drop_a_join(function, gate):
    del gate.arms["B3"]


def choose_twice(function, gate):
    gate.arms["B4"]["B3"] = Imm(7)


def read_the_other_side(function, gate):
    gate.arms["B3"]["B1"] = gate.arms["B3"]["B2"]


def mix_files(function, gate):
    gate.arms["B3"]["B1"] = FloatImm(1.0)


def forget_to_prune(function, gate):
    settle_branch(function.blocks["B2"], "B4")


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (assign_twice, "assigned more than once"),
        (drop_an_edge, "does not cover the edge B1 -> B3"),
        (drop_a_join, "do not cover every path to B3"),
        (choose_twice, "overlap at B3"),
        (read_the_other_side, "not defined on every path to B1"),
        (mix_files, "another register file"),
        (forget_to_prune, "without `prune`"),
    ],
)
def test_damage_is_named(damage, message):
    function = gated(figures.FIGURE_3_1)
    damage(function, *function.gates.values())
    with pytest.raises(VerifyError, match=message):
        verify_gated(function)


def test_a_value_leaves_its_loop_only_by_an_exit_function():
    function = gated(figures.FIGURE_3_2)
    remove_exit_functions(function)
    with pytest.raises(VerifyError, match="no exit function"):
        verify_gated(function)
