"""`dohcc lab` and `dohcc grade`, as an instructor uses them."""

import csv
import json
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from dohcc.cli.main import main
from dohcc.labs.kit import Kit
from dohcc.labs.subjects.catalogue import LABS
from tests.dohcc.labs.classroom import solution

# The fields and values of Gradescope's Autograder Specifications.
TOP_FIELDS = {"score", "execution_time", "output", "output_format", "test_output_format"}
TOP_FIELDS |= {"test_name_format", "visibility", "stdout_visibility", "extra_data", "tests"}
TOP_FIELDS |= {"leaderboard"}
VISIBILITIES = {"hidden", "after_due_date", "after_published", "visible"}


@pytest.fixture
def dohcc(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        assert main(line.split()) == status
        captured = capsys.readouterr()
        return captured.out + captured.err

    return run


@pytest.fixture
def course(dohcc):
    """An instructor's copy of `schedule`, with two visible tests and a hidden one."""
    dohcc("lab new schedule course")
    tests = sorted(Path("course/tests").iterdir())
    Path("course/hidden").mkdir()
    tests.pop(2).rename("course/hidden/secret.ir")
    for path in tests[2:]:
        path.unlink()
    return Path("course")


def edit(path, old, new):
    text = Path(path).read_text()
    assert old in text
    Path(path).write_text(text.replace(old, new))


def hand_in(path, source):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(source)


def results(dohcc, line):
    dohcc(f"grade {line} --json results.json")
    return json.loads(Path("results.json").read_text())


@pytest.mark.parametrize("lab", LABS)
def test_each_lab_is_listed_and_handed_out_whole(dohcc, lab):
    assert lab in dohcc("lab list")
    dohcc(f"lab new {lab} work")
    assert {path.name for path in Path("work").iterdir()} == {
        "README.md",
        "rubric.toml",
        f"{lab}.py",
        "tests",
    }
    assert "## Worked example" in Path("work/README.md").read_text(encoding="utf-8")
    assert [path.name for path in Kit("work").programs("tests")] == [
        path.name for path in Kit(lab).programs("tests")
    ]


def test_the_shape_of_the_results_follows_what_was_asked_for(dohcc):
    hand_in("class/ada/pqs.py", solution("pqs"))
    alone = results(dohcc, "class/ada --test 1_")
    assert results(dohcc, "class --test 1_")["submissions"]["ada"]["score"] == alone["score"]
    assert results(dohcc, "class --single --test 1_")["score"] == alone["score"]


def test_lab_new_never_overwrites(dohcc):
    hand_in("work/pqs.py", "mine")
    assert "work/pqs.py: error: this file exists" in dohcc("lab new pqs work", 1)
    assert [(path.name, path.read_text()) for path in Path("work").iterdir()] == [
        ("pqs.py", "mine")
    ]


def test_a_copy_is_handed_out_without_its_hidden_tests_or_its_solution(dohcc, course):
    hand_in(course / "schedule.py", solution("schedule"))
    dohcc("lab new course student")
    assert not Path("student/hidden").exists() and len(list(Path("student/tests").iterdir())) == 2
    assert Path("student/schedule.py").read_text() == Kit("schedule").starter.read_text()


def test_a_copy_that_is_handed_out_grades_by_its_own_rubric_and_machine(dohcc, course):
    edit(course / "rubric.toml", '# "1_latency.ir"', '"hidden/secret.ir"')
    edit(course / "rubric.toml", '"playdoh"', '"Slow.TOML"')
    hand_in(course / "Slow.TOML", 'base = "tiny"')
    hand_in(course / "marks.toml", "ada = 100")
    dohcc("lab new course student")
    assert "student: 40 / 100" in dohcc("grade student --lab student")
    assert not Path("student/marks.toml").exists()


def test_a_stock_name_does_not_stand_for_an_edited_folder_of_that_name(dohcc):
    dohcc("lab new pqs pqs")
    assert "pqs: 40 / 100" in dohcc("grade pqs --lab pqs --test 1_")
    edit("pqs/rubric.toml", "correctness = 40", "correctness = 10")
    for line in ("grade pqs --lab pqs", "lab bundle pqs", "lab new pqs copy"):
        assert "write ./pqs for the folder" in dohcc(line, 1)
    assert "pqs: 10 / 70" in dohcc("grade pqs --lab ./pqs --test 1_")
    assert "pqs: 40 / 100" in dohcc("grade pqs --test 1_")


def test_a_students_edits_to_rubric_and_tests_do_not_count(dohcc, course):
    dohcc("lab new course student")
    edit("student/rubric.toml", "cycles = 60", "cycles = 0")
    edit("student/rubric.toml", "correctness = 40", "correctness = 100")
    Path("student/tests/2_units.ir").unlink()
    document = results(dohcc, "student --lab course")
    assert (document["score"], len(document["tests"])) == (40, 3)
    text = dohcc("grade student --test 1_")
    assert "student: 40 / 100" in text and "own rubric or tests were not used" in text


def test_an_instructor_sets_weights_machine_and_reference_counts(dohcc, course):
    hand_in("ada/schedule.py", solution("schedule"))
    before = results(dohcc, "ada --lab course")
    edit(course / "rubric.toml", "cycles = 60", "cycles = 30")
    edit(course / "rubric.toml", '"playdoh"', '"slow.toml"')
    (course / "slow.toml").write_text('schema = 1\nbase = "playdoh"\n[latency]\nmultiply = 9\n')
    with open(course / "rubric.toml", "a") as rubric:
        rubric.write('"2_units.ir" = { cycles = 3 }\n')
    after = results(dohcc, "ada --lab course")
    assert before["score"] == 100 and 60 < after["score"] < after["extra_data"]["max_score"] == 70
    assert after["leaderboard"][0]["value"] > before["leaderboard"][0]["value"]


def test_results_follow_gradescopes_specification_and_keep_hidden_tests_hidden(dohcc, course):
    hand_in("ada/schedule.py", solution("schedule"))
    document = results(dohcc, "ada --lab course")
    assert set(document) <= TOP_FIELDS and document["stdout_visibility"] in VISIBILITIES
    for test in document["tests"]:
        assert set(test) == {"name", "score", "max_score", "status", "output", "visibility"}
        assert test["status"] == "passed" and test["score"] == test["max_score"] > 0
    assert [test["visibility"] for test in document["tests"]][1:] == ["visible", "after_published"]
    cycles = sum(int(re.search(r"cycles (\d+)", test["output"])[1]) for test in document["tests"])
    assert document["leaderboard"] == [{"name": "cycles", "value": cycles, "order": "asc"}]

    edit(
        "ada/schedule.py",
        "    before =",
        "    assert not any(op.guard for op in ops)\n    before =",
    )
    document = results(dohcc, "ada --lab course")
    assert [test["status"] for test in document["tests"]] == ["passed", "passed", "failed"]
    assert "secret" not in document["output"] and document["leaderboard"] == []


def test_a_class_is_graded_in_parallel_into_one_csv(dohcc, course):
    hand_in("class/ada/schedule.py", solution("schedule"))
    hand_in("class/ben/homework/Schedule-1.py", Kit("schedule").starter.read_text())
    hand_in("class/cy/notes.txt", "")
    hand_in("class/=dee.py", "raise SystemExit")
    hand_in(
        "class/eve/schedule.py", "from backend.schedule.passes import list_scheduler as schedule"
    )
    hand_in("class/__MACOSX/schedule.py", "")
    dohcc("grade class --lab course --csv marks.csv -j 2")
    with open("marks.csv", newline="") as file:
        rows = {row["submission"]: row for row in csv.DictReader(file)}
    scores = {name: row["score"] for name, row in rows.items()}
    assert scores == {"'=dee": "0", "ada": "100", "ben": "40", "cy": "0", "eve": "0"}
    assert [name for name, row in rows.items() if row["flagged"] == "yes"] == ["eve"]
    assert "there is no schedule.py" in rows["cy"]["first_failure"]


@pytest.mark.skipif(not shutil.which("bash"), reason="Gradescope's scripts need bash")
def test_the_bundle_grades_a_submission_laid_out_as_on_gradescope(dohcc, course):
    dohcc("lab bundle course -o course.zip")
    with zipfile.ZipFile("course.zip") as archive:
        assert archive.getinfo("run_autograder").external_attr >> 16 & 0o111
        archive.extractall("autograder/source")
    subprocess.run(["bash", "-n", "autograder/source/setup.sh"], check=True)
    # In place of what setup.sh installs.
    hand_in("autograder/source/venv/bin/python", f'#!/bin/sh\nexec "{sys.executable}" "$@"\n')
    Path("autograder/source/venv/bin/python").chmod(0o755)
    Path("autograder/results").mkdir()
    hand_in("autograder/submission/upload/schedule.py", solution("schedule"))
    subprocess.run(["bash", "source/run_autograder"], cwd="autograder", check=True)
    document = json.loads(Path("autograder/results/results.json").read_text())
    assert (document["score"], len(document["tests"])) == (100, 3)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("cycles = 60", "cycels = 60", "error: weights has no setting 'cycels'; did you mean"),
        ("cycles = 60", "cycles = -1", "'cycles' is a number from 0"),
        ("cycles = 60", "cycles = nan", "'cycles' is a number from 0"),
        ("cycles = 60", "cycles 60", "rubric.toml:14:8: error: this is not valid TOML"),
        ("schema = 1", "schema = 2\nlate_penalty = 5", "needs a newer dohcc"),
        ('"playdoh"', '"playdough"', "rubric.toml:4:1: error"),
        ('lab = "schedule"', "lab = 3", "'lab' must be one of"),
        ('# "1_latency.ir"', '"one.ir"', "names 'one.ir', which is no test"),
        ('# "1_latency.ir"', '"hidden/one.ir"', "names 'hidden/one.ir', which is no test"),
    ],
)
def test_a_faulty_rubric_is_refused_with_its_place(dohcc, course, old, new, message):
    edit(course / "rubric.toml", old, new)
    assert message in dohcc("grade course --lab course", 1)


