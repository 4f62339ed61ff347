"""What each pass saves, counted in executed operations against the same passes without it."""

import pytest

from midend.ir.parser import parse_function
from midend.ir.printer import format_op
from midend.opt.increments import sink_steps
from tests.midend.opt.harness import Optimised

PRELUDE = """
#define KEEP __attribute__((noinline))
volatile int hundred = 100, three = 3;
int a[400], b[400], c[400], total;
KEEP void fill(void) { for (int i = 0; i < 128; i++) a[i] = i * 7 % 13, b[i] = i % 5; }
"""

# The pass, a program, what is counted, and the least that the pass must save.
CASES = {
    "inline": (
        "int twice(int x) { return x + x; }"
        "int main(void) { int s = 0; for (int i = hundred; i; i--) s ^= twice(i); return s; }",
        "operations",
        100,
    ),
    "rotate": (
        "int main(void) { int s = 0, n = hundred; while (s < n) s++; return s; }",
        "branches",
        99,
    ),
    "licm": (
        "int main(void) { int s = 0, k = three;"
        " for (int i = hundred; i; i--) s = (s ^ i) + k * k * k; return s; }",
        "operations",
        190,
    ),
    "promote": (
        "int main(void) { for (int i = hundred; i; i--) if (i & 1) total += i; return total; }",
        "stores",
        49,
    ),
    "scalars": (
        "struct p { int x; float y; }; int main(void) { struct p u = {0}, v; int w[3] = {0};"
        " v = u; v.x += three; u = v; w[2] = u.x; return u.x + (int)u.y + w[2] + w[1]; }",
        "stores",
        5,
    ),
    "alias": (
        "KEEP void add(int *to, int *by, int *order) { while (*order) to[*order++] += *by; }"
        "int main(void) { fill(); add(c, &total, a + 1); add(b, a + 2, a + 14); return c[7]; }",
        "loads",
        22,
    ),
    "loads": (
        "int main(void) { fill(); int n = hundred;"
        " for (int i = 1; i <= n; i++) a[i] = a[i - 1] + b[i]; return a[n]; }",
        "loads",
        99,
    ),
    "version": (
        "KEEP void sum(int *to, int *from, int n) { for (int i = 0; i < n; i++) *to += from[i]; }"
        "int main(void) { fill(); sum(b + 120, a, hundred); sum(a + 120, b, hundred);"
        " sum(a + 9, a, 12); return a[120] + b[120] + a[9]; }",
        "stores",
        198,
    ),
    "jam": (
        "int main(void) { fill(); int n = hundred / 5 + 2; for (int i = 0; i < n; i++) { int s = 0;"
        " for (int k = 0; k < 50; k++) s += b[k] * a[2 * k + i]; c[i] = s; }"
        " return c[21] + c[6]; }",
        "loads",
        750,
    ),
    "induction": (
        "int main(void) { fill(); int s = 0, n = hundred, k = three;"
        " for (int i = 0; i < n; i++) s += a[i * k + 1] ^ b[i + k]; return s; }",
        "operations",
        400,
    ),
    "flatten": (
        "int main(void) { unsigned x = 1; for (int i = hundred; i; i--)"
        " for (int k = 0; k < 4; k++) x = x * x + k; return x; }",
        "branches",
        400,
    ),
    "thread": (
        "static int digit(int c) { if (c < 48) return 0; if (c > 57) return 0; return 1; }"
        "int main(void) { int n = 0;"
        " for (int i = hundred; i; i--) if (digit(i)) n += i; return n; }",
        "branches",
        100,
    ),
    "automata": (
        "int main(void) { int state = 0, s = 0; for (int i = hundred; i; i--) switch (state) {"
        " case 0: s += i; state = 1; break; case 1: s ^= i; state = i & 2 ? 2 : 0; break;"
        " case 2: s *= 3; state = 0; } return s; }",
        "branches",
        150,
    ),
    "switch": (
        "int main(void) { int n = 0; for (int c = hundred + 28; c; c--)"
        " if ((c >= 97 && c <= 122) || (c >= 65 && c <= 90) || c == 95) n += c; return n; }",
        "branches",
        150,
    ),
    "tailcalls": (
        "int sum(int n) { return n ? n + sum(n - 1) : 0; } int main(void) { return sum(hundred); }",
        "calls",
        45,
    ),
    "combine": (
        "KEEP double poly(double x, long i, long j) { return x * x + (double)(i * 4 + j); }"
        "int main(void) { return poly(three, hundred, three); }",
        "operations",
        2,
    ),
    "postinc": (
        "int main(void) { fill(); int n = hundred; for (int i = 0; i < n; i++) c[i] = a[i];"
        " return c[9]; }",
        "operations",
        200,
    ),
}


def measure(optimised, what):
    return optimised.executed("call") if what == "calls" else getattr(optimised, what)


@pytest.mark.parametrize("name", CASES)
def test_pass_saves_work(name):
    source, what, least = CASES[name]
    with_it, without = (Optimised(PRELUDE + source, off) for off in ([], [name]))
    assert measure(without, what) - measure(with_it, what) >= least


def size(optimised, *prefixes):
    functions = optimised.module.functions.values()
    return sum(op.opcode.name.startswith(prefixes) for body in functions for op in body.ops())


def test_arms_share_a_load_and_a_store():
    source = """KEEP void f(int i, int x) { if (x > 2) c[i] = a[i] + x; else c[i] = a[i] * x; }
    int main(void) { fill(); f(hundred, three); f(three, 1); return c[100] + c[3]; }"""
    with_it, without = (Optimised(PRELUDE + source, off) for off in ([], ["arms"]))
    assert size(without, "lg", "sg") - size(with_it, "lg", "sg") == 2


