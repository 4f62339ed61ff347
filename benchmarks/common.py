"""What several benchmarks need: the samples, and the cost of a command."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parent.parent
SAMPLES = sorted((ROOT / "samples").glob("*.c"))
DOHCC = (sys.executable, "-m", "dohcc")


class Cost(NamedTuple):
    seconds: float  # On the clock.
    processor_seconds: float
    peak_bytes: int
    output: bytes


class CommandFailed(Exception):
    pass


def cost_of(command: Sequence[str | Path]) -> Cost:
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        start = time.perf_counter()
        try:
            process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=output, stderr=errors
            )
        except FileNotFoundError:
            sys.exit(f"this benchmark needs '{command[0]}' on PATH")
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - start, status
        output.seek(0)
        errors.seek(0)
        if status:
            raise CommandFailed(errors.read().decode(errors="replace")[-500:])
        return Cost(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss << 10, output.read())
