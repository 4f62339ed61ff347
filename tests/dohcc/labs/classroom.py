"""Grading a piece of Python as if a student had handed it in."""

from functools import cache
from pathlib import Path

from dohcc.labs.assignment import prepare
from dohcc.labs.grading import grade
from dohcc.labs.kit import Kit
from dohcc.labs.submissions import Submission

SOLUTIONS = Path(__file__).parent / "solutions"


@cache
def assignment(lab):
    return prepare(Kit(lab))


def solution(lab):
    return (SOLUTIONS / f"{lab}.py").read_text()


def graded(lab, source, folder, tests="", **rubric):
    """Only the tests whose names contain `tests` are run."""
    path, whole = folder / f"{lab}.py", assignment(lab)
    path.write_bytes(source if isinstance(source, bytes) else source.encode())
    chosen = [test for test in whole.tests if tests in test.name]
    part = whole._replace(tests=chosen, rubric=whole.rubric._replace(**rubric))
    return grade(part, Submission("student", path))
