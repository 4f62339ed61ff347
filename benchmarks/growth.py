"""How the compiler's time and memory grow when its input grows tenfold.

    python -m benchmarks.growth [SHAPE...] [--pass NAME]... [--write FOLDER]

Each compilation is a command of its own at -O2. The cost of compiling an empty program is taken off
both sizes for the net ratio, which is the harsher of the two. With `--pass`, only those passes are
timed, in this process; `input` is the front end.
"""

from __future__ import annotations

import argparse
import gc
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

from benchmarks.common import DOHCC, cost_of
from dohcc.pipeline.driver import INPUT, Compilation
from dohcc.pipeline.options import Options
from dohcc.pipeline.passes import PASSES
from dohcc.pipeline.table import NEVER

_VARIABLES = "abcd"
_REPEATS = 3


def _in_function(lines: Iterable[str]) -> str:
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
    return _in_function([*tests, "c = t[a];"])


def cases(count: int) -> str:
    arms = [f"case {n}: {_pair(n)[0]} += {_pair(n)[1]} * {n}; break;" for n in range(count)]
    return _in_function(["for (int i = 0; i < 8; i++) switch (t[i] + a) {", *arms, "}"])


def falling_cases(count: int) -> str:
    arms = [f"case {n}: a += t[{n % 8}] + {n}; if (a > b) break;" for n in range(count)]
    return _in_function(["switch (b) {", *arms, "}"])


def irreducible(count: int) -> str:
    return _in_function(
        f"if (t[{n % 8}] & c) goto b{n}; a{n}: a += b; b{n}: b -= a; if (b > {n}) goto a{n};"
        for n in range(count)
    )


def functions(count: int) -> str:
    body = "int s = 0; for (int i = 0; i < n; i++) s += i & N ? i * n : N; return s;"
    definitions = "".join(
        f"int f{n}(int n) {{ {body.replace('N', str(n))} }}\n" for n in range(count)
    )
    return definitions + _in_function(f"a += f{n}(b);" for n in range(count))


Shape = Callable[[int], str]  # Writes a program of a given size.
SHAPES: dict[Shape, int] = {
    branchy_lines: 2000,
    branchy_loop: 2000,
    functions: 500,
    cases: 5000,
    else_ifs: 1000,
    loops: 500,
    falling_cases: 700,
    irreducible: 700,
}


def _write_both_sizes(shape: Shape, folder: Path) -> Iterator[Path]:
    for count in (SHAPES[shape] // 10, SHAPES[shape]):
        path = folder / f"{shape.__name__}{count}.c"
        path.write_text(shape(count))
        yield path


def _title(shape: Shape) -> str:
    return f"{SHAPES[shape]:5,} {shape.__name__:14}"


def measure_commands(shapes: Sequence[Shape], folder: Path) -> None:
    (folder / "empty.c").write_text("int main(void) {}")
    start = cost_of([*DOHCC, "compile", folder / "empty.c"]).processor_seconds
    print(f"{'':20}{'a tenth':>9}{'whole':>9}{'ratio':>7}{'net':>6}{'MiB':>12}")
    for shape in shapes:
        small, large = (
            cost_of([*DOHCC, "compile", path]) for path in _write_both_sizes(shape, folder)
        )
        less, more = small.processor_seconds, large.processor_seconds
        print(
            f"{_title(shape)}{less:7.2f} s{more:7.2f} s{more / less:7.1f}"
            f"{(more - start) / (less - start):6.1f}"
            f"{small.peak_bytes >> 20:6}{large.peak_bytes >> 20:6}",
            flush=True,
        )


def _pass_seconds(path: Path, names: Sequence[str]) -> dict[str, float]:
    """The CPU time of each pass, over all its runs, as far as the last of those named."""
    gc.collect()
    start = time.process_time()
    compilation = Compilation([path], Options())
    seconds = defaultdict(float, {INPUT: time.process_time() - start})
    while any(step.row.name in names for step in compilation.remaining):
        start = time.process_time()
        step = compilation.step()
        seconds[step.row.name] += time.process_time() - start
    return seconds


def measure_passes(shapes: Sequence[Shape], folder: Path, names: Sequence[str]) -> None:
    gc.disable()  # The command line, too, all but switches the collector off.
    print(f"{'':36}{'a tenth':>10}{'whole':>10}{'ratio':>7}")
    for shape in shapes:
        small, large = (
            [_pass_seconds(path, names) for _ in range(_REPEATS)]
            for path in _write_both_sizes(shape, folder)
        )
        for name in names:
            less, more = (min(run[name] for run in runs) for runs in (small, large))
            times = f"{less * 1000:7.0f} ms{more * 1000:7.0f} ms"
            print(f"{_title(shape)}{name:16}{times}{more / less:7.1f}", flush=True)


def main() -> None:
    by_name = {shape.__name__: shape for shape in SHAPES}
    timed = [INPUT, *(row.name for row in PASSES if row.level != NEVER)]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shapes", nargs="*", metavar="SHAPE", help=", ".join(by_name))
    parser.add_argument("--pass", dest="passes", action="append", choices=timed, metavar="NAME")
    parser.add_argument("--write", type=Path, metavar="FOLDER", help="keep the programs there")
    args = parser.parse_args()
    for name in args.shapes:
        if name not in by_name:
            parser.error(f"there is no shape '{name}'; there are {', '.join(by_name)}")
    shapes = [by_name[name] for name in args.shapes or by_name]
    with tempfile.TemporaryDirectory() as scratch:
        folder = args.write or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        if args.passes:
            measure_passes(shapes, folder, args.passes)
        else:
            measure_commands(shapes, folder)


if __name__ == "__main__":
    main()
