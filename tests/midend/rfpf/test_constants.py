"""Constant propagation on the complete form."""

import pytest

from midend.rfpf.constants import propagate_constants
from tests.midend.random_cfg import observe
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


def folded(form):
    form.functions["subject"] = propagate_constants(form.functions["subject"])
    return form


def test_figure_8_3_folds_x4_to_zero():
    module = program(
        """function @subject(x) -> r {
            y = move 0
            q = cmpp.w.geq.un y, 0
            br q, b2, b3
        b2:
            r = cmpp.w.eq.un y, 0
            br r, b4, b5
        b4:
            x = move 0
            jmp b5
        b3:
            x = move -1
        b5:
            ret x
        }""",
        (9,),
    )
    assert listing(folded(to_rfpf(module)).functions["subject"])[1:] == ["ret 0"]


def test_a_value_that_only_dead_code_changes_is_constant_in_a_loop():
    module = program(
        """function @subject(n) -> r {
            x = move 1
        head:
            p = cmpp.w.neq.un x, 1
            br p, change, next
        change:
            x = move 2
        next:
            n = sub.w n, x
            q = cmpp.w.gt.un n, 0
            br q, head, done
        done:
            ret x
        }""",
        (3,),
    )
    lines = listing(folded(to_rfpf(module)).functions["subject"])
    assert lines[-3:] == [
        "(R_head) n = sub.w n, 1",
        "(R_head) q = cmpp.w.gt.un n, 0",
        "[E_next] ret 1",
    ]


def test_a_division_by_zero_is_left_to_fault():
    module = program("function @subject(a) -> r {\nz = move 0\nx = div.w 1, z\nret x\n}", (0,))
    assert "x = div.w 1, 0" in listing(folded(to_rfpf(module)).functions["subject"])


@pytest.mark.parametrize("seed", range(50))
def test_random_programs_keep_their_meaning_and_run_no_longer(seed):
    module, form = sample(seed), to_rfpf(sample(seed))
    form = folded(shuffle(form, seed) if seed % 3 == 1 else form)
    assert observe_rfpf(form) == observe(module)
    back = to_cfg(form)
    assert observe(back) == observe(module)
    if seed % 3 == 2:
        assert executed(back).total() <= executed(module).total()
