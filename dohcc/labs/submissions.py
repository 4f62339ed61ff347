"""Finding the students' solutions in the folders that they come in."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from dohcc.labs.kit import HIDDEN, RUBRIC, TESTS, Kit, solution_name
from dohcc.labs.subjects.catalogue import LABS
from machine.source import InputError, Position


class Submission(NamedTuple):
    name: str
    path: Path  # Its solution, or where that should have been.
    problem: str = ""  # Why it cannot be graded, if so.
    in_class: bool = False  # Found in a folder of submissions, and not named itself.


def guess_lab(paths: Sequence[str]) -> str:
    """The one lab that the Python files are named after."""
    names = [file.stem.lower() for path in paths for file in _python_files(_existing(path))]
    found = [lab for lab in LABS if lab in names] or [
        lab for lab in LABS if any(lab in name for name in names)
    ]
    if len(found) == 1:
        return found[0]
    files = ", ".join(map(solution_name, found or LABS))
    cause = (
        f"there are solutions of several labs ({files})" if found else f"none of {files} is here"
    )
    raise InputError.at(Position(paths[0]), f"{cause}; --lab says which lab to grade")


def find_submissions(paths: Sequence[str], kit: Kit, *, single: bool = False) -> list[Submission]:
    """A path is one submission if it is a file or holds the solution, or if `single`.

    Any other folder is a class: each folder and Python file in it is one student's.
    """
    found: list[Submission] = []
    for path in map(_existing, dict.fromkeys(paths)):
        is_one = (
            single or path.is_file() or any((path / n).is_file() for n in (kit.solution, RUBRIC))
        )
        if is_one and not single:
            _refuse_class_with_stray(path, kit)
        members = [] if is_one else list(_members(path, kit))
        found += [
            _submission(each, kit)._replace(in_class=bool(members)) for each in members or [path]
        ]
    found = list({each.path.resolve(): each for each in found}.values())
    bearers = Counter(each.name for each in found)
    return [s if bearers[s.name] == 1 else s._replace(name=str(s.path)) for s in found]


def _refuse_class_with_stray(path: Path, kit: Kit) -> None:
    """A solution left among the students' would be graded in place of them all."""
    if path.is_file() or (path / RUBRIC).is_file():
        return
    others = [
        member.name
        for member in _members(path, kit)
        if member.name not in (kit.solution, TESTS, HIDDEN)
        and any(kit.lab.name in file.stem.lower() for file in _python_files(member))
    ]
    if others:
        cause = f"there is a {kit.solution} here, and more solutions beside it, as in '{others[0]}'"
        advice = "move it away to grade the class, or grade it alone with --single"
        raise InputError.at(Position(str(path)), f"{cause}; {advice}")


def _existing(name: str) -> Path:
    if not os.path.exists(name):
        raise InputError.at(Position(name), "there is no such file or folder")
    if os.path.isfile(name) and not name.lower().endswith(".py"):
        raise InputError.at(
            Position(name), "expected a folder or a .py file; unpack an archive first"
        )
    return Path(name)


def _members(folder: Path, kit: Kit) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        is_candidate = path.is_dir() or path.suffix.lower() == ".py"
        if is_candidate and not _is_clutter(path.name) and path.resolve() != kit.folder.resolve():
            yield path


def _is_clutter(name: str) -> bool:
    return name.startswith((".", "__")) or name in ("venv", "site-packages")


def _python_files(top: Path) -> Iterator[Path]:
    if top.is_file():
        yield top
    for folder, subfolders, names in os.walk(top):
        subfolders[:] = sorted(
            n for n in subfolders if not _is_clutter(n) and n not in (TESTS, HIDDEN)
        )
        chosen = (name for name in names if name.lower().endswith(".py") and not _is_clutter(name))
        yield from (Path(folder, name) for name in sorted(chosen))


def _submission(path: Path, kit: Kit) -> Submission:
    """Upload forms rename files, so a name that merely contains the lab's will do as well."""
    if path.is_file():
        return Submission(
            path.resolve().parent.name if path.name == kit.solution else path.stem, path
        )
    name, files = path.resolve().name, list(_python_files(path))
    exact = [file for file in files if file.name.lower() == kit.solution]
    near = exact or [file for file in files if kit.lab.name in file.stem.lower()]
    nearest = [file for file in near if len(file.parts) == min(len(other.parts) for other in near)]
    if len(nearest) == 1:
        return Submission(name, nearest[0])
    listing = ", ".join(str(file.relative_to(path)) for file in nearest)
    problem = (
        f"there are several solutions: {listing}" if nearest else f"there is no {kit.solution}"
    )
    return Submission(name, path / kit.solution, problem)
