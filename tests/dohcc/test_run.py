"""`dohcc run` and `dohcc compile`, through the command line."""

import json
import os
import re
import signal
import subprocess

import pytest

from tests.dohcc.command import COMMAND, ENVIRONMENT, SAMPLES, dohcc

ECHO = """#include <stdio.h>
int main(int argc, char **argv) {
    int c, upper = 0;
    while ((c = getchar()) != EOF) {
        if (c >= 'a')
            c -= 32, upper++;
        putchar(c);
    }
    puts(argv[argc - 1]);
    return upper;
}
"""


@pytest.fixture
def echo(tmp_path):
    path = tmp_path / "écho one.c"
    path.write_text(ECHO)
    return path


def test_the_program_owns_its_streams_arguments_and_status(echo):
    done = dohcc("run", echo, "-Wall", "-std=c99", "-lm", "--", "-x", stdin="aB c\n")
    assert (done.returncode, done.stdout) == (2, "AB C\n-x\n")
    assert "cycles on playdoh" in done.stderr


def test_statistics_and_trace_agree(echo, tmp_path):
    done = dohcc("run", "-q", echo, "--stats", "s.json", "--trace", "t", cwd=tmp_path, stdin="aB")
    stats, trace = json.loads((tmp_path / "s.json").read_text()), (tmp_path / "t").read_text()
    assert done.stderr == ""
    assert (stats["schema"], stats["machine"], stats["exit_code"]) == (1, "playdoh", 1)
    assert stats["cycles"] == len(trace.splitlines()) and stats["stall_cycles"] == 0
    assert stats["traps"] == 6 and 0 < stats["nullified"] < stats["ops"] and stats["branches"]


@pytest.mark.parametrize("stage", ["llvm", "cfg", "fgsa", "rfpf", "hyperblocks"])
def test_every_stage_runs(echo, stage):
    done = dohcc("run", echo, "--stage", stage, "--", "end", stdin="ab")
    assert (done.returncode, done.stdout) == (2, "ABend\n")


def test_the_assembly_is_a_whole_program_and_the_same_every_time(tmp_path):
    first = dohcc("compile", SAMPLES / "lexer.c", PYTHONHASHSEED="1")
    dohcc("compile", SAMPLES / "lexer.c", "-o", tmp_path / "out.s", PYTHONHASHSEED="2")
    assert (tmp_path / "out.s").read_text() == first.stdout
    assert dohcc("run", tmp_path / "out.s").stdout == (SAMPLES / "lexer.expected").read_text()


@pytest.mark.parametrize("level", ["-O0", "-O2"])
@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        ("int *p = 0; return *p;", 139, "null dereference"),
        ("int zero = n - 1; return 7 / zero;", 136, "division by zero"),
        ("return main(n + 1, v) * main(n, v);", 139, "stack overflow"),
        ("for (;;) n++;", 124, "cycles"),
        ("void abort(void); abort();", 134, "abort"),
    ],
)
def test_a_fault_has_its_message_line_and_status(tmp_path, level, body, status, words):
    (tmp_path / "bad.c").write_text(f"int main(int n, char **v) {{\n{body}\n}}\n")
    done = dohcc("run", "bad.c", level, "--max-cycles", "3e6", "--memory", "1M", cwd=tmp_path)
    assert done.returncode == status
    assert re.match("bad.c:[12]:", done.stderr) and words in done.stderr


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (["run", "missing.c"], 125, "missing.c"),
        (["compile", "missing.c"], 1, "missing.c"),
        (["compile"], 2, "FILE"),
        (["compile", SAMPLES / "wc.c", "-fno-inlin"], 1, "did you mean 'inline'"),
        (["compile", SAMPLES / "wc.c", "-fno-schedule"], 1, "required"),
        (["run", SAMPLES / "wc.c", "-m", "quadd"], 125, "quad"),
        (["run", SAMPLES / "wc.c", "--stats", "no/such/s.json"], 125, "folder does not exist"),
        (["hello.c"], 2, "dohcc run hello.c"),
    ],
)
def test_mistakes_are_explained(words, status, message):
    done = dohcc(*words)
    assert done.returncode == status and message in done.stderr


NODES = "struct node { int key; struct node *next; } nodes[] = {{1}, {2, nodes}};"


@pytest.mark.parametrize("test", ["at->key != 9", "at->next->key", "n++ < 50"])
def test_a_walk_off_the_end_of_a_list_is_reported_despite_speculation(tmp_path, test):
    walk = f"struct node *at = nodes + n; while ({test}) at = at->next; return at - nodes;"
    source = f"{NODES}\nint main(int n, char **v) {{ {walk} }}"
    (tmp_path / "list.c").write_text(source)
    done = dohcc("run", "list.c", "--max-cycles", "9000", cwd=tmp_path)
    assert done.returncode == 139 and done.stderr.startswith("list.c:2: error: null dereference")


