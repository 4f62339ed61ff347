"""Modulo scheduling: the intervals that it reaches, what it declines, and its checker."""

import pytest

import dohcc
from backend.check.schedule import ScheduleError
from backend.modulo import passes
from backend.select import select
from midend.ir.opcodes import opcode
from midend.ir.operands import physical
from tests.backend.toolchain import Build

COUNT_DOWN = "n = add.d n, -1\nmore = cmpp.d.neq.un n, 0\nbr more, loop, out"
SCALE = "v, a = li.w a, 4 {objects=@x}\nw = mpy.w v, k\nb = si.w b, w, 4 {objects=@y}"
SEARCH = """
    v, a = lix.w a, 4 {objects=@x}
    found = cmpp.w.eq.un v, k
    jmp out if found {probability=0.01}
    b = si.w b, v, 4 {objects=@y}
    more = cmpp.w.neq.un v, 0
    br more, loop, out {probability=0.99}"""


def loop(body, before="", closing=COUNT_DOWN):
    return f"""function @main(n, a, b, k) -> r {{
        sum = move 0\n{before}\nloop:\n{body}\n{closing}\nout:\nsum = add.d sum, a\nret sum\n}}"""


def facts(text, machine="playdoh", **options):
    build = Build(text, machine, **options).laid_out()
    (record,) = build.context.records["loops"]
    return record


def bounds(record):
    return record["ii"], record["resource_bound"], record["recurrence_bound"]


def test_independent_iterations_start_every_cycle():
    record = facts(loop(SCALE))
    assert bounds(record) == (1, 1, 1)
    assert (record["stages"], record["schema"]) == (6, "counted with stage predicates")


def test_the_assembly_gives_the_interval_and_its_bounds():
    assembly = Build(loop(SCALE)).assembly()
    assert "// loop pipelined: II 1 (resource bound 1, recurrence bound 1), 6 stages" in assembly
    assert "if p[5]; " in assembly and "p[0] = brf.b.b.f" in assembly


@pytest.mark.parametrize(
    ("offset", "interval"), [(4, 5), (8, 3), (12, 2), (20, 1), (-4, 1), (0, 1)]
)
def test_a_recurrence_through_memory_has_the_distance_that_the_offsets_give(offset, interval):
    body = f"v = l.w a\nw = mpy.w v, k\nsg.w a, {offset}, w\na = add.d a, 4"
    assert bounds(facts(loop(body), speculate=False)) == (interval, 1, interval)


def test_pointers_that_may_overlap_keep_their_order():
    body = "v, a = li.w a, 4\nw = mpy.w v, k\nb = si.w b, w, 4"
    assert facts(loop(body))["recurrence_bound"] == 5


@pytest.mark.parametrize(("engine", "interval"), [("ppg", 3), ("bdd", 3), ("none", 6)])
def test_disjoint_updates_do_not_depend_on_each_other(engine, interval):
    body = """v, a = li.w a, 4
        p, q = cmpp.w.lt.un.uc v, k
        sum = mpy.w sum, v if p
        sum = mpy.w sum, k if q"""
    assert facts(loop(body), predicates=engine)["ii"] == interval


def test_a_loop_with_a_side_exit_is_pipelined():
    record = facts(loop(SEARCH, closing=""))
    assert (bounds(record), record["schema"]) == ((2, 2, 2), "while with a prologue")


def test_unrolling_shares_the_branch_slot():
    body = "v, a = lix.h a, 2\nw, b = lix.h b, 2\nt = mpy.w v, w\nsum = add.w sum, t"
    record = facts(loop(body, "n = move 1000"), "quad")
    assert record["ii"] / record["unrolled"] <= 1.25


@pytest.mark.parametrize(
    ("text", "machine", "reason"),
    [
        (loop(SCALE), "tiny", "no rotating registers"),
        (loop("t = trap.putchar k"), "playdoh", "makes a call"),
        (loop(SCALE, "n = move 1"), "playdoh", "1 trips would take"),
    ],
)
def test_a_loop_that_stays_says_why(text, machine, reason):
    record = facts(text, machine)
    assert not record["pipelined"]
    assert reason in record["reason"]


