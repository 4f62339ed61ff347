import pytest


def test_static_names_stay_in_their_files(c):
    first = "static int n = 1; static int get(void) { return n; } int other(void); int shared;"
    second = "static int n = 20; static int get(void) { return n; } int shared = 100;"
    sources = [
        first + "int main(void) { return get() + other() + shared; }",
        second + "int other(void) { return get(); }",
    ]
    assert c.run(sources).exit_code == 121


def test_a_call_without_a_prototype_takes_the_convention_of_the_definition(c):
    sources = [
        "int sum(); int main(void) { return sum(2, 30, 12); }",
        "#include <stdarg.h>\n"
        "int sum(int n, ...) { va_list l; va_start(l, n); int s = 0;"
        "                      while (n--) s += va_arg(l, int); return s; }",
    ]
    assert c.run(sources).exit_code == 42


@pytest.mark.parametrize(
    "declaration",
    ["#include <stdio.h>", "int printf();", "static int printf(char *text, ...) { return 0; }"],
)
def test_a_pointer_without_a_prototype_cannot_call_a_variadic_function(c, declaration):
    sources = [
        'extern int (*p)(); int main(void) { p("%d", 1); }',
        f"{declaration}\nint (*p)() = (int (*)())printf;",
    ]
    assert c.messages(sources) == [
        "1:37: error: this call may reach the variadic 'printf', so its pointer needs a prototype",
        "other1.c:2:25: note: the address of 'printf' is taken here",
    ]


def test_a_pointer_without_a_prototype_calls_other_functions(c):
    source = 'int puts(), printf(), (*p)() = puts; int main(void) { printf("%d", 1); p("a"); }'
    assert c.run(source).stdout == b"1a\n"


def test_an_inline_definition_may_stand_in_every_file(c):
    twice = "inline int twice(int n) { return 2 * n; }"
    sources = [
        twice + "int f(void); int main(void) { return twice(f()); }",
        twice + "int f(void) { return twice(3); }",
    ]
    assert c.run(sources).exit_code == 12


@pytest.mark.parametrize(
    ("other", "words"),
    [
        ("int n = 2;", "other1.c:1:5: error: 'n' is defined in more than one file"),
        ("int f;", "error: 'f' is declared as 'int (void)' but defined as 'int'"),
        ("static int f(void) { return 0; }", "error: undefined reference to 'f'"),
    ],
)
def test_files_that_do_not_fit_together(c, other, words):
    messages = c.messages(["int n = 1, f(void); int main(void) { return f(); }", other])
    assert words in messages[0]


def test_only_the_routines_in_use_are_linked(c):
    module = c.lower("#include <string.h>\nint main(int n, char **v) { return strlen(v[0]); }")
    assert list(module.functions) == ["main", "strlen"]
    assert module.functions["strlen"].attributes == {"library"}


def test_a_programs_own_getline_replaces_the_headers(c):
    source = "#include <stdio.h>\nint getline(char s[], int n) { return n; }\n"
    assert c.run(source + "int main(void) { return getline(0, 9); }").exit_code == 9


def test_a_static_function_does_not_hide_the_librarys_from_another_file(c):
    sources = ["int main(void) { return 2 * sqrt(6.25); }", "static int sqrt(void) { return 0; }"]
    assert c.run(sources).exit_code == 5


def test_a_variable_may_be_named_alloca(c):
    source = "int abs(int); int main(void) { int (*alloca)(int) = abs; return alloca(-3); }"
    assert c.run(source).exit_code == 3


def test_static_initializers_fold_what_gcc_folds(c):
    source = """
        #include <math.h>
        #include <string.h>
        const double pi = 4 * atan(1), root = sqrtf(6.25);
        int a[9], span = &a[7] - &a[2], length = strlen("four"), letter = "xyz"[1];
        int main(void) { return pi == M_PI && root == 2.5 && span + length + letter == 9 + 'y'; }
    """
    assert c.run(source).exit_code == 1
