"""A lab's files, as shipped or in an instructor's copy, and handing them out."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path

from dohcc.files import read_bytes
from dohcc.labs.rubric import read_rubric
from dohcc.labs.subjects.catalogue import LABS
from machine.source import InputError, Position, suggestion

RUBRIC, HANDOUT, TESTS, HIDDEN = "rubric.toml", "README.md", "tests", "hidden"
_STOCK = Path(__file__).parent / "kits"
_PROGRAMS = (".ir", ".c")


def solution_name(lab: str) -> str:
    return f"{lab}.py"


class Kit:
    """`source` is the name of a stock lab, or a folder that `hand_out` made."""

    def __init__(self, source: str) -> None:
        self.is_stock = source in LABS
        self.folder = _STOCK / source if self.is_stock else Path(source)
        if not (self.folder / RUBRIC).is_file():
            raise InputError.at(None, _no_such_lab(source))
        self.rubric = read_rubric(self.folder / RUBRIC)
        self.lab = self.rubric.lab
        self.solution = solution_name(self.lab.name)
        # Never the copy's: an instructor may have solved that.
        self.starter = _STOCK / self.lab.name / self.solution

    def programs(self, section: str) -> list[Path]:
        """The test programs of `TESTS` or `HIDDEN`. The stock labs share their C programs."""
        folders = [self.folder / section]
        if self.is_stock and section == TESTS:
            folders.append(_STOCK / "programs")
        found = (path for folder in folders for path in _files(folder))
        return sorted((p for p in found if p.suffix.lower() in _PROGRAMS), key=lambda p: p.name)

    def files(self, *, hidden: bool) -> dict[str, Path]:
        """Each file of a copy, by its name there."""
        beside = (self.folder / RUBRIC, self.folder / HANDOUT, self.rubric.machine_file)
        files = {path.name: path for path in beside if path and path.is_file()}
        for section in (TESTS, HIDDEN) if hidden else (TESTS,):
            for path in (*self.programs(section), *_files(self.folder / section)):
                files[f"{section}/{path.name}"] = path
        return dict(sorted({**files, self.solution: self.starter}.items()))

    def contents(self, *, hidden: bool) -> dict[str, bytes]:
        """What a copy holds. The stock handouts share their last sections."""
        machine = self.rubric.machine_file
        if machine and machine.parent != self.folder:
            cause = f"to go with the lab, the machine's file must lie beside {RUBRIC}"
            raise InputError.at(Position(str(machine)), cause)
        contents = {name: read_bytes(str(at)) for name, at in self.files(hidden=hidden).items()}
        if self.is_stock:
            contents[HANDOUT] += read_bytes(str(_STOCK / "working.md"))
        return contents

    def differs_from(self, folder: Path) -> bool:
        """Does the folder hold a rubric or tests that are not this kit's?"""
        if not (folder / RUBRIC).is_file():
            return False
        ours = self.contents(hidden=False)
        theirs = [RUBRIC, *(f"{TESTS}/{path.name}" for path in _files(folder / TESTS))]
        return any(
            ours.get(name, b"").split() != read_bytes(str(folder / name)).split() for name in theirs
        )


def named_kit(source: str) -> Kit:
    """The kit that a user means. A stock name must not silently stand for an edited copy."""
    kit, folder = Kit(source), Path(source)
    if kit.is_stock and (kit.differs_from(folder) or any(_files(folder / HIDDEN))):
        cause = f"'{source}' is both a stock lab and a folder here that differs from it"
        advice = f"write ./{source} for the folder, or go to another folder for the stock lab"
        raise InputError.at(None, f"{cause}; {advice}")
    return kit


def _files(folder: Path) -> Iterator[Path]:
    if folder.is_dir():
        yield from (p for p in sorted(folder.iterdir()) if p.is_file() and p.name[0] != ".")


def _no_such_lab(source: str) -> str:
    if os.path.isdir(source):
        return f"the folder '{source}' has no {RUBRIC}; 'dohcc lab new' makes a lab's folder"
    hint = suggestion(source, LABS, f"there are {', '.join(LABS)}")
    return f"there is no lab or folder '{source}'{hint}"


def hand_out(kit: Kit, folder: Path) -> None:
    """Copy all but the hidden tests. Nothing is written if any file exists."""
    files = kit.contents(hidden=False)
    for name in files:
        if os.path.lexists(folder / name):
            cause = "this file exists, so nothing was written; choose another folder"
            raise InputError.at(Position(str(folder / name)), cause)
    (folder / TESTS).mkdir(parents=True, exist_ok=True)
    for name, contents in files.items():
        with open(folder / name, "xb") as copy:
            copy.write(contents)
