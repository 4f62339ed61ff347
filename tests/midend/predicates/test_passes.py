import random

import pytest

from midend.ir.verifier import verify_function
from midend.predicates.dead_code import remove_dead_code
from midend.predicates.redundancy import remove_redundancy
from tests.midend.predicates.examples import context, function_of, listing
from tests.midend.predicates.executions import all_runs, random_function

BRANCH = "p, q = cmpp.w.lt.un.uc a, b"


def optimised(body, engine="ppg"):
    function = function_of(f"{BRANCH}\n{body}")
    remove_redundancy(function, context(engine))
    remove_dead_code(function, context(engine))
    return listing(function.entry)


def test_a_value_overwritten_on_both_sides_is_dead():
    body = "x = add.w a, b\n x = move c if p\n x = move d if q\n ret x"
    assert "x = add.w a, b" not in optimised(body)
    assert "x = add.w a, b" in optimised(body, "none")


def test_a_compare_loses_its_unused_target():
    assert optimised("s.w out, c if q\n ret a")[0] == "q = cmpp.w.lt.uc a, b"


def test_a_copy_is_read_through_only_under_its_guard():
    lines = optimised("x = move c if p\n c = move d if q\n s.w out, x if p\n s.w out, x\n ret c")
    assert lines[3:5] == ["s.w out, c if p", "s.w out, x"]


def test_an_expression_computed_on_both_sides_is_available():
    lines = optimised("x = mpy.w c, d if p\n x = mpy.w c, d if q\n y = mpy.w c, d\n ret y")
    assert lines[1:] == ["x = mpy.w c, d if p", "x = mpy.w c, d if q", "ret x"]


@pytest.mark.parametrize(("guard", "loads"), [("q", 1), ("p", 2)])
def test_a_store_kills_a_load_only_under_its_guard(guard, loads):
    lines = optimised(
        f"x = lx.w c\n s.w d, x if {guard}\n y = lx.w c if p\n s.w out, y if p\n ret a"
    )
    assert sum("lx.w" in line for line in lines) == loads


@pytest.mark.parametrize(
    "first",
    [
        "x = l.d c if p {objects=%a}\n x = l.d c if q {objects=%b}",
        "x = l.d.e c {objects=%b}",  # Promoted from under q, where alone its fact is true.
    ],
)
def test_the_facts_of_one_load_do_not_carry_another_past_a_store(first):
    rest = "s.d d, x {objects=%a}\n y = l.d c if p {objects=%a}\n s.d out, y if p\n ret a"
    assert "y = l.d c if p" in optimised(f"{first}\n {rest}")


def test_equal_predicates_get_one_name():
    lines = optimised("t = cmpp.w.gt.un b, a\n s.w out, c if p\n s.w out, d if t\n ret a")
    assert lines == ["p = cmpp.w.lt.un a, b", "s.w out, c if p", "s.w out, d if p", "ret a"]


@pytest.mark.parametrize("engine", ["ppg", "bdd", "none"])
def test_the_passes_keep_the_meaning_of_random_functions(engine):
    for seed in range(25):
        function = random_function(random.Random(seed))
        before = all_runs(function)
        remove_redundancy(function, context(engine))
        remove_dead_code(function, context(engine))
        verify_function(function)
        for old, new in zip(before, all_runs(function), strict=True):
            assert new.behaviour == old.behaviour, seed
            assert new.operations <= old.operations, seed


def test_literals_that_meet_through_a_copy_are_folded():
    lines = optimised("x = move 1\n y = add.w x, 2 if p\n s.w out, y if p\n ret a")
    assert lines[1:] == ["s.w out, 3 if p", "ret a"]
