"""Finding programs, reading JSON files, and writing outputs whole or not at all."""

from __future__ import annotations

import json
import os
import stat
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, TextIO

from machine.source import InputError, Position, read_text

StrPath = str | os.PathLike[str]


def path_names(paths: StrPath | Sequence[StrPath]) -> list[str]:
    """One path or several, as strings."""
    return [
        os.fspath(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)
    ]


@contextmanager
def replacing(path: StrPath) -> Iterator[TextIO]:
    """A text stream whose contents replace the file only if the block ends without an error."""
    name = os.fspath(path)
    special = _is_special(name)
    target = os.path.realpath(name)  # A symbolic link keeps pointing at its file.
    draft = name if special else f"{target}.{os.getpid()}.tmp"
    try:
        with open(draft, "w", encoding="utf-8", errors="surrogateescape", newline="") as stream:
            yield stream
        if not special:
            with suppress(FileNotFoundError):
                os.chmod(draft, stat.S_IMODE(os.stat(target).st_mode))
            os.replace(draft, target)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError.at(Position(name), f"cannot write the file: {error.strerror}") from None
    finally:
        if not special:
            with suppress(OSError):
                os.remove(draft)


def _is_special(path: str) -> bool:
    """A device or a pipe cannot be replaced, and is written in place."""
    return os.path.exists(path) and not os.path.isfile(path)


def write_text(path: StrPath, text: str) -> None:
    with replacing(path) as stream:
        stream.write(text)


def write_json(path: StrPath, document: dict[str, Any]) -> None:
    write_text(path, json.dumps(document, indent=2) + "\n")


def check_writable(paths: Iterable[str | None]) -> None:
    """Fail now rather than after the long work whose results are to go there."""
    targets = [(path, os.path.realpath(path)) for path in paths if path]
    for path, target in targets:
        folder = os.path.dirname(target)
        if os.path.isdir(path):
            cause = "it is a folder"
        elif _is_special(path):
            continue
        elif not os.path.isdir(folder):
            cause = "its folder does not exist"
        elif not os.access(folder, os.W_OK):  # Even a file that exists needs a draft beside it.
            cause = "its folder is read-only"
        elif sum(other == target for _, other in targets) > 1:
            cause = "it is named for two outputs"
        else:
            continue
        raise InputError.at(Position(path), f"cannot write the file: {cause}")


def refuse_overwriting(outputs: Iterable[str | None], inputs: Iterable[str]) -> None:
    """Stop before an output takes the place of one of the inputs."""
    existing = [path for path in inputs if os.path.isfile(path)]
    for output in outputs:
        if output and os.path.isfile(output) and any(os.path.samefile(output, p) for p in existing):
            raise InputError.at(Position(output), "this is an input file; it will not be replaced")


def read_json(path: StrPath, kind: str, schema: int) -> dict[str, Any]:
    """A JSON object with a `schema` no newer than the given one; `kind` names it in errors."""
    name, text = os.fspath(path), read_text(path)
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        position = Position(name, error.lineno, error.colno)
        line = text.split("\n")[error.lineno - 1]
        raise InputError.at(position, f"this is not a {kind}: {error.msg}", line) from None
    except (ValueError, RecursionError):
        raise InputError.at(Position(name), f"this is not a {kind}") from None
    if not isinstance(document, dict) or type(document.get("schema")) is not int:
        cause = f"this is not a {kind}: it needs a whole number as 'schema'"
        raise InputError.at(Position(name), cause)
    if document["schema"] > schema:
        cause = f"this {kind} has schema {document['schema']}, which needs a newer dohcc"
        raise InputError.at(Position(name), cause)
    return document


def find_programs(paths: Sequence[StrPath]) -> list[str]:
    """The named files, and the C files in and below the named folders, each once."""
    found: dict[str, str] = {}
    for path in path_names(paths):
        if not os.path.exists(path):
            raise InputError.at(Position(path), "there is no such file or folder")
        inside = sorted(_c_files(path)) if os.path.isdir(path) else [path]
        if not inside:
            raise InputError.at(Position(path), "there is no .c file in this folder")
        for program in inside:
            found.setdefault(os.path.abspath(program), program)
    return list(found.values())


def _c_files(top: str) -> Iterator[str]:
    for folder, subfolders, names in os.walk(top):
        subfolders[:] = [name for name in subfolders if not name.startswith(".")]
        yield from (os.path.join(folder, n) for n in names if n.endswith(".c") and n[0] != ".")


def companion(program: str, suffix: str) -> str | None:
    """`NAME.suffix` or `NAME.c.suffix` beside a program, if there is one."""
    candidates = (os.path.splitext(program)[0] + suffix, program + suffix)
    return next(filter(os.path.isfile, candidates), None)


def read_bytes(path: str) -> bytes:
    try:
        with open(path, "rb") as file:
            return file.read()
    except OSError as error:
        raise InputError.at(Position(path), f"cannot read the file: {error.strerror}") from None


def input_of(program: str) -> bytes:
    """The standard input that goes with a program: its `.in` file, or nothing."""
    path = companion(program, ".in")
    return read_bytes(path) if path else b""


def is_expected(output: bytes, path: str) -> bool:
    """Does the file hold this output, allowing for the encoding and line ends it was saved with?"""
    if output == read_bytes(path):
        return True
    with suppress(InputError):
        return output == read_text(path).encode("utf-8", "surrogateescape")
    return False
