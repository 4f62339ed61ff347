"""Programs that a careless optimisation would break. `Optimised` compares before and after."""

import pytest

import dohcc
from machine.faults import Status
from midend.ir.interpreter import interpret
from midend.ir.parser import parse_module
from tests.midend.opt.harness import Optimised, finish, start

PRELUDE = """
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#define KEEP __attribute__((noinline))
volatile int zero, ten = 10;
int a[64], total;
"""

# Each program, with its exit status.
HAZARDS = {
    "a field of a null pointer that the loop never touches": (
        """struct s { int n; };
        KEEP void count(struct s *p, int n) { for (int i = 0; i < n; i++) if (a[i]) p->n++; }
        int main(void) { struct s x = {0}; count(0, ten);
        a[3] = 1; count(&x, ten); return x.n; }""",
        1,
    ),
    "an invariant division that the loop never makes": (
        """int main(void) { int d = zero, s = 0;
        for (int i = 0; i < ten; i++) if (d) s += 100 / d; else s++; return s; }""",
        10,
    ),
    "a pointer to the promoted global": (
        """KEEP void f(int *p, int n) { while (n--) { total++; *p += 2; } }
        int main(void) { f(&total, ten); f(a, ten); return total; }""",
        40,
    ),
    "a pointer copied byte by byte": (
        """int main(void) { int *p = &total, *q = a; char *from = (char *)&p, *to = (char *)&q;
        for (int i = zero; i < 8; i++) to[i] = from[i]; total = 1; *q = 5; return total; }""",
        5,
    ),
    "pointers that are mixed, rounded and printed": (
        """_Alignas(16) int x, y, z, w; char text[32];
        int main(void) { long link = ((long)&x ^ (long)&w) + zero; void *scanned = a;
        sprintf(text, "%p", (void *)&z); sscanf(text, "%p", &scanned);
        int *p = (int *)(link ^ (long)&w), *q = zero ? a : (int *)(((long)&y + zero) / 4 * 4);
        x = y = z = 1; *p = *q = *(int *)scanned = 2; return x + y + z; }""",
        6,
    ),
    "a pointer kept in two halves": (
        """unsigned half[2];
        KEEP void keep(int *p) { half[0] = (long)p, half[1] = (long)p >> 32; }
        int main(void) { keep(&total); int *p = zero ? a : (int *)(half[0] | (long)half[1] << 32);
        total = 1; *p = 2; return total; }""",
        2,
    ),
    "a pointer that the host stores": (
        """char text[] = "1.5x"; int main(void) { char *end = (char *)a; strtod(text, &end);
        *end = 'y'; return text[3]; }""",
        ord("y"),
    ),
    "a block that is freed and handed out again": (
        """int main(void) { int *p = malloc(8), s = 0; *p = 3; s += *p; free(p);
        int *q = calloc(2, 4); q = realloc(q, 8); s += *q; *q = 4; return s + *q; }""",
        7,
    ),
    "a write through a function pointer": (
        """static void set(void) { total = 9; } void (*volatile call)(void) = set;
        int main(void) { int s = 0;
        for (int i = 0; i < ten; i++) { s += total; call(); } return s; }""",
        81,
    ),
    "a subscript that wraps around while it is not used": (
        """int main(void) { int s = 0; a[2] = 7;
        for (int i = -2000000000; i < 64 + zero; i += 1000000001)
            if (i >= 0) s += a[i]; return s; }""",
        7,
    ),
    "an unsigned subscript that starts below zero": (
        """int main(void) { a[0] = 2, a[5] = 3; int s = 0;
        for (unsigned i = zero - 1; i != ten; i++) s += a[i + 1]; return s; }""",
        5,
    ),
    "arrays that overlap by one element": (
        """KEEP void f(int *to, int *from, int n) { for (int i = 0; i < n; i++) to[i] = *from + 1; }
        int main(void) { f(a, a + 9, ten); f(a + 20, a + 20, ten); f(a + 40, a + 39, ten);
        return a[9] + a[29] + a[49]; }""",
        4,
    ),
    "restrict pointers that change places": (
        """static void put(int *restrict to, int *restrict from) { *to = *from + 1; }
        int main(void) { int *p = a, *q = a + 1;
        for (int i = 0; i < ten; i++) { put(p, q); int *t = p; p = q; q = t; } return a[1]; }""",
        10,
    ),
    "a tail call that is given the address of a local": (
        """int f(int n, int *p) { int own = n; if (!n) return *p;
        return f(n - 1, n > 5 ? &own : p); }
        int main(void) { return f(ten, a); }""",
        6,
    ),
    "a tail call that swaps its arguments": (
        """int f(int x, int y, int n) { return n ? f(y, x, n - 1) : x; }
        int main(void) { return f(1, 2, ten + 1); }""",
        2,
    ),
    "a wide result of a recursion that adds words": (
        """long f(int n, long x) { return n ? (int)f(n - 1, x) + 1 : x; }
        int main(void) { return (f(zero, 5L << 32) >> 32) + f(ten, ten); }""",
        25,
    ),
    "a wide result that only plain tail calls pass on": (
        """long f(int n, long x) { return !n ? x : n & 1 ? f(n - 1, x) : (int)f(n - 1, x) + 1; }
        int main(void) { return (f(zero + 1, 5L << 32) >> 32) + f(ten, 5L << 32); }""",
        10,
    ),
    "a value carried from an index that has yet to wrap around": (
        """char c[16] = {1}; KEEP int f(unsigned i) { int s = 0;
        do { i++; s += c[i]; c[i + 1] = s; } while (i < 5); return s; }
        int main(void) { return f(zero - 1); }""",
        32,
    ),
    "an integer in a union whose bits are a signalling NaN": (
        """struct v { int is_real; union { int i; float f; }; };
        KEEP void twice(struct v *p) { struct v t = *p; if (t.is_real) t.f *= 2; p[1] = t; }
        int main(void) { struct v x, y[2] = {{0, {-5000000}}}; x.i = -5000000; if (zero) x.f = ten;
        twice(y); return (x.i == -5000000) + (y[1].i == -5000000); }""",
        2,
    ),
    "a union's single that the loop never touches": (
        """union { int i; float f; } g = {-5000000};
        int main(void) { for (int i = 0; i < ten; i++) if (a[i]) g.f += 1;
        return g.i == -5000000; }""",
        1,
    ),
    "an unsigned counter that is compared as signed": (
        """int main(void) { int last = zero + 2147483647, k = 0; unsigned from = last - 2; a[9] = 1;
        for (unsigned u = from; (int)u <= last; u++, k += 2) if (a[u - from]) return k;
        return 0; }""",
        18,
    ),
    "a value carried past an early way round the loop": (
        """int main(void) { int i = 0, s = 0; for (int k = 0; k < 20; k++) a[k] = k % 3 + zero;
        again: s += a[i]; i++; if (a[i] == 1) goto again;
        s += 2 * a[i - 1]; if (i < ten) goto again; return s; }""",
        30,
    ),
    "a union's single behind a plain pointer": (
        """union { int i; float f; } g = {-5000000};
        int main(void) { float *p = &g.f; for (int i = 0; i < ten; i++) if (a[i]) *p += 1;
        a[9] = 1; return g.i == -5000000; }""",
        1,
    ),
    "a restrict pointer to a global that the loop reaches only by another": (
        """KEEP void f(int *restrict p, int *restrict q, int n) {
            for (int i = 0; i < n; i++) { if (a[i]) *p += 1; q[a[i + 1]] += 2; } }
        int main(void) { int other; a[20] = zero;
        f(&total, zero ? &other : &total, ten); return total; }""",
        20,
    ),
    "two long strides that cancel": (
        """KEEP int f(int *p, long step, int n) { int s = 0;
            for (long i = 0, j = 0; n--; i += step + 1, j += step) s += p[i - j]; return s; }
        int main(void) { a[7] = 3; return f(a, zero + (1 << 29), ten); }""",
        3,
    ),
    "a long stride from a start that is far away": (
        """KEEP int f(int *p, long i, long step, int n) { int s = 0;
            do s += p[i += step]; while (--n); return s; }
        int main(void) { a[3] = 4; long far = zero + (1 << 29);
        return f(a + zero, far, 3 - far, zero + 1); }""",
        4,
    ),
    "a pointer kept negated": (
        """long hidden; KEEP void keep(int *p) { hidden = -(long)p; }
        int main(void) { keep(&total); int *p = zero ? a : (int *)-hidden;
        total = 1; *p = 2; return total; }""",
        2,
    ),
    "a word that wraps around, less an offset that brings it back": (
        """char c[8] = {0, 9}; KEEP int f(int *p) { return c[(unsigned)(*p + 1) - 0x80000000ul]; }
        int main(void) { a[0] = zero - 2147483647 - 1; return f(a); }""",
        9,
    ),
    "a wild address whose access lies behind a call that exits": (
        """KEEP void stop(int status) { if (!zero) exit(status); }
        KEEP int f(int *p, unsigned u) { long wild = (long)p + 4 * (long)u;
            stop(p[u + 1]); return *(int *)wild; }
        int main(void) { a[0] = 7; return f(a + zero, zero - 1); }""",
        7,
    ),
    "a huge frame on a path that is not taken": (
        """static int big(int i) { char room[40000000]; room[i] = 1; return room[ten]; }
        KEEP int small(void) { return ten; }
        int main(void) { return zero ? big(ten) : small(); }""",
        10,
    ),
    "a union read as another member": (
        """int main(void) { union { float f; unsigned u; unsigned char c[4]; } x; x.f = ten;
        x.c[0] = 1; return (x.u >> 24) + (x.u & 3); }""",
        0x42,
    ),
}


