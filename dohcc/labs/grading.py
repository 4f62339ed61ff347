"""Marking submissions: correctness first, and only then quality.

The student's process gives answers. Every verdict and count is worked out here.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from enum import StrEnum
from functools import partial
from typing import NamedTuple

from dohcc.errors import PassError
from dohcc.labs.assignment import Assignment, Target, Test
from dohcc.labs.isolation.student import StudentError, StudentProcess
from dohcc.labs.isolation.wire import Task
from dohcc.labs.subjects.lab import Lab, Mistake, Result
from dohcc.labs.submissions import Submission
from dohcc.parallel import run_jobs
from dohcc.pipeline.seams import AnswerError
from machine.source import InputError


class Verdict(StrEnum):
    CORRECT = "correct"
    WRONG = "wrong"
    FAILED = "no answer"
    FLAGGED = "flagged"  # It called the built-in pass.
    UNGRADED = "not graded"  # The grader itself failed.


class Mark(NamedTuple):
    """One submission on one test."""

    test: str
    hidden: bool
    targets: Mapping[str, Target]
    most: float
    verdict: Verdict
    score: float = 0
    result: Result | None = None
    feedback: str = ""
    printed: str = ""


class Grade(NamedTuple):
    submission: Submission
    marks: Sequence[Mark]

    @property
    def score(self) -> float:
        return round(sum(mark.score for mark in self.marks), 2)

    @property
    def most(self) -> float:
        return round(sum(mark.most for mark in self.marks), 2)

    def has(self, verdict: Verdict) -> bool:
        return any(mark.verdict is verdict for mark in self.marks)

    def by_name(self) -> list[Mark]:
        """The marks as tables list them. `marks` has the smallest test first."""
        return sorted(self.marks, key=lambda mark: (mark.hidden, mark.test))

    def totals(self) -> dict[str, int]:
        """Cycles and measures summed over the tests; nothing unless all are correct."""
        totals: dict[str, int] = {}
        for mark in self.marks:
            if mark.result is None:
                return {}
            cycles = {} if mark.result.cycles is None else {"cycles": mark.result.cycles}
            for name, count in {**cycles, **mark.result.measures}.items():
                totals[name] = totals.get(name, 0) + count
        return totals


def grade_all(
    assignment: Assignment,
    submissions: Sequence[Submission],
    *,
    workers: int = 1,
) -> list[Grade]:
    title = "Grading" if len(submissions) > 1 else None
    work = partial(grade, assignment)
    results = run_jobs(work, submissions, workers=workers, progress=title)
    return [
        _unmarked(assignment, submission, Verdict.UNGRADED, f"The grader failed: {result!r}")
        if isinstance(result, Exception)
        else result
        for submission, result in zip(submissions, results, strict=True)
    ]


def grade(assignment: Assignment, submission: Submission) -> Grade:
    if submission.problem:
        return _unmarked(assignment, submission, Verdict.FAILED, submission.problem)
    rubric, lab = assignment.rubric, assignment.rubric.lab
    limits = rubric.seconds, rubric.memory
    task = Task(str(submission.path), lab.entry, lab.protocol, lab.built_in, *limits)
    with StudentProcess(task) as student:
        return Grade(submission, [_mark(lab, test, student) for test in assignment.tests])


def _blank(test: Test, verdict: Verdict, feedback: str = "") -> Mark:
    return Mark(test.name, test.hidden, test.targets, test.most, verdict, feedback=feedback)


def _unmarked(assignment: Assignment, submission: Submission, verdict: Verdict, why: str) -> Grade:
    return Grade(submission, [_blank(test, verdict, why) for test in assignment.tests])


def _mark(lab: Lab, test: Test, student: StudentProcess) -> Mark:
    student.start_test()
    try:
        result = lab.attempt(test.case, student)
    except StudentError as error:
        mark = _blank(test, Verdict.FAILED, str(error))
    except (Mistake, AnswerError, InputError, PassError) as mistake:
        mark = _blank(test, Verdict.WRONG, str(mistake))
    except Exception as error:
        mark = _blank(test, Verdict.UNGRADED, f"The grader failed: {error!r}")
    else:
        quality = sum(target.earned(result.measures[key]) for key, target in test.targets.items())
        mark = _blank(test, Verdict.CORRECT)._replace(score=test.marks + quality, result=result)
    if student.borrowed:
        cause = f"The solution calls {student.borrowed}, which is part of dohcc's own answer."
        mark = _blank(test, Verdict.FLAGGED, cause)
    return mark._replace(printed=student.printed)
