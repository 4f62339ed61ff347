import json

import pytest

import dohcc
from tests.dohcc import command

# Each count below follows from this text and the latencies of `playdoh`.
NEST = """\
.function main
main:   b1 = pbrr @outer, 1; b2 = pbrr @inner, 1; r4 = move 3
outer:  r5 = move 10
inner:  r6 = mpy.w r5, r5
        nop
        nop
        r2 = add.w r2, r6; r5 = sub.w r5, 1
        p2 = cmpp.w.gt.un r5, 0
        brct b2, p2
latch:  r4 = sub.w r4, 1; r7 = move 1; r8 = move 1
        r9 = move 1; r10 = move 1; r11 = move 1; p2 = cmpp.w.gt.un r4, 0
        r12 = move 1; r13 = move 1; r14 = move 1; r15 = move 1
        r16 = move 1; r17 = move 1; brct b1, p2
done:   rts b0
"""

# A product that takes three cycles feeds the next round's.
KERNEL = """\
.function main
main:   r[1] = move 3; lc = move 4; esc = move 0; b1 = pbrr @loop, 1
loop:   r[0] = mpy.w r[1], 3
        nop
        p0 = brf.b.f.f b1
done:   r2 = move 0; rts b0
"""

TABLE = """\
.function main
main:   r4 = move 5
again:  r5 = lg.d r0, @table; r4 = sub.w r4, 1
        p2 = cmpp.w.gt.un r4, 0
        b1 = pbrr r5, 1
        brct b1, p2
done:   r2 = move 0; rts b0
.data
.align 8
table:  .dword @again
"""

STRIDES = """\
int table[1 << 16];
int walk(int n) {
    int sum = 0;
    for (int i = 0; i < n; i += 64)
        sum += table[i];
    return sum;
}
int main(int argc, char **argv) {
    table[argc] = argc;
    return walk(argc << 16);
}
"""


def hot_spots(tmp_path, name, text, **options):
    (tmp_path / name).write_text(text)
    hot = dohcc.find_hot_spots(tmp_path / name, dohcc.Options(**options))
    assert hot.run.fault is None
    return hot.document()


def by(key, rows):
    return {row[key]: row for row in rows}


def test_assembly_has_its_loops_blocks_and_bounds(tmp_path):
    hot = hot_spots(tmp_path, "nest.s", NEST)
    loops = [
        (each["block"], each["cycles"], each["rounds"], each["depth"]) for each in hot["loops"]
    ]
    assert loops == [("outer", 195, 3, 1), ("inner", 180, 30, 2)]
    blocks = by("block", hot["blocks"])
    facts = ("runs", "length", "resource_bound", "dependence_bound", "limit")
    assert [blocks["inner"][fact] for fact in facts] == [30, 6, 1, 4, "dependences"]
    assert [blocks["latch"][fact] for fact in facts] == [3, 4, 4, 3, "integer units"]
    assert by("line", hot["lines"])[4]["cycles"] == 90  # The product pays for the empty cycles.


def test_a_recurrence_is_followed_through_rotating_registers(tmp_path):
    kernel = by("block", hot_spots(tmp_path, "kernel.s", KERNEL)["blocks"])["loop"]
    assert (kernel["resource_bound"], kernel["dependence_bound"]) == (1, 3)
    assert kernel["limit"] == "recurrence"


def test_a_loop_may_close_through_a_jump_table(tmp_path):
    (loop,) = hot_spots(tmp_path, "table.s", TABLE)["loops"]
    assert (loop["block"], loop["rounds"]) == ("again", 5)


def test_stalls_go_to_the_lines_that_cause_them(tmp_path):
    hot = hot_spots(tmp_path, "strides.c", STRIDES, machine="cached", flags={"inline": False})
    assert hot["functions"][0]["function"] == "walk"
    assert hot["loops"][0]["line"] == 4
    lines = by("line", hot["lines"])
    assert lines[5]["stalls"]["l1_miss"] == hot["functions"][0]["stalls"]["l1_miss"] > 1000
    assert lines[5]["stalls"]["misprediction"] == 0 < lines[4]["stalls"]["misprediction"]


@pytest.mark.parametrize(("level", "machine"), [(0, "playdoh"), (1, "tiny"), (2, "cached")])
def test_every_cycle_is_counted_once_and_no_bound_is_beaten(level, machine):
    options = dohcc.Options(level=level, machine=machine)
    limit = dohcc.Environment(max_cycles=30_000)
    compiled = dohcc.find_hot_spots(command.SAMPLES / "wc.c", options, limit)
    from_assembly = dohcc.HotSpots(compiled.run, None)
    for hot in (compiled.document(), from_assembly.document()):
        for topic in ("functions", "blocks", "lines"):
            total = sum(row["cycles"] for row in hot[topic])
            assert total == pytest.approx(compiled.run.cycles, abs=1)
        for block in hot["blocks"]:
            assert max(block["resource_bound"], block["dependence_bound"]) <= block["length"]
    costs = [[loop.cost for loop in hot.loops] for hot in (compiled, from_assembly)]
    assert costs[0] == costs[1] != []


def test_the_flag_prints_tables_and_adds_to_the_statistics(tmp_path):
    (tmp_path / "strides.c").write_text(STRIDES)
    words = ["run", "strides.c", "-m", "cached", "--hot", "--stats", "s.json"]
    done = command.dohcc(*words, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (0, "")
    for text in ("Stalls", "Loops", "dependence bound", "limited by", "sum += table[i];"):
        assert text in done.stderr
    statistics = json.loads((tmp_path / "s.json").read_text())
    assert statistics["hot"]["lines"][0]["line"] == 5
    assert "assignment" not in statistics["registers"][0]
