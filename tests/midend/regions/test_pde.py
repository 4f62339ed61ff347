"""The worked examples of Xue, Cai and Gao, and their three theorems as properties."""

import random

import pytest

from midend.ir.verifier import verify_function
from midend.predicates.liveness import Liveness
from midend.predicates.partitions import PartitionQueries
from midend.regions.pde import eliminate_partial_dead_code
from midend.regions.sequence import RegionSequence
from midend.regions.tree import RegionTree
from tests.midend.predicates.examples import context, function_of, listing, registers, sample
from tests.midend.predicates.executions import all_runs, random_function

both_engines = pytest.mark.parametrize("engine", ["ppg", "bdd"])


def eliminated(function, engine="ppg", *, full=True):
    eliminate_partial_dead_code(function, context(engine, *["pde-full"] * full))
    verify_function(function)
    return function


def on_edge(function, label, number):
    """The assignments in the block that a block's terminator goes to."""
    return sorted(listing(function.blocks[function.blocks[label].terminator.targets[number]])[:-1])


@both_engines
def test_figure_2(engine):
    function = eliminated(sample("partly_dead"), engine)
    assert listing(function.blocks["b1"])[:-1] == ["p2 = cmpp.w.lt.un a, b"]
    assert on_edge(function, "b1", 0) == ["x = add.w b, c"]
    assert on_edge(function, "hb", 0) == ["a = add.w c, e", "x = add.w b, c"]
    assert on_edge(function, "hb", 1) == ["a = add.w c, e", "x = add.w b, d"]
    assert sorted(line for line in listing(function.blocks["hb"]) if "add" in line) == [
        "y = add.w a, c if p4",
        "y = add.w c, d if p3",
    ]


def test_figure_4():
    function, system = sample("partly_dead"), PartitionQueries()
    region = RegionTree(function).leaves()[0]
    sequence = RegionSequence(function, region, system, Liveness(function, "ppg").live_in)
    regs = registers(function)
    held = {reg: at for step in sequence.steps for reg, at in step.point.predicates.items()}
    p0, p1, p5 = (sequence.control[label] for label in ("b1", "hb", "b6"))
    p2, p3, p4 = (held[regs[name]] for name in ("p2", "p3", "p4"))
    p6 = held[regs["p6"]]
    assert p5 == held[regs["p5"]]
    partitions = [(whole, set(parts)) for whole, parts, _ in system.graph.partitions]
    assert partitions == [(p0, {p1, p2}), (p1, {p3, p4}), (p1, {p5, p6})]
    assert system.disjoint(p3, p4) and system.disjoint(p4, p2) and not system.disjoint(p4, p5)
    assert system.subset(p3, p1) and system.subset(p3, p0) and not system.subset(p3, p4)
    assert system.lub_diff(system.lub_sum(p1, 0), p3) == system.lub_sum(p4, 0)
    assert system.lub_diff(p0, p3) == system.lub_sum(p2, system.lub_sum(p4, 0))


@both_engines
@pytest.mark.parametrize(
    ("guards", "left"),
    [("whole one other", ["one"]), ("one other whole", []), ("one one one", ["one"])],
    ids=["partially dead", "dead", "live"],
)
def test_the_three_instruction_example(engine, guards, left):
    p, q, r = guards.split()
    function = function_of(
        f"""whole = cmpp.w.lt.un a, 0
        one, other = cmpp.w.lt.un.uc b, 0 if whole
        x = add.w a, b if {p}
        y = sub.w x, 1 if {q}
        x = add.w c, d if {r}
        s.w out, y
        s.w out, x if {r}
        ret a"""
    )
    lines = listing(eliminated(function, engine).entry)
    assert [line for line in lines if "add.w a, b" in line] == [
        f"x = add.w a, b if {g}" for g in left
    ]


def test_copies_merge_at_a_join_and_sink_on():
    function = function_of(
        """x = mpy.w a, b
        p = cmpp.w.lt.un c, 0
        br p, left, right
        left:
        s.w out, c
        jmp join
        right:
        s.w out, d
        join:
        q = cmpp.w.lt.un d, 0
        br q, used, unused
        used:
        ret x
        unused:
        ret a"""
    )
    blocks = eliminated(function).blocks
    assert [label for label in blocks if "x = mpy.w a, b" in listing(blocks[label])] == ["used"]


def test_a_compare_gains_the_target_that_compensation_needs():
    function = function_of("p = cmpp.w.lt.un a, b\n x = add.w c, d\n x = move 0 if p\n ret x")
    compare, *rest = eliminated(function).entry.ops
    assert {op.guard for op in rest[:-1]} == set(compare.dests) and len(compare.dests) == 2


def test_by_default_a_guard_that_would_lengthen_the_schedule_is_not_added():
    body = """x = mpy.w c, d
        y = lx.w out
        p, q = cmpp.w.lt.un.uc y, b
        x = move 0 if p
        ret x"""
    assert "x = mpy.w c, d if q" in listing(eliminated(function_of(body)).entry)
    assert "x = mpy.w c, d" in listing(eliminated(function_of(body), full=False).entry)


def test_by_default_a_value_needed_only_afterwards_leaves_its_loop():
    function = function_of(
        """jmp loop
        loop:
        x = fdiv.d u, v
        b = sub.w b, 1
        p = cmpp.w.gt.un b, 0
        br p, loop, done
        done:
        fs.d out, x
        ret a"""
    )
    eliminated(function, full=False)
    assert function.blocks["loop"].terminator.targets[0] == "loop"
    assert on_edge(function, "loop", 1) == ["x = fdiv.d u, v"]


@pytest.mark.parametrize(("engine", "full"), [("ppg", True), ("bdd", True), ("ppg", False)])
def test_meaning_is_kept_no_path_grows_and_a_second_run_finds_nothing(engine, full):
    saved = 0
    for seed in range(25):
        function = random_function(random.Random(seed))
        before, after = all_runs(function), all_runs(eliminated(function, engine, full=full))
        for old, new in zip(before, after, strict=True):
            assert new.behaviour == old.behaviour, seed
            assert new.operations <= old.operations, seed
            saved += old.operations - new.operations
        if full:
            assert all_runs(eliminated(function, engine)) == after, seed
    assert saved > 0


@both_engines
def test_a_predicate_keeps_its_meaning_in_later_blocks_of_its_region(engine):
    function = function_of(
        """x = mpy.w c, d
        p, q = cmpp.w.lt.un.uc a, b
        t = cmpp.w.lt.un c, 0
        br t, side, join
        side:
        s.w out, c
        join:
        s.w out, x if p
        s.w out, d if q
        ret a"""
    )
    assert "x = mpy.w c, d if p" in listing(eliminated(function, engine).blocks["join"])


@pytest.mark.parametrize(
    ("assignment", "is_guarded"),
    [("x = add.w c, 1", True), ("x = move c", False), ("d = add.w d, 4", False)],
    ids=["a sum", "a copy that allocation may remove", "a loop's step"],
)
def test_by_default_only_what_later_passes_can_spare_is_guarded(assignment, is_guarded):
    function = function_of(
        f"""jmp loop
        loop:
        s.w out, d
        p, q = cmpp.w.lt.un.uc a, b
        {assignment}
        y = lx.w out
        z = mpy.w y, y
        a = add.w z, x if q
        jmp loop if p
        ret a"""
    )
    lines = listing(eliminated(function, full=False).blocks["loop"])
    assert (assignment not in lines) == is_guarded
