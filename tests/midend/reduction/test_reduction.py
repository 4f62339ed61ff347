import itertools

import pytest

from midend.analysis.graph import FlowGraph
from midend.analysis.loops import LoopForest
from midend.ir.parser import parse_function
from midend.ir.verifier import verify_cfg
from midend.reduction.irreducible import TR
from midend.reduction.paths import PathPredicates, describe_steps
from midend.reduction.shape import Shape
from midend.reduction.steps import T1, T2, reduce_graph
from tests.midend.random_cfg import observe, random_module


def replay(function, steps):
    """Apply the steps to a bare graph, checking that each is legal; returns the nodes left."""
    graph = {label: set(block.successors()) for label, block in function.blocks.items()}
    for step in steps:
        if isinstance(step, T2):
            assert [node for node in graph if step.node in graph[node]] == [step.into]
            assert graph[step.node] == {target for _, target in step.exits}
            graph[step.into] = (graph[step.into] | graph.pop(step.node)) - {step.node}
        elif isinstance(step, T1):
            graph[step.header].remove(step.header)
    return graph


@pytest.mark.parametrize("irreducible", [False, True])
def test_the_steps_are_legal_and_leave_one_node(irreducible):
    for seed in range(60):
        function = random_module(seed, 8 + seed % 25, irreducible=irreducible).functions["subject"]
        steps = reduce_graph(function).steps
        assert replay(function, steps) == {function.entry.label: set()}
        assert any(isinstance(step, TR) for step in steps) == irreducible


def test_t_r_keeps_the_meaning_copies_nothing_and_adds_fewer_blocks_than_the_msed_set_has():
    most_entrances = 0
    for seed in range(60):
        module = random_module(seed, 8 + seed % 25, irreducible=True)
        function, expected = module.functions["subject"], observe(module)
        loops = LoopForest(FlowGraph(function)).loops
        most_entrances = max(most_entrances, *(len(loop.entrances) for loop in loops))
        before = Shape(function)
        steps = [step for step in reduce_graph(function).steps if isinstance(step, TR)]
        verify_cfg(function)
        assert Shape(function).is_reducible and observe(module) == expected
        added = sum(len(step.entrances) - 1 for step in steps)
        new = [block for label, block in function.blocks.items() if label not in before.order]
        on_edges = [block for block in new if len(block.successors()) == 1]
        assert len(new) - len(on_edges) == added
        assert all(block.ops[0].dests[0].name == "entrance" for block in on_edges)
        for step in steps:
            assert len({before.dominators.parent[label] for label in step.entrances}) == 1
    assert most_entrances >= 4


def test_a_path_predicate_holds_exactly_when_its_block_runs():
    for seed in range(20):
        function = random_module(seed, 10, loops=False).functions["subject"]
        reduction = reduce_graph(function)
        shape, paths = reduction.shape, PathPredicates(reduction)
        branches = [shape.rank[at] for at in shape.order if len(shape.successors[at]) == 2]
        for outcomes in itertools.product([False, True], repeat=len(branches)):
            taken = dict(zip(branches, outcomes, strict=True))
            path = [shape.entry]
            while targets := shape.successors[path[-1]]:
                path.append(targets[0 if taken.get(shape.rank[path[-1]], True) else 1])
            runs = paths.runs.items()
            assert path[1:] == [at for at, when in runs if paths.diagrams.evaluate(when, taken.get)]


def test_the_steps_print_with_their_predicates():
    function = parse_function("""
        function @f(p, q) {
        start:
            jmp loop
        loop:
            br p, again, test
        test:
            br q, again, done
        again:
            jmp loop
        done:
            ret
        }""")
    p, q = map(repr, function.params)
    assert list(describe_steps(function, reduce_graph(function))) == [
        f"T2  loop consumes test, on ¬{p}",
        f"T2  loop consumes again, merging 2 edges, on {p} ∨ {q}",
        f"T1  loop loses its back edge, taken on {p} ∨ {q}",
        "T2  start consumes loop, on true",
        f"T2  start consumes done, on ¬{p}∧¬{q}",
    ]
