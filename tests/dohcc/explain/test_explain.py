"""`dohcc explain` on the papers' examples and the lecture's exercises."""

import random
import re

import pytest

from benchmarks.predicated_blocks import EXITS, hand_written_block
from dohcc.cli.main import main
from dohcc.explain.dot import partition_graph_dot
from dohcc.explain.listing import explain_block
from midend.ir.code import Block
from tests.midend.predicates.examples import SAMPLES


@pytest.fixture
def explain(capsys):
    def run(name, *words, status=0):
        path = name if "." in str(name) else SAMPLES / f"{name}.ir"
        assert main(["explain", str(path), *words]) == status
        captured = capsys.readouterr()
        return (captured.err if status else captured.out).strip()

    return run


def section(text, title):
    """Its rows, each split into columns."""
    (found,) = (part for part in text.split("\n\n") if part.startswith(title))
    return [re.split(r"\s{2,}", line.strip()) for line in found.split("\n")[1:]]


def test_figure_2_the_sequential_ssa_form(explain):
    formulas = [row[-1] for row in section(explain("figure1"), "Code") if "·" in row[-1]]
    assert formulas == [
        "p = !(a < b) · true",
        "q = (a < b) · true",
        "t1 = !(a < b) · true",
        "r = (c != d) · q",
        "s = !(c != d) · q",
        "t2 = t1 + (c != d) · q",
    ]


def test_the_lecture_symbols_partitions_and_traces(explain):
    text = explain("lecture")
    names = [row[-1] for row in section(text, "Symbols")[1:]]
    assert names == ["false, t1", "true", "p, t2", "q", "r", "s", "t3"]
    partitions = [row[0] for row in section(text, "Partitions")]
    assert partitions == ["1 = P | Q", "Q = R | S", "T3 = P | R", "1 = T3 | S"]
    traces = ["".join(row[1:]) for row in section(text, "Execution traces")[1:]]
    assert traces == ["10001", "01101", "01010"]


@pytest.mark.parametrize("engine", ["ppg", "bdd"])
@pytest.mark.parametrize(
    ("query", "answer"),
    [
        ("disjoint p s", "yes"),
        ("is_disjoint(t, p)", "no"),
        ("subset r p", "no"),
        ("subset s q", "yes"),
        ("subset t p + q", "yes"),
        ("sum s q", "S + Q = Q"),
        ("r + s", "R + S = Q"),
        ("p + r + s", "P + R + S = 1"),
        ("difference q r", "Q - R = S"),
        ("q - p", "Q - P = Q"),
        ("lub_diff(t, r)", "T - R = P"),
        ("t - s", "T - S = T3"),
        ("1 - r", "1 - R = P + S"),
    ],
)
def test_the_lecture_queries(explain, engine, query, answer):
    assert explain("lecture", query, "--predicates", engine) == answer


def test_the_closing_exercise(explain):
    text = explain("exercise")
    assert len(section(text, "Partitions")) == 4
    assert "x from 2, 4;" in section(text, "Use-def")[-2][-1]
    assert "x: Q3" in section(text, "Live")[5][-1]


def test_an_engine_that_lacks_a_proof_says_whether_there_is_one(explain):
    assert "though it is true" in explain("figure1", "disjoint p q", "--predicates", "none")


def test_the_graph_as_dot(explain, tmp_path):
    explain("figure1", "--dot", str(tmp_path / "graph.dot"))
    text = (tmp_path / "graph.dot").read_text()
    assert text.count("shape=point") == 4 and text.count("dashed") == 3
    assert 'n6 [label="T2\\nP + R"]' in text


def test_figure_4_a_regions_graph_has_control_and_materialised_predicates(explain):
    text = explain("partly_dead", "--regions", "--function", "partly_dead")
    assert re.findall(r"\S+ = .*", text)[:3] == ["1 = P2 | HB", "HB = P3 | P4", "HB = P5 | P6"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["disjoint p z"], "no predicate 'z'"),
        (["p + + q"], "cannot read the query"),
        (["--function", "f"], "there is no function 'f'"),
        (["--block", "b9"], "there is no block 'b9'"),
        (["--function", "main"], "no block has a guarded operation"),
    ],
)
def test_mistakes_are_explained(explain, words, cause):
    assert cause in explain("figure1", *words, status=1)


@pytest.mark.parametrize("engine", ["ppg", "bdd", "none"])
def test_any_block_can_be_explained(engine):
    live_in = {label: set() for label in ("block", *EXITS)}
    for seed in range(25):
        block = Block("block", hand_written_block(random.Random(seed)))
        assert len(section(explain_block(block, engine, live_in), "Live")) == len(block.ops)
        assert partition_graph_dot(block).endswith("}\n")
