import re
from pathlib import Path

import pytest

from frontend.driver import FrontendOptions, preprocess_to_text


def expand(c, source, **options):
    """The tokens that the source gives, with one blank between them."""
    text = preprocess_to_text(c.write(source)[0], FrontendOptions(**options))
    text = re.sub(r"^# \d.*", "", text, flags=re.MULTILINE)
    return " ".join(re.findall(r'"(?:[^"\\]|\\.)*"|[\w.]+|--|\+\+|##|\S', text))


EXPANSIONS = {
    "rescanning": ("#define A B + C\n#define B C\n#define C 3\nA", "3 + 3"),
    "self-reference": ("#define n (n + m)\n#define m 2 * n\nn m", "( n + 2 * n ) 2 * ( n + m )"),
    "painted in an argument": ("#define id(x) x\n#define a id(a) b\nid(id(a))", "a b"),
    "arguments after the body": ("#define f(x) x g\n#define g(x) [x] f\nf(1)(2)(3)", "1 [ 2 ] 3 g"),
    "name without arguments": ("#define f(x) x\nf + f\n(\n1)", "f + 1"),
    "signs stay apart": ("#define N -1\n-N", "- - 1"),
    "suffix is no name": ("#define f 7\n#define e 8\n1.0f 1e+f", "1.0f 1e + f"),
    "stringizing": ("#define s(x) #x\ns(  a  +\n \"b\\n\" /**/ '\"')", r'''"a + \"b\\n\" '\"'"'''),
    "two levels": ("#define s(x) #x\n#define t(x) s(x)\n#define N 4\ns(N) t(N)", '"N" "4"'),
    "pasting": ("#define j(a, b) a ## b\n#define xy 5\nj(x, y) j(, z) j(,) j(+, +)", "5 z ++"),
    "variadic": ("#define v(a, ...) a(__VA_ARGS__)\nv(f, (,), 3) v(g)", "f ( ( , ) , 3 ) g ( )"),
    "GNU comma": ("#define p(f, r...) (f, ## r)\np(a) p(a, b)", "( a ) ( a , b )"),
    "optional": ("#define p(...) 0 __VA_OPT__(,) __VA_ARGS__\np() p(1)", "0 0 , 1"),
    "splices": ("#def\\\nine A 1\\\n2 // comment \\\n still\nA", "12"),
    "directive in arguments": ("#define f(x) x\nf(1\n#ifdef no\n2\n#endif\n)", "1"),
    "line": ('#line 70 "a.y"\n__LINE__ __FILE__\n__LINE__', '70 "a.y" 71'),
    "counter": ("__COUNTER__ __COUNTER__", "0 1"),
    "skipped text": ("#if 0\nit's\n#wrong\n#if 1/0\n#endif\n#elif 1\na\n#else\nb\n#endif", "a"),
    "push": ('#define A\n#pragma push_macro("A")\n#undef A\nA\n#pragma pop_macro("A")\nA', "A"),
}  # fmt: skip


@pytest.mark.parametrize(("source", "tokens"), EXPANSIONS.values(), ids=EXPANSIONS)
def test_expansion(c, source, tokens):
    assert expand(c, source) == tokens


@pytest.mark.parametrize(
    ("text", "spelled"),
    [
        ("a NONE+b", "a +b"),
        ("a+NONE+b NONE", "a++b"),
        ("pair(,) pair(1,)", "[ ] [1 ]"),
        ("same(a NONE)+same(NONE b)+same( c)", "a + b+c"),
        ("same(same NONE)+", "same +"),
        ("join(,1) join(1,)", "[1] [1]"),
    ],
)
def test_stringizing_keeps_the_blank_beside_an_empty_expansion(c, text, spelled):
    macros = [
        "NONE",
        "same(x) x",
        "pair(a, b) [a b]",
        "join(a, b) [a ## b]",
        "s(x) #x",
        "t(x) s(x)",
    ]
    source = "".join(f"#define {macro}\n" for macro in macros)
    assert expand(c, f"{source}t({text})") == f'"{spelled}"'


@pytest.mark.parametrize(
    "condition",
    [
        "-1 < 0 && !(-1 < 0u)",
        "-7 / 2 == -3 && -7 % 2 == -1",
        "(1 ? -1 : 0u) > 0",
        "0x7fffffffffffffff > 1 << 40 && 0xffffffffffffffff > 0",
        "1 || 1 / 0",
        "'a' == 97 && '\\377' < 0",
        "unknown == 0 && !defined unknown && defined(__STDC__)",
        "2 + 3 * 4 == 14 && (1 | 2 ^ 3 & 4) == 3",
        "__has_include(<stdio.h>) && !__has_include(<windows.h>)",
        "__SIZEOF_LONG__ == 8 && __INT_MAX__ == 2147483647",
    ],
)
def test_a_condition_holds(c, condition):
    assert expand(c, f"#if {condition}\nyes\n#endif\n#if !({condition})\nno\n#endif") == "yes"


def test_options_define_and_undefine(c):
    options = {"defines": ("A", "B=2", "F(x)=x+x"), "undefines": ("__LP64__",)}
    assert expand(c, "A F(B) __LP64__", **options) == "1 2 + 2 __LP64__"


def test_headers_are_found_beside_their_includer_and_then_in_the_folders(c):
    Path("mes en-têtes/sub").mkdir(parents=True)
    Path("mes en-têtes/sub/a.h").write_text('#pragma once\na\n#include "b.h"')
    Path("mes en-têtes/sub/b.h").write_text("beside")
    Path("b.h").write_text("top")
    source = '#define A <sub/a.h>\n#include A\n#include "sub/../sub/a.h"\n#include "b.h"'
    assert expand(c, source, include_dirs=("mes en-têtes",)) == "a beside top"


def test_preprocessed_text_compiles_with_the_same_lines(c):
    source = "#include <stdlib.h>\n#define Y y\n\nint main(void) {\n  return abs(Y);\n}"
    text = preprocess_to_text(c.write(source)[0])
    assert c.messages(text) == ["5:14: error: use of undeclared identifier 'y'"]


SAVED = "/* café */\n#define N \\\n 3\n\fint main(void) { return N; } // end"


@pytest.mark.parametrize(
    "data",
    [
        SAVED.encode("utf-8-sig"),
        SAVED.encode("utf-16"),
        SAVED.encode("utf-16-be"),
        SAVED.encode("cp1252"),
        SAVED.replace("\n", "\r\n").encode(),
        SAVED.replace("\n", "\r").encode(),
    ],
    ids=["byte-order mark", "UTF-16", "UTF-16 unmarked", "Windows-1252", "CRLF", "CR"],
)
def test_files_as_people_save_them(c, data):
    assert c.run(data).exit_code == 3


def test_a_string_keeps_the_bytes_of_a_legacy_code_page(c):
    source = 'int puts(const char *); int main(void) { puts("é"); }'
    assert c.run(source.encode("cp1252")).stdout == b"\xe9\n"
