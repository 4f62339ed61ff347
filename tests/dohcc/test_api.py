"""The public package: its names, its refusals, and what an installed copy holds."""

import subprocess
import sys
import zipfile
from shutil import copytree, ignore_patterns

import pytest

import dohcc
from tests.dohcc.command import ROOT

PACKAGES = ("dohcc", "frontend", "midend", "backend", "machine")


def test_every_public_name_is_there():
    assert len(set(dohcc.__all__)) == len(dohcc.__all__) > 50
    assert all(getattr(dohcc, name) is not None for name in dohcc.__all__)
    assert not hasattr(dohcc, "no_such_name")


@pytest.mark.parametrize(
    ("kind", "field", "value"),
    [
        (dohcc.Environment, "stdin", "text"),
        (dohcc.Environment, "memory", "1M"),
        (dohcc.Environment, "argv", "a b"),
        (dohcc.Environment, "argv", ["a", 1]),
        (dohcc.Environment, "max_cycles", 0),
        (dohcc.Options, "defines", {"N": 5}),
        (dohcc.Options, "include_dirs", "include"),
        (dohcc.Options, "flags", ["inline"]),
    ],
)
def test_a_setting_that_would_be_misread_is_refused(kind, field, value):
    with pytest.raises(dohcc.InputError, match=field):
        kind(**{field: value})


def test_the_wheel_holds_every_file_of_the_packages(tmp_path):
    pytest.importorskip("setuptools", "70.1")
    for package in PACKAGES:
        copytree(ROOT / package, tmp_path / package, ignore=ignore_patterns("__pycache__", ".*"))
    files = {p.relative_to(tmp_path).as_posix() for p in tmp_path.rglob("*") if p.is_file()}
    for name in ("pyproject.toml", "README.md"):
        (tmp_path / name).write_bytes((ROOT / name).read_bytes())
    build = "from setuptools.build_meta import build_wheel; build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=tmp_path, check=True, capture_output=True)
    with zipfile.ZipFile(next((tmp_path / "dist").iterdir())) as wheel:
        assert files - set(wheel.namelist()) == set()
