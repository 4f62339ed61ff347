"""Whatever a student's code does on one test, the others and the grader are unharmed."""

import os
import time
from pathlib import Path

import pytest

from dohcc.labs.grading import Verdict
from tests.dohcc.labs.classroom import graded, solution

# Line 4 runs on the first test alone.
TRAP = """import os, sys
def schedule(problem):
    if any(op.dests and op.dests[0].name == "sum" for op in problem.ops):
        {}
    return solve(problem)
"""


def with_trap(statement, folder, **rubric):
    source = TRAP.format(statement) + solution("schedule").replace("def schedule", "def solve")
    first, *others = graded("schedule", source, folder, ".ir", **rubric).marks
    assert [mark.verdict for mark in others] == [Verdict.CORRECT] * 4
    return first


@pytest.mark.parametrize(
    ("statement", "feedback"),
    [
        ("problem.ops[99]", "schedule.py:4: error: IndexError"),
        ("sys.exit(3)", "schedule.py:4: error: SystemExit"),
        ("schedule(problem)", "RecursionError"),
        ("input()", "schedule.py:4: error: EOFError"),
        ("while True: pass", "schedule.py:4: error: TimeLimit: still running after 0.3 s"),
        ("while True: print('spam' * 99)", "TimeLimit"),
        ("max(range(10**12))", "still running after 0.3 s"),
        ("bytearray(1 << 32)", "schedule.py:4: error: MemoryError: the limit is 1024 MiB"),
        ("os._exit(7)", "ended without an answer (exit status 7)"),
        ("os.abort()", "ended without an answer (Abort"),
        ("return None", "needs a list of 6 cycles, not None"),
        ("return [0.5] * 6", "the cycle of operation 0 is 0.5"),
    ],
)
def test_an_accident_costs_that_test_alone(statement, feedback, tmp_path):
    mark = with_trap(statement, tmp_path, seconds=0.3)
    assert (mark.verdict, mark.score) == (Verdict.FAILED, 0)
    assert feedback in mark.feedback


def test_printing_is_shown_cut_short_and_costs_nothing(tmp_path):
    mark = with_trap("print('\\x1b[2J', 'x' * 10**6); os.write(1, b'{}\\n' * 10**5)", tmp_path)
    assert mark.score == mark.most
    assert mark.printed.startswith("?[2J xxx") and len(mark.printed) <= 4000


def test_changing_the_problem_does_not_change_the_verdict(tmp_path):
    mark = with_trap("problem.dependences.clear()", tmp_path)
    assert mark.verdict is Verdict.WRONG


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_solution_is_read_as_editors_save_it(encoding, tmp_path):
    source = ("# Zoë\n" + solution("schedule")).replace("\n", "\r\n").encode(encoding)
    assert graded("schedule", source, tmp_path, "1_").marks[0].verdict is Verdict.CORRECT


def test_each_test_gets_fresh_globals(tmp_path):
    source = "left = [{}, {}]\ndef find_constants(function): return left.pop()"
    assert not graded("constprop", source, tmp_path, ".ir").has(Verdict.FAILED)


def test_importing_the_built_in_pass_without_calling_it_is_not_flagged(tmp_path):
    source = "import backend.schedule.passes\n" + solution("schedule")
    assert graded("schedule", source, tmp_path, "1_").marks[0].verdict is Verdict.CORRECT


@pytest.mark.parametrize(
    ("result", "feedback"), [("1 / 0", ": error: ZeroDivisionError"), ("1 /", ":15: error")]
)
def test_a_solution_may_import_its_own_modules_and_errors_point_there(result, feedback, tmp_path):
    (tmp_path / "helper.py").write_text(f"def schedule(problem):\n    return {result}\n")
    (mark,) = graded("schedule", "from helper import schedule", tmp_path, "1_").marks
    assert mark.feedback.startswith(f"helper.py:2{feedback}")


@pytest.mark.parametrize(
    ("source", "feedback"),
    [
        ("def if_convert(:", "ifconvert.py:1:16: error"),
        ("pass", "the file must define if_convert"),
        ("def if_convert(f, c): f.entry.ops.pop()", "not valid IR: in triangle, at"),
        ("def if_convert(f, c): f.entry.ops.append(3)", "the result cannot be used"),
    ],
)
def test_a_malformed_solution_is_told_what_is_wrong(source, feedback, tmp_path):
    assert feedback in graded("ifconvert", source, tmp_path, "1_").marks[0].feedback


def test_a_constant_that_is_wrapped_twice_is_named(tmp_path):
    source = "from dohcc import Imm\ndef find_constants(f): return {f.params[0]: Imm(Imm(1))}"
    (mark,) = graded("constprop", source, tmp_path, "1_").marks
    assert "must hold a number, not Imm" in mark.feedback


@pytest.mark.skipif(not Path("/proc/self").exists(), reason="it looks the process up in /proc")
def test_what_a_solution_starts_ends_with_it(tmp_path):
    start = "import subprocess; print(subprocess.Popen(['sleep', '60']).pid)"
    status = Path(f"/proc/{int(with_trap(start, tmp_path).printed)}/cmdline")
    deadline = time.monotonic() + 10
    while os.path.exists(status) and status.read_bytes() and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not (status.exists() and status.read_bytes())
