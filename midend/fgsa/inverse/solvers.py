"""Which of a gate's interfering arguments to copy (Ding, 5.3).

Arguments are numbered so that a definition comes after those that dominate it. Two can interfere
only if one dominates the other, and then the upper one interferes with all between them (Lemma
5.3.2). So the graph is chordal, and its vertices from the last to the first are a perfect
elimination order. Both solvers return the arguments that keep the gate's name.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache


def cover_npsg(costs: Sequence[int], above: Sequence[Sequence[int]]) -> list[int]:
    """The complement of a cheapest vertex cover of the non-path-separability graph (5.3.1).

    `above[i]` are the neighbours of `i` that dominate it. This is Frank's algorithm for the
    heaviest independent set of a chordal graph.
    """
    left = list(costs)
    worthwhile = []
    for vertex in reversed(range(len(costs))):
        if left[vertex] > 0:
            worthwhile.append(vertex)
            for neighbour in above[vertex]:
                left[neighbour] -= left[vertex]
    kept: list[int] = []
    for vertex in reversed(worthwhile):
        if not any(neighbour in kept for neighbour in above[vertex]):
            kept.append(vertex)
    return kept


def solve_wig(
    parents: Sequence[int | None],
    above: Sequence[Sequence[int]],
    cost: Callable[[int, int | None], int],
) -> list[int]:
    """The dynamic programme on the weighted interference graph (5.3.4).

    `parents` is the dominance forest. An argument is either left blank, b(i), or copied at
    `cost(i, j)`: that is eg(i)_j, which must avoid the uses of `j`, the nearest blank one above;
    or g(i), if there is none. No blank one further up can still be live, so `j` is all that a
    subproblem depends on, and there are O(N²) of them.
    """
    children: dict[int | None, list[int]] = {}
    for vertex, parent in enumerate(parents):
        children.setdefault(parent, []).append(vertex)

    @cache
    def below(parent: int | None, blank: int | None) -> tuple[int, tuple[int, ...]]:
        total, kept = 0, tuple[int, ...]()
        for vertex in children.get(parent, ()):
            rest, chosen = below(vertex, blank)
            options = [(cost(vertex, blank) + rest, chosen)]
            if blank not in above[vertex]:
                rest, chosen = below(vertex, vertex)
                options.insert(0, (rest, (vertex, *chosen)))
            best = min(options, key=lambda option: option[0])
            total, kept = total + best[0], kept + best[1]
        return total, kept

    return list(below(None, None)[1])
