import io
import random
import sys
from itertools import combinations

import pytest

import dohcc
from dohcc.report import functions, places
from dohcc.report.layout import Edge, Frame, Node, draw
from tests.dohcc import command
from tests.dohcc.report.pages import PROGRAM, data_of


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "program.c"
    path.write_text(PROGRAM)
    return path


@pytest.fixture(scope="module")
def data(source):
    dohcc.write_report(source, source.with_suffix(".html"))
    return data_of(source.with_suffix(".html"))


def function(data, name):
    return next(each for each in data["functions"] if each["name"] == name)


def test_watching_the_passes_changes_no_count(source, data):
    assert data["cycles"] == dohcc.run(source).cycles


@pytest.mark.parametrize("stage", ["fgsa", "rfpf", "cfg", "scheduled"])
def test_the_edits_rebuild_the_text_of_a_stage(source, data, stage):
    history, text = function(data, "main")["passes"], []
    last = max(at for at, each in enumerate(data["passes"]) if each["form"] == stage)
    for number in range(last + 1):
        for start, end, lines in reversed(history["edits"].get(str(number), [])):
            text[start:end] = [history["lines"][line][0] for line in lines]
    listing = dohcc.compile(source, emit=stage)
    body = listing[listing.index("function @main") :].split("\n}")[0] + "\n}"
    assert text == [line.split(f"// {source}")[0].rstrip() for line in body.split("\n")]


def test_a_kernel_has_the_stages_that_the_scheduler_gave_it(source, data):
    kernel = function(data, "main")["schedule"][0]
    (loop,) = (each for each in dohcc.build(source).records["loops"] if each["line"] == 15)
    assert len(kernel["issues"]) == loop["ii"]
    assert {op["stage"] for op in kernel["ops"]} <= set(range(loop["stages"]))
    assert max(op["stage"] for op in kernel["ops"]) == loop["stages"] - 1 > 0


def test_a_rotating_value_goes_on_in_the_next_register(data):
    main = function(data, "main")
    kernel = main["registers"]["blocks"][main["schedule"][0]["label"]]
    ranges = {tuple(each) for each in kernel["ranges"] if "[" in each[0]}
    carried = {(at, name) for at, name, _, last in ranges if last == kernel["length"]}
    following = {(f"{at[:2]}{int(at[2:-1]) + 1}]", name) for at, name in carried}
    assert following == {(at, name) for at, name, first, _ in ranges if first < 0} != set()


def test_a_late_trace_agrees_with_a_full_one(tmp_path):
    """The run goes native before the stretch and again after it."""
    sample, options = command.SAMPLES / "wc.c", dohcc.Options(machine="cached")
    watched = dohcc.write_report(sample, tmp_path / "late.html", options, trace_from=9000)
    executable, full = watched.executable, io.StringIO()
    assert watched.outcome.counters == executable.run().outcome.counters
    executable.run(dohcc.Environment(max_cycles=11_100), full)
    lines, trace = full.getvalue().splitlines(), data_of(tmp_path / "late.html")["trace"]
    assert trace["steps"][0][0] >= 9000 and len(trace["steps"]) > 1500
    for cycle, bundle, results, _ in trace["steps"]:
        ops = zip(trace["bundles"][str(bundle)]["ops"], results, strict=True)
        texts = [text + " (nullified)" * (result is None) for (text, _), result in ops]
        assert lines[cycle - 1] == f"{cycle} {'; '.join(texts) or 'nop'}"


def test_the_trace_shows_values_under_the_names_that_were_written(tmp_path):
    (tmp_path / "a.s").write_text(
        "main: r[1] = move 3; lc = move 2; esc = move 0; b1 = pbrr @loop, 1\n"
        "loop: r[0] = add.w r[1], 10; p0 = brf.b.f.f b1\n"
        "rts b0\n"
    )
    dohcc.write_report(tmp_path / "a.s", tmp_path / "a.html")
    steps = data_of(tmp_path / "a.html")["trace"]["steps"]
    assert [step[2][0] for step in steps[1:4]] == ["r[0] = 13", "r[0] = 23", "r[0] = 33"]


