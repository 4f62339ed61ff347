"""The grader's end of a student's process.

One process serves a submission's tests until something goes wrong in it; the next test then gets
a new one. This guards against accidents. It is no security sandbox.
"""

from __future__ import annotations

import json
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import IO, Any

from dohcc.labs.isolation.wire import Question, Task

# The child counts processor time. The clock is a backstop, for code that waits.
_PATIENCE, _GRACE_SECONDS, _START_SECONDS = 5, 20, 120
_LONGEST_REPLY = 1 << 25
_LONGEST_MESSAGE = 4000


class StudentError(Exception):
    """The student's code gave no answer. The message is for the student."""


class StudentProcess:
    """Call it with a question's arguments. `printed` and `borrowed` are for the current test."""

    def __init__(self, task: Task) -> None:
        self._task = task._replace(path=os.path.abspath(task.path))
        self._process: subprocess.Popen[bytes] | None = None
        self._replies: SimpleQueue[bytes] = SimpleQueue()
        self._scratch = tempfile.TemporaryDirectory(prefix="dohcc-", ignore_cleanup_errors=True)
        self.start_test()

    def __enter__(self) -> StudentProcess:
        return self

    def __exit__(self, *_: object) -> None:
        self._stop()
        self._scratch.cleanup()

    def start_test(self) -> None:
        self._starts_test = True
        self.printed = ""
        self.borrowed = ""  # The function of the built-in solution that it called, if any.

    def __call__(self, *arguments: Any) -> Any:
        if self._process is None:
            self._start()
        question, self._starts_test = Question(arguments, self._starts_test), False
        reply = self._exchange(question, _PATIENCE * self._task.seconds + _GRACE_SECONDS)
        self.printed, self.borrowed = _text(reply.get("printed")), _text(reply.get("borrowed"))
        if "answer" not in reply:
            message = _text(reply.get("error"))
            if "MemoryError" in message or "TimeLimit" in message:
                self._stop()
            raise StudentError(message)
        return reply["answer"]

    def _start(self) -> None:
        search = [str(Path(__file__).parents[3]), *filter(os.path.isabs, sys.path)]
        settings = {"PYTHONPATH": os.pathsep.join(search), "PYTHONHASHSEED": "0"}
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "dohcc.labs.isolation.child"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            cwd=self._scratch.name,
            env=os.environ | settings,
            start_new_session=True,
        )
        self._replies = SimpleQueue()
        arguments = (self._process.stdout, self._replies)
        threading.Thread(target=_collect, args=arguments, daemon=True).start()
        try:
            self._exchange(self._task, _START_SECONDS)
        except StudentError:
            raise OSError("the process for running solutions did not start") from None

    def _exchange(self, request: Task | Question, seconds: float) -> dict[str, Any]:
        assert self._process is not None and self._process.stdin is not None
        with suppress(OSError):  # If it has died, the missing reply will show it.
            self._process.stdin.write(pickle.dumps(request))
            self._process.stdin.flush()
        try:
            line = self._replies.get(timeout=seconds)
        except Empty:
            self._stop()
            raise StudentError(f"no answer came in {seconds:g} s; is the code waiting?") from None
        with suppress(ValueError, RecursionError):
            if isinstance(reply := json.loads(line), dict):
                return reply
        status = self._stop()
        raise StudentError("the answer is garbled or too long" if line else self._obituary(status))

    def _obituary(self, status: int) -> str:
        if sys.platform != "win32" and status == -signal.SIGXCPU:
            return f"still running after {self._task.seconds:g} s; is there an endless loop?"
        ending = signal.strsignal(-status) if status < 0 else f"exit status {status}"
        return f"the Python process ended without an answer ({ending})"

    def _stop(self) -> int:
        process, self._process = self._process, None
        if process is None:
            return 0
        with suppress(OSError):
            if sys.platform == "win32":
                process.kill()
            else:
                os.killpg(process.pid, signal.SIGKILL)
        with suppress(OSError):
            assert process.stdin is not None
            process.stdin.close()
        return process.wait()


def _collect(stream: IO[bytes], replies: SimpleQueue[bytes]) -> None:
    with stream:
        while (line := stream.readline(_LONGEST_REPLY)).endswith(b"\n"):
            replies.put(line)
    replies.put(line)


def _text(value: object) -> str:
    """What the child sent, fit to be shown."""
    text = str(value or "")[:_LONGEST_MESSAGE]
    return "".join(char if char.isprintable() or char in "\n\t" else "?" for char in text)