@pytest.mark.parametrize("option", ["-O1", "-fno-speculate"])
def test_without_speculation_an_invariant_load_keeps_its_fault(tmp_path, option):
    loop = "int s = 0, *q = p; for (int i = 0; i < n + 9; i++) if (i > 3) s += *q; return s;"
    (tmp_path / "a.c").write_text(f"int *volatile p;\nint main(int n, char **v) {{ {loop} }}")
    assert dohcc("run", "a.c", option, cwd=tmp_path).returncode == 139


def test_a_search_beyond_memory_is_pointed_to_the_level_that_reports_it(tmp_path):
    search = "int i = n; while (cells[i] != 9) i += 4096; return i;"
    (tmp_path / "far.c").write_text(
        f"int cells[8] = {{1}};\nint main(int n, char **v) {{ {search} }}"
    )
    limits = ["--max-cycles", "9000", "--memory", "1M"]
    fast, careful = (
        dohcc("run", "far.c", level, *limits, cwd=tmp_path) for level in ("-O2", "-O1")
    )
    assert fast.returncode == 124 and "-O1 would report" in fast.stderr
    assert careful.returncode == 139


def test_a_profile_is_used_until_it_is_stale(echo, tmp_path):
    profile = tmp_path / "p.json"
    done = dohcc("run", echo, "--write-profile", profile, "--time-passes", stdin="a" * 99)
    assert "ms  total" in done.stderr
    fresh = dohcc("compile", echo, "--profile", profile, "--after", "input")
    assert fresh.stderr == "" and "probability=0.9975" in fresh.stdout
    echo.write_text(ECHO.replace("'a'", "'b'"))
    stale = dohcc("compile", echo, "--profile", profile, "--after", "input")
    assert "stale for main" in stale.stderr and "probability" not in stale.stdout


@pytest.mark.parametrize(
    ("option", "name", "text"),
    [
        ("--profile", "p.json", '{"schema": 2, "edges": []}'),
        ("-m", "m.toml", "schema = 2\nnew = 1"),
    ],
)
def test_a_file_of_a_later_release_is_told_by_its_schema(echo, tmp_path, option, name, text):
    (tmp_path / name).write_text(text)
    done = dohcc("compile", echo, option, name, cwd=tmp_path)
    assert done.returncode == 1 and re.match(f"{name}.*error: .*schema", done.stderr)


def test_what_the_output_encoding_lacks_is_escaped(echo):
    done = dohcc("check", echo, "-O0", PYTHONIOENCODING="ascii")
    assert done.returncode == 0 and "\\xe9cho one.c" in done.stdout


def test_a_failure_leaves_the_old_output_whole(echo, tmp_path):
    out = tmp_path / "out.s"
    out.write_text("old")
    echo.write_text("int main(void) { return }")
    assert dohcc("compile", echo, "-o", out).returncode == 1
    assert dohcc("compile", SAMPLES / "wc.c", echo, "-o", echo).returncode == 1
    assert (out.read_text(), echo.read_text()) == ("old", "int main(void) { return }")
    assert len(os.listdir(tmp_path)) == 2


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no device that is full")
@pytest.mark.parametrize(("command", "status"), [("compile", 1), ("run", 125)])
def test_a_full_disk_is_reported(echo, command, status):
    with open("/dev/full", "w") as full:
        done = dohcc(command, echo, stdout=full)
    assert done.returncode == status and "No space left" in done.stderr


@pytest.mark.parametrize("ending", ["interrupt", "closed pipe"])
def test_an_endless_run_can_be_stopped(tmp_path, ending):
    (tmp_path / "yes.c").write_text('#include <stdio.h>\nint main(void) { for (;;) puts("y"); }')
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    command = [*COMMAND, "run", tmp_path / "yes.c"]
    restore = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen(command, env=ENVIRONMENT, preexec_fn=restore, **pipes) as process:
        assert process.stdout.readline() == b"y\n"
        if ending == "interrupt":
            process.send_signal(signal.SIGINT)
            process.stdout.read()
        process.stdout.close()
        expected = (b"dohcc: interrupted\n", 130) if ending == "interrupt" else (b"", 141)
        assert (process.stderr.read(), process.wait()) == expected


@pytest.mark.parametrize(
    ("words", "absent"),
    [
        (["--help"], ["midend", "frontend", "llvmlite", "rich"]),
        (["compile", SAMPLES / "fir.c"], ["llvmlite", "rich", "jinja2", "machine.simulator"]),
    ],
)
def test_a_command_loads_only_what_it_needs(words, absent):
    imports = dohcc(*words, PYTHONPROFILEIMPORTTIME="1").stderr
    assert "dohcc.cli.main" in imports
    assert not [name for name in absent if f" {name}\n" in imports]
