from collections import Counter

import pytest

from midend.analysis.graph import FlowGraph
from midend.analysis.loops import LoopForest
from midend.context import Context
from midend.fgsa.construct import build
from midend.fgsa.copyprop import propagate_copies
from midend.fgsa.inverse.leave import leave_fgsa, minimal_inverse, simple_inverse
from midend.ir.code import Module
from midend.ir.interpreter import interpret
from midend.ir.operands import Imm
from midend.ir.parser import parse_function
from midend.opt.cleanup import clean_up
from midend.opt.rotate import rotate_loops
from tests.midend.fgsa import figures
from tests.midend.fgsa.stages import (
    MACHINE,
    PASSES,
    copies,
    from_c,
    gated,
    gated_module,
    optimise,
    restored,
)
from tests.midend.random_cfg import random_module

SWAP = """
function @main() -> r {
    a = move 1
    b = move 20
    n = move 3
loop:
    t = move a
    a = move b
    b = move t
    n = sub.w n, 1
    P = cmpp.w.gt.un n, 0
    br P, loop, end
end:
    x = sub.w a, b
    ret x
}"""

LOST_COPY = """
function @main() -> r {
    x = move 1
loop:
    y = move x
    x = add.w x, 1
    P = cmpp.w.lt.un x, 5
    br P, loop, end
end:
    ret y
}"""


def in_loops(function):
    loops = LoopForest(FlowGraph(function))
    return [op for at, block in function.blocks.items() if loops.depth(at) for op in block.ops]


@pytest.mark.parametrize("inverse", [simple_inverse, minimal_inverse])
@pytest.mark.parametrize(("text", "result", "needed"), [(SWAP, 19, 3), (LOST_COPY, 4, 1)])
def test_the_swap_and_lost_copy_problems(inverse, text, result, needed):
    function = inverse(gated(text, [propagate_copies]))
    assert interpret(Module({"main": function})).exit_code == result
    if inverse is minimal_inverse:
        assert sum(op.is_copy for op in in_loops(function)) == needed


def test_a_lost_copy_costs_no_jump():
    function = minimal_inverse(gated(LOST_COPY, [propagate_copies]))
    assert [op.opcode.mnemonic for op in in_loops(function)] == ["move", "add", "cmpp", "br"]


def test_gates_that_share_a_definition_take_one_name_in_common_use_form():
    text = """
        function @f(a, P, Q) -> r {
            x = add.w a, 1
            br P, left, right
        left:
            br Q, two, first
        two:
            x = add.w a, 2
        first:
            ret x
        right:
            br Q, three, second
        three:
            x = add.w a, 3
        second:
            ret x
        }"""
    function = gated(text)
    assert len(function.gates) == 2 and not copies(minimal_inverse(function))


@pytest.mark.parametrize("arms", [("shared", "own"), ("own", "shared")])
@pytest.mark.parametrize("order", [1, -1])
def test_a_copy_that_also_isolates_a_shared_definition_is_preferred(arms, order):
    """Either argument of x could be copied. Only if it is `shared` can y keep that one (5.4.2)."""
    first, second = ["shared = add.w a, 1", "own = add.w a, 2"][::order]
    text = f"""
        function @f(a, P, Q) -> r {{
            {first}
            {second}
            br P, yes, no
        yes:
            x = move {arms[0]}
            y = move {"shared" if arms[0] == "shared" else "a"}
            jmp end
        no:
            x = move {arms[1]}
            y = move {"shared" if arms[1] == "shared" else "a"}
        end:
            z = sub.w x, y
            ret z
        }}""".replace("y = move a", "y = lg.w a, 0")
    assert len(copies(minimal_inverse(gated(text, [propagate_copies])))) == 1


