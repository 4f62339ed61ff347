import pytest

from midend.analysis.graph import FlowGraph
from midend.context import Context
from midend.fgsa.construct import build
from midend.fgsa.printer import Notation
from midend.fgsa.teaching import explain_fgsa
from midend.ir.operands import Reg
from midend.ir.parser import parse_function
from midend.ir.printer import format_function
from midend.reduction.steps import reduce_graph
from tests.midend.fgsa import figures
from tests.midend.fgsa.stages import MACHINE, gated, listing, number_variables
from tests.midend.random_cfg import random_module


def test_figure_3_1_has_one_gate_above_a_definition():
    function = number_variables(gated(figures.FIGURE_3_1), "x")
    lines = listing(function)
    assert len(function.gates) == 1
    assert lines.index("x3 = ψ_P(x2_f, x1)") < lines.index("B2:")
    assert "u = trap.putchar x3" in lines and "ret x3" in lines


def test_figure_3_2_reads_once_at_the_header_and_leaves_by_an_exit_function():
    lines = listing(number_variables(gated(figures.FIGURE_3_2), "x"))
    assert lines.index("R.B2 = true") < lines.index("B2:") == lines.index("x3 = ψ_R.B2(x1, x2)") - 1
    assert lines[-4:-1] == ["B3:", "x = η(x2)", "ret x"]


def test_figure_3_8_refers_to_itself():
    lines = listing(number_variables(gated(figures.FIGURE_3_8), "x"))
    assert [line for line in lines if "ψ" in line] == ["x4 = ψ_P(ψ_R.B2(x1, x4), x2)"]


def test_figure_3_9_gates_the_invariant_outside_the_loop():
    function = gated(figures.FIGURE_3_9)
    [invariant] = [gate for gate in function.gates.values() if gate.dest.name == "x"]
    assert len(function.headers) == 1
    assert all(function.shape.loop_around(join) is None for join in invariant.arms)
    assert "x3 = ψ_P(x1, x2)" in listing(number_variables(function, "x"))


def test_a_variable_that_is_not_always_assigned_has_an_undefined_argument():
    function = gated("function @f(P) -> r {\nbr P, set, end\nset:\nx = move 1\nend:\nret x\n}")
    [gate] = function.gates.values()
    assert len(function.undefined & set(gate.arguments())) == 1


def reaching_definitions(function, loops):
    """By iteration, for each register operand. A loop's header defines what it changes."""
    graph = FlowGraph(function)
    changed_in = {
        loop.header: {
            dest for at in loop.blocks for op in function.blocks[at].ops for dest in op.dests
        }
        for loop in loops
    }
    variables = {reg for op in function.ops() for reg in op.uses()}
    leaving, found, changed = {}, {}, True
    while changed:
        changed = False
        for label in graph.order:
            before = [leaving[at] for at in graph.predecessors[label] if at in leaving]
            state = {
                variable: frozenset().union(*(each[variable] for each in before)) or {"entry"}
                for variable in variables
            }
            state |= {variable: {label} for variable in changed_in.get(label, ())}
            for op in function.blocks[label].ops:
                for place, source in enumerate(op.sources):
                    if type(source) is Reg:
                        found[op, place] = (source, frozenset(state[source]))
                state |= {dest: {op} for dest in op.dests}
            changed |= leaving.get(label) != state
            leaving[label] = state
    return found


def definitions_in(name, notation, exits, made_by):
    name = exits.get(name, name)
    if made_by.get(name, "entry") is not None:
        return {made_by.get(name, "entry")}
    parts = (definitions_in(each, notation, exits, made_by) for each in notation.predicates[name])
    return set().union(*parts)


@pytest.mark.parametrize("irreducible", [False, True])
def test_the_classes_are_those_of_reaching_definitions(irreducible):
    shared = 0
    for seed in range(40):
        function = random_module(seed, 8 + seed % 20, irreducible=irreducible).functions["subject"]
        reduction = reduce_graph(function, preheaders=True)
        expected = reaching_definitions(function, reduction.shape.loops.loops)
        result = build(function, reduction)
        shape, notation = result.shape, Notation(result, most_definitions=1000)
        made_by = {dest: op for op in result.ops() for dest in op.dests}
        made_by |= {dest: gate.header(shape) for dest, gate in result.gates.items()}
        names = {}
        for (op, place), (variable, definitions) in expected.items():
            name = result.exits.get(op.sources[place], op.sources[place])
            is_merged = name in result.gates and made_by[name] is None
            assert definitions_in(name, notation, result.exits, made_by) == definitions
            if is_merged:
                loop = shape.loop_around(next(iter(result.gates[name].arms)))
                assert names.setdefault((variable, definitions, loop), name) == name
        shared += sum(len(gate.arms) > 1 for gate in result.gates.values())
    assert shared > 20


def test_gating_predicates_are_disjoint_and_cover_everything():
    for seed in range(30):
        notation = Notation(build(random_module(seed, 25).functions["subject"]))
        diagrams = notation.diagrams
        for predicates in notation.predicates.values():
            seen = diagrams.any_of([])
            for predicate in predicates.values():
                assert diagrams.disjoint(seen, predicate)
                seen = diagrams.or_(seen, predicate)
            assert notation.formula(seen) == "true"


def test_the_explanation_shows_steps_classes_regions_and_the_way_back():
    function = parse_function(figures.FIGURE_3_1)
    lines = explain_fgsa(function, Context(MACHINE)).splitlines()
    assert "T2  B1 consumes B3, merging 2 edges, on ¬P.p1 ∨ Q.p2" in lines
    assert any(line.endswith(": used in B3, B4; gated in B1") for line in lines)
    assert "    2 has the gating region B1→B2, B2→B3, B2→B4" in lines
    assert not any("ψ" in line for line in lines[lines.index("-- Inverse") :])
    assert format_function(function) == format_function(parse_function(figures.FIGURE_3_1))
