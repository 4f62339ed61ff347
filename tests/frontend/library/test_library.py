"""The library does what glibc does: the `.expected` files here are gcc's programs' output."""

from pathlib import Path

import pytest

from dohcc.check.programs import check_programs
from dohcc.pipeline.options import Options
from dohcc.pipeline.running import Environment, build
from frontend.driver import check_program
from frontend.library import index

PROGRAMS = sorted(Path(__file__).with_name("programs").glob("*.c"))


@pytest.fixture
def source(tmp_path):
    def write(text):
        (tmp_path / "program.c").write_text(text)
        return [str(tmp_path / "program.c")]

    return write


@pytest.mark.parametrize("program", PROGRAMS, ids=lambda path: path.stem)
def test_the_simulator_and_the_oracle_print_what_glibc_does(program, tmp_path):
    [verdict] = check_programs([program], [Options(level=0)], Environment(directory=tmp_path))
    assert verdict.passed, verdict


def test_every_declared_function_can_be_linked(source):
    names = [name for name in index.function_names() if not name.startswith("__builtin_")]
    headers = sorted({index.header_of(name) for name in names})
    text = "".join(f"#include <{header}>\n" for header in headers)
    text += f"void *all[] = {{{', '.join(names)}}};\nint main(void) {{ return !all[0]; }}"
    assert set(names) <= check_program(source(text)).library_names


def test_only_routines_in_use_are_linked(source):
    text = '#include <stdio.h>\n#include <string.h>\nint main(void) { puts("x"); }'
    assert check_program(source(text)).library_names == {"puts"}


def test_a_programs_own_routine_does_not_disturb_the_library(source):
    text = """
        char *strdup(const char *); int puts(const char *), used;
        unsigned long strlen(const char *text) { return 0; }
        void *malloc(unsigned long size) { static char pool[64]; used = size; return pool; }
        int main(void) { puts(strdup("four")); return used + strlen("x"); }"""
    run = build(source(text), Options(level=0)).run()
    assert (run.stdout, run.exit_code) == (b"four\n", 5)


POOL = "static char pool[999]; void *malloc(unsigned long n) { return pool; }"


@pytest.mark.parametrize(
    ("definitions", "statements"),
    [
        ("int free = 1, memcpy;", ""),
        ("int malloc = 1; void free(void *);", "free(copy);"),
        ("int malloc(int a, int b) { return 0; } void free(char *s) { puts(s); }", ""),
        ("int alloca(void) { return 0; }", ""),
        (POOL, "if (copy != pool) return 1;"),
        (POOL + "void free(void *), *calloc();", "free(calloc(1, 1));"),
    ],
)
def test_a_programs_names_do_not_upset_the_heap(source, tmp_path, definitions, statements):
    [path] = source(f"""
        char *strdup(const char *); int puts(const char *); void qsort();
        {definitions}
        int order(const char *a, const char *b) {{ return *a - *b; }}
        int main(void) {{
            char *copy = strdup("cab");
            qsort(copy, 3, 1, order); puts(copy); {statements}
        }}""")
    (tmp_path / "program.expected").write_text("abc\n")
    [verdict] = check_programs([Path(path)], [Options(level=0)], Environment())
    assert verdict.passed, verdict


@pytest.mark.parametrize(
    ("statements", "words"),
    [
        ("char *p = malloc(9); free(p); free(p);", "cannot free"),
        ("assert(1 + 1 == 3);", "assertion failed in main"),
        ('fgetc(fopen("absent", "r"));', "did fopen fail?"),
    ],
)
def test_misuse_is_explained(source, statements, words):
    headers = "#include <assert.h>\n#include <stdio.h>\n#include <stdlib.h>\n"
    run = build(source(f"{headers}int main(void) {{ {statements} }}"), Options(level=0)).run()
    assert words in str(run.outcome.fault)
