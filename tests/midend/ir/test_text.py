"""The IR's text form: round trips, what a person may write, and located errors."""

import random
from pathlib import Path

import pytest

import dohcc
from machine.source import InputError
from midend.ir.interpreter import interpret
from midend.ir.parser import parse_module
from midend.ir.printer import format_module
from tests.machine.mutation import mutated
from tests.midend.random_cfg import observe, random_module

SAMPLES = Path(__file__).parents[3] / "samples"


def main(body):
    return f"function @main() -> r {{\n{body}\n}}\n"


@pytest.mark.parametrize("seed", range(5))
def test_random_programs_read_back(seed):
    module = random_module(seed, memory=True, calls=True, wide=True)
    again = parse_module(format_module(module))
    assert format_module(again) == format_module(module)
    assert observe(again) == observe(module)


@pytest.mark.parametrize("stage", ["cfg", "hyperblocks"])
@pytest.mark.parametrize("name", ["interp", "saxpy"])
def test_a_stage_reads_back_and_compiles_on(name, stage, tmp_path):
    path = tmp_path / "stage.ir"
    path.write_text(dohcc.compile(SAMPLES / f"{name}.c", emit=stage))
    assert dohcc.run(path).stdout == (SAMPLES / f"{name}.expected").read_bytes()


def test_scheduled_code_reads_back_unless_a_loop_is_pipelined(tmp_path):
    source, path = SAMPLES / "saxpy.c", tmp_path / "stage.ir"
    with pytest.raises(InputError, match="-fno-modulo"):
        parse_module(dohcc.compile(source, emit="scheduled"))
    plain = dohcc.Options(flags={"modulo": False})
    path.write_text(dohcc.compile(source, plain, emit="scheduled"))
    assert dohcc.run(path).stdout == (SAMPLES / "saxpy.expected").read_bytes()


def test_bare_names_and_falling_through():
    text = main("p, q = cmpp.w.lt.un.uc 1, 2\nx = move 7 if p\nx = move 9 if q\nnext:\nret x")
    assert interpret(parse_module(text)).exit_code == 7


@pytest.mark.parametrize(
    ("body", "line", "words"),
    [
        ("x = frob.w 1, 2\nret x", 2, "frob"),
        ("x = add.w 1\nret x", 2, "add.w"),
        ("x = move 1\njmp nowhere", 3, "nowhere"),
        ("x = move @missing\nret x", 2, "missing"),
        ("x = move 1\ny = fadd.d x, x\nret x", 3, "x"),
        ("ret 0\nx = move 1\nret x", 2, "never run"),
        ("x = move 1\n$r2 = move 4\nret x", 3, "machine's constants"),
        ("x = move 1\npred_clear_all\nret x", 3, "only in assembly"),
        ("p, p = cmpp.w.lt.un.uc 1, 2\nret 0", 2, "different registers"),
        ("x = move @main+9999999999999999999\nret x", 2, "not an address"),
        ("x = call @main\ny = fadd.d x, x\nret 0", 2, "file 'r'"),
        ("x = call @f, 1.5\nret x\n}\nfunction @f(a) -> r {\nret a", 2, "file 'r' for 1.5"),
        ("ret 0\n}\nfunction @f(a, a) {\nret", 4, "of its own"),
        ("ret 0\n}\nfunction @f($r0) {\nret", 4, "of its own"),
        ("b = pbrr @main, 1\nrts b", 2, "only in assembly"),
    ],
)
def test_errors_name_their_line(body, line, words):
    with pytest.raises(InputError) as caught:
        parse_module(main(body), "bad.ir")
    assert str(caught.value).startswith(f"bad.ir:{line}")
    assert words in str(caught.value)


def test_a_program_without_main_cannot_start():
    run = interpret(parse_module("function @f() {\nret\n}"))
    assert "no function 'main'" in str(run.fault)


def test_a_newer_format_is_refused():
    with pytest.raises(InputError, match="newer"):
        parse_module("ir 99\n" + main("ret 0"))


def test_damaged_text_compiles_or_gets_a_located_error(tmp_path):
    rng, path, refused = random.Random(1), tmp_path / "damaged.ir", 0
    originals = [source.read_text() for source in sorted((SAMPLES / "predicates").glob("*.ir"))]
    for _ in range(250):
        path.write_text(mutated(rng.choice(originals), rng), "utf-8", "surrogateescape")
        try:
            dohcc.build(path)
        except InputError as error:
            assert str(error).startswith(str(path))
            refused += 1
    assert 50 < refused < 250


def test_a_main_that_returns_a_float_exits_with_zero():
    module = parse_module("function @main() -> f {\n x = fdiv.d 0.0, 0.0\n ret x\n}")
    assert interpret(module).exit_code == 0
