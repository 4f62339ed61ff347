"""The process in which a student's code runs: `python -m dohcc.labs.isolation.child`.

It keeps its real standard streams for talking to the grader, so that nothing the student prints or
reads can disturb that. It ends, with all that it started, when the grader goes away.
"""

from __future__ import annotations

import io
import json
import math
import os
import pickle
import signal
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from queue import SimpleQueue
from types import FrameType
from typing import IO, Any

from dohcc.labs.isolation.protocols import PROTOCOLS, Solution
from dohcc.labs.isolation.wire import Question, Task
from dohcc.pipeline.plugins import blame, load_module
from dohcc.pipeline.seams import AnswerError
from machine.source import InputError, Position
from midend.ir.verifier import VerifyError

if sys.platform != "win32":
    import resource

_MOST_PRINTED = 4000
_LARGEST_FILE = 1 << 26


class TimeLimit(BaseException):
    """Not an `Exception`, so that a solution's own handlers let it through."""


class _Printed(io.StringIO):
    """Keeps the beginning of what is written."""

    def write(self, text: str) -> int:
        super().write(text[: max(0, _MOST_PRINTED - self.tell())])
        return len(text)


class _Session:
    def __init__(self, task: Task) -> None:
        self._task = task
        self._folder = os.path.dirname(task.path) + os.sep
        self._solution: Solution | None = None
        self._seconds_left = task.seconds
        self._printed = _Printed()
        self._borrowed: str | None = None

    def reply(self, question: Question) -> dict[str, Any]:
        if question.starts_test:
            self._solution, self._seconds_left = None, self._task.seconds
            self._printed, self._borrowed = _Printed(), None
        sys.stdout = sys.stderr = self._printed
        try:
            with self._watched():
                self._solution = self._solution or self._load()
                reply = {
                    "answer": PROTOCOLS[self._task.protocol](self._solution, *question.arguments)
                }
        except BaseException as error:
            reply = {"error": self._describe(error)}
        return reply | {"printed": self._printed.getvalue(), "borrowed": self._borrowed}

    def _load(self) -> Solution:
        path, entry = self._task.path, self._task.entry
        solution: Solution | None = getattr(load_module(path), entry, None)
        if not callable(solution):
            raise InputError.at(Position(path), f"the file must define {entry}")
        return solution

    @contextmanager
    def _watched(self) -> Iterator[None]:
        start = time.process_time()
        _set_timer(max(self._seconds_left, 1e-3))
        sys.settrace(self._notice_call)
        try:
            yield
        finally:
            sys.settrace(None)
            _set_timer(0)
            self._seconds_left -= time.process_time() - start

    def _notice_call(self, frame: FrameType, _event: str, _argument: object) -> None:
        """Note a call into the built-in solution; merely importing it is none."""
        module = frame.f_globals.get("__name__")
        if module not in self._task.built_in or self._borrowed:
            return
        for caller, _ in traceback.walk_stack(frame):
            if caller.f_code.co_filename.startswith("<frozen importlib"):
                return
        self._borrowed = f"{module}.{frame.f_code.co_qualname}"

    def _describe(self, error: BaseException) -> str:
        frames = traceback.walk_tb(error.__traceback__)
        files = [frame.f_code.co_filename for frame, _ in frames]
        own = [name for name in files if name.startswith(self._folder) and name != __file__]
        if isinstance(error, MemoryError):
            traceback.clear_frames(error.__traceback__)
            error.args = (f"the limit is {self._task.memory >> 20} MiB",)
        elif isinstance(error, TimeLimit):
            error.args = (f"still running after {self._task.seconds:g} s; is this loop endless?",)
        if place := blame(error, own):
            text = str(place)
        elif isinstance(error, VerifyError):
            text = f"the result is not valid IR: {error}"
        elif isinstance(error, AnswerError | InputError):
            text = str(error)
        else:
            text = f"the result cannot be used: {type(error).__name__}: {error}"
        return text.replace(self._folder, "")


def _set_timer(seconds: float) -> None:
    """Processor time, which a busy host does not eat into. The second limit cannot be caught."""
    if sys.platform != "win32":
        signal.setitimer(signal.ITIMER_PROF, seconds)
        if seconds:
            _limit(resource.RLIMIT_CPU, math.ceil(time.process_time() + seconds) + 1)


def _limit(kind: int, amount: int) -> None:
    with suppress(ValueError, OSError):  # The host's own limit is lower, or it has no such kind.
        resource.setrlimit(kind, (amount, resource.getrlimit(kind)[1]))


def _time_is_up(_number: int, _frame: object) -> None:
    raise TimeLimit


def _listen(stream: IO[bytes], requests: SimpleQueue[Any]) -> None:
    try:
        while True:
            requests.put(pickle.load(stream))
    finally:
        if sys.platform != "win32":
            os.killpg(os.getpid(), signal.SIGKILL)
        os._exit(0)


def main() -> None:
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "w", encoding="ascii")
    for descriptor in (0, 1, 2):
        os.dup2(os.open(os.devnull, os.O_RDWR), descriptor)
    requests: SimpleQueue[Any] = SimpleQueue()
    threading.Thread(target=_listen, args=(incoming, requests), daemon=True).start()
    task: Task = requests.get()
    if sys.platform != "win32":
        signal.signal(signal.SIGPROF, _time_is_up)
        _limit(resource.RLIMIT_AS, task.memory)
        _limit(resource.RLIMIT_FSIZE, _LARGEST_FILE)
        _limit(resource.RLIMIT_CORE, 0)
    sys.path.append(os.path.dirname(task.path))  # Last, so that it hides no other module.
    sys.dont_write_bytecode = True
    session = _Session(task)
    print("{}", file=outgoing, flush=True)
    while True:
        print(json.dumps(session.reply(requests.get())), file=outgoing, flush=True)


if __name__ == "__main__":
    main()
