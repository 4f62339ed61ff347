"""List scheduling, and the checker of schedules."""

import pytest

from backend.check.schedule import ScheduleError, check_schedule
from backend.insight import explain_schedule, live_ranges
from backend.schedule.passes import schedule
from tests.backend.toolchain import Build, paper_figure


def cycles(build, name):
    """Of each operation of the function's first block."""
    return [op.cycle for op in build.module.functions[name].entry.ops]


@pytest.mark.parametrize(("engine", "length"), [("ppg", 3), ("bdd", 3), ("none", 5)])
def test_figure_1(engine, length):
    build = Build(paper_figure("figure1"), "ideal4", predicates=engine).scheduled()
    assert max(cycles(build, "figure1")[:-1]) + 1 == length


def function(body):
    return f"function @main(a, b) -> r {{\n{body}\n}}"


def test_level_0_issues_one_operation_a_cycle():
    build = Build(function("x = add.w a, 1\ny = add.w b, 2\nz = add.w x, y\nret z"), level=0)
    assert cycles(build.scheduled(), "main") == [0, 1, 2, 3]


BELOW_AN_EXIT = function("""
    null = cmpp.d.eq.un a, 0
    jmp none if null {probability=0.1}
    x = lx.w a
    y = mpy.w x, x
    ret y
none:
    ret 0""")


@pytest.mark.parametrize(("speculate", "name"), [(True, "lx.w.e"), (False, "lx.w")])
def test_a_load_rises_above_an_exit_only_in_its_speculative_form(speculate, name):
    ops = list(Build(BELOW_AN_EXIT, speculate=speculate).scheduled().module.functions["main"].ops())
    (load,) = [op for op in ops if op.opcode.size]
    assert (load.opcode.name, load.cycle == 0) == (name, speculate)


def test_accesses_at_different_offsets_of_one_index_are_independent():
    text = function("""
        i = add.w b, 1
        p = sh2addl.d b, a
        q = sh2addl.d i, a
        v = mpy.w b, b
        s.w p, v
        x = lx.w q
        ret x""")
    ops = Build(text).scheduled().module.functions["main"].entry.ops
    assert [op.opcode.name for op in ops if op.opcode.size] == ["lx.w", "s.w"]


SEEDED = [
    ("x = mpy.w a, b\ny = add.w x, 1\nret y", [0, 2, 3], "takes 3 cycles to arrive"),
    ("x = add.w a, b\na = move 1\ny = add.w x, a\nret y", [1, 0, 2, 3], "overwrites"),
    ("s.w a, 1\nx = l.w b\nret x", [1, 0, 3], "same memory"),
    ("x = l.w a\ny = l.w b\nz = lg.w a, 4\nret x", [0, 0, 0, 2], "needs 3 memory units"),
    ("p = cmpp.w.eq.un a, 0\njmp out if p\ns.w b, 1\nret 0\nout:\nret 1", [0, 1, 0, 2], "passed"),
    (
        "p = cmpp.w.eq.un a, 0\nq = cmpp.w.eq.un b, 0\nx = move 1 if p\nx = move 2 if q\nret x",
        [0, 0, 1, 1, 2],
        "rewrites it; both execute when",
    ),
]


@pytest.mark.parametrize(("body", "wrong", "cause"), SEEDED)
def test_the_checker_catches_a_seeded_fault(body, wrong, cause):
    build = Build(function(body), level=1).laid_out()
    main = build.module.functions["main"]
    before = main.copy()
    schedule(main, build.context)
    main.entry.ops = [op.copy() for op in before.entry.ops]
    for op, cycle in zip(main.entry.ops, wrong, strict=True):
        op.cycle = cycle
    main.entry.ops.sort(key=lambda op: op.cycle)
    with pytest.raises(ScheduleError, match=cause):
        check_schedule(before, main, build.context)


def test_a_schedule_is_explained():
    build = Build(function("x = mpy.w a, b\ny = add.w x, 1\nret y")).scheduled()
    main = build.module.functions["main"]
    explained = explain_schedule(main, build.context)[main.entry.label]
    assert explained.reasons[1].waits_for is main.entry.ops[0]
    assert (explained.resource_bound, explained.dependence_bound) == (1, 4)
    ranges = live_ranges(main, build.context)[main.entry.label]
    assert [(each.first, each.last) for each in ranges if each.register.name == "x"] == [(0, 3)]
