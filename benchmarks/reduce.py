"""Cuts a failing C program down, by deleting lines for as long as it fails in the same way.

Takes the compiler options of `dohcc check`. The reference is the interpreter on the unoptimised
program. Deleting statements keeps a program of `benchmarks.generated` well defined; any other may
acquire undefined behaviour, so read the result.
"""

from __future__ import annotations

import argparse
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

from dohcc.check.culprit import interpreted, simulated
from dohcc.check.reference import Reference
from dohcc.cli.arguments import add_compiler_arguments, options_from
from dohcc.errors import PassError
from dohcc.pipeline.driver import Compilation
from dohcc.pipeline.options import Options
from dohcc.pipeline.running import Environment, finish
from machine.source import InputError

_MAX_OPERATIONS = 3_000_000
_SLACK = 50  # Cycles allowed for each operation of the unoptimised program.


def symptom(path: Path, options: Options, after: str | None) -> str | None:
    """The kind of failure: the pass that stops, or a wrong result. None if there is none."""
    try:
        compilation = Compilation([path], options)
        start, form = compilation.snapshot(), compilation.form
        if after:
            compilation.run_through(after)
        executable = None if after else finish(compilation)
    except PassError as error:
        return f"'{error.label}' fails with {type(error.__cause__).__name__}"
    except InputError as error:
        return "bad assembly" if "<assembly>" in str(error) else None
    wanted, operations = interpreted(start, form, Environment(), _MAX_OPERATIONS)
    if wanted.fault:
        return None
    limit = _SLACK * operations + 1000
    if executable:
        actual = simulated(executable, Environment(max_cycles=limit))
    else:
        actual, _ = interpreted(compilation.module, compilation.form, Environment(), limit)
    return Reference(wanted, None).difference(actual) and "a wrong result"


def _statements(lines: list[str], start: int, stop: int) -> Iterator[range]:
    """The runs of lines in which braces balance."""
    depth, first = 0, start
    for index in range(start, stop):
        depth += lines[index].count("{") - lines[index].count("}")
        if depth <= 0:
            yield range(first, index + 1)
            depth, first = 0, index + 1


def reduce(lines: list[str], still_fails: Callable[[list[str]], bool]) -> list[str]:
    """Later statements go first, since they use the earlier; each list is tried in halves."""
    lines = lines.copy()

    def delete(doomed: list[int]) -> bool:
        trial = lines.copy()
        for index in doomed:
            trial[index] = ""
        if trial == lines or not still_fails(trial):
            return trial == lines
        lines[:] = trial
        return True

    def shrink(statements: list[range]) -> None:
        kept = [index for each in statements for index in each]
        if not kept or delete([i for i in kept if not _is_return(lines[i], statements, i)]):
            return
        if len(statements) > 1:
            shrink(statements[len(statements) // 2 :])
            shrink(statements[: len(statements) // 2])
        elif len(kept) > 1:
            shrink(list(_statements(lines, kept[1], kept[-1])))
            if not re.search(r"\b(for|while|do)\b", lines[kept[0]]):
                delete([kept[0], kept[-1]])

    while True:
        before = len(lines)
        shrink(list(_statements(lines, 0, len(lines))))
        lines[:] = filter(str.strip, lines)
        if len(lines) > 0.9 * before:
            return lines


def _is_return(line: str, statements: list[range], index: int) -> bool:
    """A function must keep its `return`, for as long as the function itself stays."""
    return line.lstrip().startswith("return") and range(index, index + 1) in statements


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, help="the result goes to NAME.small.c beside it")
    parser.add_argument(
        "--after", metavar="PASS", help="interpret after this pass, which is faster"
    )
    add_compiler_arguments(parser)
    args = parser.parse_args()
    options, output = options_from(args), args.file.with_suffix(".small.c")
    goal = symptom(args.file, options, args.after)
    if goal is None:
        parser.error("the program does not fail with these options")

    def still_fails(lines: list[str]) -> bool:
        output.write_text("\n".join(lines) + "\n", "utf-8")
        return symptom(output, options, args.after) == goal

    lines = reduce(args.file.read_text("utf-8").splitlines(), still_fails)
    output.write_text("\n".join(lines) + "\n", "utf-8")
    print(f"{output}: {len(lines)} lines, {goal}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
