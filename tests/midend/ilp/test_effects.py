"""Each transformation does to a small case what its module says."""

from machine.description import load_machine
from midend.ilp.height import reduce_height
from midend.ilp.merging import merge_operations
from midend.ilp.retiming import retime_loops
from midend.ilp.speculation import promote, speculate
from midend.ilp.unrolling import unroll_loops
from midend.ir.operands import Imm
from midend.ir.parser import parse_module
from midend.predicates.dead_code import remove_dead_code
from midend.regions.estimate import loop_interval
from tests.midend.predicated import apply, names


def transformed(body, *passes, machine="playdoh"):
    module = parse_module(f"function @main(a, b, c) -> r {{\n{body}\n}}")
    apply(module, *passes, machine=machine)
    return module.functions["main"]


def only(block, name):
    (op,) = [op for op in block.ops if op.opcode.name == name]
    return op


GUARDED_LOAD = """p = cmpp.d.neq.un a, 0
    t = lg.w a, 0 if p
    u = div.w b, c if p
    b = add.w t, u if p
    ret b"""


def test_promotion_drops_only_the_guards_that_protect_nothing():
    entry = transformed(GUARDED_LOAD, promote).entry
    assert only(entry, "lg.w.e").guard is None
    assert only(entry, "div.w").guard is not None
    assert only(entry, "add.w").guard is not None


def test_a_volatile_load_is_never_speculated():
    text = GUARDED_LOAD.replace("0 if p", "0 if p {volatile}")
    assert only(transformed(text, speculate).entry, "lg.w").guard is not None


def test_a_slow_operation_runs_early_and_a_copy_takes_its_guard():
    entry = transformed("p = cmpp.w.lt.un a, b\nc = mpy.w c, b if p\nret c", speculate).entry
    assert only(entry, "mpy.w").guard is None
    assert only(entry, "move").guard is not None


def test_a_chain_of_tests_becomes_parallel_compares():
    chain = """t = lg.w a, 0
        p, s = cmpp.w.neq.un.uc t, 1
        q, s = cmpp.w.neq.un.oc t, 5 if p
        r, s = cmpp.w.neq.un.oc t, 9 if q
        b = move 1 if r
        b = move 2 if s
        ret b"""
    entry = transformed(chain, reduce_height).entry
    tests = [op for op in entry.ops if op.opcode.condition == "neq"]
    assert [op.guard for op in tests] == [None] * 3
    assert [op.opcode.actions for op in tests[1:]] == [("an", "oc")] * 2


def test_exits_to_one_place_share_a_branch():
    exits = """p, q = cmpp.w.eq.un.uc a, 0
        jmp out if p {probability=0.01}
        r = cmpp.w.eq.un b, 0 if q
        jmp out if r {probability=0.05}
        s.w c, 1
        ret 1
    out:
        ret 0"""
    assert names(transformed(exits, reduce_height).entry).count("jmp") == 1


def loop(body, bound="64"):
    return f"""i = move 0
    body:
        {body}
        i = add.w i, 1
        p = cmpp.w.lt.un i, {bound}
        br p, body, done
    done:
        ret b"""


def test_two_steps_of_a_hash_wait_for_one_multiplication():
    step = "b = mpy.w b, 31\nt, a = li.w a, 4\nb = add.w b, t\n"
    body = transformed(loop(step * 2), reduce_height).blocks["body"]
    assert [op.sources[1] for op in body.ops if op.opcode.name == "mpy.w"] == [Imm(961), Imm(31)]


def main_loop(function):
    return next(block for block in function.blocks.values() if "times" in "".join(block.notes))


def test_an_integer_product_is_split_and_a_float_sum_is_not():
    integers = loop("t = lg.w a, 0\na = add.d a, 4\nb = mpy.w b, t", "c")
    ops = main_loop(transformed(integers, unroll_loops, machine="wide")).ops
    sums = [op for op in ops if op.opcode.name == "mpy.w"]
    assert len({op.dests[0] for op in sums}) > 1

    floats = loop("f = flg.d a, 0\na = add.d a, 8\ng = fadd.d g, f", "c").replace(
        "ret b", "b = convdw g\nret b"
    )
    ops = main_loop(transformed(floats, unroll_loops, machine="wide")).ops
    sums = [op for op in ops if op.opcode.name == "fadd.d"]
    assert len(sums) > 1 and len({op.dests[0] for op in sums}) == 1