@pytest.mark.parametrize("name", HAZARDS)
def test_hazard(name):
    source, status = HAZARDS[name]
    assert Optimised(PRELUDE + source).run.exit_code == status


_ONE_ROUND = """int count; KEEP void f(int *p, int *q, int m, int k) { %s
    for (int j = 0; j < m; j++) { int i = 0; do p[j + i] = q[j + i] * 3u + 1; while (%s); } }
    int main(void) { f(a + 1 + zero, a + zero, 2 * ten, 1 + zero); return a[20] == 1743392200; }"""

# These go wrong only once a scheduler has acted on what it was told of memory.
ORDERINGS = {
    "a checked loop that turns out to run once": (
        _ONE_ROUND % ("count = 1; k = count;", "++i < k"),
        1,
    ),
    "a checked loop whose first round is peeled": (
        _ONE_ROUND % ("", "__builtin_expect(++i < k, 0)"),
        1,
    ),
    "invariant loads of one address as two types": (
        """int *x = a, *y = a; KEEP long f(void *p, int **q, int n) { long s = 0; int i = 0;
            *q = a + 100 / n;
            do if (a[i]) s += *(long *)p; else s += (*(int **)p)[i + 20]; while (++i < n);
            return s; }
        int main(void) { a[39] = 6; return f(zero ? &y : &x, zero ? &y : &x, ten); }""",
        6,
    ),
    "an index that wraps around to the same place every other round": (
        """unsigned char c[16];
        KEEP void f(unsigned i, int n) {
            for (; n--; i += 0x80000000u) if (i < 16) c[i] = c[i] * 7 + 1; }
        int main(void) { f(3 + zero, 10 * ten); return c[3]; }""",
        200,
    ),
    "arms of a switch that load one address as two types": (
        """int *x = a, *y = a; KEEP long use(long v) { return v + zero; }
        KEEP long f(void *p, int **q, int n, int k) { *q = a + 100 / n; switch (k) {
            case 1: return use(*(long *)p * n) + 1; case 2: return use(*(long *)p ^ n) + 2;
            case 3: return use(*(long *)p + n) + 3; case 4: return use(*(long *)p - n) + 4;
            case 5: return use(*(long *)p | n) + 4; case 6: return use((*(int **)p)[20]) + n;
            case 7: return use(*(long *)p << n) + 4; } return 0; }
        int main(void) { a[30] = 5; return f(zero ? &x : &y, zero ? &x : &y, ten, zero + 6); }""",
        15,
    ),
}


