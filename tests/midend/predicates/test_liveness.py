"""The worked values of Johnson and Schlansker, section 6, and of the lecture."""

import pytest

from midend.predicates.liveness import Liveness, LiveWalk
from midend.predicates.queries import ALWAYS, NEVER
from midend.predicates.reaching import use_def_chains
from tests.midend.predicates.examples import Scanned, function_of, registers, sample

both_engines = pytest.mark.parametrize("engine", ["ppg", "bdd"])


def live_before(block, name):
    """When a register is live before each operation, with no help from global liveness."""
    reg = block.regs[name]
    walk, found = LiveWalk(block.ops, block.predicates, {}, {reg}), []
    for index in reversed(range(len(block.ops))):
        walk.step(index)
        found.append(walk.when.get(reg, NEVER))
    return found[::-1]


@both_engines
def test_figure_9_lifetimes(engine):
    block = Scanned(sample("figure9"), engine)
    p, q, t = map(block.sum, "pqt")
    assert live_before(block, "n")[4:10] == [NEVER, NEVER, p, p, t, NEVER]
    assert live_before(block, "m")[4:8] == [NEVER, q, q, NEVER]


@pytest.mark.parametrize(("engine", "interfere"), [("ppg", False), ("bdd", False), ("none", True)])
def test_figure_9_interference(engine, interfere):
    function = sample("figure9")
    regs, walk, pairs = registers(function), Liveness(function, engine).walk(function.entry), set()
    for index in reversed(range(len(walk.ops))):
        for dest, under in zip(walk.ops[index].dests, walk.predicates.writes[index], strict=True):
            pairs |= {frozenset((dest, other)) for other in walk.possible(under)}
        walk.step(index)
    assert ({regs["m"], regs["n"]} in pairs) == interfere


@both_engines
def test_the_lecture_liveness_example(engine):
    function = sample("lecture")
    function.entry.terminator.sources.clear()
    block = Scanned(function, engine)
    p, r, t = map(block.sum, "prt")
    assert live_before(block, "x")[4:] == [NEVER, p, t, t, t, t, t, NEVER]
    assert live_before(block, "y")[9:] == [r, NEVER, NEVER]


@both_engines
def test_the_closing_exercise(engine):
    block = Scanned(sample("exercise"), engine)
    q, not_p = block.sum("q"), block.system.lub_diff(ALWAYS, block["p"])
    assert live_before(block, "x") == [NEVER, NEVER, not_p, not_p, q, q, ALWAYS, ALWAYS]
    assert use_def_chains(block.ops, block.predicates)[6][block.regs["x"]] == [1, 3]


@both_engines
def test_the_definitions_that_reach_each_use_in_the_lecture(engine):
    block = Scanned(sample("lecture"), engine)
    chains, x = use_def_chains(block.ops, block.predicates), block.regs["x"]
    assert (chains[10][x], chains[11][x]) == ([4, 5], [4, 5, 8])


@both_engines
def test_an_exit_uses_its_target_only_under_its_predicate(engine):
    function = function_of(
        """p, q = cmpp.w.lt.un.uc a, b
        x = move 1 if p
        y = move 2 if q
        z = move 3 if q
        jmp away if p
        ret y
        away:
        sum = add.w x, z
        ret sum"""
    )
    live = Liveness(function, engine).live_in[function.entry.label]
    assert {reg.name for reg in live} == {"a", "b", "z"}


@both_engines
def test_a_value_made_under_its_guard_is_not_live_round_the_loop(engine):
    function = function_of(
        """jmp loop
        loop:
        p = cmpp.w.lt.un a, b
        x = lx.w out if p
        q = cmpp.w.lt.un x, c if p
        a = add.w a, 1 if q
        br q, loop, done
        done:
        ret a"""
    )
    live = Liveness(function, engine).live_in["loop"]
    assert {reg.name for reg in live} == {"a", "b", "c", "out"}
