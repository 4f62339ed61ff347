"""A kit made ready for grading: its tests compiled, and the marks and targets of each.

The marks for correctness are shared evenly among the tests. Those for a measure are shared among
the tests on which the reference beats the starter, and grow linearly from one to the other. So the
starter earns exactly the weight of correctness, on any machine, if some test leaves room to gain.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from dohcc.labs.kit import HIDDEN, RUBRIC, TESTS, Kit
from dohcc.labs.rubric import CORRECTNESS, Rubric
from dohcc.labs.subjects.lab import Case, Mistake
from dohcc.pipeline.plugins import load_module
from machine.source import InputError, Position

# A smaller gain than this is noise from the passes around the student's.
_LEAST_GAIN = 0.03


class Target(NamedTuple):
    starter: float
    reference: float
    full: float  # Full marks for this count or less.
    marks: float = 0

    def earned(self, count: float) -> float:
        if count <= self.full:
            return self.marks
        if count >= self.starter:
            return 0
        return self.marks * (self.starter - count) / (self.starter - self.full)


class Test(NamedTuple):
    name: str
    hidden: bool
    case: Case
    marks: float  # For being correct.
    targets: Mapping[str, Target]

    @property
    def most(self) -> float:
        return self.marks + sum(target.marks for target in self.targets.values())


class Assignment(NamedTuple):
    rubric: Rubric
    tests: Sequence[Test]  # The smallest first, and the hidden ones last.


def prepare(kit: Kit, only: Sequence[str] = ()) -> Assignment:
    """With `only`, just the tests whose names contain one of these words share the marks."""
    rubric, paths = kit.rubric, _chosen(kit, only)
    starter = rubric.lab.solver(getattr(load_module(str(kit.starter)), rubric.lab.entry))
    tests, marks = [], rubric.weights.get(CORRECTNESS, 0) / len(paths)
    for name, path in paths.items():
        case = rubric.lab.prepare(str(path), rubric.machine)
        try:
            start, best = rubric.lab.attempt(case, starter), rubric.lab.reference(case)
        except Mistake as mistake:
            cause = f"this will not do as a test: dohcc's own pass fails it\n{mistake}"
            raise InputError.at(Position(str(path)), cause) from None
        counts = {**best.measures, **rubric.references.get(name, {})}
        targets = {key: _target(start.measures[key], counts[key], rubric) for key in best.measures}
        tests.append(Test(name, name.startswith(f"{HIDDEN}/"), case, marks, targets))
    for measure in rubric.lab.measures:
        tests = _share_marks(tests, measure, rubric)
    tests.sort(key=lambda test: (test.hidden, _size(test.case)))
    return Assignment(rubric, tests)


def _chosen(kit: Kit, only: Sequence[str]) -> dict[str, Path]:
    paths = {path.name: path for path in kit.programs(TESTS)}
    paths |= {f"{HIDDEN}/{path.name}": path for path in kit.programs(HIDDEN)}
    if not paths:
        raise InputError.at(Position(str(kit.folder / TESTS)), "there is no .ir or .c file here")
    known = f"there are {', '.join(paths)}"
    for name in kit.rubric.references:
        # The students' copy has the instructor's rubric, but not the hidden tests.
        is_withheld = name.startswith(f"{HIDDEN}/") and not (kit.folder / HIDDEN).is_dir()
        if name not in paths and not is_withheld:
            cause = f"[reference] names '{name}', which is no test; {known}"
            raise InputError.at(Position(str(kit.folder / RUBRIC)), cause)
    for word in only:
        if not any(word in name for name in paths):
            raise InputError.at(None, f"no test has '{word}' in its name; {known}")
    return {name: paths[name] for name in paths if not only or any(w in name for w in only)}


def _target(starter: float, reference: float, rubric: Rubric) -> Target:
    full = max(reference, starter - rubric.full_marks_at * (starter - reference) + 1e-9)
    return Target(starter, reference, full)


def _share_marks(tests: Sequence[Test], measure: str, rubric: Rubric) -> list[Test]:
    """A count that the instructor set always has marks. Where nothing gains, all tests have."""
    chosen = [
        test.name
        for test in tests
        if test.targets[measure].reference < (1 - _LEAST_GAIN) * test.targets[measure].starter
        or measure in rubric.references.get(test.name, ())
    ] or [test.name for test in tests]
    marks = rubric.weights.get(measure, 0) / len(chosen)
    return [
        test._replace(
            targets={**test.targets, measure: test.targets[measure]._replace(marks=marks)}
        )
        if test.name in chosen
        else test
        for test in tests
    ]


def _size(case: Case) -> int:
    return sum(function.size() for function in case.module.functions.values())
