"""What a program should do, and how a run differs from that."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import zip_longest
from typing import NamedTuple

from dohcc.files import is_expected, read_bytes
from dohcc.pipeline.running import Environment
from machine.source import InputError, Position

MAX_FOLDER_BYTES = 1 << 28
_CONTEXT = 30  # Bytes shown on each side of the first that differs.


class Behaviour(NamedTuple):
    """All that is compared of a run, and the message if it did not end by itself."""

    exit_code: int
    stdout: bytes
    fault: str | None = None


class Reference(NamedTuple):
    """A run that is trusted, a file of expected output, or both."""

    run: Behaviour | None
    expected: str | None
    runner: str = "the oracle"
    undefined: str | None = None  # Evidence that the program has no one right behaviour.

    def difference(self, actual: Behaviour) -> str | None:
        """The first way in which `actual` is wrong, in words; None if it is right."""
        trusted = self.run
        if actual.fault and not (
            trusted and trusted.fault and trusted.exit_code == actual.exit_code
        ):
            return f"it stops with {actual.fault}"
        if trusted and trusted.fault and not actual.fault:
            return f"it ends by itself, but under {self.runner}: {trusted.fault}"
        if trusted and actual.stdout != trusted.stdout:
            return _first_difference(actual.stdout, trusted.stdout, f"{self.runner} prints")
        if trusted and actual.exit_code != trusted.exit_code:
            return f"it exits with {actual.exit_code}, but {self.runner} with {trusted.exit_code}"
        if self.expected and not is_expected(actual.stdout, self.expected):
            wanted = read_bytes(self.expected)
            if b"\r" not in actual.stdout:
                wanted = wanted.replace(b"\r\n", b"\n")
            return _first_difference(actual.stdout, wanted, f"{self.expected} has")
        return None


def _first_difference(actual: bytes, wanted: bytes, source: str) -> str:
    pairs = zip_longest(actual.splitlines(True), wanted.splitlines(True), fillvalue=b"")
    differing = ((number, a, b) for number, (a, b) in enumerate(pairs, 1) if a != b)
    number, ours, theirs = next(differing, (1, actual, wanted))
    if ours.endswith(b"\n") and theirs.endswith(b"\n"):
        ours, theirs = ours[:-1] or ours, theirs[:-1] or theirs
    column = next((at for at, (a, b) in enumerate(zip_longest(ours, theirs)) if a != b), 0)
    shown = [_quote(line, column) for line in (ours, theirs)]
    return f"line {number} of the output is {shown[0]}, but {source} {shown[1]}"


def _quote(line: bytes, column: int) -> str:
    if not line:
        return "nothing"
    start, end = max(column - _CONTEXT, 0), column + _CONTEXT
    text = repr(line[start:end].decode("utf-8", "backslashreplace"))
    return "..." * (start > 0) + text + "..." * (end < len(line))


@contextmanager
def fresh(environment: Environment) -> Iterator[Environment]:
    """The environment with its own copy of the folder, so that no run sees another's files."""
    folder = environment.directory
    if folder is None:
        yield environment
        return
    copied = 0

    def copy(source: str, target: str) -> None:
        nonlocal copied
        if not os.path.isfile(source):  # The program could not open it either.
            return
        if (copied := copied + os.path.getsize(source)) > MAX_FOLDER_BYTES:
            cause = f"every run gets a copy of --dir, which may hold {MAX_FOLDER_BYTES >> 20} MiB"
            raise InputError.at(Position(os.fspath(folder)), cause)
        shutil.copyfile(source, target)

    with tempfile.TemporaryDirectory(prefix="dohcc-") as scratch:

        def is_scratch(parent: str, names: list[str]) -> list[str]:
            return [name for name in names if os.path.abspath(f"{parent}/{name}") == scratch]

        shutil.copytree(folder, f"{scratch}/dir", True, is_scratch, copy)
        yield replace(environment, directory=f"{scratch}/dir")