def test_a_long_chain_needs_no_recursion_and_reports_its_bounds():
    size = 1200
    tests = [
        f"br P, set{n}, test{n}\nset{n}:\nx = move v{n % 30}\njmp end\ntest{n}:"
        for n in range(size)
    ]
    values = [f"v{n} = add.w a, {n + 1}" for n in range(30)]
    lines = ["function @f(a) -> r {", *values]
    lines += [f"P = cmpp.w.eq.un a, {n}\n{test}" for n, test in enumerate(tests)]
    function = build(parse_function("\n".join([*lines, "x = move 0", "end:", "ret x", "}"])))
    context = Context(MACHINE)
    for run in PASSES:
        run(function, context)
    assert len(copies(leave_fgsa(function, context))) <= size
    assert ["span over 24" in context.limits[0], "greedily" in context.limits[1]] == [True, True]


def test_an_unoptimised_round_trip_adds_no_copy():
    for seed in range(80):
        function = random_module(seed, 6 + seed % 30, 2 + seed % 4).functions["subject"]
        originals = set(function.ops())
        result = minimal_inverse(build(function))
        assert set(copies(result)) <= originals, seed


def test_an_irreducible_loop_comes_back_without_its_header():
    for seed in range(40):
        function = random_module(seed, 8 + seed % 20, irreducible=True).functions["subject"]
        form = optimise(build(function), PASSES if seed % 2 else ())
        assert form.headers
        names = {reg.name for op in minimal_inverse(form).ops() for reg in (*op.dests, *op.uses())}
        assert not names & {"entrance", "W"}, seed


def test_the_variant_chooses_the_simple_method():
    def count(*enabled):
        context = Context(MACHINE, enabled=frozenset(enabled))
        return len(copies(leave_fgsa(gated(figures.FIGURE_3_1), context)))

    assert (count(), count("simple-inverse")) == (2, 5)


def test_probabilities_and_positions_are_kept():
    function = parse_function(SWAP.replace("loop, end", "loop, end {probability=0.25}"))
    result = minimal_inverse(optimise(build(function)))
    assert [op.probability for op in result.ops() if op.opcode.name == "br"] == [0.25]
    assert all(op.position for op in result.ops())


@pytest.mark.parametrize(
    ("body", "moves", "branches"),
    [
        ("while (n--) s += *a++;", 0, 1),
        ("for (int i = 0; i < n; ) { s += a[i + 1]; a[i++] = s; }", 0, 1),
        ("while (p && p->key != n) { q = p; p = p->left; }", 1, 2),
        ("while (p) { q = p; if (n < p->key) p = p->left; else p = p->right; }", 1, 4),
        ("while (p) { struct node *t = p->left; p->left = q; q = p; p = t; }", 2, 1),
        ("for (; n; n--) { int f = 0; if (a[n] && s < 9) f = a[1]; s += f; }", 1, 3),
    ],
)
def test_loops_keep_only_the_copies_that_they_need(tmp_path, body, moves, branches):
    text = f"""
        struct node {{ int key; struct node *left, *right; }};
        long f(int *a, int n, struct node *p) {{
            struct node *q = 0;
            int s = 0;
            {body}
            return s + (long)q;
        }}
        int main(void) {{ return f(0, 0, 0); }}"""
    function = from_c(tmp_path, text).functions["f"]
    clean_up(function)
    rotate_loops(function, Context(MACHINE))
    ops = in_loops(minimal_inverse(optimise(build(function))))
    counts = Counter("move" if op.is_copy else op.opcode.kind for op in ops)
    assert counts["move"] == moves and counts["branch"] <= branches + moves * (branches > 2)


@pytest.mark.parametrize("inverse", [simple_inverse, minimal_inverse])
def test_a_copy_keeps_the_line_of_its_assignment(inverse, tmp_path):
    source = """int putchar(int);
        int main(int n, char **v) {
            int state = 3;
            while (n--)
                if (n & 1) {
                    state = 6;
                    putchar(n);
                } else if (n & 2) {
                    state = 9;
                    putchar(state);
                }
            return state;
        }"""
    main = restored(gated_module(from_c(tmp_path, source), PASSES), inverse).functions["main"]
    constants = [op for op in copies(main) if isinstance(op.sources[0], Imm)]
    assert {op.sources[0].value: op.position.line for op in constants} == {3: 3, 6: 6, 9: 9}
