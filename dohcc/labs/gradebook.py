"""A class's marks as one CSV file."""

from __future__ import annotations

import csv
from collections.abc import Sequence

from dohcc.compare.formats import inert
from dohcc.files import replacing
from dohcc.labs.feedback import number, smallest_failure
from dohcc.labs.grading import Grade, Verdict


def write_gradebook(path: str, grades: Sequence[Grade]) -> None:
    totals = list(dict.fromkeys(name for grade in grades for name in grade.totals()))
    tests = [mark.test for mark in grades[0].by_name()]
    with replacing(path) as stream:
        writer = csv.writer(stream)
        heading = ["submission", "score", "max_score", "flagged", *totals, *tests, "first_failure"]
        writer.writerow(map(inert, heading))
        for grade in grades:
            failure = smallest_failure(grade.marks)
            row = [
                grade.submission.name,
                "" if grade.has(Verdict.UNGRADED) else number(grade.score),
                number(grade.most),
                "yes" if grade.has(Verdict.FLAGGED) else "no",
                *(str(grade.totals().get(name, "")) for name in totals),
                *(number(mark.score) for mark in grade.by_name()),
                f"{failure.test}: {failure.feedback.splitlines()[0]}" if failure else "",
            ]
            writer.writerow(map(inert, row))
