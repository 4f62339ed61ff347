"""Plug-ins, single passes, and the guide's examples."""

import re
from pathlib import Path

import pytest

import dohcc
from dohcc import api
from dohcc.cli.main import main
from dohcc.labs.kit import Kit
from tests.dohcc.labs.classroom import SOLUTIONS
from tests.midend.predicates.examples import SAMPLES

GUIDE = (Path(__file__).parents[3] / "docs" / "passes.md").read_text(encoding="utf-8")
PROGRAM = str(Kit("pde").programs("tests")[-1])
OUTPUT = "20 19 31 33 2216428376\n"


@pytest.fixture
def run_with(tmp_path, capfd):
    def run(source, *words, status=0):
        (tmp_path / "mine.py").write_text(source)
        assert main(["run", "-q", PROGRAM, "--plugin", str(tmp_path / "mine.py"), *words]) == status
        captured = capfd.readouterr()
        return captured.out + captured.err

    return run


@pytest.mark.parametrize("lab", ["ifconvert", "pde", "schedule", "regalloc"])
def test_a_labs_solution_takes_its_place_in_the_compiler(run_with, lab):
    assert run_with((SOLUTIONS / f"{lab}.py").read_text(), "--verify") == OUTPUT


def test_the_constprop_starter_is_a_plug_in(run_with):
    assert run_with(Kit("constprop").starter.read_text(), "--verify") == OUTPUT


def test_an_added_pass_runs_and_has_a_flag(run_with):
    source = "def register(p): p.add('shout', lambda f, c: print(f.name), after='hyperblock')"
    assert "main\n" in run_with(source)
    assert run_with(source, "-fno-shout") == OUTPUT


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def register(p:", "mine.py:1:13: error"),
        ("x = 1", "must define register(pipeline)"),
        ("\ndef register(p): p.replace('pdee', id)", "mine.py:2: error: ValueError: there is no"),
        ("\ndef register(p): p.replace('pde', None)", "mine.py:2: error: TypeError: expected a"),
        ("def f(a, b):\n 1 / 0\ndef register(p): p.replace('pde', f)", "mine.py:2: error: Zero"),
        (
            "\ndef f(a, b): a.entry.ops.clear()\nregister = lambda p: p.replace('pde', f)",
            "mine.py:2",
        ),
        ("\nf = lambda p: [0] * len(p.ops)\nregister = lambda p: p.use_scheduler(f)", "mine.py:2"),
        ("\nf = lambda p: []\nregister = lambda p: p.use_allocator(f)", "mine.py:2"),
    ],
)
def test_a_failure_points_at_the_authors_file_and_line(run_with, source, message):
    text = run_with(source, status=125)
    assert message in text and "Traceback" not in text and "fault in dohcc" not in text


def test_a_pass_runs_singly_on_ir_text():
    text = (SAMPLES / "partly_dead.ir").read_text()
    options = dohcc.Options(flags={"pde-full": True})
    assert re.search(
        r"y\S* = add.w a\S*, c\S* if p4", dohcc.run_passes(text, "pde", options=options)
    )
    plain = "function @f() -> r {\n x = add.w 2, 3\n ret x\n}"
    assert "ret 5" in dohcc.run_passes(plain, "constprop")
    with pytest.raises(dohcc.InputError, match="takes the allocated form"):
        dohcc.run_passes(plain, "frame")


def test_the_guide_has_every_public_name():
    assert [name for name in api.__all__ if not re.search(rf"(`|dohcc\.){name}\b", GUIDE)] == []


def test_the_guides_examples_work(run_with, tmp_path, monkeypatch, capfd):
    plugin, trial = re.findall(r"```python\n(.*?)```", GUIDE, re.DOTALL)
    assert run_with(plugin) == OUTPUT
    namespace = {}
    exec(plugin, namespace)
    exec(trial.replace("from doubling import double_by_adding", ""), namespace)
    assert "add.w a.r1, a.r1" in capfd.readouterr().out
