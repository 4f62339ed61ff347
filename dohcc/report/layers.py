"""A layered drawing of a directed graph, after Sugiyama, for where Graphviz is not installed.

Back edges are turned round, and each node goes one layer below its lowest predecessor. An edge
gets a waypoint in every layer that it passes, so it crosses no node. Sweeps down and up then move
everything towards the mean of its neighbours.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from statistics import fmean

from midend.analysis.graph import reverse_postorder

Point = tuple[float, float]
Box = tuple[int, int, int, int]  # Left, top, width and height.

_ACROSS, _DOWN, _SWEEPS = 20, 32, 5
_LOOP = 26  # How far an edge from a node to itself stands out.


def lay_out_in_layers(
    sizes: Sequence[Point], links: Sequence[tuple[int, int]]
) -> tuple[list[Point], list[list[Point]]]:
    """The centre of each node, and each edge as a start and three points for each cubic curve."""
    layer = _assign_layers(len(sizes), links)
    widths = [width + 2 * _LOOP * ((n, n) in links) for n, (width, _) in enumerate(sizes)]
    chains = []  # The nodes and waypoints of each edge, from the top.
    for link in links:
        top, bottom = sorted(link, key=layer.__getitem__)
        between = range(layer[top] + 1, layer[bottom])
        chains.append([top, *range(len(layer), len(layer) + len(between)), bottom])
        layer += between
        widths += [0] * len(between)
    xs = _spread(layer, widths, chains)
    heights = [0.0] * (max(layer) + 1)
    for node, (_, height) in enumerate(sizes):
        heights[layer[node]] = max(heights[layer[node]], height)
    middles = [sum(heights[:at]) + _DOWN * at + tall / 2 for at, tall in enumerate(heights)]
    centres = [(x, middles[at]) for x, at in zip(xs, layer, strict=True)]
    extents = [*sizes, *((0, heights[at]) for at in layer[len(sizes) :])]
    paths = [
        _path(chain, centres, extents, is_back=link[0] != chain[0])
        for link, chain in zip(links, chains, strict=True)
    ]
    return centres[: len(sizes)], paths


def _assign_layers(count: int, links: Sequence[tuple[int, int]]) -> list[int]:
    successors: dict[int, list[int]] = {node: [] for node in range(count)}
    for source, target in links:
        successors[source].append(target)
    order = reverse_postorder(successors, successors)
    rank = {node: at for at, node in enumerate(order)}
    layer = [0] * count
    for upper, lower in sorted(sorted(rank[node] for node in link) for link in links):
        if upper != lower:
            layer[order[lower]] = max(layer[order[lower]], layer[order[upper]] + 1)
    return layer


def _spread(layer: list[int], widths: list[float], chains: list[list[int]]) -> list[float]:
    rows: list[list[int]] = [[] for _ in range(max(layer) + 1)]
    for node, at in enumerate(layer):
        rows[at].append(node)
    above: list[list[int]] = [[] for _ in layer]
    below: list[list[int]] = [[] for _ in layer]
    for upper, lower in (pair for chain in chains for pair in pairwise(chain)):
        if upper != lower:
            above[lower].append(upper)
            below[upper].append(lower)
    xs = [0.0] * len(layer)
    for sweep in range(_SWEEPS):
        neighbours, turns = (below, rows[::-1]) if sweep % 2 else (above, rows)
        for row in turns:
            wish = {node: fmean([xs[n] for n in neighbours[node]] or [xs[node]]) for node in row}
            row.sort(key=wish.__getitem__)
            xs[row[0]] = wish[row[0]]
            for left, node in pairwise(row):
                xs[node] = max(wish[node], xs[left] + (widths[left] + widths[node]) / 2 + _ACROSS)
            drift = fmean(xs[node] - wish[node] for node in row)
            for node in row:
                xs[node] -= drift
    return xs


def _path(
    chain: list[int], centres: Sequence[Point], sizes: Sequence[Point], *, is_back: bool
) -> list[Point]:
    if chain[0] == chain[-1]:
        x, y = centres[chain[0]]
        side = x + sizes[chain[0]][0] / 2
        return [(side, y - 6), (side + _LOOP, y - 16), (side + _LOOP, y + 16), (side, y + 6)]

    def port(node: int, other: int, down: int) -> Point:
        """Edges leave a node on the side of their other end, and back edges a little apart."""
        (x, y), (width, height) = centres[node], sizes[node]
        lean = (centres[other][0] - x) / 5 + 12 * is_back
        return x + max(-width * 0.4, min(lean, width * 0.4)), y + down * height / 2

    stops = [p for a, b in pairwise(chain) for p in (port(a, b, 1), port(b, a, -1))]
    path = stops[:1]
    for (x0, y0), (x1, y1) in pairwise(stops):
        path += [(x0, (y0 + y1) / 2), (x1, (y0 + y1) / 2), (x1, y1)]
    return path[::-1] if is_back else path
