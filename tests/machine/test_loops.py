"""Rotation and the loop branches, against Figures 2 and 3 of the HPL-PD specification."""

import io

import pytest

from machine.simulator import simulate
from tests.machine.running import build, run

ONE_BRANCH = """
main:   lc = move {lc}; esc = move {esc}; b1 = pbrr @taken, 1; r4 = move @out
        r[0] = move 11; p2 = pred_{again}; p[0] = pred_set; p[63] = pred_set
        {branch}
        r2 = move 0
taken:  sg.b r4, 0, lc; sg.b r4, 1, esc
        sg.b r4, 2, rrb; r5 = movepg p[0]
        sg.b r4, 3, r5; sg.b r4, 4, r[1]; rts b0
.data
out:    .zero 5
"""
KERNEL = """
main:   r4 = move @numbers; lc = move {last}; esc = move 2; pred_clear_all_rotating
        p[0] = pred_set; b1 = pbrr @loop, 1; r2 = move 0
loop:   r[0], r4 = lix.w r4, 4 if p[0]; r2 = add.w r2, r[2] if p[2]; p[0] = brf.b.b.f b1
        rts b0
.data
numbers: .word 1, 2, 3, 4, 5
        .zero 40000
"""


def after(branch, lc, esc, again="set"):
    """LC, ESC, RRB, the destination, r[1], and whether the branch was taken."""
    outcome = run(ONE_BRANCH.format(branch=branch, lc=lc, esc=esc, again=again))
    start = outcome.memory.data_start
    return (*(outcome.memory.load(start + n, "b") for n in range(5)), outcome.exit_code)


@pytest.mark.parametrize("directions", ["b.b.f", "b.f.f", "f.b.b", "f.f.b", "f.f.f"])
def test_brf_and_brw_follow_the_table(directions):
    go, ramp, stop = (int(letter == "b") for letter in directions.split("."))
    brf, brw = f"p[0] = brf.{directions} b1", f"p[0] = brw.{directions} b1, p[0], p2"
    assert after(brf, 5, 2) == (4, 2, -1, 1, 11, go)
    assert after(brf, 0, 2) == (0, 1, -1, 0, 11, ramp)
    assert after(brf, -3, 0) == (-3, -1, -1, 0, 11, stop)
    assert after(brf, 0, -1) == (0, -1, 0, 1, 0, stop)
    assert after(brw, 5, -1) == (5, -1, -1, 1, 11, go)
    assert after(brw, 5, 2, again="clear") == (5, 1, -1, 0, 11, ramp)


def test_brlc_counts_down_to_zero():
    assert after("brlc b1", 2, 0) == (1, 0, 0, 1, 0, 1)
    assert after("brlc b1", -2, 0) == (-3, 0, 0, 1, 0, 1)
    assert after("brlc b1", 0, 0) == (0, 0, 0, 1, 0, 0)
    assert after("brlc b1 if p0", 2, 0) == (2, 0, 0, 1, 0, 0)


def test_writing_rrb_renames_the_rotating_registers():
    assert after("rrb = move -1", 0, 0) == (0, 0, -1, 1, 11, 0)


@pytest.mark.parametrize("trips", [1, 2, 5, 9000])
def test_a_kernel_of_three_stages_runs_two_extra_passes(trips):
    outcome = run(KERNEL.format(last=trips - 1))
    assert outcome.exit_code == sum(range(min(trips, 5) + 1))
    assert outcome.executions == [1, 1, trips + 2, 1]
    assert outcome.counters[:6] == (trips + 5, 0, 3 * trips + 14, 4, trips + 2, 0)


def test_a_value_wraps_around_the_rotating_file_for_ever():
    text = """main: r[5] = move 77; lc = move 6399; b1 = pbrr @loop, 1
              loop: p0 = brf.b.f.f b1
                    r2 = move r[5]; rts b0"""
    assert run(text).exit_code == 77


def test_the_trace_has_a_line_for_each_cycle():
    trace = io.StringIO()
    outcome = simulate(build(KERNEL.format(last=0), "cached"), trace=trace)
    lines = trace.getvalue().splitlines()
    assert [int(line.split()[0]) for line in lines] == list(range(1, outcome.counters.cycles + 1))
    assert lines[2] == (
        "3 r[0], r4 = lix.w r4, 4 if p[0]; r2 = add.w r2, r[2] if p[2] (nullified); "
        "p[0] = brf.b.b.f b1"
    )
    assert sum(line.endswith("stall (l2_miss)") for line in lines) == 28
