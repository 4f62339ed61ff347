"""Gradescope's `results.json` and autograder bundle, after its Autograder Specifications."""

from __future__ import annotations

import io
import stat
import zipfile
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from typing import Any

from dohcc.labs.feedback import details, summary
from dohcc.labs.grading import Grade, Mark, Verdict
from dohcc.labs.kit import Kit
from dohcc.labs.rubric import Rubric
from dohcc.version import VERSION

SCHEMA = 1
_ROOT = Path(__file__).parents[2]
_PACKAGES = ("dohcc", "frontend", "midend", "backend", "machine")
_REQUIREMENTS = ("pycparser", "llvmlite", "rich")
# With one date for every member, the same lab gives the same bytes.
_DATE = (2000, 1, 1, 0, 0, 0)

# The default image is Ubuntu 22.04, whose python3 is 3.10.
_SETUP = """\
#!/usr/bin/env bash
set -euo pipefail
cd "$(dirname "$0")"
python=python3
if ! python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
    python=python3.11
fi
apt-get update
DEBIAN_FRONTEND=noninteractive apt-get install -y "$python" "$python-venv"
"$python" -m venv venv
venv/bin/python -m pip install -r requirements.txt
venv/bin/python -m compileall -q lib
"""

_RUN = """\
#!/usr/bin/env bash
# Gradescope starts this in /autograder.
PYTHONPATH="$PWD/source/lib" exec source/venv/bin/python -P -m dohcc grade submission \\
    --single --lab source/lab --json results/results.json
"""


def results(grade: Grade, rubric: Rubric) -> dict[str, Any]:
    """All text is marked as plain, since Gradescope takes the summary for HTML otherwise."""
    return {
        "score": grade.score,
        "output": summary(grade),
        "output_format": "text",
        "test_output_format": "text",
        "stdout_visibility": "hidden",
        "extra_data": {
            "schema": SCHEMA,
            "dohcc": VERSION,
            "lab": rubric.lab.name,
            "max_score": grade.most,
            "flagged": grade.has(Verdict.FLAGGED),
        },
        "tests": [_test(mark, rubric) for mark in grade.marks],
        "leaderboard": [
            {"name": name, "value": total, "order": "asc"} for name, total in grade.totals().items()
        ],
    }


def _test(mark: Mark, rubric: Rubric) -> dict[str, Any]:
    return {
        "name": mark.test,
        "score": round(mark.score, 4),
        "max_score": round(mark.most, 4),
        "status": "passed" if mark.verdict is Verdict.CORRECT else "failed",
        "output": details(mark),
        "visibility": rubric.hidden_visibility if mark.hidden else "visible",
    }


def bundle(kit: Kit) -> bytes:
    """The zip file to upload. It carries this very dohcc, so the marks are the instructor's own."""
    pins = "".join(f"{name}=={metadata.version(name)}\n" for name in _REQUIREMENTS)
    scripts = {"setup.sh": _SETUP, "run_autograder": _RUN}
    members = {name: text.encode() for name, text in (scripts | {"requirements.txt": pins}).items()}
    members |= {f"lab/{name}": data for name, data in kit.contents(hidden=True).items()}
    members |= {f"lib/{at.relative_to(_ROOT).as_posix()}": at.read_bytes() for at in _sources()}
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as writer:
        for name, contents in members.items():
            entry = zipfile.ZipInfo(name, _DATE)
            entry.create_system = 3  # Unix, for the mode below.
            entry.external_attr = (stat.S_IFREG | (0o755 if name in scripts else 0o644)) << 16
            writer.writestr(entry, contents, zipfile.ZIP_DEFLATED)
    return archive.getvalue()


def _sources() -> Iterator[Path]:
    for package in _PACKAGES:
        paths = sorted((_ROOT / package).rglob("*"))
        yield from (path for path in paths if path.is_file() and path.suffix != ".pyc")
