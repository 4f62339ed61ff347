import random

from midend.ir.verifier import verify_function
from midend.regions.tails import duplicate_tails
from midend.regions.tree import RegionTree
from tests.midend.predicates.examples import function_of, sample
from tests.midend.predicates.executions import all_runs, random_function


def outline(tree):
    return [(depth, str(region.kind), sorted(region.labels)) for region, depth in tree.walk()][1:]


def test_figure_3():
    tree = RegionTree(sample("partly_dead"))
    assert outline(tree) == [
        (1, "seme", ["b1", "b6", "hb"]),
        (1, "loop", ["b7"]),
        (1, "seme", ["b8"]),
    ]
    assert tree.flow_graph(tree.root) == ({"b1": ["b7", "b8"], "b7": ["b8"], "b8": []}, [])
    assert tree.flow_graph(tree.leaf_of["b7"]) == ({"b7": []}, [("b7", "b8")])
    inner = tree.flow_graph(tree.leaf_of["hb"])
    assert inner.successors == {"b1": ["hb"], "hb": ["b6"], "b6": []}
    assert inner.exits == [("b1", "b7"), ("hb", "b8"), ("b6", "b8")]


def test_a_loop_with_two_entrances_is_improper():
    function = function_of(
        """p = cmpp.w.lt.un a, b
        br p, one, two
        one:
        jmp two
        two:
        br p, one, done
        done:
        ret a"""
    )
    assert outline(RegionTree(function))[1] == (1, "improper", ["one", "two"])


def test_leaves_are_acyclic_have_one_entry_and_cover_the_function():
    for seed in range(60):
        function = random_function(random.Random(seed), size=10)
        tree = RegionTree(function)
        assert sorted(at for leaf in tree.leaves() for at in leaf.labels) == sorted(function.blocks)
        for leaf in tree.leaves():
            for number, label in enumerate(leaf.labels[1:], 1):
                assert set(tree.graph.predecessors[label]) <= set(leaf.labels[:number])


def test_tail_duplication_removes_a_side_entrance():
    function = sample("partly_dead")
    duplicate_tails(function, budget=10)
    tree = RegionTree(function)
    assert tree.flow_graph(tree.leaf_of["b1"]).exits == [("b1", "b7")]


def test_tail_duplication_keeps_the_meaning_and_the_budget():
    grown = 0
    for seed in range(20):
        function = random_function(random.Random(seed), size=8)
        size, before = function.size(), all_runs(function)
        duplicate_tails(function, budget=12)
        verify_function(function)
        assert function.size() <= size + 12
        assert all_runs(function) == before
        grown += function.size() > size
    assert grown
