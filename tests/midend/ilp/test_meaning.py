"""If-conversion and everything after it keep the meaning of random programs and loops."""

import random

import pytest

from machine.arithmetic import fits_literal
from midend.ilp.height import reduce_height
from midend.ilp.merging import merge_operations
from midend.ilp.retiming import retime_loops
from midend.ilp.speculation import promote, speculate
from midend.ilp.unrolling import unroll_loops
from midend.ir.interpreter import interpret
from midend.ir.operands import Imm
from midend.ir.parser import parse_module
from midend.predicates.redundancy import remove_redundancy
from midend.regions.hyperblocks import form_hyperblocks
from tests.midend.predicated import apply
from tests.midend.random_cfg import observe, random_module

ALL = (
    *(form_hyperblocks, promote, remove_redundancy, reduce_height, merge_operations),
    *(retime_loops, unroll_loops, speculate),
)
MACHINES = ("playdoh", "quad", "wide", "tiny")
ENGINES = ("ppg", "bdd", "none")


def check_flow_graph(seed):
    blocks = 3 + seed % 11
    module = random_module(seed, blocks, irreducible=seed % 5 == 0, memory=seed % 2, wide=seed % 3)
    expected = observe(module)
    apply(module, *ALL, machine=MACHINES[seed % 4], predicates=ENGINES[seed % 7 % 3])
    assert observe(module) == expected


@pytest.mark.parametrize("seed", range(60))
def test_random_flow_graphs(seed):
    check_flow_graph(seed)


def condition(rng, yes, no, depth, lines):
    """A tree of && and || that goes to `yes` or `no`."""
    if depth == 0 or rng.random() < 0.2:
        name = f"p{len(lines)}x"
        test = rng.choice(["eq", "neq", "lt", "geq"])
        if rng.random() < 0.2:
            lines.append("y = add.w y, 1")
        lines += [f"{name} = cmpp.w.{test}.un {rng.choice('xxyi')}, {rng.randrange(9)}"]
        lines += [f"br {name}, {yes}, {no}"]
        return
    middle = f"c{len(lines)}d{depth}"
    condition(rng, *rng.choice([(middle, no), (yes, middle)]), depth - 1, lines)
    lines.append(f"{middle}:")
    condition(rng, yes, no, depth - 1, lines)


def random_loop(seed):
    """A rotated loop over an array, with reductions, conditions and perhaps an early exit."""
    rng = random.Random(seed)
    step = rng.choice([1, 1, 1, 2, 3, 4, -1, -2])
    tests = ["neq", "lt", "leq", "llt"] if step > 0 else ["neq", "gt", "geq", "lgt"]
    test, width = rng.choice(tests), rng.choice("wd")
    fixed = rng.choice([None, None, 1, 5, 8, 13])
    lines = ["x, at = lix.w at, 4" if rng.random() < 0.5 else "x = lgx.w at, 0\nat = add.d at, 4"]
    statements = [
        "sum = add.w sum, x",
        "sum = mpy.w sum, x",
        "sum = mpyl.w sum, 31\nsum = addl.w sum, x",
        "t = shl.d sum, 5\nsum = sub.d t, sum\nsum = sh1addl.w sum, y",
        "sum = mpy.w sum, 77\nsum = add.w sum, 5\ny = xor.w y, sum",
        "most = min.w most, x\nmost = min.w i, most",
        "most = max.w x, most",
        "y = xor.w y, i",
        "t = mpy.w x, i\ny = sub.w y, t",
        "sg.w at, 4, y",
        "sg.d @cells, 400, at",
    ]
    lines += rng.choices(statements, k=rng.randint(1, 3))
    if rng.random() < 0.5:
        leaves = rng.random() < 0.5
        condition(rng, "then", "done" if leaves else "join", rng.randint(0, 2), lines)
        lines += ["then:", rng.choice(statements), "jmp join", "join:"]
    closing = [f"i = add.{width} i, {step}", f"pmore = cmpp.{width}.{test}.un i, limit"]
    lines += closing if rng.random() < 0.7 else closing[::-1]
    bounds = f"i = move 50\nlimit = move {50 + fixed * step}" if fixed else ""
    calls = "\n".join(f"call @loop, 50, {50 + n * step}" for n in (1, 2, 3, 4, 7, 8, 9, 17))
    calls += "" if test == "neq" else f"\ncall @loop, 50, {50 - 3 * step}\ncall @loop, 50, 50"
    shown = "\n".join(
        f"z = trap.putchar {name}\nz = shr.d {name}, 28\nz = trap.putchar z"
        for name in ("sum", "most", "y", "i", "at")
    )
    fill = "\n".join(f"sg.w @cells, {4 * n}, {rng.randrange(9)}" for n in range(24))
    body = "\n".join(lines)
    return parse_module(f"""
        data @cells size 512 align 8
        function @loop(i, limit) {{
            {bounds}
            at = move @cells
            sum = move 1
            most = move 2
            y = move 3
            jmp body
        body:
            {body}
            br pmore, body, done
        done:
            {shown}
            ret
        }}
        function @main() -> r {{
            {fill}
            {calls}
            ret 0
        }}""")