@pytest.mark.parametrize("name", ORDERINGS)
def test_ordering(name, tmp_path):
    source, status = ORDERINGS[name]
    (tmp_path / "test.c").write_text(PRELUDE + source)
    assert dohcc.run(tmp_path / "test.c").exit_code == status


@pytest.mark.parametrize("near", ["(int)u", "u + 1"])
def test_a_wild_speculative_address_does_not_stand_in_for_a_valid_one(near):
    source = f"""int b[3] = {{7, 7, 7}};
    KEEP int f(int *p, unsigned u, int n) {{ int s = 0;
        for (int i = 0; i < n; i++) {{ if (u < i) s += p[u]; if (a[i] >= 0) s += p[{near}]; }}
        return s; }}
    int main(void) {{ return f(b + 1 + zero, zero - 1, ten); }}"""
    assert Optimised(PRELUDE + source, flags={"speculate": True}).run.exit_code == 70


@pytest.mark.parametrize(
    ("first", "second", "guard"),
    [
        ("gt.uc x, 7", "lt.un x, 9", ""),
        ("gt.un x, 3", "lt.uc x, 5", ""),
        ("gt.un x, 3", "lt.un x, 9", "if q"),
    ],
)
def test_a_run_of_compares_in_predicated_input(first, second, guard):
    module = parse_module(f"""function @f(x) -> r {{
        p = cmpp.w.{first}
        br p, more, no
    more:
        q = cmpp.w.{second}
        br q, yes, no
    no:
        ret 1
    yes:
        x = add.w x, 10 {guard}
        ret x
    }}
    function @main() -> r {{
        x = call @f, 5
        ret x
    }}""")
    assert Optimised(module).run.exit_code == 15


