"""`dohcc check` passes what is right, and names the pass that made a program wrong."""

import pytest

from dohcc.check import culprit, programs
from dohcc.check.programs import check_programs, find_mismatch
from dohcc.check.reference import Behaviour, Reference
from dohcc.cli.main import main
from dohcc.pipeline.driver import INPUT
from dohcc.pipeline.options import Options
from dohcc.pipeline.running import Environment

PROGRAM = r"""
int getchar(void), printf(const char *, ...);
__attribute__((noinline)) int mix(int a, int b) { return a ^ b; }
__attribute__((noinline)) int idle(int a) { return a ^ a >> 9; }
int main(void) {
    int sum = 0;
    for (int c; (c = getchar()) > 0;) sum = mix(sum, idle(c));
    printf("sum\n%d\n", sum);
}
"""
INPUT_TEXT, OUTPUT = b"abc", b"sum\n96\n"
BREAK_XOR = """
from midend.ir.opcodes import opcode

def spoil(function, context):
    for op in function.ops():
        if op.opcode.name.startswith("xor"):
            op.opcode = opcode(op.opcode.name[1:])

def register(pipeline):
"""


@pytest.fixture
def program(tmp_path):
    (tmp_path / "sum.c").write_text(PROGRAM)
    (tmp_path / "sum.in").write_bytes(INPUT_TEXT)
    return tmp_path / "sum.c"


def plugin(program, line):
    path = program.with_name("plugin.py")
    path.write_text(f"{BREAK_XOR}    {line}\n")
    return str(path)


def blame(program, line, output=OUTPUT):
    options = Options(plugins=(plugin(program, line),))
    reference = Reference(Behaviour(0, output), None)
    return find_mismatch(str(program), options, Environment(stdin=INPUT_TEXT), reference).culprit


def test_a_folder_is_searched_and_one_bad_program_costs_no_other(program, capsys):
    program.with_suffix(".expected").write_bytes(OUTPUT.replace(b"\n", b"\r\n"))
    (program.parent / "deeper").mkdir()
    (program.parent / "deeper" / "bad.c").write_text("int main(void) { return missing; }")
    assert main(["check", str(program.parent), "-j", "2"]) == 1
    report = capsys.readouterr().out
    assert f"ok    {program}\n" in report
    assert "bad.c:1:25: error" in report
    assert report.endswith("1 of 2 passed at -O0 -O1 -O2 on playdoh\n")


def test_a_broken_pass_is_named_with_its_function(program, capsys):
    broken = plugin(program, "pipeline.replace('hyperblock', spoil)")
    assert main(["check", str(program), "-O1", "-O2", "-m", "tiny", "--plugin", broken]) == 1
    report = capsys.readouterr().out
    assert "-O2 -m tiny: line 2 of the output is '99', but the oracle prints '96'" in report
    assert "the first wrong pass is 'hyperblock', in function 'mix'" in report
    assert "-O1 -m" not in report


def test_bisection_finds_the_same_pass(program, monkeypatch):
    monkeypatch.setattr(culprit, "_SCAN_OPERATIONS", 0)
    assert blame(program, "pipeline.add('mine', spoil, after='predicated')")[:2] == ("mine", "mix")


def test_a_wrong_pass_comes_before_a_later_crash(program):
    line = "pipeline.replace('hyperblock', spoil); pipeline.replace('layout', lambda f, c: 1 / 0)"
    assert blame(program, line).label == "hyperblock"


def test_a_crash_is_placed_in_the_plugin(program):
    found = blame(program, "pipeline.replace('layout', lambda f, c: 1 / 0)")
    assert found.label == "layout"
    assert "plugin.py:10: error: ZeroDivisionError" in found.evidence


def test_a_pass_after_allocation_is_found_by_switching_it_off(program):
    assert blame(program, "pipeline.add('late', spoil, after='frame')").label == "late"


def test_no_pass_is_blamed_for_what_was_wrong_before(program):
    assert blame(program, "pass", output=b"other\n").label == INPUT


def test_a_stale_expected_file_is_reported_as_that(program):
    program.with_name("sum.c.expected").write_text("sum\n97\n")
    [verdict] = check_programs([program])
    assert not verdict.passed
    assert "the oracle itself disagrees" in verdict.error


def test_every_run_gets_its_own_copy_of_the_folder(tmp_path):
    (tmp_path / "count.c").write_text(
        '#include <stdio.h>\nint main(void) { FILE *log = fopen("log", "a"); putc(1, log);'
        'printf("%ld", ftell(log)); }'
    )
    (tmp_path / "log").write_text("ab")
    (tmp_path / "count.expected").write_text("3")
    [verdict] = check_programs([tmp_path], [Options(level=0)] * 2, Environment(directory=tmp_path))
    assert verdict.passed
    assert (tmp_path / "log").read_text() == "ab"


@pytest.mark.parametrize(
    ("actual", "words"),
    [
        (Behaviour(0, b"a\nb\n"), None),
        (Behaviour(3, b"a\nb\n"), "it exits with 3, but the oracle with 0"),
        (Behaviour(0, b"a\n"), r"line 2 of the output is nothing, but the oracle prints 'b\n'"),
        (Behaviour(0, b"a\nb"), r"line 2 of the output is 'b', but the oracle prints 'b\n'"),
        (Behaviour(136, b"a\nb\n", "division by zero"), "it stops with division by zero"),
    ],
)
def test_differences_in_words(actual, words):
    assert Reference(Behaviour(0, b"a\nb\n"), None).difference(actual) == words


def test_a_wrong_flag_is_reported_once(program, capsys):
    assert main(["check", str(program), "-fno-hyperblok"]) == 1
    assert capsys.readouterr().err.count("did you mean 'hyperblock'") == 1


def test_no_pass_is_blamed_for_a_variable_that_is_not_set(program):
    program.write_text(PROGRAM.replace("int sum = 0;", "int sum;"))
    [verdict] = check_programs([program], [Options(warnings=False)])
    assert "'sum' is read before it is set" in verdict.notes[0]
    wrong = Reference(Behaviour(0, b"other"), None, undefined=verdict.notes[0])
    found = find_mismatch(str(program), Options(), Environment(), wrong).culprit
    assert found.label == INPUT and "the program is at fault" in str(found)


def test_no_pass_is_blamed_for_a_null_pointer_that_speculation_hides(tmp_path, monkeypatch):
    monkeypatch.setattr(programs, "_CYCLES_IF_UNDEFINED", 10_000)
    (tmp_path / "null.c").write_text(
        "struct n { int v; struct n *next; } a = {1}, b = {2, &a}, c = {3, &b}, *volatile h = &c;"
        # A walk that looks at its pointer is taken to be safe, and so gets no sentinel.
        "int main(void) { struct n *p = h; int ends = 0;"
        "while (p->v != 42) { p = p->next; if (!p) ends += 3; } return ends; }"
    )
    [verdict] = check_programs([tmp_path])
    [mismatch] = verdict.mismatches
    assert "after 10,000 cycles" in mismatch.difference
    assert mismatch.culprit.label == INPUT and "the oracle stops with" in str(mismatch.culprit)


def test_part_of_a_program_gets_a_hint(tmp_path):
    (tmp_path / "main.c").write_text("int other(void); int main(void) { return other(); }")
    assert "#includes them all" in check_programs([tmp_path])[0].error
