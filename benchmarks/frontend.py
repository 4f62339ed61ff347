"""How the front end's time grows with its input: `python -m benchmarks.frontend`."""

from __future__ import annotations

import gc
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from frontend.driver import check_program, lower_program

_REPEATS = 3


def _in_main(body: str) -> str:
    return f"int main(int x, char **v) {{\nint y = 1, a[8] = {{0}};\n{body}return y;\n}}\n"


def _branchy_lines(count: int) -> str:
    lines = (f"if (x & {n}) y += a[x & 7] * {n}; else x ^= y + {n};\n" for n in range(count))
    return _in_main("".join(lines))


def _functions(count: int) -> str:
    body = "int s = 0; for (int i = 0; i < n; i++) s += i * n; return s;"
    definitions = "".join(f"static int f{n}(int n) {{ {body} }}\n" for n in range(count))
    return definitions + _in_main("".join(f"y += f{n}(x);\n" for n in range(count)))


def _cases(count: int) -> str:
    cases = "".join(f"case {3 * n}: y += {n}; break;\n" for n in range(count))
    return _in_main(f"switch (x) {{\n{cases}}}\n")


def _else_ifs(count: int) -> str:
    return _in_main("".join(f"if (x == {n}) y = {n}; else\n" for n in range(count)) + "y = 0;\n")


_SHAPES: dict[str, tuple[Callable[[int], str], int]] = {
    "branchy lines": (_branchy_lines, 2000),
    "functions": (_functions, 500),
    "cases": (_cases, 5000),
    "else ifs": (_else_ifs, 1000),
}


def _seconds(source: str, path: Path) -> float:
    """The least CPU time from text to the CFG form."""
    path.write_text(source)
    times = []
    for _ in range(_REPEATS):
        gc.collect()
        start = time.process_time()
        lower_program(check_program([str(path)]))
        times.append(time.process_time() - start)
    return min(times)


def main() -> None:
    gc.disable()  # The command line, too, all but switches the collector off.
    print(f"{'input':20} {'a tenth':>9} {'whole':>9} {'ratio':>6}")
    with tempfile.TemporaryDirectory() as folder:
        for name, (write, count) in _SHAPES.items():
            small, large = (_seconds(write(n), Path(folder, "a.c")) for n in (count // 10, count))
            print(f"{count:6,} {name:13} {small:7.3f} s {large:7.3f} s {large / small:6.1f}")


if __name__ == "__main__":
    main()