def test_an_unsigned_product_is_divided_as_unsigned():
    source = "int main(void) { unsigned x = zero + 500000000; return x * 5 / 10 >> 24; }"
    assert Optimised(PRELUDE + source, machine="playdoh").run.exit_code == 14


@pytest.mark.parametrize(
    "step",
    [
        "i + 0xc00000u",
        "i + 0xc00000L",
        "(unsigned)i + stride",
        "(int)(i + 0xbfffffu) + 1",
        "-(-(unsigned)i - 0xc00000)",
    ],
)
def test_a_signed_counter_wraps_by_conversion(step, tmp_path):
    source = f"""int stride = 0xc00000;
    KEEP int f(int i, int last) {{ int s = 0;
        for (; i < last; i = {step}) s += a[(unsigned)i >> 28];
        return s; }}
    int main(void) {{ a[8] = 1; return f(zero, zero + 0x7fc00000); }}"""
    (tmp_path / "test.c").write_text(PRELUDE + source)
    assert dohcc.run(tmp_path / "test.c").exit_code == 43


def test_a_signed_counter_wraps_when_asked():
    source = """int main(void) { int n = 0, last = zero + 2147483647;
    for (int i = last - 2; i <= last; i++) {
        total += a[(unsigned)i - last + 2]; if (++n == 5) break; }
    return n; }"""
    assert Optimised(PRELUDE + source, flags={"wrapv": True}).run.exit_code == 5


def test_volatile_accesses_all_happen():
    source = "int main(void) { for (int i = 0; i < 50; i++) zero = ten + ten; return 0; }"
    optimised = Optimised(PRELUDE + source)
    assert (optimised.loads, optimised.stores) == (100, 50)


def test_runaway_recursion_still_overflows():
    module = finish(start("int f(int n) { return f(n + 1) + 1; } int main(void) { return f(0); }"))
    assert interpret(module, memory_size=1 << 16).exit_code == Status.BAD_ADDRESS


def test_inlining_is_bounded():
    doubling = "".join(f"int f{n + 1}(int x) {{ return f{n}(f{n}(x)); }}" for n in range(30))
    source = (
        f"int f0(int x) {{ return x * x + 1; }} {doubling} int main(int n) {{ return f30(n); }}"
    )
    assert sum(body.size() for body in finish(start(source)).functions.values()) < 1500


@pytest.mark.parametrize("level", [1, 2])
def test_memory_that_a_store_gives_a_new_type(tmp_path, level):
    source = tmp_path / "reuse.c"
    source.write_text(f"""{PRELUDE}
        KEEP long recycle(long *old, double *new) {{
            long before = *old, after;
            *new = 0.0;
            memcpy(&after, old, sizeof after);
            return before + after;
        }}
        int main(void) {{
            char *cells = zero ? malloc(32) : malloc(16);
            *(long *)cells = 30;
            return recycle((long *)cells, (double *)(cells + zero));
        }}""")
    assert dohcc.run(source, dohcc.Options(level=level)).exit_code == 30
