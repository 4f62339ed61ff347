"""Copy counts against brute force, where the dissertation claims an optimum (5.3)."""

import itertools
import random

from machine.opcode import File
from midend.fgsa.form import Gate, GatedFunction
from midend.fgsa.inverse.leave import minimal_inverse
from midend.fgsa.inverse.solvers import cover_npsg, solve_wig
from midend.fgsa.verifier import verify_gated
from midend.ir.code import Block, Op
from midend.ir.opcodes import BR, JMP, RET, opcode
from midend.ir.operands import Imm
from tests.midend.fgsa.stages import copies


def random_forest(rng, size):
    """Parents, and for each vertex the ancestors that are live at it, as Lemma 5.3.2 allows."""
    parents, above = [], []
    for vertex in range(size):
        parent = rng.choice([None, *range(vertex), *range(vertex)])
        live = [] if parent is None else [*above[parent], parent]
        parents.append(parent)
        above.append([each for each in live if rng.random() < 0.75])
    return parents, above


def independent_sets(above):
    for size in range(len(above) + 1):
        for kept in itertools.combinations(range(len(above)), size):
            if not any(other in kept for vertex in kept for other in above[vertex]):
                yield kept


def test_the_cover_of_the_npsg_is_a_cheapest_one():
    rng = random.Random(1)
    for _ in range(300):
        _, above = random_forest(rng, rng.randint(2, 7))
        costs = [rng.randint(1, 4) for _ in above]
        savings = {kept: sum(costs[each] for each in kept) for kept in independent_sets(above)}
        assert savings[tuple(sorted(cover_npsg(costs, above)))] == max(savings.values())


def test_the_wig_programme_finds_a_cheapest_solution():
    rng = random.Random(2)
    for _ in range(300):
        parents, above = random_forest(rng, rng.randint(2, 7))
        vertices = range(len(above))
        costs = {(i, j): rng.randint(1, 4) for i in vertices for j in [None, *vertices]}
        totals = {}
        for kept in independent_sets(above):
            totals[kept] = 0
            for vertex in set(vertices) - set(kept):
                blank = parents[vertex]
                while blank is not None and blank not in kept:
                    blank = parents[blank]
                totals[kept] += costs[vertex, blank]
        chosen = solve_wig(parents, above, lambda *pair, costs=costs: costs[pair])
        assert totals[tuple(sorted(chosen))] == min(totals.values())


def one_gate(successors, homes, chosen, uses=()):
    """Block 0 is the entry and the last block returns the gate. Value i is defined in `homes[i]`,
    and `chosen[block]` is the one that the gate takes from there. `uses` are (block, value)."""
    function, last = GatedFunction("f", result=File.GPR), len(successors) - 1
    a, condition = function.params = [function.new_reg(), function.new_reg(File.PR)]
    values, dest = [function.new_reg() for _ in homes], function.new_reg()
    for block, targets in enumerate(successors):
        defined = [i for i, home in enumerate(homes) if home == block]
        ops = [Op(opcode("add.w"), [values[i]], [a, Imm(i + 1)]) for i in defined]
        ops += [Op(opcode("sg.w"), [], [a, Imm(0), values[i]]) for at, i in uses if at == block]
        what, sources = [(RET, [dest]), (JMP, []), (BR, [condition])][len(targets)]
        ops.append(Op(what, [], sources, targets=[f"n{target}" for target in targets]))
        function.blocks[f"n{block}"] = Block(f"n{block}", ops)
    arms = {f"n{block}": values[i] for block, i in chosen.items()}
    function.gates[dest] = Gate(dest, {f"n{last}": arms})
    verify_gated(function)
    return function


def paths(successors):
    found = [[0]]
    for path in found:
        found += [[*path, target] for target in successors[path[-1]]]
    return [path for path in found if not successors[path[-1]]]


def can_do_with(count, successors, homes, chosen, uses, *, overwriting=False):
    """Try every set of values that share the gate's register, and every `count` copies into it.

    The text's placements never let one copy overwrite another; `overwriting` allows it.
    """
    every_path, values = paths(successors), range(len(homes))
    sites = [(at, to) for at, targets in enumerate(successors) for to in targets]
    sites += [(at, None) for at, targets in enumerate(successors) if len(targets) == 2]

    def works(kept, copied):
        for path in every_path:
            held, defined, made = None, set(), 0
            for block, following in zip(path, [*path[1:], -1], strict=True):
                for value in values:
                    if homes[value] == block:
                        defined.add(value)
                        held = value if value in kept else held
                if any(at == block and value in kept and held != value for at, value in uses):
                    return False
                for site in ((block, None), (block, following)):
                    if site in copied:
                        held = copied[site] if copied[site] in defined else None
                        made += 1
            if held != chosen[path[-2]] or (made > 1 and not overwriting):
                return False
        return True

    return any(
        works(kept, dict(zip(places, sources, strict=True)))
        for size in range(len(homes) + 1)
        for kept in itertools.combinations(values, size)
        for places in itertools.combinations(sites, count)
        for sources in itertools.product(set(values) - set(kept), repeat=count)
    )


def random_instance(rng, with_uses):
    size = rng.randint(4, 7)
    successors = [
        sorted({at + 1, rng.choice([size - 1, size - 1, rng.randrange(at + 1, size)])})
        for at in range(size - 1)
    ] + [[]]
    every_path = paths(successors)

    def dominates(above, below):
        return all(above in path[: path.index(below) + 1] for path in every_path if below in path)

    homes = [0, *sorted(rng.randrange(size - 1) for _ in range(2))]
    available = [[i for i, home in enumerate(homes) if dominates(home, at)] for at in range(size)]
    chosen = {at: rng.choice(available[at]) for at in range(size) if size - 1 in successors[at]}
    places = [rng.randrange(size) for _ in range(2 * with_uses)]
    return successors, homes, chosen, [(at, rng.choice(available[at])) for at in places]


def test_small_classes_get_the_fewest_copies():
    rng, needed = random.Random(3), 0
    for number in range(400):
        instance = random_instance(rng, with_uses=number % 2)
        if len(set(instance[2].values())) == 1:  # Not a gated class.
            continue
        count = len(copies(minimal_inverse(one_gate(*instance))))
        needed += count
        assert count == 0 or not can_do_with(count - 1, *instance), instance
    assert needed > 100


def test_a_counter_example_to_the_claim_for_an_isolated_class():
    """Five exits in a row choose b, b, c, c and a. The gating regions of b and c have two
    entrances each, so by 5.3.1 the best cover costs 3. But b can keep the register, c can be copied
    once above its region, and a's copy can overwrite that."""
    successors = [[1, 5], [2, 5], [3, 5], [4, 5], [5], []]
    instance = (successors, [0, 0, 1], {0: 1, 1: 1, 2: 2, 3: 2, 4: 0}, [])
    assert not can_do_with(2, *instance) and can_do_with(3, *instance)
    assert can_do_with(2, *instance, overwriting=True)
    assert len(copies(minimal_inverse(one_gate(*instance)))) <= 3
