"""How the whole compiler's time and memory grow when its input grows tenfold.

    python -m benchmarks.growth [SHAPE...] [--write FOLDER]

Each compilation is a command of its own at -O2. The cost of compiling an empty program is taken off
both sizes for the net ratio, which is the harsher of the two.
"""

from __future__ import annotations

import argparse
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks.common import DOHCC, Cost, cost_of

_VARIABLES = "abcd"


def _in_function(lines: Iterator[str]) -> str:
    body = "\n".join(lines)
    return (
        f"int t[8];\nint f(int a, int b, int c, int d) {{\n{body}\nreturn a * b + c * d;\n}}\n"
        "int main(int n, char **v) { return f(n, n + 1, t[n], t[n + 1]) & 1; }\n"
    )


def _pair(line: int) -> tuple[str, str]:
    return _VARIABLES[line % 4], _VARIABLES[(line // 4 + line + 1) % 4]


def branchy_lines(count: int) -> str:
    def lines() -> Iterator[str]:
        for line in range(count):
            one, other = _pair(line)
            yield f"if ({one} & {line + 1}) {other} += {one} * t[{line % 7}]; else t[3] ^= {other};"

    return _in_function(lines())


def branchy_loop(count: int) -> str:
    whole = branchy_lines(count).replace("int d) {", "int d) { for (int i = a; i < 9; i++) {")
    return whole.replace("return a * b", "}\nreturn a * b")


def loops(count: int) -> str:
    return _in_function(
        f"for (int i = 0; i < a; i++) {{ if (t[i] & {line}) break; b += c * t[i]; }}"
        for line in range(count)
    )


def else_ifs(count: int) -> str:
    tests = [f"if (a == {line * line}) b = c * d + {line}; else" for line in range(count)]
    return _in_function(iter([*tests, "c = t[a];"]))


def cases(count: int) -> str:
    arms = [f"case {n}: {_pair(n)[0]} += {_pair(n)[1]} * {n}; break;" for n in range(count)]
    return _in_function(iter(["for (int i = 0; i < 8; i++) switch (t[i] + a) {", *arms, "}"]))


def functions(count: int) -> str:
    body = "int s = 0; for (int i = 0; i < n; i++) s += i & N ? i * n : N; return s;"
    definitions = "".join(
        f"int f{n}(int n) {{ {body.replace('N', str(n))} }}\n" for n in range(count)
    )
    return definitions + _in_function(f"a += f{n}(b);" for n in range(count))


SHAPES: dict[Callable[[int], str], int] = {
    branchy_lines: 2000,
    branchy_loop: 2000,
    functions: 500,
    cases: 5000,
    else_ifs: 1000,
    loops: 500,
}


def _compile(text: str, path: Path) -> Cost:
    path.write_text(text)
    return cost_of([*DOHCC, "compile", path])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shapes", nargs="*", help=", ".join(shape.__name__ for shape in SHAPES))
    parser.add_argument("--write", type=Path, metavar="FOLDER", help="keep the programs there")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = args.write or Path(scratch)
        start = _compile("int main(void) {}", folder / "empty.c").processor_seconds
        print(f"{'':20}{'a tenth':>9}{'whole':>9}{'ratio':>7}{'net':>6}{'MiB':>12}")
        for shape, count in SHAPES.items():
            name = shape.__name__
            if args.shapes and name not in args.shapes:
                continue
            small, large = (
                _compile(shape(n), folder / f"{name}{n}.c") for n in (count // 10, count)
            )
            less, more = small.processor_seconds, large.processor_seconds
            print(
                f"{count:5,} {name:14}{less:7.2f} s{more:7.2f} s{more / less:7.1f}"
                f"{(more - start) / (less - start):6.1f}"
                f"{small.peak_bytes >> 20:6}{large.peak_bytes >> 20:6}",
                flush=True,
            )


if __name__ == "__main__":
    main()
