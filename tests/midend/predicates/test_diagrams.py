import itertools
import random

from midend.predicates.diagrams import ALWAYS, NEVER, Diagrams

ROWS = list(itertools.product((False, True), repeat=5))


def test_diagrams_agree_with_truth_tables_and_are_unique():
    rng, diagrams = random.Random(1), Diagrams()
    tables = {diagrams.variable(v): tuple(row[v] for row in ROWS) for v in range(5)}
    for _ in range(600):
        f, g, h = rng.choices(list(tables), k=3)
        made = diagrams.ite(f, diagrams.not_(g), h)
        columns = zip(tables[f], tables[g], tables[h], strict=True)
        table = tuple(not b if a else c for a, b, c in columns)
        assert tuple(diagrams.evaluate(made, row.__getitem__) for row in ROWS) == table
        tables[made] = table
        fixed = diagrams.restrict(made, {2: True})
        assert 2 not in diagrams.support(fixed)
        assert diagrams.and_(fixed, diagrams.variable(2)) == diagrams.and_(
            made, diagrams.variable(2)
        )
        witness = diagrams.satisfy(made)
        assert made == NEVER if witness is None else diagrams.restrict(made, witness) == ALWAYS
    assert len(set(tables.values())) == len(tables)


def test_depth_is_not_bounded_by_the_python_stack():
    diagrams, chain = Diagrams(), ALWAYS
    for variable in reversed(range(5000)):
        chain = diagrams.and_(diagrams.variable(variable), chain)
    longer = diagrams.and_(chain, diagrams.variable(5000))
    assert diagrams.support(longer) == list(range(5001))
    assert diagrams.restrict(longer, {5000: True}) == chain
