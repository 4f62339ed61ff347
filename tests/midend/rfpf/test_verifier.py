"""Each rule of the form is enforced."""

import pytest

from midend.ir.verifier import VerifyError
from midend.rfpf.build import build
from midend.rfpf.verifier import verify_rfpf
from tests.midend.rfpf.support import defining, program

SUBJECT = """function @subject(a, b) -> r {
    p = cmpp.w.lt.un a, 0
    br p, left, right
left:
    v = lg.d @cells, 0
    x = add.w v, 1
    jmp join
right:
    x = move 2
join:
    y = add.w x, 1
    z = add.w y, 1
    ignored = trap.putchar z
    ret z
}"""


def the_gate(function):
    return next(one for one in function.instructions if one.is_gate and one.op.dests[0].name == "x")


def assign_twice(function):
    defining(function, "z").op.dests = defining(function, "y").op.dests


def read_from_one_side(function):
    defining(function, "y").op.sources[0] = defining(function, "v").op.dests[0]


def wait_for_itself(function):
    defining(function, "y").op.sources[0] = defining(function, "z").op.dests[0]


def drop_a_source(function):
    gate = the_gate(function)
    gate.selectors, gate.op.sources = gate.selectors[:1], gate.op.sources[:1]


def overlap_selectors(function):
    gate = the_gate(function)
    gate.selectors, gate.op.sources = [gate.selectors[0], "join"], function.params


def free_a_load(function):
    defining(function, "v").after = ()


def return_early(function):
    ret = list(function.instructions)[-1]
    ret.after = defining(function, "ignored").after


def stand_aside(function):
    defining(function, "y").place = "left"


def lose_a_condition(function):
    function.paths[function.start].condition = None


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (assign_twice, "assigned twice"),
        (read_from_one_side, "path that does not define it"),
        (wait_for_itself, "its own result"),
        (drop_a_source, "no selector holds"),
        (overlap_selectors, "can hold at once"),
        (free_a_load, "no memory predicate"),
        (return_early, "nothing waits"),
        (stand_aside, "does not pass its place"),
        (lose_a_condition, "do not partition"),
    ],
)
def test_damage_is_found(damage, cause):
    function = build(program(SUBJECT, (0, 0)).functions["subject"])
    verify_rfpf(function)
    damage(function)
    with pytest.raises(VerifyError, match=cause):
        verify_rfpf(function)