def test_a_test_program_that_faults_is_refused(dohcc, course):
    hand_in(course / "hidden/bad.ir", "function @main() -> r {\n x = lx.w 0\n ret x\n}")
    assert "bad.ir: error: this will not do as a test" in dohcc("lab bundle course", 1)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("lab new shedule work", "did you mean 'schedule'?"),
        ("grade nowhere", "there is no such file or folder"),
        ("grade .", "--lab says which lab to grade"),
        ("grade . --lab .", "has no rubric.toml"),
        ("grade . --lab pqs --csv no/marks.csv", "its folder does not exist"),
        ("grade . --lab pqs --test zebra", "no test has 'zebra' in its name"),
    ],
)
def test_mistaken_commands_are_explained(dohcc, line, message):
    assert message in dohcc(line, 1)


def test_a_stray_solution_does_not_stand_in_for_the_class(dohcc):
    Path("class/ada").mkdir(parents=True)
    for path in ("class/ada/schedule.py", "class/schedule.py"):
        shutil.copy(Kit("schedule").starter, path)
    assert "as in 'ada'; move it away" in dohcc("grade class", 1)
    assert "class: 40 / 100" in dohcc("grade class --single --test 1_")


def test_the_gradebook_lists_tests_as_the_table_does(dohcc):
    table = dohcc(f"grade {Kit('pqs').starter} --csv marks.csv")
    heading = Path("marks.csv").read_text().splitlines()[0].split(",")
    tests = [name for name in heading if name.endswith((".c", ".ir"))]
    assert len(tests) > 2 and tests == sorted(tests, key=table.index)
