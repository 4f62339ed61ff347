"""Runs the command line as a user would."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
SAMPLES = ROOT / "samples"
COMMAND = [sys.executable, "-m", "dohcc"]
ENVIRONMENT = os.environ | {"PYTHONPATH": str(ROOT)}


def dohcc(*words, cwd=None, stdin="", stdout=subprocess.PIPE, **environment):
    done = subprocess.run(
        [*COMMAND, *map(str, words)],
        input=stdin,
        stdout=stdout,
        stderr=subprocess.PIPE,
        text=True,
        cwd=cwd,
        env=ENVIRONMENT | environment,
    )
    assert "Traceback" not in done.stderr
    return done
