"""Check and mark solutions of a lab. Each DIR is one student's folder or file, or a folder of them.
The rubric and tests are the stock lab's, or those of --lab: never a submission's own."""

from __future__ import annotations

import argparse
import os
import shlex
import sys
from collections.abc import Sequence

from dohcc.cli.arguments import add_jobs_argument
from dohcc.cli.tables import print_table
from dohcc.files import check_writable, refuse_overwriting, write_json
from dohcc.labs.assignment import Assignment, prepare
from dohcc.labs.feedback import can_improve, details, number, quality, smallest_failure
from dohcc.labs.gradebook import write_gradebook
from dohcc.labs.gradescope import SCHEMA, results
from dohcc.labs.grading import Grade, Verdict, grade_all
from dohcc.labs.kit import Kit, named_kit
from dohcc.labs.submissions import find_submissions, guess_lab
from dohcc.parallel import default_workers


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("paths", nargs="+", metavar="DIR")
    add("--lab", metavar="LAB", help="a lab's name, or the folder of your own copy of it")
    add("--json", metavar="OUT", help="write Gradescope's results.json")
    add("--csv", metavar="OUT", help="write one row for each submission")
    add(
        "--test", action="append", default=[], metavar="NAME", help="only tests with NAME in theirs"
    )
    add("-v", "--verbose", action="store_true", help="show every test's feedback and printing")
    add("--show-input", action="store_true", help="only print the code that a solution is given")
    add("--single", action="store_true", help="take each DIR as one submission, whatever it holds")
    add_jobs_argument(parser)


def execute(args: argparse.Namespace) -> int:
    kit = named_kit(args.lab) if args.lab else Kit(guess_lab(args.paths))
    submissions = find_submissions(args.paths, kit, single=args.single)
    inputs = (*kit.files(hidden=True).values(), *(each.path for each in submissions))
    refuse_overwriting([args.json, args.csv], map(str, inputs))
    check_writable([args.json, args.csv])
    assignment = prepare(kit, args.test)
    if args.show_input:
        for test in assignment.tests:
            prefix = os.path.dirname(test.case.program.path) + os.sep
            print(f"// {test.name}\n{kit.lab.show(test.case).replace(f'// {prefix}', '// ')}")
        return 0
    grades = grade_all(assignment, submissions, workers=args.jobs or default_workers())
    _write_files(args, assignment, grades)
    if len(grades) > 1:
        _show_class(grades)
    for grade in grades if len(grades) == 1 or args.verbose else ():
        _show_one(grade, verbose=args.verbose)
    folder = submissions[0].path.parent
    if len(grades) == 1 and not args.lab and kit.differs_from(folder):
        advice = f"--lab {shlex.quote(str(folder))} grades by them"
        print(f"note: the folder's own rubric or tests were not used; {advice}", file=sys.stderr)
    return int(any(grade.has(Verdict.UNGRADED) for grade in grades))


def _write_files(args: argparse.Namespace, assignment: Assignment, grades: Sequence[Grade]) -> None:
    if args.csv:
        write_gradebook(args.csv, grades)
    if args.json:
        documents = {grade.submission.name: results(grade, assignment.rubric) for grade in grades}
        several = {"schema": SCHEMA, "submissions": documents}
        is_class = len(args.paths) > 1 or grades[0].submission.in_class
        write_json(args.json, several if is_class else next(iter(documents.values())))


def _show_one(grade: Grade, *, verbose: bool) -> None:
    rows = [
        (mark.test, mark.verdict, f"{mark.score:.1f} / {mark.most:4.1f}", quality(mark))
        for mark in grade.by_name()
    ]
    print_table(("test", "verdict", "marks", "quality (less is better)"), rows, right=[2])
    if verbose:
        for mark in grade.marks:
            if mark.feedback or mark.printed or can_improve(mark):
                print(f"\n== {mark.test}\n{details(mark)}")
    elif failure := smallest_failure(grade.marks):
        print(f"\n== The smallest failing test, {failure.test}\n{details(failure)}")
    elif short := next(filter(can_improve, grade.marks), None):
        print(f"\n== The smallest test short of full marks, {short.test}\n{details(short)}")
    print(f"\n{grade.submission.name}: {number(grade.score)} / {number(grade.most)}")


def _show_class(grades: Sequence[Grade]) -> None:
    rows = []
    for grade in grades:
        correct = sum(mark.verdict is Verdict.CORRECT for mark in grade.marks)
        failure = smallest_failure(grade.marks)
        remark = grade.submission.problem or (
            f"{failure.test}: {failure.verdict}" if failure else ""
        )
        if grade.has(Verdict.FLAGGED):
            remark = "flagged: calls the built-in pass"
        tests = f"{correct} / {len(grade.marks)}"
        rows.append((grade.submission.name, f"{grade.score:.1f} / {grade.most:g}", tests, remark))
    print_table(("submission", "marks", "correct", "first failure"), rows, right=[1, 2])
