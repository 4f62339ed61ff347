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


@pytest.mark.parametrize("fields", [{"stdin": "text"}, {"memory": "1M"}, {"argv": "a b"}])
def test_an_environment_of_the_wrong_types_is_refused(fields):
    with pytest.raises(dohcc.InputError, match=next(iter(fields))):
        dohcc.Environment(**fields)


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