def check_loop(seed):
    module = random_loop(seed)
    expected = observe(module)
    context = apply(module, *ALL, machine=MACHINES[seed % 4], predicates=ENGINES[seed % 7 % 3])
    assert observe(module) == expected
    return "unrolled" in context.records


def test_random_loops():
    assert sum(map(check_loop, range(150))) > 50


def random_recurrence(seed):
    """A predicated loop whose values depend on one another through choices, loads and stores."""
    rng = random.Random(seed)
    lines = []
    for n in range(rng.randint(2, 5)):
        a, b, c = (rng.choice("xxyz") for _ in range(3))
        test = f"cmpp.{rng.choice('wwd')}.{rng.choice(['lt', 'geq', 'lgt', 'eq'])}"
        choice = f"p{n}y, p{n}n = {test}.un.uc {a}, {b}\n"
        both = rng.choice(["xor.d", "add.w", "min.w", "or.d", "maxl.w", "and.w"])
        shapes = [
            f"{choice}{c} = add.w {a}, 3 if p{n}y\n{c} = move {b} if p{n}n",
            f"{choice}{c} = mpy.w {c}, 5 if p{n}n",
            f"{choice}{a} = move {b} if p{n}{rng.choice('yn')}",
            f"{choice}{b} = move {a} if p{n}{rng.choice('yn')}",
            f"{choice}{c} = add.w {a}, 1 if p{n}y\n{b} = xor.w {b}, i\n{c} = add.w {a}, 1 if p{n}n",
            f"p{n}y, p{n}s = {test}.un.un {a}, {b}\np{n}n = {test}.uc {a}, {b}\n"
            f"{c} = add.w {c}, 7 if p{n}y\np{n}s = cmpp.w.od.on {c}, 0 if p{n}n\n"
            f"{a} = sub.w {a}, i if p{n}{rng.choice('ssy')}",
            f"m{n} = and.w {a}, 4\np{n}y = cmpp.w.neq.un m{n}, 0\n{b} = add.w {b}, 9 if p{n}y",
            f"m{n} = and.d {a}, 60\n{c} = lgx.w m{n}, @cells",
            f"m{n} = and.d {a}, 60\nsg.w m{n}, @cells, {b}",
            f"{a} = {both} {a}, i\n{b} = mpy.w {a}, 11\n{a} = {both} {b}, {c}",
            f"p{n}y = cmpp.w.eq.un {a}, 7\njmp done if p{n}y",
        ]
        lines.append(rng.choice(shapes))
    body = "\n".join(lines)
    fill = "\n".join(f"sg.w @cells, {4 * n}, {rng.randrange(-99, 99)}" for n in range(16))
    shown = "\n".join(f"t = trap.putchar {r}\nt = shr.d {r}, 30\nt = trap.putchar t" for r in "xyz")
    return parse_module(f"""
        data @cells size 64 align 8
        function @main() -> r {{
            {fill}
            x = move {rng.choice([5, -8, 1 << 33])}
            y = move -3
            z = move 21
            i = move {rng.choice([1, 2, 9])}
            jmp body
        body:
            {body}
            i = add.w i, -1
            pmore = cmpp.w.neq.un i, 0
            jmp body if pmore
            jmp done
        done:
            {shown}
            ret 0
        }}""")


def check_recurrence(seed):
    module = random_recurrence(seed)
    expected = observe(module)
    passes = [merge_operations, retime_loops] if seed % 2 else ALL[1:]
    context = apply(module, *passes, machine=MACHINES[seed % 3], predicates=ENGINES[seed % 7 % 3])
    assert observe(module) == expected
    return "retimed" in context.records


def test_random_recurrences():
    assert sum(map(check_recurrence, range(150))) > 20


def test_a_product_of_words_that_never_runs_leaves_the_whole_register():
    module = parse_module("""function @main() -> r {
        product = move 0x500000000
        i = move 0
    body:
        p = cmpp.w.lt.un i, 0
        product = mpy.w product, i if p
        i = add.w i, 1
        more = cmpp.w.lt.un i, 64
        br more, body, done
    done:
        product = shr.d product, 32
        ret product
    }""")
    apply(module, unroll_loops)
    assert interpret(module).exit_code == 5


def test_a_counter_may_travel_further_than_a_literal_reaches():
    module = parse_module("""function @main() -> r {
        i = move -2000000000
    body:
        square = mpy.w i, i
        sum = xor.w sum, square
        i = add.w i, 1000000
        more = cmpp.w.lt.un i, 2000000000
        br more, body, done
    done:
        ret sum
    }""")
    apply(module, unroll_loops)
    sources = [source for op in module.functions["main"].ops() for source in op.sources]
    assert all(fits_literal(source.value) for source in sources if type(source) is Imm)
