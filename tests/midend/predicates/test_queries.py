"""The worked values of Johnson and Schlansker, sections 3 to 5, and of the lecture."""

import pytest

from midend.predicates.queries import ALWAYS, NEVER
from tests.midend.predicates.examples import Scanned, function_of, sample

both_engines = pytest.mark.parametrize("engine", ["ppg", "bdd"])


def scanned(body, engine="ppg"):
    return Scanned(function_of(f"{body}\nret a"), engine)


@pytest.mark.parametrize("name", ["figure1", "lecture"])
def test_section_3_3_symbols_and_partitions(name):
    block = Scanned(sample(name))
    assert [block[name] for name in "pqrst"] == [2, 3, 4, 5, 6]
    assert block.partitions() == [(1, {2, 3}), (3, {4, 5}), (6, {2, 4}), (1, {6, 5})]
    assert [each.synthesised for each in block.system.graph.partitions] == [False] * 3 + [True]


@both_engines
def test_the_lecture_queries(engine):
    block = Scanned(sample("lecture"), engine)
    system = block.system
    assert system.disjoint(block["p"], block["s"]) and system.disjoint(block["s"], block["t"])
    assert not system.disjoint(block["t"], block["p"])
    assert not system.subset(block["r"], block["p"])
    assert system.subset(block["s"], block["q"])
    assert block.sum("s q") == block.sum("q") == block.sum("r s")
    assert block.sum("p r s") == ALWAYS


@both_engines
@pytest.mark.parametrize(
    ("left", "right", "difference"),
    [
        ("t", "r", "p"),
        ("1", "r", "p s"),
        ("q", "r", "s"),
        ("q", "p", "q"),
        ("t", "s", "t"),
        ("t", "q", "p"),
    ],
)
def test_exact_differences(engine, left, right, difference):
    block = Scanned(sample("figure1"), engine)
    assert block.system.lub_diff(block.sum(left), block[right]) == block.sum(difference)
    assert block.system.glb_diff(block.sum(left), block[right]) == block.sum(difference)


def test_a_difference_of_unrelated_predicates_is_bounded_from_both_sides():
    block = scanned("p, q = cmpp.w.lt.un.uc a, b\n u, v = cmpp.w.eq.un.uc c, 5")
    assert block.system.lub_diff(block.sum("u"), block["p"]) == block.sum("q")
    assert block.system.glb_diff(block.sum("u"), block["p"]) == NEVER


@pytest.mark.parametrize("engine", ["ppg", "bdd", "none"])
def test_the_false_predicate_is_inside_and_apart_from_everything(engine):
    block = scanned("p = cmpp.w.lt.un a, b\n z = cmpp.w.lt.un c, d if false", engine)
    system, p = block.system, block.sum("p")
    assert block["z"] == NEVER
    assert system.is_subset(NEVER, NEVER) and system.is_disjoint(NEVER, ALWAYS)
    assert system.lub_sum(NEVER, p) == system.lub_diff(p, NEVER) == system.glb_diff(p, NEVER) == p


def test_the_closing_exercise_partitions():
    block = Scanned(sample("exercise"))
    p, not_p, r, not_r, q = block["p"], 3, block["r"], 5, block["q"]
    assert block.partitions() == [
        (1, {p, not_p}),
        (p, {r, not_r}),
        (q, {not_p, not_r}),
        (1, {q, r}),
    ]


@both_engines
@pytest.mark.parametrize(
    ("second", "disjoint"),
    [
        ("q = cmpp.w.geq.un a, b", True),
        ("q = cmpp.w.leq.un b, a", True),
        ("q = cmpp.w.gt.uc b, a", True),
        ("q = cmpp.d.geq.un a, b", False),
        ("q = cmpp.w.lgeq.un a, b", False),
        ("a = move 1 if p\n q = cmpp.w.geq.un a, b", False),
    ],
)
def test_value_numbering_of_compares(engine, second, disjoint):
    block = scanned(f"p = cmpp.w.lt.un a, b\n{second}", engine)
    assert block.system.disjoint(block["p"], block["q"]) == disjoint


@both_engines
def test_a_nan_fails_both_less_and_greater_or_equal(engine):
    block = scanned(
        "p = fcmpp.d.lt.un x, y\n q = fcmpp.d.geq.un x, y\n r = fcmpp.d.nlt.un x, y", engine
    )
    assert block.sum("p q") != ALWAYS
    assert block.sum("p r") == ALWAYS


@both_engines
@pytest.mark.parametrize("guard", ["", "if g"])
def test_parallel_and_or_chains_are_complementary(engine, guard):
    block = scanned(
        f"""g = cmpp.w.eq.un d, 0
        all, some = cmpp.w.lt.un.uc a, 0 {guard}
        all, some = cmpp.w.lt.an.oc b, 0 {guard}
        all, some = cmpp.w.lt.an.oc c, 0 {guard}""",
        engine,
    )
    assert block.system.disjoint(block["all"], block["some"])
    assert block.sum("all some") == block.sum("g" if guard else "1")


def test_overlapping_or_terms_give_no_false_partition():
    block = scanned(
        """p = cmpp.w.lt.un a, 0
        q = cmpp.w.lt.un b, 0
        t = cmpp.w.lt.un a, 0
        t = cmpp.w.lt.on b, 0"""
    )
    assert not block.system.disjoint(block["p"], block["q"])
    assert block.system.subset(block["p"], block["t"])
    assert block.system.subset(block["q"], block["t"])


def test_conventional_analysis_knows_nothing():
    block = Scanned(sample("figure1"), "none")
    assert not block.system.disjoint(block["p"], block["q"])
    assert block.system.lub_diff(block.sum("p"), block["p"]) == ALWAYS
