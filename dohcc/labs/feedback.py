"""Marks in words, for a student."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

from dohcc.labs.grading import Grade, Mark, Verdict


def number(score: float) -> str:
    return f"{round(score, 2):g}"


def quality(mark: Mark) -> str:
    """Each count, beside those that set its marks."""
    return "; ".join(_counts(mark))


def _counts(mark: Mark) -> Iterator[str]:
    if mark.result is None:
        return
    for name, target in mark.targets.items():
        scale = "no marks here"
        if target.marks:
            scale = (
                f"starter {target.starter:.0f}, reference {target.reference:.0f}, "
                f"full marks at {math.floor(target.full)}"
            )
        yield f"{name} {mark.result.measures[name]} ({scale})"


def details(mark: Mark) -> str:
    """All that there is to say of one test."""
    text = mark.feedback or f"Correct; {quality(mark)}."
    if can_improve(mark) and mark.result:
        text += f"\n{mark.result.advice}"
    return f"{text}\n\nYour code printed:\n{mark.printed.rstrip()}" if mark.printed else text


def can_improve(mark: Mark) -> bool:
    """Is it short of full marks, and is there advice on why?"""
    return bool(mark.result and mark.result.advice) and mark.score < mark.most - 1e-9


def smallest_failure(marks: Iterable[Mark]) -> Mark | None:
    return next((mark for mark in marks if mark.verdict is not Verdict.CORRECT), None)


def summary(grade: Grade) -> str:
    """What a student may see before the hidden tests are published."""
    visible = [mark for mark in grade.marks if not mark.hidden]
    correct = sum(mark.verdict is Verdict.CORRECT for mark in visible)
    text = f"{correct} of {len(visible)} visible tests are correct."
    if failure := smallest_failure(visible):
        text += f"\n\nThe smallest that is not, {failure.test}:\n{details(failure)}"
    return text