def _first(ops, name):
    return next(op for op in ops if op.opcode.name.startswith(name))


def _read_next_register(pipeline):
    op = _first(pipeline.kernel, "mpy")
    op.sources[0] = physical(op.sources[0].file, op.sources[0].index - 1, True)


def _drop_guard(pipeline):
    _first(pipeline.kernel, "si").guard = None


def _drop_set_up(pipeline):
    pipeline.setup.remove(_first(pipeline.setup, "pred_clear"))


def _slow_down(pipeline):
    _first(pipeline.kernel, "mpy").opcode = opcode("div.w")


def _make_faulting(pipeline):
    op = _first(pipeline.kernel, "lix")
    op.opcode = opcode(op.opcode.name.removesuffix(".e"))


def _forget_aliasing(pipeline):
    for op in pipeline.graph.body.ops:
        op.access = type(op.access)()


@pytest.mark.parametrize(
    ("text", "damage", "cause"),
    [
        (loop(SCALE), _read_next_register, "another value|in flight"),
        (loop(SCALE), _drop_guard, "an iteration that does not exist"),
        (loop(SCALE), _drop_set_up, "an iteration that does not exist"),
        (loop(SCALE), _slow_down, "in flight"),
        (loop(SCALE), _forget_aliasing, "overtakes .*si.w"),
        (loop(SEARCH, closing=""), _make_faulting, "overtakes"),
    ],
)
def test_the_checker_catches_a_seeded_fault(text, damage, cause, monkeypatch):
    verify = passes.verify

    def damaged(function, pipeline):
        damage(pipeline)
        verify(function, pipeline)

    monkeypatch.setattr(passes, "verify", damaged)
    with pytest.raises(ScheduleError, match=cause):
        Build(text).each(select).each(passes.pipeline_loops)


def test_with_wrapv_a_signed_counter_may_wrap_and_go_on(tmp_path):
    (tmp_path / "wrap.c").write_text("""int printf(const char *, ...), a[64];
        volatile int start = 2147483647 - 12289 * 5 - 9000, limit = 2147483647 - 6000;
        int main(void) {
            unsigned k = 0, sum = 0;
            for (int i = 0; i < 64; i++) a[i] = start;
            for (int i = start, n = limit; i < n; i += 12289) sum += a[k & 63] * k, k++;
            printf("%u %u", k, sum);
        }""")
    run = dohcc.run(tmp_path / "wrap.c", dohcc.Options(flags={"wrapv": True}))
    assert run.stdout.split()[0] == b"1048496"


def test_a_search_that_may_be_long_is_pipelined_where_each_trip_gains_much(tmp_path):
    source = tmp_path / "walk.c"
    source.write_text("""
        struct node { struct node *next; int value; } pool[200], *head;
        int main(void) {
            for (int i = 0; i < 200; i++) {
                struct node **link = &head, *new = &pool[i];
                new->value = i;
                while (*link && (*link)->value < new->value) link = &(*link)->next;
                new->next = *link;
                *link = new;
            }
            return head->next->value;
        }""")
    run = dohcc.run(source)
    assert run.exit_code == 1 and run.cycles < 2.5 * (200 * 199 / 2)


def test_the_low_word_of_a_long_counter_may_wrap_and_go_on(tmp_path):
    (tmp_path / "wrap.c").write_text("""int printf(const char *, ...), a[64];
        volatile int start, limit = 2147000000;
        int main(void) {
            unsigned k = 0, sum = a[start] = 1;
            for (long i = start, n = limit; (int)i < (int)n; i += 10000019) sum += a[k++ & 63];
            printf("%u %u", k, sum);
        }""")
    assert dohcc.run(tmp_path / "wrap.c").stdout.split()[0] == b"21260"
