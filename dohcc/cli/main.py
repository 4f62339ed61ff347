"""Picks the command, and turns every way of failing into a message and an exit status.

A command is a module with `add_arguments(parser)` and `execute(args) -> int`. Only the chosen one
is imported, which keeps `--help` immediate.
"""

from __future__ import annotations

import argparse
import atexit
import gc
import importlib
import io
import os
import shlex
import sys
from collections.abc import Sequence
from itertools import islice
from typing import NoReturn

from dohcc.errors import PassError
from dohcc.version import VERSION
from machine.faults import Fault, Status
from machine.source import InputError

COMMANDS = {
    "run": "compile a program and simulate it",
    "compile": "write a program's assembly, or the text of an earlier stage",
    "check": "hold programs against the oracle, and name the first wrong pass",
    "compare": "tabulate cycles across levels, machines and flags",
    "report": "write one page on how a program was compiled and ran",
    "explain": "show the partition graph, liveness and queries of a predicated block",
    "lab": "hand out a course assignment, or bundle its autograder",
    "grade": "check and mark solutions of an assignment",
    "passes": "list the passes in order",
    "machines": "list the stock machines",
}

_FAILURE, _USAGE, _INTERRUPTED, _BROKEN_PIPE = 1, 2, 130, 141
# A compiler makes many small objects and few cycles; at the default of 700 the collector would
# take a fifth of the time.
_COLLECT_EVERY = 200_000


class _UsageError(Exception):
    pass


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise _UsageError(f"{self.prog}: error: {message}\nSee '{self.prog} --help'.")


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    # `run` passes on the program's status, so its own failures need one that stands out.
    is_run = words[:1] == ["run"]
    failure = Status.CANNOT_START if is_run else _FAILURE
    gc.set_threshold(_COLLECT_EVERY)
    atexit.register(gc.freeze)  # Or Python would trace every object again as it exits.
    if isinstance(sys.stdout, io.TextIOWrapper):  # Its encoding may lack ψ, or a file's name.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status = _dispatch(words)
        if sys.stdout:
            sys.stdout.flush()
        return status
    except _UsageError as error:
        return _fail(str(error), failure if is_run else _USAGE)
    except (InputError, Fault) as error:
        return _fail(str(error), failure)
    except KeyboardInterrupt:
        return _fail("dohcc: interrupted", _INTERRUPTED)
    except BrokenPipeError:
        _discard_output()
        return _BROKEN_PIPE
    except OSError as error:
        _discard_output()
        return _fail(f"{error.filename or 'dohcc'}: error: {error.strerror or error}", failure)
    except MemoryError:
        return _fail("dohcc: error: out of memory", failure)
    except Exception as error:
        if os.environ.get("DOHCC_TRACEBACK"):
            raise
        return _fail(_describe_crash(error, words), failure)


def _dispatch(words: list[str]) -> int:
    if not words or words[0] not in COMMANDS:
        _explain_commands(words)
    name, rest = words[0], words[1:]
    command = importlib.import_module(f"dohcc.cli.{name}")
    parser = _Parser(prog=f"dohcc {name}", description=command.__doc__, allow_abbrev=False)
    command.add_arguments(parser)
    own = rest[: rest.index("--")] if "--" in rest else rest
    words_to_parse = _attach_values(own, getattr(command, "DASHED_VALUES", ()))
    has_subcommands = any(action.nargs == argparse.PARSER for action in parser._actions)
    args = (parser.parse_args if has_subcommands else parser.parse_intermixed_args)(words_to_parse)
    if rest[len(own) + 1 :] and "arguments" not in args:
        parser.error("this command runs no program to give the words after '--' to")
    args.arguments = rest[len(own) + 1 :]
    args.command_line = shlex.join(["dohcc", *words])
    args.usage_error = parser.error
    status: int = command.execute(args)
    return status


def _attach_values(words: Sequence[str], options: Sequence[str]) -> list[str]:
    """Spell these options as `--option=value`. One with no value is left for argparse to refuse."""
    remaining = iter(words)
    return [
        "=".join([word, *islice(remaining, 1)]) if word in options else word for word in remaining
    ]


def _explain_commands(words: list[str]) -> NoReturn:
    """Answer `--help` or `--version`, or say what is wrong with the first word."""
    listing = "\n".join(f"  {name:<10}{summary}" for name, summary in COMMANDS.items())
    parser = _Parser(
        prog="dohcc",
        usage="dohcc COMMAND [OPTION...] [FILE...]",
        description="A C compiler and simulator for the HPL PlayDoh predicated VLIW.",
        epilog=f"commands:\n{listing}\n\n'dohcc COMMAND --help' lists a command's options.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"dohcc {VERSION}")
    parser.parse_known_args(["--help"] if words[:1] == ["help"] else words[:1])
    if not words:
        raise _UsageError(parser.format_help().rstrip())
    if words[0].startswith("-") or words[0].endswith((".c", ".ir", ".s")):
        parser.error(f"a command comes first, as in: dohcc run {shlex.join(words)}")
    parser.error(f"there is no command '{words[0]}'; there are {', '.join(COMMANDS)}")


def _describe_crash(error: Exception, words: list[str]) -> str:
    if isinstance(error, PassError) and error.in_plugin:
        return str(error)
    message = f"dohcc: internal error: {type(error).__name__}: {error}"
    return (
        f"{error if isinstance(error, PassError) else message}\n"
        f"This is a fault in dohcc {VERSION}. To reproduce it with the details, run:\n"
        f"    DOHCC_TRACEBACK=1 {shlex.join(['dohcc', *words])}"
    )


def _fail(message: str, status: int) -> int:
    try:
        print(message, file=sys.stderr)
    except OSError:
        _discard_output()
    return int(status)


def _discard_output() -> None:
    """Python flushes standard output as it exits, and would complain a second time."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
