"""The oracle computes what C says, and holds the program within its limits."""

import pytest

from dohcc.oracle.hosted import ROUTINES
from dohcc.oracle.runner import run_llvm
from dohcc.oracle.translate import to_llvm
from frontend.driver import check_program
from frontend.library.index import provides
from machine.faults import Status

HEADERS = "#include <stdio.h>\n#include <stdlib.h>\n#include <stdarg.h>\n#include <time.h>\n"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")  # No C compiler may be needed.

    def run(source, **surroundings):
        (tmp_path / "program.c").write_text(HEADERS + source)
        return run_llvm(to_llvm(check_program([str(tmp_path / "program.c")])), **surroundings)

    return run


def test_the_language(run):
    result = run(
        r"""
        struct pair { char tag; long value; int low : 3; unsigned high : 9; };
        struct pair table[2] = {{'a', 5, -1, 300}}, *second = &table[1];
        struct pair bump(struct pair given) { given.value++; given.low -= 4; return given; }
        double total(int count, ...) {
            va_list list; va_start(list, count);
            double sum = va_arg(list, struct pair).value;
            while (count--) sum += va_arg(list, double);
            return sum;
        }
        int write(int n) { int squares[n]; for (int i = 0; i < n; i++) squares[i] = i * i;
                           return squares[n - 1]; }
        int main(int count, char **words) {
            *second = count > 1 ? bump(table[0]) : table[0];
            printf("%ld %ld %d %d ", table[0].value, second->value, second->low, second->high);
            printf("%g %d %s ", total(2, *second, 0.5f, 0.25), write(count + 2), words[1]);
            switch (getchar()) { case 'x': count++; case 'y': count++; break; default: count = 0; }
            printf("%d %u %d\n", -7 / count, -7u >> count, (int)-2.9 % count);
            return 256 + count;
        }""",
        argv=["program", "wörd"],
        stdin=b"x",
    )
    assert result == (4, "5 6 3 300 6.75 9 wörd -1 268435455 -2\n".encode(), b"", None)


def test_rand_and_the_clock_are_the_simulators(run):
    source = 'int main(void) { printf("%d %ld ", rand(), clock()); printf("%ld", time(0)); }'
    assert run(source).stdout == b"1804289383 1000 946684800"


@pytest.mark.parametrize(
    ("statement", "status"),
    [
        ("*(volatile int *)0 = 1", Status.BAD_ADDRESS),
        ("return 1 / zero", Status.DIVISION_BY_ZERO),
        ("return main() + 1", Status.BAD_ADDRESS),
        ("abort()", Status.ABORT),
        ("for (;;)", Status.CYCLE_LIMIT),
    ],
)
def test_a_fault_ends_the_child_and_loses_no_output(run, statement, status):
    source = f'int zero, said; int main() {{ if (!said++) printf("before"); {statement}; }}'
    result = run(source, seconds=0.2)
    assert (result.exit_code, result.stdout) == (status, b"before")
    assert result.failure


def test_memory_is_limited(run):
    source = "int main(void) { int n = 0; while (n < 200 && malloc(1 << 20)) n++; return n; }"
    assert 40 < run(source, memory=64 << 20).exit_code <= 70


def test_files_are_opened_only_in_the_folder(run, tmp_path):
    (tmp_path / "inside").mkdir()
    source = r"""int main(void) {
        fputs("text", fopen("made", "w"));
        return 2 * !fopen("../program.c", "r") + !!remove("../program.c");
    }"""
    assert run(source, directory=tmp_path / "inside").exit_code == 3
    assert (tmp_path / "inside" / "made").read_text() == "text"


def test_only_the_documented_library_can_be_resolved():
    assert all(map(provides, ROUTINES))
    text = "declare i32 @getpid()\ndefine i32 @main() {\n%id = call i32 @getpid()\nret i32 %id\n}"
    result = run_llvm(text)
    assert result.exit_code == Status.CANNOT_START
    assert "'getpid' is not part of the C library" in result.failure
