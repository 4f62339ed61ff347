"""Every answer of every engine, held against the executions themselves."""

import itertools
import random

import pytest

from benchmarks.predicated_blocks import (
    EXITS,
    PREDICATES,
    VARIABLES,
    hand_written_block,
    if_converted_block,
)
from midend.ir.code import Block, Function, Op
from midend.ir.opcodes import RET
from midend.ir.operands import CONSTANT_REGS, Reg
from midend.predicates.liveness import Liveness
from midend.predicates.queries import ALWAYS, NEVER
from midend.predicates.reaching import ENTRY, use_def_chains
from midend.predicates.scan import analyse
from tests.midend.predicates.executions import executions

SEEDS = range(60)


@pytest.fixture(scope="module")
def blocks():
    made = [hand_written_block(random.Random(seed)) for seed in SEEDS]
    made += [if_converted_block(random.Random(seed)) for seed in SEEDS[::2]]
    return [(ops, executions(ops)) for ops in made]


def execution_sets(ops, predicates, runs):
    """Each symbol of the block, with the numbers of the runs that belong to it."""
    sets = {NEVER: frozenset(), ALWAYS: frozenset(range(len(runs)))}
    for index in range(len(ops)):
        columns = zip(*([run.executed[index], *run.written[index]] for run in runs), strict=True)
        symbols = [predicates.executes[index], *predicates.writes[index]]
        for symbol, column in zip(symbols, columns, strict=True):
            actual = frozenset(number for number, held in enumerate(column) if held)
            assert sets.setdefault(symbol, actual) == actual
    return sets


@pytest.mark.parametrize("engine", ["ppg", "bdd", "none"])
def test_relations_and_expressions_are_sound(blocks, engine):
    rng = random.Random(0)
    for ops, runs in blocks:
        predicates = analyse(ops, engine)
        system, sets = predicates.system, execution_sets(ops, predicates, runs)
        for p, q in itertools.product(sets, repeat=2):
            assert not system.disjoint(p, q) or not sets[p] & sets[q]
            assert not system.subset(p, q) or sets[p] <= sets[q]
        upper, lower, actual = NEVER, NEVER, frozenset()
        for p in rng.choices(list(sets), k=25):
            if rng.random() < 0.5:
                upper, lower = system.lub_sum(p, upper), system.glb_sum(p, lower)
                actual |= sets[p]
            else:
                upper, lower = system.lub_diff(upper, p), system.glb_diff(lower, p)
                actual -= sets[p]
            for q in sets:
                assert not system.is_disjoint(q, upper) or not sets[q] & actual
                assert not system.is_subset(q, lower) or sets[q] <= actual


def with_exits(ops, rng):
    function = Function("f", blocks={"block": Block("block", ops)})
    for label in EXITS:
        uses = [Op(RET, [], rng.sample(VARIABLES + PREDICATES, 3))]
        function.blocks[label] = Block(label, uses)
    return function


def live_in_run(ops, run, live_in):
    """The registers live before each operation that the run reaches."""
    end = next(i for i, op in enumerate(ops) if op.is_branch and run.executed[i])
    live, before = set(live_in[ops[end].targets[0]]), {}
    for index in range(end, -1, -1):
        op = ops[index]
        live -= {dest for dest, held in zip(op.dests, run.written[index], strict=True) if held}
        live |= set(op.uses() if run.executed[index] else [op.guard])
        before[index] = {reg for reg in live if isinstance(reg, Reg) and reg not in CONSTANT_REGS}
    return before


@pytest.mark.parametrize("engine", ["ppg", "bdd", "none"])
def test_liveness_misses_no_live_register(blocks, engine):
    for seed, (ops, runs) in enumerate(blocks):
        function = with_exits(ops, random.Random(seed))
        liveness = Liveness(function, engine)
        truths = [(run, live_in_run(ops, run, liveness.live_in)) for run in runs]
        assert set().union(*(before[0] for _, before in truths)) <= liveness.live_in["block"]
        walk = liveness.walk(function.entry)
        for index in reversed(range(len(ops))):
            for position, under in enumerate(walk.predicates.writes[index]):
                interfering = set(walk.possible(under))
                for run, before in truths:
                    if run.written[index][position]:
                        assert before.get(index + 1, set()) <= interfering
            walk.step(index)


@pytest.mark.parametrize("engine", ["ppg", "bdd", "none"])
def test_every_definition_that_reaches_a_use_is_in_its_chain(blocks, engine):
    for ops, runs in blocks:
        chains = use_def_chains(ops, analyse(ops, engine))
        for run in runs:
            last = {}
            for index, op in enumerate(ops):
                for reg in chains[index]:
                    if run.executed[index] or reg == op.guard:
                        assert last.get(reg, ENTRY) in chains[index][reg]
                if op.is_branch and run.executed[index]:
                    break
                last |= dict.fromkeys(itertools.compress(op.dests, run.written[index]), index)