def test_what_does_not_fit_is_left_out_and_named(source, tmp_path, monkeypatch):
    monkeypatch.setattr(functions, "_MOST_CHARACTERS", 20_000)
    monkeypatch.setattr(places, "_MOST_SOURCE_LINES", 5)
    dohcc.write_report(source, tmp_path / "small.html")
    data, page = data_of(tmp_path / "small.html"), (tmp_path / "small.html").read_text()
    assert function(data, "main")["passes"] is None and "of main: passes" in page
    assert 16 in [line for line, _, _ in data["files"][0]["lines"]]
    assert "19 of the least costly source lines" in page


def test_endless_output_is_cut(tmp_path):
    (tmp_path / "a.c").write_text('#include <stdio.h>\nint main() { for (;;) printf("%999d", 1); }')
    limit = dohcc.Environment(max_cycles=8000)
    run = dohcc.write_report(tmp_path / "a.c", tmp_path / "a.html", environment=limit)
    page = (tmp_path / "a.html").read_text()
    assert run.exit_code == 124 and run.outcome.counters.traps * 999 > len(page)
    assert "more bytes" in page


def test_a_line_directive_brings_no_other_file_into_the_page(tmp_path):
    (tmp_path / "notes.txt").write_text("private words\n")
    (tmp_path / "a.c").write_text(f'#line 1 "{tmp_path}/notes.txt"\nint main() {{ return 0; }}\n')
    dohcc.write_report(tmp_path / "a.c", tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text()
    assert "notes.txt" in page and "private words" not in page


def test_the_command_is_deterministic_and_passes_input_on(tmp_path):
    (tmp_path / "echo.c").write_bytes(
        b"#include <stdio.h> /* caf\xe9 */\n"
        b"int main(int argc, char **argv) { int c; puts(argv[1]);\n"
        b"while ((c = getchar()) != EOF) putchar(c > 96 ? c - 32 : c); return 9; }\n"
    )
    pages = []
    for seed in "12":
        words = ["report", "echo.c", "-o", "e.html", "--", "first"]
        done = command.dohcc(*words, cwd=tmp_path, stdin="shout", PYTHONHASHSEED=seed)
        assert (done.returncode, done.stdout) == (0, "") and "exit status 9" in done.stderr
        pages.append((tmp_path / "e.html").read_text(encoding="utf-8"))
    assert pages[0] == pages[1]
    assert "first\nSHOUT" in pages[0] and "dohcc report echo.c -o e.html -- first" in pages[0]


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (["bad.c"], 2, "-o"),
        (["bad.c", "-o", "bad.c"], 1, "this is an input file"),
        (["bad.c", "-o", "old.html"], 1, "bad.c:1:"),
    ],
)
def test_a_mistake_is_explained_and_replaces_nothing(tmp_path, words, status, message):
    (tmp_path / "bad.c").write_text("int main() { return x; }")
    (tmp_path / "old.html").write_text("old")
    done = command.dohcc("report", *words, cwd=tmp_path)
    assert done.returncode == status and message in done.stderr
    assert (tmp_path / "old.html").read_text() == "old"


@pytest.mark.parametrize("engine", ["graphviz", "layers"])
def test_nodes_stand_apart_and_edges_join_them(engine, monkeypatch):
    if engine == "layers":
        monkeypatch.setitem(sys.modules, "pygraphviz", None)
    else:
        pytest.importorskip("pygraphviz")

    def touches(box, x, y):
        return abs(x - box[0]) <= box[2] / 2 + 3 and abs(y - box[1]) <= box[3] / 2 + 3

    for seed in range(20):
        choose = random.Random(seed)
        names = [f'"]; n{number} -> <b>\\' for number in range(choose.randint(1, 14))]
        nodes = [Node(name, [name[: choose.randint(1, 12)]]) for name in names]
        pairs = sorted({(choose.choice(names), choose.choice(names)) for _ in names * 2})
        graph = draw(nodes, [Edge(*pair) for pair in pairs], [Frame("loop", names[:3], 0)])
        boxes = {node["name"]: node["box"] for node in graph["nodes"]}
        for a, b in combinations(boxes.values(), 2):
            assert abs(a[0] - b[0]) > (a[2] + b[2]) / 2 or abs(a[1] - b[1]) > (a[3] + b[3]) / 2
        for edge in graph["edges"]:
            assert len(edge["path"]) % 6 == 2
            assert touches(boxes[edge["source"]], *edge["path"][:2])
            assert touches(boxes[edge["target"]], *edge["path"][-2:])
