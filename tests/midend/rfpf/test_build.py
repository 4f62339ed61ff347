"""Direct construction: guards, recursion and memory order, in the printed form."""

import copy

import pytest

from midend.ir.operands import TRUE
from midend.reduction.paths import PathPredicates
from midend.reduction.steps import reduce_graph
from midend.rfpf.build import build
from midend.rfpf.printer import format_rfpf
from midend.rfpf.verifier import Meanings
from tests.midend.random_cfg import observe
from tests.midend.rfpf.support import listing, observe_rfpf, program, sample, to_rfpf

NESTED = """function @subject(a, b) -> r {
    x = move 0
    p = cmpp.w.lt.un a, 0
    br p, inner, join
inner:
    q = cmpp.w.lt.un b, 0
    br q, join, change
change:
    x = add.w a, b
join:
    y = mpy.w x, 3
    ret y
}"""

TWO_EXITS = """function @subject(a, b) -> r {
    i = move 0
head:
    p = cmpp.w.lt.un i, a
    br p, body, finished
body:
    i = add.w i, 1
    q = cmpp.w.eq.un i, b
    br q, found, head
found:
    ret i
finished:
    ret -1
}"""

MEMORY = """function @subject(a, b) -> r {
    sg.d @cells, 0, a
    x = lg.d @cells, 0
    y = lg.d @cells, 8
    z = div.d x, b
    ignored = trap.putchar z
    v = lg.d @cells, 16 {volatile}
    w = lg.d @cells, 24 {volatile}
    ret y
}"""


def subject_of(text):
    return build(program(text, (1, 1)).functions["subject"])


def test_guards_nest_and_reduce_to_true_at_the_join():
    assert listing(subject_of(NESTED))[1:] == [
        "x = move 0",
        "p = cmpp.w.lt.un a, 0",
        "[p] q = cmpp.w.lt.un b, 0",
        "[p∧¬q] x = add.w a, b",
        "x = ψ_(¬p, p∧q, p∧¬q)(x, x, x)",
        "y = mpy.w x, 3",
        "ret y",
    ]


def test_a_loop_has_a_recursive_predicate_and_one_exit_predicate_for_each_exit():
    assert listing(subject_of(TWO_EXITS))[1:] == [
        "start R_head",
        "(R_head) R_head = p_f∧¬q_f",
        "(R_head) E_head = ¬p_f",
        "(R_head) E_body = p_f∧q_f",
        "i = move 0",
        "(R_head) i = μ(i, i_f)",
        "(R_head) p = cmpp.w.lt.un i, a",
        "(R_head)[p] i = add.w i, 1",
        "(R_head)[p] q = cmpp.w.eq.un i, b",
        "[E_body] ret i",
        "[E_head] ret -1",
    ]


def test_loads_wait_for_the_last_store_and_effects_wait_for_everything():
    store, x, y, z, call, v, w, ret = subject_of(MEMORY).instructions
    assert store.after == (TRUE,)
    assert x.after == y.after == z.after == (store.done,)
    assert call.after == (store.done, *x.results(), *y.results(), *z.results())
    assert (v.after, w.after, ret.after) == ((call.done,), (v.done,), (w.done,))


@pytest.mark.parametrize("seed", range(0, 60, 3))
def test_predicates_are_those_that_t1_and_t2_compute(seed):
    function = sample(seed, irreducible=seed % 2 == 0).functions["subject"]
    expected = PathPredicates(reduce_graph(function.copy()))
    form = build(function)
    meanings, diagrams = Meanings(form), expected.diagrams

    def agree(terms, head, predicate):
        """Are they equal within an iteration of `head`?"""
        ours = meanings.diagrams.any_of(map(meanings.of, terms))
        theirs = meanings.diagrams.and_(meanings.of(head), translate(predicate))
        return ours == theirs

    def translate(predicate):
        if predicate <= 1:
            return predicate
        variable, low, high = diagrams.branches(predicate)
        condition = meanings.diagrams.variable(variable)
        return meanings.diagrams.ite(condition, translate(high), translate(low))

    assert form.loops.keys() == expected.repeats.keys()
    for head, recursion in form.loops.items():
        assert agree(form.paths[head].repeats, head, expected.repeats[head])
        for edge in recursion.exits:
            assert agree([edge], head, expected.leaves[head][edge[:2]])
    for name, runs in expected.runs.items():
        around = form.loops[name].outer if name in form.loops else form.paths[name].loop
        assert agree([name], around or form.start, runs)


def test_a_variable_that_may_be_unassigned_gets_a_gate():
    module = program(
        """function @subject(a) -> r {
            jmp head
        head:
            p = cmpp.w.lt.un a, 3
            br p, last, again
        again:
            x = mpy.w a, 5
            a = sub.w a, 1
            jmp head
        last:
            ret x
        }""",
        (6,),
    )
    assert observe_rfpf(to_rfpf(module)) == observe(module) == (0, bytes([15]))


def test_a_long_function_can_be_copied_and_printed():
    form = build(sample(1, blocks=500).functions["subject"])
    assert format_rfpf(copy.deepcopy(form)) == format_rfpf(form)
