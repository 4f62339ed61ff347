"""Runs LLVM IR in a child process, so that whatever the program does, this one is unharmed."""

from __future__ import annotations

import json
import os
import platform
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import IO, NamedTuple

from machine.faults import Status
from machine.memory import DEFAULT_SIZE

DEFAULT_SECONDS = 10.0
MAX_OUTPUT_BYTES = 1 << 28
STARTED = "started"

# The limit is on processor time, which a busy host does not eat into. The clock is a backstop.
_PATIENCE, _START_SECONDS = 20, 120
_HOSTS = ("x86_64", "aarch64", "arm64")
_SIGNALS = {
    "SIGSEGV": (Status.BAD_ADDRESS, "bad address or stack overflow"),
    "SIGBUS": (Status.BAD_ADDRESS, "bad address or stack overflow"),
    "SIGFPE": (Status.DIVISION_BY_ZERO, "division by zero"),
    "SIGABRT": (Status.ABORT, "the program aborted"),
    "SIGXCPU": (Status.CYCLE_LIMIT, "the program was still running at the time limit"),
    "SIGXFSZ": (Status.CYCLE_LIMIT, f"the program wrote more than {MAX_OUTPUT_BYTES >> 20} MiB"),
}


class OracleResult(NamedTuple):
    """With a `failure` the program did not end by itself, and the code is a `Status`."""

    exit_code: int
    stdout: bytes
    stderr: bytes
    failure: str | None


def run_llvm(
    text: str,
    *,
    argv: Sequence[str] = ("program",),
    stdin: bytes = b"",
    directory: Path | None = None,
    seconds: float = DEFAULT_SECONDS,
    memory: int = DEFAULT_SIZE,
) -> OracleResult:
    """Run the module's `main`, for at most `seconds` and with `memory` bytes of heap and stack."""
    if sys.platform == "win32" or platform.machine() not in _HOSTS:
        cause = "the oracle needs Linux or macOS on x86-64 or ARM64"
        return OracleResult(Status.CANNOT_START, b"", b"", cause)
    request = {
        "text": text,
        "argv": list(argv),
        "directory": directory and os.path.abspath(directory),
        "seconds": seconds,
        "memory": memory,
    }
    # Files without names, so that nothing is left behind however this process ends.
    with ExitStack() as stack:
        files = [stack.enter_context(tempfile.TemporaryFile()) for _ in range(5)]
        for file, data in zip(files, (json.dumps(request).encode(), stdin), strict=False):
            file.write(data)
            file.seek(0)
        status = _run_child(files, _START_SECONDS + _PATIENCE * seconds)
        stdout, stderr, reply = map(_contents, files[2:])

    state = reply.decode("utf-8", "replace")
    if state != STARTED:
        cause = state or stderr.decode("utf-8", "replace").strip().rpartition("\n")[2]
        return OracleResult(Status.CANNOT_START, b"", b"", f"the oracle could not start: {cause}")
    if status >= 0:
        return OracleResult(status, stdout, stderr, None)
    ending = signal.Signals(-status).name
    code, failure = _SIGNALS.get(ending, (Status.BAD_ADDRESS, f"the program died of {ending}"))
    return OracleResult(code, stdout, stderr, failure)


def _contents(file: IO[bytes]) -> bytes:
    file.seek(0)
    return file.read()


def _run_child(files: Sequence[IO[bytes]], timeout: float) -> int:
    request, stdin, stdout, stderr, reply = (file.fileno() for file in files)
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(
            [str(Path(__file__).parents[2]), *filter(os.path.isabs, sys.path)]
        ),
        "PYTHONFAULTHANDLER": "",
        "LC_ALL": "C",
        "TZ": "UTC",
    }
    try:
        return subprocess.run(
            [sys.executable, "-P", "-m", "dohcc.oracle.child", str(request), str(reply)],
            stdin=stdin,
            stdout=stdout,
            stderr=stderr,
            pass_fds=(request, reply),
            env=environment,
            timeout=timeout,
        ).returncode
    except subprocess.TimeoutExpired:
        return -signal.SIGXCPU
