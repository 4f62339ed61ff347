"""Order carries no meaning: a function runs by its data flow, however it is shuffled."""

from pathlib import Path

import pytest

from frontend.driver import FrontendOptions, check_program, lower_program
from machine.faults import Status
from midend.ir.interpreter import interpret
from midend.rfpf.executor import run_rfpf
from midend.rfpf.motion import collapse
from midend.rfpf.verifier import verify_rfpf
from tests.midend.random_cfg import observe
from tests.midend.rfpf.support import (
    defining,
    executed,
    observe_rfpf,
    program,
    sample,
    shuffle,
    to_rfpf,
)

SAMPLES = sorted((Path(__file__).parents[3] / "samples").glob("*.c"))


@pytest.mark.parametrize("seed", range(60))
def test_random_programs_run_in_any_order(seed):
    module = sample(seed)
    form = to_rfpf(module)
    assert all(function.is_complete for function in form.functions.values())
    assert observe_rfpf(form) == observe(module)
    assert observe_rfpf(shuffle(form, seed)) == observe(module)
    if not form.functions["subject"].added_headers:
        assert executed(form, run_rfpf) == executed(module)


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.stem)
def test_samples_become_one_block_each(path):
    """Only the shortest runs here; `python -m benchmarks.rfpf shuffle` runs them all."""
    module = lower_program(check_program([str(path)], FrontendOptions()))
    form = shuffle(to_rfpf(module), 1)
    for function in form.functions.values():
        assert function.is_complete
        verify_rfpf(function, form)
    if path.stem == "bsearch":
        assert interpret(form, run_rfpf).stdout == path.with_suffix(".expected").read_bytes()


@pytest.mark.parametrize("last", ["sg.d @cells, 0, a", "x = lg.d @cells, 0", "x = div.w 1, a", ""])
@pytest.mark.parametrize("by_motion", [False, True])
def test_all_that_precedes_an_endless_loop_runs(last, by_motion):
    text = f"""function @subject(a) -> r {{
        p = cmpp.w.eq.un a, 0
        br p, out, on
    on:
        ignored = trap.putchar a
        {last}
    spin:
        jmp spin
    out:
        ret 1
    }}"""
    form = to_rfpf(program(text, (0,), (7,)), complete=not by_motion)
    for function in form.functions.values():
        verify_rfpf(function, form)
        for _ in collapse(function):
            verify_rfpf(function, form)
    result = interpret(shuffle(form, 1), run_rfpf, max_operations=200)
    assert (result.exit_code, result.stdout) == (Status.CYCLE_LIMIT, b"\1\7")


def test_only_its_predicate_keeps_a_load_behind_a_store():
    text = "function @subject(a) -> r {\nsg.d @cells, 0, a\nx = lg.d @cells, 0\nret x\n}"
    form = to_rfpf(program(text, (7,)))
    function = form.functions["subject"]
    function.instructions = dict.fromkeys(reversed(function.instructions))
    assert observe(form, run_rfpf) == (0, b"\7")
    defining(function, "x").after = ()
    assert observe(form, run_rfpf) == (0, b"\0")


@pytest.mark.parametrize("seed", range(6))
def test_a_fault_keeps_its_place_among_the_output(seed):
    text = """function @subject(a) -> r {
        x = trap.putchar 65
        y = div.w 1, a
        x = trap.putchar 66
        ret 0
    }"""
    run = interpret(shuffle(to_rfpf(program(text, (0,))), seed), run_rfpf)
    assert (run.stdout, run.exit_code) == (b"A", Status.DIVISION_BY_ZERO)
    assert run.fault.position is not None


def test_what_follows_an_endless_loop_never_runs():
    text = """function @subject(a) -> r {
        p = cmpp.w.eq.un a, 0
    spin:
        br p, spin, done
    done:
        x = trap.putchar 65
        ret 0
    }"""
    run = interpret(to_rfpf(program(text, (0,))), run_rfpf, max_operations=1000)
    assert (run.stdout, run.exit_code) == (b"", Status.CYCLE_LIMIT)


def test_a_value_that_never_comes_is_reported():
    form = to_rfpf(program("function @subject(a) -> r {\nx = add.w a, 1\nret x\n}", (0,)))
    form.functions["subject"].remove(defining(form.functions["subject"], "x"))
    assert "no instruction can run" in str(interpret(form, run_rfpf).fault)
