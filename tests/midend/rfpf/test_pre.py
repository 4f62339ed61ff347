"""PRE during motion, counted in executed operations."""

import itertools
import random

import pytest

from machine.description import load_machine
from midend.ir.code import Op
from midend.ir.interpreter import interpret
from midend.ir.opcodes import opcode
from midend.ir.operands import Imm, Symbol
from midend.rfpf.executor import run_rfpf
from midend.rfpf.pre import eliminate_redundancy
from tests.midend.random_cfg import INPUTS, observe
from tests.midend.rfpf.support import (
    executed,
    listing,
    observe_rfpf,
    program,
    sample,
    shuffle,
    to_cfg,
    to_rfpf,
)

MACHINE = load_machine()
SEEDS = 60

# Inserting x + y in b3 would lengthen the path b3, b4, b6, so motion alone must leave it.
FIGURE_8_1 = """function @subject(x, y, s, t) -> r {
    p = cmpp.w.neq.un s, 0
    br p, b2, b3
b2:
    z = add.w x, y
    sg.w @cells, 0, z
    jmp b4
b3:
    sg.w @cells, 8, x
b4:
    q = cmpp.w.neq.un t, 0
    br q, b5, b6
b5:
    w = add.w x, y
    ret w
b6:
    ret 1
}"""

DIAMOND = """function @subject(a, b, s) -> r {{
    address = add.d @cells, a
    p = cmpp.w.neq.un s, 0
    br p, left, right
left:
    x = {computation}
    sg.w @cells, 32, x {{type=short}}
    {left}
    jmp join
right:
    {right}
join:
    {join}
    y = {computation}
    ret y
}}"""
LOAD = "lgx.w address, 0 {type=int}"


def optimised(module):
    form = to_rfpf(module)
    eliminate_redundancy(form.functions["subject"], MACHINE)
    assert observe_rfpf(form) == observe(module)
    return form


def saved(text, *arguments):
    """The operations that one call no longer executes. It must execute no others in their place."""
    module = program(text, arguments)
    back = to_cfg(optimised(module))
    assert observe(back) == observe(module)
    assert not executed(back) - executed(module)
    return dict(executed(module) - executed(back))


def diamond(computation, left="", right="", join=""):
    return DIAMOND.format(computation=computation, left=left, right=right, join=join)


@pytest.mark.parametrize(("s", "t"), list(itertools.product((0, 1), repeat=2)))
def test_figure_8_1_loses_the_addition_on_one_path_and_gains_nothing_on_any(s, t):
    expected = {"add.w": 1} if s and t else {}
    assert saved(FIGURE_8_1, 3, 4, s, t) == expected
    module = program(FIGURE_8_1, (3, 4, s, t))
    assert executed(module) - executed(optimised(module), run_rfpf) == expected


def test_figure_8_2_guards_the_clone_and_gates_the_result():
    lines = listing(optimised(program(FIGURE_8_1, (3, 4, 1, 1))).functions["subject"])
    assert lines[-2:] == ["[¬p∧q] w = add.w x, y", "[q] w = ψ_p(z, w)"]


@pytest.mark.parametrize("computation", ["mpy.w a, b", "div.w a, b", LOAD])
def test_a_computation_moves_to_the_side_that_lacks_it(computation):
    assert saved(diamond(computation), 8, 2, 1) == {computation.split()[0]: 1}
    assert saved(diamond(computation), 8, 2, 0) == {}


def test_a_clone_gets_a_block_on_the_edge_that_skips_an_if():
    text = diamond("xor.w a, b").replace("br p, left, right", "br p, left, join")
    assert (saved(text, 8, 2, 1), saved(text, 8, 2, 0)) == ({"xor.w": 1}, {})


def test_a_one_issue_machine_gets_no_such_block():
    text = diamond("xor.w a, b").replace("br p, left, right", "br p, left, join")
    forms = [to_rfpf(program(text, (8, 2, 1))).functions["subject"] for _ in range(2)]
    assert eliminate_redundancy(forms[0], MACHINE) == 1
    assert eliminate_redundancy(forms[1], load_machine("scalar")) == 0


def test_twins_merge_above_their_branch():
    work = "{0} = shl.d a, 2\n{0} = lgx.w {0}, @cells\nsg.w @cells, {1}, {0}\nret {1}"
    text = f"""function @subject(a) -> r {{
        p = cmpp.w.neq.un a, 0
        br p, left, right
    left:
        {work.format("x", 1)}
    right:
        {work.format("y", 2)}
    }}"""
    lines = listing(optimised(program(text, (0,), (1,))).functions["subject"])
    assert [line for line in lines if "=" in line][1:] == ["x = shl.d a, 2", "y = lgx.w x, @cells"]


def test_a_clone_reads_through_gates():
    assert saved(diamond("mpy.w a, b", right="b = add.w b, 1"), 8, 2, 1) == {"mpy.w": 1}
    assert saved(diamond("mpy.w a, b", right="b = add.w b, 1"), 8, 2, 0) == {}
    assert saved(diamond("mpy.w a, b", left="b = add.w b, 1"), 8, 2, 1) == {}


