"""Each mistake is reported at its place, in words that name its cause."""

from pathlib import Path

import pytest


def in_main(body):
    return f"int main(void) {{\n{body}\n}}"


# The `§` marks where the caret belongs.
ERRORS = [
    ("#include §<stdoi.h>", "did you mean <stdio.h>"),
    ('#include §"mine.h"', "not found"),
    ("#include §<iostream>", "C++ header"),
    ("#include §<setjmp.h>", "setjmp and longjmp are not supported"),
    ("#§error no good", "no good"),
    ("#§ifdef A", "no #endif"),
    ("#§defin A", "did you mean #define"),
    ("#if 1 §/ 0\n#endif", "division by zero"),
    ("#define f(a, b) a\n§f(1)", "takes 2 arguments, not 1"),
    ("#define j(a, b) a##b\n§j(+, -)", "does not give one token"),
    ("§include <stdio.h>", "did you mean '#include'"),
    ("int x; §/* open", "unterminated comment"),
    ("int x; §\\", "stray '\\'"),
    ("char *s = §“hi”;", "curly quote"),
    ('char *s = §"hi;', 'missing the closing "'),
    ("int x = §09;", "octal"),
    ("struct s { int a; }§\nint main(void) {}", "expected ';' after the struct"),
    ("§class A {};", "C++"),
    ("§size_t n;", "#include <stddef.h>"),
    ("struct node { int a; }; §node *p;", "write 'struct node'"),
    ("int f(int a, §b);", "needs a type"),
    ("int main(void); §{ return 0; }", "';' before it"),
    ("§", "no function 'main'"),
    ("int §mian(void) { return 0; }", "no function 'main'"),
    ("§_Atomic int x;", "atomics are not supported"),
    ("double §_Complex z;", "complex numbers are not supported"),
    ("§_Thread_local int x;", "threads are not supported"),
    ("int x __attribute__((§vector_size(16)));", "not supported"),
    ("int x; long §x;", "conflicting types"),
    ("int x; int y = §x;", "not a compile-time constant"),
    ("struct s { int a : §40; };", "must be from 1 to 32"),
    ('§_Static_assert(sizeof(int) == 8, "wide");', "static assertion failed: wide"),
    ('unsigned a[1][2] = {§"a"};', "string cannot initialize"),
    ("int §_start(void) { return 0; } int main(void) {}", "reserved"),
    (in_main("int x = 1§\nreturn x;"), "expected ';'"),
    (in_main("return (1 + 2§;"), "expected ')'"),
    (in_main("if (1 §and 2) {}"), "write '&&'"),
    (in_main("§else return 1;"), "'else' has no 'if'"),
    (in_main("§Int x;"), "did you mean 'int'"),
    (in_main("int count; return §cuont;"), "did you mean 'count'"),
    (in_main("return §INT_MAX;"), "#include <limits.h>"),
    (in_main("return §missing();"), "undefined reference to 'missing'"),
    (in_main("§__trap_exit(1, 2.0);"), "undefined reference"),
    (in_main('§asm("nop");'), "inline assembly is not supported"),
    (in_main("§setjmp(0);"), "not supported"),
    (in_main("struct { int a; } s, *p = &s; return p.§a;"), "use '->'"),
    (in_main("const int k = 1; k §= 2;"), "const-qualified"),
    (in_main("int a[2], b[2]; a §= b;"), "not assignable"),
    (in_main("double d = 1; return d §% 2;"), "invalid operands"),
    (in_main("§goto out;"), "undeclared label 'out'"),
    (in_main("§break;"), "not inside a loop"),
    (in_main("switch (1) { case 1: case §1:; }"), "duplicate case"),
    (in_main("int n = 1; §goto in; int a[n]; in:;"), "cannot jump into the scope"),
]
WARNINGS = [
    ("static §x; int main(void) {}", "defaults to 'int'"),
    ("int §f(int x) { if (x) return 1; } int main(void) {}", "without a 'return'"),
    (in_main('§puts("");'), "#include <stdio.h>"),
    (in_main("int x; return §x;"), "'x' is read before it is set"),
    (in_main("int s; for (int i = 0; i < 5; i++) §s += i;"), "'s' is read before it is set"),
    (in_main("int c; while (§c != 1) c = 1;"), "'c' is read before it is set"),
    (in_main("int *p; for (;;) if (main) *§p = 1;"), "'p' is read before it is set"),
    (in_main("int x; if (x §= 1) {}"), "assignment is used as a condition"),
    (in_main("if (main)§; {}"), "whole body of the 'if'"),
    (in_main("int x = 0; x §== 1;"), "did you mean '='"),
    (in_main("int a[3]; a[§3] = 1;"), "past the end"),
    (in_main("return 2000000000 §+ 2000000000;"), "overflow"),
    (in_main("int *p = §5;"), "integer to pointer"),
    (in_main("char c = §300;"), "changes value from 300 to 44"),
    (in_main("const int n = 3; int §a[n] = {0};"), "not a constant in standard C"),
    ("#include <stdio.h>\n" + in_main('int x; scanf("%d", §x);'), "expects 'int *'"),
    ("#include <stdio.h>\n" + in_main('printf("%d", 1, §2);'), "no conversion"),
    ("#include <stdio.h>\n" + in_main('float x; scanf(§"%.2f", &x);'), "takes no precision"),
    ("int f(int a[9]) { return sizeof(§a) / 4; } int main(void) {}", "size of 'int *'"),
]