def test_a_search_is_unrolled_with_its_loads_above_the_exits():
    search = "jmp body\nbody:\nt, a = li.w a, 4\np = cmpp.w.neq.un t, b\nbr p, body, done\n"
    body = transformed(search + "done:\nret a", unroll_loops, speculate).blocks["body"]
    assert len(body.exits()) > 2
    assert "move" in names(body)


def test_a_load_is_distributed_over_the_choice_of_its_address():
    descent = """jmp body
    body:
        key = lgx.w a, 0
        left = lg.d a, 8
        right = lg.d a, 16
        p, q = cmpp.w.lt.un.uc b, key
        a = move left if p
        a = move right if q
        pmore = cmpp.d.neq.un a, 0
        br pmore, body, done
    done:
        ret key"""
    body = transformed(descent, retime_loops).blocks["body"]
    assert [op.guard is not None for op in body.ops if op.opcode.mnemonic == "lgx"] == [True] * 2
    assert loop_interval(body.ops, load_machine("playdoh")) == 3


def test_an_associative_step_is_regrouped_across_the_back_edge():
    steps = "t, a = li.b a, 1\nu = xor.d b, t\nv = lg.w u, 0\nw = shr.w b, 8\nb = xor.d v, w"
    checksum = loop(steps)
    intervals = [
        loop_interval(transformed(checksum, *passes).blocks["body"].ops, load_machine("playdoh"))
        for passes in ((), (retime_loops,))
    ]
    assert intervals == [4, 3]


def merged(body):
    return transformed(body, merge_operations, remove_dead_code).entry


def test_the_same_operation_on_both_outcomes_needs_no_guard():
    entry = merged("p, q = cmpp.w.lt.un.uc a, b\nc = add.w a, 1 if p\nc = add.w a, 1 if q\nret c")
    assert names(entry) == ["add.w", "ret"]


def test_a_guarded_copy_is_a_maximum_only_if_the_compare_reads_all_of_its_values():
    choice = "p = cmpp.{}.gt.un a, b\nb = move a if p\nret b"
    assert names(merged(choice.format("d"))) == ["max.d", "ret"]
    assert "move" in names(merged(choice.format("w")))


def test_a_sum_of_outcomes_starts_in_the_register_of_its_first_term():
    entry = merged("""p, s = cmpp.w.eq.un.un a, 1
        q = cmpp.w.eq.uc a, 1
        s.w c, 1 if p
        s = cmpp.w.eq.on b, 2 if q
        s.w c, 2 if s
        ret 0""")
    assert names(entry) == ["cmpp.w.eq.un.uc", "s.w", "cmpp.w.eq.on", "s.w", "ret"]


def test_a_single_bit_is_tested_by_one_operation():
    entry = merged("t = and.w c, 4\nq = cmpp.w.neq.un t, 0\ns.w a, c if q\nret 0")
    assert names(entry) == ["movegbp", "s.w", "ret"]


def test_a_loop_that_waits_for_the_branch_unit_merges_its_exits():
    scan = """jmp body
    body:
        t, a = li.b a, 1
        p = cmpp.w.eq.un t, 9
        jmp other if p {probability=0.05}
        q, r = cmpp.w.eq.un.uc t, b
        jmp done if q {probability=0.2}
        u = add.w t, 1 if r
        pmore = cmpp.w.lt.un u, c if r
        jmp body if pmore {probability=0.95}
        jmp done
    other:
        ret 0
    done:
        ret a"""
    body = transformed(scan, reduce_height).blocks["body"]
    assert [op.targets[0] for op in body.exits()] == ["other", "body", "done"]
