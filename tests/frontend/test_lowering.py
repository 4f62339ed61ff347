"""The shape of the lowered code, and what it tells later passes."""

import random

import pytest

from frontend.driver import check_program, lower_program
from frontend.lower.conditions import EXPECTED
from machine.opcode import Kind
from midend.analysis.alias import may_alias
from midend.ir.interpreter import interpret
from midend.ir.operands import Imm


def lowered(c, source):
    return c.lower(source + "\nint main(void) {}").functions["f"]


@pytest.mark.parametrize(
    ("source", "names"),
    [
        ("int f(int x, int y) { x = x + y; return x; }", "add.w ret"),
        ("long f(int x) { return x; }", "ret"),
        ("int f(long x) { return x; }", "add.w ret"),
        ("int f(long x) { return (int)x + 1; }", "add.w ret"),
        ("unsigned f(unsigned x) { return (x << 5) + x; }", "shl.w addl.w ret"),
        ("void f(char *p, int x) { *p = x + 1; }", "add.w sg.b ret"),
        ("void f(int *p, int i) { p[i + 1]++; }", "shl.d add.d lgx.w add.w sg.w ret"),
        ("int f(int x) { return x < 3; }", "cmpr.w.lt ret"),
        ("struct s { int a[4]; }; int f(struct s *p) { return p[2].a[1]; }", "lgx.w ret"),
        ("void exit(int); void f(void) { exit(1); }", "call unreachable"),
    ],
)
def test_no_needless_operation(c, source, names):
    assert [op.opcode.name for op in lowered(c, source).ops()] == names.split()


def test_conditions_become_branches(c):
    function = lowered(c, "int f(int a, int b) { if (!(a < 1 || !b)) return 4; return 5; }")
    assert {op.opcode.mnemonic for op in function.ops()} == {"cmpp", "br", "ret"}
    assert len(function.blocks) == 4


def test_an_expectation_becomes_the_probability_of_its_branch(c):
    function = lowered(
        c, "int f(int a) { if (__builtin_expect(!!(a < 1), 0)) return 4; return 5; }"
    )
    branch = function.entry.terminator
    assert function.blocks[branch.targets[0]].terminator.sources == [Imm(4)]
    assert branch.probability == pytest.approx(1 - EXPECTED)


def test_operations_know_their_line(c):
    function = lowered(c, "int f(int *p, int d) {\n return *p\n / d;\n}")
    assert [(op.opcode.mnemonic, op.position.line) for op in function.ops()] == [
        ("lgx", 2),
        ("div", 3),
        ("ret", 2),
    ]


def test_a_small_struct_is_passed_as_its_members(c):
    function = lowered(c, "struct v { char tag; double x; }; void f(struct v a) {}")
    assert [str(param.file) for param in function.params] == ["r", "f"]


DECLARATIONS = """
    struct node { int key, count, a[2], b[2]; unsigned low : 4, high : 4; };
    union both { int i; float f; int is[2]; float fs[2]; };
    typedef float __attribute__((may_alias)) any;
    int first[9], second[9];
"""
PARAMETERS = """struct node *n, struct node *m, union both *u, union both *v, int *p, float *q,
    unsigned *r, char *s, any *t, int *restrict x, int *restrict y, int i"""


@pytest.mark.parametrize(
    ("one", "other", "aliases"),
    [
        ("first[i]", "second[i]", False),
        ("first[i]", "*p", True),
        ("*p", "*q", False),
        ("*p", "*r", True),
        ("*p", "*s", True),
        ("*p", "*t", True),
        ("first[i]", "*(float *)first", True),
        ("n->key", "m->count", False),
        ("n->key", "m->key", True),
        ("n->key", "*p", True),
        ("n->a[i]", "m->b[i]", False),
        ("(&n->key)[i]", "m->count", True),
        ("n->low", "m->high", True),
        ("u->i", "v->f", True),
        ("u->is[i]", "v->fs[i]", True),
        ("x[i]", "*y++", False),
        ("x[i]", "*x", True),
    ],
)
def test_what_alias_analysis_is_told(c, one, other, aliases):
    function = lowered(c, f"{DECLARATIONS} void f({PARAMETERS}) {{ {one} = 1; {other} = 1; }}")
    stores = [op for op in function.ops() if op.opcode.kind is Kind.STORE]
    assert may_alias(*stores) == aliases


def test_without_strict_aliasing_types_say_nothing(c):
    program = check_program(c.write("void f(int *p, float *q) { *p = *q; } int main(void) {}"))
    load, *_, store, _ = lower_program(program, strict_aliasing=False).functions["f"].ops()
    assert may_alias(load, store)


def test_an_index_that_wraps_back_into_its_array_is_not_split(c):
    source = "int a[2] = {6, 7}, n = -2147483647 - 1; int main(void) { return a[n - 2147483647]; }"
    assert c.run(source).exit_code == 7


def test_volatile_and_constant_memory_are_marked(c):
    source = "const int k[2] = {1}; int f(int i) { volatile int v = 0; v; return k[i]; }"
    accesses = [op.access for op in lowered(c, source).ops() if op.opcode.size]
    assert [(each.volatile, each.constant) for each in accesses] == [
        (True, False),
        (True, False),
        (False, True),
    ]


def test_an_array_of_16_bytes_is_aligned_to_16(c):
    module = c.lower("char a[15], b[16]; int main(void) { int c[3], d[] = {[3] = 1}; *c = *d; }")
    objects = {**module.data, **module.functions["main"].slots}
    assert [objects[name].alignment for name in "abcd"] == [1, 16, 4, 16]


def test_the_library_claims_no_types(c):
    module = c.lower("#include <string.h>\nint main(int n, char **v) { memcpy(v, v + 1, n); }")
    accesses = [op.access for op in module.functions["memcpy"].ops() if op.opcode.size]
    assert accesses and not any(each.type for each in accesses)


def test_a_switch_takes_logarithmic_time(c):
    cases = "".join(f"case {3 * n}: return {n % 200};" for n in range(1024))
    result = interpret(c.lower(f"int main(int n, char **v) {{ switch (n + 1499) {{ {cases} }} }}"))
    assert result.exit_code == 100
    assert sum(result.branches.values()) <= 12


@pytest.mark.parametrize("seed", range(10))
def test_a_random_switch_finds_every_case(c, seed):
    rng = random.Random(seed)
    arms = {}
    body = ""
    for value in sorted(rng.sample(range(-12, 12), rng.randint(1, 20))):
        arms[value] = letter = chr(ord("a") + body.count("return"))
        body += f"case {value}: " + f"return '{letter}';" * (rng.random() < 0.5)
    last = chr(ord("a") + body.count("return"))
    source = f"""
        int putchar(int);
        int f(int n) {{ switch (n) {{ {body} return '{last}'; }} return '-'; }}
        int main(void) {{ for (int n = -14; n < 14; n++) putchar(f(n)); }}
    """
    assert c.run(source).stdout.decode() == "".join(arms.get(n, "-") for n in range(-14, 14))
