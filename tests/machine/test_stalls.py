"""The predictor and the caches of `cached`, on runs short enough to count by hand."""

from tests.machine.running import run


def touching(*accesses):
    lines = ["main: r4 = move @data", *(f"{access}\nnop" for access in accesses), "rts b0"]
    return run("\n".join([*lines, ".data", "data: .zero 8"]), "cached")


def loads(*offsets):
    return touching(*(f"r5 = lg.b r4, {offset}" for offset in offsets)).counters.stalls


def test_a_load_takes_2_7_or_35_cycles():
    assert loads(0, 31) == {"misprediction": 0, "l1_miss": 5, "l2_miss": 28}
    assert loads(0, 32) == {"misprediction": 0, "l1_miss": 10, "l2_miss": 28}


def test_the_least_recently_used_line_leaves():
    same_set = [4096 * n for n in range(5)]
    assert loads(*same_set[:4], 0, same_set[4], 0)["l1_miss"] == 5 * 5
    assert loads(*same_set, 0)["l1_miss"] == 6 * 5


def test_only_a_load_that_happens_stalls():
    outcome = touching("s.b r4, 1", "r5 = l.b r4", "r5 = lg.b r4, 512 if p0", "r5 = l.b.e r0")
    assert outcome.counters.stall_cycles == 0


def test_a_loop_branch_is_mispredicted_on_the_way_in_and_out():
    outcome = run("main: lc = move 50; b1 = pbrr @loop, 1\nloop: brlc b1\nrts b0", "cached")
    assert outcome.bundle_stalls["misprediction"] == [0, 10, 0]
    assert (outcome.counters.cycles, outcome.counters.stall_cycles) == (63, 10)


def test_an_alternating_branch_defeats_the_counters():
    text = """main: lc = move 99; b1 = pbrr @loop, 1; b2 = pbrr @skip, 1; r2 = move 0
              loop: p2 = cmpp.w.ev.un r2, 0; r2 = add.w r2, 1
                    brct b2, p2
              skip: brlc b1
                    rts b0"""
    assert run(text, "cached").bundle_stalls["misprediction"] == [0, 0, 500, 10, 0]
