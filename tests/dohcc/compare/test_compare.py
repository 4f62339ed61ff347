"""`dohcc compare`: verdicts, tables, references and executors."""

import csv
import io
import json
from concurrent.futures import ThreadPoolExecutor

import pytest

import dohcc
from dohcc.cli.main import main
from tests.dohcc.command import SAMPLES

SUM = """#include <stdio.h>
int cells[40];
int main(void) {
    int total = 0;
    for (int i = 0; i < 40; i++)
        total += cells[i] + i;
    printf("%d\\n", total);
}
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sum.c").write_text(SUM)
    (tmp_path / "sum.expected").write_text("780\n")
    return tmp_path


@pytest.fixture
def compare(capfd):
    def run(*words):
        status = main(["compare", "-j1", *map(str, words)])
        return status, *capfd.readouterr()

    return run


def results(compare, *words):
    return json.loads(compare(*words, "--format", "json")[1])["results"]


def test_levels_are_held_against_the_first(compare):
    rows = results(compare, "sum.c")
    assert [row["configuration"] for row in rows] == [f"-O{n} -m playdoh" for n in range(3)]
    assert rows[2]["cycles"] == dohcc.run("sum.c").cycles
    assert [row["speed_up"] for row in rows] == [rows[0]["cycles"] / row["cycles"] for row in rows]


def test_flag_sets_and_a_sweep(compare):
    rows = results(compare, "sum.c", "-O1", "--sweep", "latency.load=1,9", "--flags", "-fno-rotate")
    cycles = {row["configuration"]: row["cycles"] for row in rows}
    fast, slow = (f"-O1 -m playdoh[latency.load={n}]" for n in (1, 9))
    assert list(cycles) == [fast, f"{fast} -fno-rotate", slow, f"{slow} -fno-rotate"]
    assert cycles[slow] == cycles[fast] + 8 * 40 and cycles[f"{fast} -fno-rotate"] > cycles[fast]


def test_flags_need_a_value(compare):
    status, _, errors = compare("sum.c", "--flags")
    assert status == 2 and "--flags: expected one argument" in errors


def test_a_failure_is_never_a_number_and_costs_no_other_result(compare, folder):
    (folder / "wrong.c").write_text(SUM)
    (folder / "wrong.expected").write_text("781\n")
    (folder / "null.c").write_text("int main(void) { return *(int *)0; }")
    (folder / "endless.c").write_text("int main(void) { for (;;); }")
    (folder / "endless.expected").write_text("")
    (folder / "broken.c").write_text("int main(void) { return }")
    words = [".", "-O2", "--max-cycles", "9000", "-j2"]
    rows = {row["program"]: row for row in results(compare, *words)}
    assert {name: row["status"] for name, row in rows.items()} == {
        "broken": "error",
        "endless": "time-out",
        "null": "fault",
        "sum": "ok",
        "wrong": "wrong result",
    }
    assert [name for name, row in rows.items() if "cycles" in row] == ["sum"]
    status, out, _ = compare(*words)
    assert status == 1 and "geometric mean of 1" in out and "has '781'" in out


def test_without_expected_output_the_oracle_decides(compare, folder):
    (folder / "sum.expected").unlink()
    (folder / "bad.py").write_text(
        "import dohcc\n"
        "def spoil(function, context):\n"
        "    for op in function.ops():\n"
        "        op.sources = [dohcc.Imm(39) if s == dohcc.Imm(40) else s for s in op.sources]\n"
        "def register(pipeline):\n"
        "    pipeline.replace('rotate', spoil)\n"
    )
    rows = results(compare, "sum.c", "--plugin", "bad.py")
    assert [row["status"] for row in rows] == ["ok", "wrong result", "wrong result"]


def test_a_reference_finds_regressions_and_changes(compare, folder):
    assert compare("sum.c", "-O1", "--sweep", "issue=2", "--save", "ref.json")[0] == 0
    status, out, _ = compare("sum.c", "--against", "ref.json")
    assert status == 0 and "playdoh[issue=2]" in out and "changed" not in out

    (folder / "sum.c").write_bytes(SUM.replace("\n", "\r\n").encode("utf-16"))
    assert "changed" not in compare("sum.c", "--against", "ref.json")[1]

    (folder / "sum.c").write_text(SUM.replace("int total", "volatile int total"))
    status, out, _ = compare("sum.c", "--against", "ref.json")
    assert status == 1 and "regression" in out and "the source has changed" in out
    assert compare("sum.c", "--against", "ref.json", "--tolerance", "900%")[0] == 0


def test_a_changed_machine_or_input_is_named(compare, folder):
    machine = folder / "mine.toml"
    machine.write_text('schema = 1\nname = "mine"\nbase = "playdoh"\nissue = 3\n')
    compare("sum.c", "-O2", "-m", machine, "--save", "ref.json")
    machine.write_text(machine.read_text().replace("3", "4"))
    (folder / "sum.in").write_text("new")
    out = compare("sum.c", "-O2", "-m", machine, "--against", "ref.json")[1]
    assert "the input and the machine have changed" in out
    assert "name its configurations" in compare("sum.c", "--against", "ref.json")[2]
    assert "has no count for any" in compare("sum.c", "-O0", "--against", "ref.json")[2]


def test_our_own_csv_serves_as_a_reference(compare, folder):
    (folder / "ref.csv").write_text(compare("sum.c", "--format", "csv")[1])
    assert [row["speed_up"] for row in results(compare, "sum.c", "--against", "ref.csv")] == [1] * 3


def test_names_stay_text(compare, folder):
    name = "=cmd|<b>x*"
    (folder / f"{name}.c").write_text(SUM)
    (folder / f"{name}.expected").write_text("780\n")
    row = list(csv.reader(io.StringIO(compare(f"{name}.c", "-O1", "--format", "csv")[1])))[1]
    assert row[:2] == [f"'{name}", "'-O1 -m playdoh"]
    assert r"| =cmd\|\<b\>x\* |" in compare(f"{name}.c", "-O1", "--format", "markdown")[1]


def test_any_executor_serves():
    class Counting(ThreadPoolExecutor):
        submitted = 0

        def submit(self, *arguments):
            self.submitted += 1
            return super().submit(*arguments)

    with Counting(1) as executor:
        comparison = dohcc.compare_programs(["sum.c"], executor=executor)
    assert executor.submitted == 4
    assert comparison == dohcc.compare_programs(["sum.c"]) and not comparison.failures


def test_the_samples_keep_to_their_reference(compare):
    status, out, _ = compare(SAMPLES, "--against", SAMPLES / "reference.json", "-j2")
    assert status == 0, out
    assert "changed" not in out and "not in the reference" not in out