def test_a_chain_of_computations_follows_its_first():
    chain = "shl.d a, 2\n{0} = add.d {0}, @cells\n{0} = lgx.w {0}, 0"
    text = diamond("@").replace("x = @", "x = " + chain.format("x"))
    text = text.replace("y = @", "y = " + chain.format("y")).replace("{type=short}", "")
    text = text.replace("sg.w @cells, 32, x", "b = add.w b, x")
    assert saved(text, 2, 2, 1) == {"shl.d": 1, "add.d": 1, "lgx.w": 1}


@pytest.mark.parametrize("side", ["left", "join"])
def test_a_load_does_not_pass_a_store_that_may_change_it(side):
    assert saved(diamond(LOAD, **{side: "sg.b @cells, 8, b"}), 8, 2, 1) == {}


def test_a_volatile_load_stays():
    assert saved(diamond("lgx.w address, 0 {volatile}"), 8, 2, 1) == {}


def test_a_division_does_not_pass_a_call_that_may_not_return():
    form = to_rfpf(program(diamond("div.w a, b", join="trap.exit 3"), (8, 0, 0)))
    assert eliminate_redundancy(form.functions["subject"], MACHINE) == 0
    assert interpret(to_cfg(form)).exit_code == 3


def test_a_division_stays_under_the_test_of_its_divisor():
    text = FIGURE_8_1.replace("add.w x, y", "div.w x, t")
    assert saved(text, 8, 0, 0, 0) == {}
    assert saved(text, 8, 0, 1, 2) == {"div.w": 1}


@pytest.mark.parametrize("computation", ["lg.d {}, 0 {{type=long}}", "div.w {}, 3"])
def test_a_result_is_never_taken_from_behind_a_store_that_needs_it(computation):
    text = f"""function @subject(a) -> r {{
        first = add.d a, @cells
        again = add.d a, @cells
        x = {computation.format("again")}
        sg.w @cells, 16, x {{type=int}}
        y = {computation.format("first")}
        ret y
    }}"""
    assert saved(text, 8) == {"add.d": 1, computation.split()[0]: 1}


def test_a_value_is_carried_into_the_next_iteration():
    text = """function @subject(i, sum) -> r {
        jmp head
    head:
        x = mpy.w i, i
        sum = add.w sum, x
        i = add.w i, 1
        y = mpy.w i, i
        p = cmpp.w.lt.un y, 30
        br p, head, done
    done:
        ret sum
    }"""
    assert saved(text, 0, 0) == {"mpy.w": 5}


def calling_once(module, arguments):
    main = module.functions["main"]
    first, show, *_, ret = main.entry.ops
    first.sources[1:] = map(Imm, arguments)
    main.entry.ops = [first, show, ret]
    return module


def repetitive(seed):
    """A random program strewn with the same few computations, loads and stores."""
    module, rng = sample(seed, variables=3, calls=seed % 4 == 0), random.Random(seed)
    function = module.functions["subject"]
    named = {dest.name: dest for op in function.entry.ops for dest in op.dests}
    (a, b), v0, total = function.params, named["v0"], named["v2"]
    cells = [[Symbol("cells", offset), Imm(0)] for offset in (0, 8)]
    pool = [("mpy.w", [a, v0]), ("xor.w", [a, b]), ("div.w", [v0, Imm(3)]), ("lg.d", cells[0])]
    for block in list(function.blocks.values())[1:]:
        for _ in range(rng.choice([0, 0, 1, 1, 2])):
            name, sources = rng.choice(pool[: 1 + seed % 4] if seed % 2 else pool[seed % 4 :])
            first, second = function.new_reg(), function.new_reg()
            ops = [Op(opcode(name), [first], sources.copy())]
            ops.append(Op(opcode("sub.d"), [second], [first, b]))
            ops.append(Op(opcode("add.d"), [total], [total, second]))
            if rng.random() < 0.3:
                ops = [ops[0], Op(opcode("sg.d"), [], [*rng.choice(cells), first])]
            at = rng.choice([0, len(block.ops) - 1])
            block.ops[at:at] = ops
    return module


def test_no_run_of_a_random_program_computes_more():
    saving = 0
    for seed in range(SEEDS):
        module = repetitive(seed)
        form = shuffle(to_rfpf(module), seed) if seed % 6 == 1 else to_rfpf(module)
        for _ in range(1 + (seed % 5 == 0)):
            eliminate_redundancy(form.functions["subject"], MACHINE)
        expected = observe(module)
        assert observe_rfpf(shuffle(form, seed) if seed % 6 == 2 else form) == expected, seed
        back = to_cfg(form)
        assert observe(back) == expected, seed
        for arguments in INPUTS[seed % 2 :: 2]:
            before, after = (executed(calling_once(each, arguments)) for each in (module, back))
            assert set(after - before) <= {"move"}, seed
            saving += before.total() - after.total()
    assert saving > 5 * SEEDS
