"""The flow analyses, against their definitions."""

import pytest

from midend.analysis.counted import TripCounts, counted_loop
from midend.analysis.dominators import dominators
from midend.analysis.frequency import Frequencies
from midend.analysis.graph import FlowGraph
from midend.analysis.liveness import Liveness
from midend.analysis.loops import LoopForest
from midend.ir.interpreter import interpret
from midend.ir.parser import parse_module
from tests.midend.random_cfg import random_module

SEEDS = pytest.mark.parametrize("seed", range(12))


def subject(seed):
    function = random_module(seed, 14, irreducible=seed % 2).functions["subject"]
    return function, FlowGraph(function)


def reached(graph, starts, avoiding=()):
    found = [label for label in starts if label not in avoiding]
    for label in found:
        found += [to for to in graph.successors[label] if to not in found and to not in avoiding]
    return set(found)


@SEEDS
def test_a_dominator_is_on_every_path(seed):
    _, graph = subject(seed)
    tree = dominators(graph)
    for above in graph.order:
        around = reached(graph, [graph.entry], [above])
        assert {at for at in graph.order if not tree.dominates(above, at)} == around


@SEEDS
def test_loops_hold_the_blocks_on_cycles(seed):
    _, graph = subject(seed)
    on_cycles = {at for at in graph.order if at in reached(graph, graph.successors[at])}
    assert set(LoopForest(graph).innermost) == on_cycles


@SEEDS
def test_frequencies_balance(seed):
    function, graph = subject(seed)
    frequencies = Frequencies(function, graph)
    for label in graph.order[1:]:
        inflow = sum(frequencies.edge(source, label) for source in graph.predecessors[label])
        assert frequencies.block[label] == pytest.approx(inflow, rel=1e-3)


@SEEDS
def test_liveness_is_a_fixed_point(seed):
    function, graph = subject(seed)
    liveness = Liveness(function, graph)
    for label in graph.order:
        live = liveness.live_out(label)
        for op in reversed(function.blocks[label].ops):
            live = live - set(op.dests) | set(op.uses())
        assert live == liveness.live_in[label]


@pytest.mark.parametrize("test_first", [False, True])
@pytest.mark.parametrize(
    ("start", "step", "condition", "limit"),
    [
        (0, 1, "lt", 10),
        (0, 3, "leq", 9),
        (5, 1, "lt", 2),
        (9, -2, "gt", 0),
        (9, -1, "geq", -3),
        (4, 4, "neq", 40),
        (1, 2, "llt", 8),
    ],
)
def test_trip_counts_agree_with_a_run(start, step, condition, limit, test_first):
    closing = [f"i = add.w i, {step}", f"p = cmpp.w.{condition}.un i, {limit}"]
    lines = ["function @main() -> r {", f"i = move {start}", "n = move 0", "body:"]
    lines += ["n = add.w n, 1", *closing[:: -1 if test_first else 1], "br p, body, done"]
    module = parse_module("\n".join([*lines, "done:", "ret n", "}"]))
    function = module.functions["main"]
    loop = counted_loop(function.blocks["body"])
    assert TripCounts(function, FlowGraph(function)).of(loop) == interpret(module).exit_code
