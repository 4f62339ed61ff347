import pytest

from midend.fgsa.constprop import propagate_constants
from midend.fgsa.deadcode import remove_dead_values
from midend.fgsa.executor import run_gated
from midend.fgsa.inverse.leave import minimal_inverse
from midend.ir.parser import parse_module
from midend.ir.printer import format_op
from tests.midend.fgsa import figures
from tests.midend.fgsa.stages import PASSES, from_c, gated, gated_module, listing
from tests.midend.random_cfg import observe


def optimised(tmp_path, text):
    """The operations of `f`, in a program that needs no `main` of its own."""
    main = "" if "main" in text else "void *volatile kept; int main(void) { kept = f; return 0; }"
    function = gated_module(from_c(tmp_path, text + main), PASSES).functions["f"]
    return list(minimal_inverse(function).ops())


def test_figure_6_2_is_constant_by_the_rules_alone():
    function = gated(figures.FIGURE_6_2, [propagate_constants])
    lines = listing(function)
    assert not function.gates and "u = trap.putchar 6" in lines and "ret 7" in lines


def test_figure_6_3_folds_to_one(tmp_path):
    assert list(map(format_op, optimised(tmp_path, figures.FIGURE_6_3))) == ["ret 1"]


def test_the_initial_value_decides_a_recurrence_until_it_is_contradicted():
    text = """
        function @f(Q) -> r {
            x = move 1
            y = move 1
        loop:
            P = cmpp.w.eq.un x, 1
            br P, next, never
        never:
            x = move 2
        next:
            y = add.w y, x
            br Q, loop, end
        end:
            z = add.w x, y
            ret z
        }"""
    lines = listing(gated(text, [propagate_constants]))
    assert "never:" not in lines
    assert [line for line in lines if "add" in line] == ["y = add.w y, 1", "z = add.w 1, y"]


def test_an_undefined_argument_is_not_taken_for_a_constant():
    text = "function @f(P) -> r {\nbr P, set, end\nset:\nx = move 1\nend:\nret x\n}"
    assert len(gated(text, PASSES).gates) == 1


def test_dead_cycles_and_the_branches_that_only_they_need_go():
    text = """
        function @f(P, Q) {
            x = move 0
        loop:
            br P, count, next
        count:
            x = add.w x, 1
        next:
            br Q, loop, end
        end:
            ret
        }"""
    function = gated(text, [remove_dead_values])
    assert not function.gates
    assert [op.opcode.name for op in function.ops() if op.sources] == ["br"]


def test_a_class_stays_at_each_join_that_an_exit_function_reads_it_after():
    text = """
        function @f(P, Q, R) -> r {
            jmp loop
        loop:
            x = move 1
            br P, set, first
        set:
            x = move 2
            br Q, first, second
        first:
            br R, early, second
        second:
            br Q, loop, late
        late:
            ret x
        early:
            ret x
        }"""
    [gate] = gated(text, [remove_dead_values]).gates.values()
    assert list(gate.arms) == ["first", "second"]


@pytest.mark.parametrize(
    ("source", "mnemonics"),
    [
        ("int f(int a, int b) { return a * b + b * a; }", "mpy add"),
        (
            "int f(int a, int b) { if (a < b) { if (b > a) return 1; return 2; } return 1; }",
            "ret ret",
        ),
        ("int f(long a) { if (a > 9) return a > 3; return a < 20; }", "ret ret"),
        ("long f(long a) { if (a == 4) return a * a; return 16; }", "ret ret"),
        ("long f(long a, long b) { return a == b ? a : b; }", ""),
        ("long f(long a, long b) { return a < b ? a : b; }", "min"),
        ("unsigned long f(unsigned long a) { return a <= 7 ? 7 : a; }", "maxl"),
        ("int f(short *p) { int a = *p; return a < 0 ? -a : a; }", "lgx abs"),
        ("long f(long a) { if (a > 9) a = 9; else if (a < 0) a = 0; return a; }", "max min"),
        ("long f(long a) { if (a >= 64) a = 63; return a; }", "min"),
        ("int f(int a, int b) { return 1 + (a > b ? a : b); }", "max add"),
        ("double f(double a, double m) { if (a > m) m = a; return m; }", "fmax"),
        ("int f(double a) { int t = 0; if (!(a < 1)) t = 1; return t; }", "fcmpr"),
        ("int f(unsigned char *p) { unsigned char c = *p; short s = c; return s; }", "lg"),
        ("static const int t[] = {3, 4}; int f(void) { int i = 1; return t[i]; }", ""),
    ],
)
def test_what_is_left(tmp_path, source, mnemonics):
    found = [op.opcode.mnemonic for op in optimised(tmp_path, source)]
    if mnemonics == "ret ret":  # One test is left, and it chooses between two returns.
        assert found == ["cmpp", "br", "ret", "ret"]
    else:
        assert found == [*mnemonics.split(), "ret"]


@pytest.mark.parametrize("condition", ["lt", "gt", "leq", "nlt", "ngt"])
@pytest.mark.parametrize("arms", ["fg", "gf"])
def test_a_float_extreme_keeps_nan_and_signed_zero(condition, arms):
    numbers = ["0.0", "-0.0", "1.0", "nan"]
    runs = "".join(
        f"fx = call @pick, {a}, {b}\nx = movefg.d fx\nx = shr.d x, 56\nu = trap.putchar x\n"
        for a in numbers
        for b in numbers
    )
    module = parse_module(f"""
        function @pick(f, g) -> f {{
            p = fcmpp.d.{condition}.un f, g
            h = movef.d {arms[0]}
            br p, end, other
        other:
            h = movef.d {arms[1]}
        end:
            ret h
        }}
        function @main() -> r {{\n{runs}ret 0\n}}""")
    form = gated_module(module, PASSES)
    assert observe(form, run_gated) == observe(module)
    assert bool(form.functions["pick"].gates) == (condition == "leq")


def test_a_clamp_with_crossed_limits_keeps_its_branch(tmp_path):
    source = "long f(long a) { if (a > 0) a = 0; else if (a < 9) a = -9; return a; }"
    assert "br" in [op.opcode.name for op in optimised(tmp_path, source)]


def test_twin_counters_become_one_and_a_narrow_recurrence_is_not_extended(tmp_path):
    source = """
        int f(unsigned char *p, int n) {
            unsigned char sum = 0;
            for (int i = 0, j = 0; i < n; i++, j++) sum ^= p[j];
            return sum;
        }"""
    names = [op.opcode.mnemonic for op in optimised(tmp_path, source) if not op.is_branch]
    assert sorted(names) == ["add", "add", "cmpp", "lg", "move", "move", "xor"]


def test_a_loop_is_not_bounded_by_what_its_gate_gives_at_another_join(tmp_path):
    source = """
        long f(int c, int d, int n, long big) {
            long x, y = 0, seen = 0, never = 0;
            if (c) { x = big; if (never) goto small; goto loop; }
            if (d) { x = 2; if (never) goto loop; goto small; }
            x = 5; if (never) goto loop;
        small:
            return x;
        loop:
            do { seen += y > 100; y = x; } while (--n);
            return seen;
        }
        int main(void) { return f(1, 0, 3, 1000); }"""
    assert observe(gated_module(from_c(tmp_path, source), PASSES), run_gated) == (2, b"")
