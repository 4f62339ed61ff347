"""A short run of our own random programs; `python -m benchmarks.generated` is the long one."""

import shutil
import subprocess

import pytest

from benchmarks.fuzz.campaign import configuration
from benchmarks.fuzz.program import generate
from benchmarks.reduce import reduce
from dohcc.check.programs import check_programs

SIZE = 12


@pytest.mark.parametrize("seed", range(1, 7))
def test_a_random_program_agrees_with_the_oracle(seed, tmp_path):
    (tmp_path / "random.c").write_text(generate(seed, SIZE))
    [verdict] = check_programs([tmp_path], [configuration(seed)])
    assert verdict.passed, verdict
    assert not verdict.notes


@pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc's sanitiser")
@pytest.mark.parametrize("seed", range(1, 4))
def test_a_random_program_has_no_undefined_behaviour(seed, tmp_path):
    (tmp_path / "random.c").write_text(generate(seed))
    sanitise = ["-fsanitize=undefined,float-cast-overflow", "-fsanitize-undefined-trap-on-error"]
    subprocess.run(["gcc", "-w", *sanitise, "random.c"], cwd=tmp_path, check=True)
    run = subprocess.run([tmp_path / "a.out"], capture_output=True, timeout=60)
    assert run.returncode >= 0
    assert len(set(run.stdout.split())) > 1


def test_the_reducer_keeps_only_what_matters():
    lines = ["int f() {", "a;", "if (x) {", "b;", "fault;", "}", "return 0;", "}", "int g;"]
    kept = reduce(lines, lambda trial: {"int f() {", "fault;"} <= set(trial))
    assert kept == ["int f() {", "fault;", "return 0;", "}"]