INTERPRETER = """
KEEP int run(const unsigned char *code) {
    int stack[8], sp = 0, pc = 0;
    for (;;) switch (code[pc++]) {
        case 0: return stack[sp - 1];
        case 1: stack[sp++] = code[pc++]; break;
        case 2: sp--; stack[sp - 1] += stack[sp]; break;
        case 3: sp--; stack[sp - 1] -= stack[sp]; break;
        case 4: sp--; stack[sp - 1] *= stack[sp]; break;
        case 5: stack[sp] = stack[sp - 1]; sp++; break;
        case 6: pc = stack[--sp] ? code[pc] : pc + 1; break;
        case 7: total += stack[sp - 1]; break;
        default: return -1;
    }
}
unsigned char count_down[] = {1, 9, 7, 1, 1, 3, 5, 6, 2, 0}, invalid[] = {1, 2, 5, 4, 200};
int main(void) { return run(count_down) + run(invalid) + total; }
"""


def test_each_case_of_an_interpreter_dispatches_by_table():
    optimised = Optimised(PRELUDE + INTERPRETER)
    assert size(optimised, "switch") >= 7
    assert optimised.executed("cmpp") <= 2 * 51  # A range check for each of 51 instructions.


def test_steps_sink_and_merge():
    function = parse_function("""function @f(p) -> r {
        p = add.d p, 1
        x = lg.b p, 0
        p = add.d p, 2
        sg.b p, -1, x
        sg.d p, 0, p
        ret p
    }""")
    sink_steps(function, None)
    assert [format_op(op) for op in function.entry.ops[:4]] == [
        "x.r2 = lg.b p.r1, 1",
        "sg.b p.r1, 2, x.r2",
        "p.r1 = add.d p.r1, 3",
        "sg.d p.r1, 0, p.r1",
    ]


@pytest.mark.parametrize("kind", ["signed char", "unsigned char", "int", "long"])
def test_a_switch_of_values_is_a_table(kind):
    source = f"""static int rank({kind} c) {{ switch (c) {{ case 3: return 900; case 4: return -1;
        case 7: case 8: return 2; case 60: return 5; default: return 77; }} }}
    int main(void) {{ for (int i = -hundred; i < 300; i++) total = total * 3 + rank(i);
        return total ^ total >> 8; }}"""
    assert Optimised(PRELUDE + source).executed("cmpp") <= 401


def test_a_search_loads_its_probe_first():
    source = """KEEP int find(int key) { int low = 0, high = hundred;
        while (low <= high) { int middle = low + (high - low) / 2;
            if (c[middle] == key) return middle;
            if (c[middle] < key) low = middle + 1; else high = middle - 1; }
        return -low; }
    int main(void) { for (int i = 0; i < 128; i++) c[i] = 3 * i;
        for (int key = -2; key < 310; key += 7) total = total * 5 + find(key); return total; }"""

    def operations_before_the_probe(off):
        blocks = Optimised(PRELUDE + source, off).module.functions["find"].blocks.values()
        (probe,) = [b for b in blocks if any(op.access.objects == {"@c"} for op in b.ops)]
        return [op.opcode.size > 0 for op in probe.ops].index(True)

    assert (operations_before_the_probe([]), operations_before_the_probe(["lookahead"])) == (1, 4)


def test_unused_functions_and_data_go():
    optimised = Optimised(PRELUDE + "int main(void) { return three; }")
    assert [*optimised.module.functions, *optimised.module.data] == ["main", "three"]


def test_data_that_nothing_writes_is_constant():
    source = "int n = 6, t[3] = {1, 2, 3}, *p = t + 1; int main(void) { return n * t[2]; }"
    optimised = Optimised(source)
    assert (optimised.run.exit_code, optimised.loads) == (18, 0)


def test_a_loop_without_effect_goes():
    source = "int main(void) { for (int i = 0, n = hundred; i < n; i++) continue; return 0; }"
    assert Optimised(PRELUDE + source).operations < 8


@pytest.mark.parametrize("kind", ["int", "unsigned"])
def test_division_by_constants(kind):
    terms = " ".join(
        f"s = s * 31 + x / {d} + 7 * (x % {d}) + x * {d};"
        for d in (2, 3, 7, 8, 10, 31, 641, 1 << 30)
    )
    source = f"""int putchar(int);
    {kind} edge[] = {{0, 1, -1, 6, 7, -7, -8, 9, 640, 641,
        2147483647, -2147483647 - 1, -2147483647}};
    int main(void) {{ for (int i = 0; i < 13; i++) {{ {kind} x = edge[i]; unsigned s = 0; {terms}
        putchar(s); putchar(s >> 8); putchar(s >> 16); putchar(s >> 24); }} }}"""
    slow_divider, fast_divider = Optimised(source, machine="playdoh"), Optimised(source)
    assert slow_divider.executed("div") <= 13 * 2 < 13 * 5 <= fast_divider.executed("div")


def test_a_trip_count_that_takes_folding_to_see_is_flattened():
    source = """static int mix(int *p, int n) { int s = 0; while (n--) s = s * 3 + *p++; return s; }
    int main(void) { fill(); int s = 0; for (int i = hundred; i; i--) s ^= mix(a + i, 8);
        return s; }"""
    with_it, without = (Optimised(PRELUDE + source, off) for off in ([], ["flatten"]))
    assert without.branches - with_it.branches >= 800


def test_a_probe_loads_each_slot_once():
    source = """KEEP int probe(int i) { while (a[i] && a[i] != 5) i = (i + 1) & 127; return i; }
    int main(void) { fill(); return probe(three); }"""
    optimised = Optimised(PRELUDE + source)
    assert (optimised.run.exit_code, optimised.loads) == (10, 1 + 8)
