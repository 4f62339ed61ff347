"""Whole programs, each beside the output that gcc's build of it prints."""

import shutil
import subprocess
from pathlib import Path

import pytest

from midend.ir.parser import parse_module
from midend.ir.printer import format_module

PROGRAMS = sorted((Path(__file__).parent / "programs").glob("*.c"))
each_program = pytest.mark.parametrize("path", PROGRAMS, ids=lambda path: path.stem)


@each_program
def test_the_lowered_program_prints_what_is_expected(c, path):
    result = c.run(path.read_text())
    assert (result.exit_code, result.stdout) == (0, path.with_suffix(".expected").read_bytes())


@each_program
@pytest.mark.skipif(not shutil.which("gcc"), reason="gcc is not installed")
def test_the_expected_output_is_gccs(path, tmp_path):
    executable = tmp_path / "program"
    subprocess.run(
        ["gcc", "-std=gnu11", "-w", "-fwrapv", path, "-o", executable, "-lm"], check=True
    )
    assert subprocess.check_output(executable) == path.with_suffix(".expected").read_bytes()


@pytest.mark.parametrize(
    ("declarations", "truth"),
    [
        ("typedef enum e early; enum e { LOW = -1 }; early x = LOW;", "x < 0"),
        ("enum { LOW = -1, HIGH = 0x80000000 };", "sizeof HIGH == 8 && -HIGH < 0"),
        ("int a[3][2] = {{7, 8}, [0 ... 2] = {1}};", "a[0][0] == 1 && a[0][1] == 0"),
        ('char a[3][4] = {"abc", [0 ... 2] = "x"};', "a[0][0] == 'x' && a[0][2] == 0"),
    ],
)
def test_a_later_part_of_a_definition_revises_an_earlier(c, declarations, truth):
    assert c.run(f"{declarations} int main(void) {{ return {truth}; }}").exit_code == 1


def test_sizeof_evaluates_an_operand_of_variable_length(c):
    body = "int n = 3, a[n][n], i = 0, s = sizeof a[i++] + sizeof *(char (*)[n + 2])a;"
    assert c.run(f"int main(void) {{ {body} return s + i; }}").exit_code == 12 + 5 + 1


@pytest.mark.parametrize(
    "statement",
    [
        "if (NEW) {}",
        "while (!NEW) {}",
        "do {} while (!NEW);",
        "switch (NEW) {}",
        "for (int T = 0; T < 1; T++) {}",
        "if (!main) NEW; else { T x = K; if (x != 1) return 0; }",
        "do NEW; while ((T)K != 1 && (exit(0), 0));",
    ],
)
def test_selections_loops_and_their_bodies_are_blocks(c, statement):
    source = f"""
        #define NEW (sizeof(enum {{ K = 5, T }}) + sizeof(struct s {{ long wide; }}))
        typedef int T; enum {{ K = 1 }}; struct s {{ char narrow; }}; void exit(int);
        int main(void) {{ {statement} T sum = K + sizeof(struct s); return sum; }}"""
    assert c.run(source).exit_code == 2


@pytest.mark.parametrize(
    "declaration",
    [
        "typeof(int[n++]) a, b;",
        "typeof((int (*)[n++])0) p, q; typeof(*p) a; typeof(*q) b;",
        "int rows[3][n]; typeof(rows[n++]) a, b;",
        "const int two = 2; typeof(int[two]) a, b = {n++};",
    ],
)
def test_typeof_evaluates_an_operand_of_variable_length_once(c, declaration):
    source = f"int main(void) {{ int n = 2; {declaration} return n * 20 + sizeof a + sizeof b; }}"
    assert c.run(source).exit_code == 3 * 20 + 8 + 8


def test_any_c_name_survives_the_text_of_the_ir(c):
    source = """
        struct été { int coût, $; } année = {3};
        static int r1(int *restrict p2, int *restrict ü) { p3: return *p2 + *ü; }
        int main(void) { int größe[1] = {4}, true = 1; inf: if (!true) goto inf;
                         return r1(größe, &année.coût) + année.$; }
    """
    text = format_module(c.lower(source))
    assert format_module(parse_module(text, "names.ir")) == text
    assert c.run(source).exit_code == 7