@pytest.mark.parametrize(
    ("severity", "marked", "words"),
    [("error", *row) for row in ERRORS] + [("warning", *row) for row in WARNINGS],
    ids=lambda text: text[-30:],
)
def test_the_place_and_the_cause(c, severity, marked, words):
    before = marked[: marked.index("§")]
    found = c.diagnostics(marked.replace("§", ""))
    first = next(each for each in found if each.severity == severity)
    assert words in first.message
    assert first.position == ("main.c", before.count("\n") + 1, len(before) - before.rfind("\n"))
    assert severity == "error" or all(each.severity != "error" for each in found)


@pytest.mark.parametrize(
    "source",
    [
        in_main("int x; while ((x = 0)) {} if (x) ; return x;"),
        in_main("int last, s = 0; for (int i = 0; i < 5; i++) { if (i) s += last; last = i; }"),
        in_main("int x, s = 0; for (int i = 0; i < 5; x = i++) { if (!i) continue; s += x; }"),
        in_main("int x, s = 0; for (int i = 0; i < 5; x = i++) for (int j = i; j--;) s += x;"),
        in_main("int x; goto set; use: return x; set: x = 1; goto use;"),
        in_main("int x, y, *p = &y; (void)x; *p = 1; do x = y; while (!x); return sizeof x;"),
        in_main("for (int n = 1; n < 3; n++) { char a[n]; if (n) { int b[n][n]; } char c[n]; }"),
        in_main("int n = 2, (*p)[n] = __builtin_alloca(sizeof *p + sizeof p[0]);"),
        in_main("int a[3], *end = &a[3]; return end - a;"),
        "int f(int a[][2], int *p) { return sizeof a[0] + sizeof p; } int main(void) {}",
        "#define TRACE()\n" + in_main("if (main) TRACE();"),
        "#include <stdio.h>\n" + in_main('int n; scanf("%*s%d", &n); printf("%*d%%", n, n);'),
        "__attribute__((noreturn)) void stop(void) { for (;;); }\n"
        "int f(int x) { if (x) return 1; stop(); } int main(void) {}",
    ],
)
def test_deliberate_code_is_left_in_peace(c, source):
    assert c.messages(source) == []


def test_a_message_shows_the_line_and_a_caret(c):
    [error] = c.diagnostics("int main(void) {\n\treturn x;\n}")
    assert (
        str(error) == "main.c:2:9: error: use of undeclared identifier 'x'\n\treturn x;\n\t       ^"
    )


def test_one_run_reports_several_errors_and_each_name_once(c):
    found = c.diagnostics(in_main("int a = 1\nb = 2;\nb++;\na.c = 3;\nreturn a(1);"))
    assert [each.position.line for each in found] == [2, 3, 5, 6]


def test_a_function_with_a_wrong_heading_is_not_called_undeclared(c):
    assert len(c.messages("void f(int a[][]) {}\n" + in_main("f(0);"))) == 1


def test_indentation_finds_the_brace_that_is_not_closed(c):
    source = "int f(int x) {\n  if (x) {\n    x++;\n  return x;\n}\nint main(void) {\n}"
    assert c.messages(source)[1] == "2:10: note: this '{' seems to have no matching '}'"


def test_notes_lead_through_macros_and_includes(c):
    Path("a.h").write_text("#define AREA(r) (pi * r)\nint f(void) { return AREA(2); }")
    assert c.messages('\n#include "a.h"') == [
        "a.h:2:22: error: use of undeclared identifier 'pi'",
        "a.h:1:9: note: expanded from macro 'AREA'",
        "2:10: note: in the file included here",
    ]


def test_warnings_can_be_silenced_or_made_errors(c):
    source = "main(void) {}"
    assert c.messages(source, warnings=False) == []
    assert [each.severity for each in c.diagnostics(source, warnings_are_errors=True)] == ["error"]
