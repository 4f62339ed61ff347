"""Large input compiles, absurd input is refused by name, and damaged input never crashes."""

import random
import re
from pathlib import Path

import pytest

from frontend import limits
from machine.source import InputError


def in_main(body):
    return f"int main(int x, char **v) {{ {body} }}"


def doubling(first, template, count):
    return first + "".join(template.format(new=n + 1, old=n) for n in range(count))


LARGE = {
    "else if": "".join(f"if (x == {-n}) return 0; else " for n in range(1000)) + "return 7;",
    "sum": "return " + "x - x + " * 2000 + "7;",
    "and": "return 6 + (" + "x && " * 6000 + "1);",
    "brackets": "return " + "(" * 900 + "7" + ")" * 900 + ";",
    "blocks": "{" * 900 + "return 7;" + "}" * 900,
    "sizeof": "char a[x][x + 6]; return " + "sizeof a[0 * " * 60 + "x" + "]" * 60 + ";",
    "structs": doubling("struct s0 {};", "struct s{new} {{ struct s{old} a, b; }};", 60)
    + "struct s60 a, b; a = b; return 7;",
}
ABSURD = {
    "brackets": in_main("(" * (limits.MAX_BRACKET_DEPTH + 1)),
    "chain": in_main("x" + "+x" * (limits.MAX_CHAIN_LENGTH + 1)),
    "includes": "#include __FILE__",
    "condition": "#if " + "!" * (limits.MAX_BRACKET_DEPTH + 1) + "1",
    "macros": doubling("#define A0 x\n", "#define A{new} A{old} A{old}\n", 40) + "A40",
    "type": doubling("typedef int t0;", "typedef void (*t{new})(t{old}, t{old});", 40),
    "object": "char a[1L << 40];",
}


@pytest.mark.parametrize("body", LARGE.values(), ids=LARGE)
def test_large_programs_compile(c, body):
    assert c.run(in_main(body)).exit_code == 7


@pytest.mark.parametrize("source", ABSURD.values(), ids=ABSURD)
def test_a_refusal_names_its_limit(c, source, monkeypatch):
    monkeypatch.setattr("frontend.preprocess.expansion.MAX_EXPANSION_TOKENS", 50_000)
    error = c.diagnostics(source)[0]
    assert error.severity == "error" and "limit" in error.message and error.position.line


INTRUDERS = """void struct union enum typedef static const float sizeof _Generic typeof ( ) [ ] { }
    ; , : ? * & ... . -> = 0 1.5 "s" # ## ({}) (int){1} [*] case goto \\ ' " /*"""


@pytest.mark.parametrize("name", ["arrays", "bit_fields", "habits", "initializers", "structs"])
def test_damaged_input_gives_code_or_a_located_error(c, name):
    text = (Path(__file__).parent / "programs" / f"{name}.c").read_text()
    tokens, rng, refused = re.findall(r"\w+\s*|\S\s*", text), random.Random(name), 0
    for _ in range(40):
        start = rng.randrange(len(tokens))
        end = rng.choice([start, start + 1, start + 1, start + 4, len(tokens)])
        middle = rng.choice(["", rng.choice(tokens), rng.choice(INTRUDERS.split())])
        try:
            c.lower("".join([*tokens[:start], f" {middle} ", *tokens[end:]]))
        except InputError as error:
            refused += 1
            first = next(each for each in error.diagnostics if each.severity == "error")
            assert first.position.line
    assert refused
