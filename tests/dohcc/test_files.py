"""Outputs that cannot be written, and programs that are named twice."""

import errno
import os
import shutil
from pathlib import Path

import pytest

from dohcc import files
from dohcc.cli.main import main
from dohcc.labs.kit import Kit


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.c").write_text('int puts(const char *); int main(void) { puts("ran"); }')
    shutil.copy(Kit("pqs").starter, "pqs.py")


@pytest.fixture
def locked(monkeypatch):
    """A read-only folder that holds `old.txt`. Permissions would not stop a test run by root."""
    folder = Path("locked").resolve()
    folder.mkdir()
    (folder / "old.txt").write_text("old")

    def refusing_open(path, *arguments, **keywords):
        if Path(path).parent == folder and not os.path.exists(path):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), path)
        return open(path, *arguments, **keywords)

    monkeypatch.setattr(files, "open", refusing_open, raising=False)
    monkeypatch.setattr(os, "access", lambda path, _mode: Path(path) != folder)
    return folder


@pytest.mark.parametrize("output", ["locked/new.txt", "locked/old.txt"])
@pytest.mark.parametrize(
    ("line", "status", "cause"),
    [
        ("compile a.c -o", 1, os.strerror(errno.EACCES)),
        ("run a.c --stats", 125, "its folder is read-only"),
        ("report a.c -o", 1, "its folder is read-only"),
        ("compare a.c --save", 1, "its folder is read-only"),
        ("grade pqs.py --csv", 1, "its folder is read-only"),
    ],
)
def test_a_read_only_folder_is_reported_before_any_run(locked, capfd, line, status, cause, output):
    assert main([*line.split(), output]) == status
    assert capfd.readouterr() == ("", f"{output}: error: cannot write the file: {cause}\n")
    assert [(path.name, path.read_text()) for path in locked.iterdir()] == [("old.txt", "old")]


def test_two_outputs_may_share_only_a_device(capfd):
    assert main(["run", "a.c", "--stats", "out", "--trace", "./out"]) == 125
    assert "named for two outputs" in capfd.readouterr().err
    assert main(["run", "a.c", "--stats", os.devnull, "--trace", os.devnull]) == 0


def test_a_program_is_found_once_however_it_is_spelt():
    assert files.find_programs(["a.c", ".", os.path.abspath("a.c")]) == ["a.c"]
