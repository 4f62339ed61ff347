"""Places the nodes and edges of a graph: by Graphviz if it is installed, and else in layers.

Graphviz is told only numbers and sizes, so no name from the program is ever read as DOT. The page
draws the result itself, in its own colours.
"""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from dohcc.report.layers import Box, Point, lay_out_in_layers
from dohcc.report.page import Document

MOST_NODES, _MOST_EDGES = 150, 400
# In pixels, for the page's 12-pixel monospaced type.
_CHARACTER, _LINE, _PADDING, _DOT = 7.3, 15, 14, 7
_POINTS_PER_INCH = 72


class Node(NamedTuple):
    name: str
    lines: Sequence[str]  # With none, it is drawn as a dot.
    place: str = ""

    @property
    def size(self) -> Point:
        if not self.lines:
            return _DOT, _DOT
        return _CHARACTER * max(map(len, self.lines)) + _PADDING, _LINE * len(self.lines) + 8


class Edge(NamedTuple):
    source: str
    target: str
    style: str = ""  # The page's classes for it.


class Frame(NamedTuple):
    """A box around some nodes. One that lies inside it follows it, with a greater depth."""

    title: str
    members: Sequence[str]
    depth: int


class _Geometry(NamedTuple):
    nodes: Sequence[Point]  # Their centres.
    edges: Sequence[Sequence[Point]]  # Each a start, then three points for each cubic curve.
    frames: Sequence[Box | None]


def draw(
    nodes: Sequence[Node], edges: Sequence[Edge], frames: Sequence[Frame] = ()
) -> Document | None:
    """None if the graph is too large to be read."""
    if len(nodes) > MOST_NODES or len(edges) > _MOST_EDGES:
        return None
    number = {node.name: at for at, node in enumerate(nodes)}
    links = [(number[edge.source], number[edge.target]) for edge in edges]
    try:
        import pygraphviz
    except ImportError:
        centres, paths = lay_out_in_layers([node.size for node in nodes], links)
        geometry = _Geometry(centres, paths, [None] * len(frames))
    else:
        graph = pygraphviz.AGraph(string="\n".join(_dot(nodes, links, frames, number)))
        geometry = _read(json.loads(graph.draw(format="json0", prog="dot")), len(frames))
    return {
        "nodes": [
            node._asdict() | {"box": [round(each) for each in (*centre, *node.size)]}
            for node, centre in zip(nodes, geometry.nodes, strict=True)
        ],
        "edges": [
            edge._asdict() | {"path": [round(each) for point in path for each in point]}
            for edge, path in zip(edges, geometry.edges, strict=True)
        ],
        "frames": [
            frame._asdict() | {"box": box}
            for frame, box in zip(frames, geometry.frames, strict=True)
        ],
    }


def _dot(
    nodes: Sequence[Node],
    links: Sequence[tuple[int, int]],
    frames: Sequence[Frame],
    number: dict[str, int],
) -> Iterator[str]:
    """No label is set, which spares Graphviz the search for a font."""
    yield "digraph { newrank=true; nodesep=0.22; ranksep=0.3"
    yield 'node [shape=box, fixedsize=true, label=""]'
    for at, node in enumerate(nodes):
        width, height = (length / _POINTS_PER_INCH for length in node.size)
        yield f"n{at} [width={width:.3f}, height={height:.3f}]"
    depth = 0
    for at, frame in enumerate(frames):
        yield "}" * (depth - frame.depth) + f"subgraph cluster{at} {{ margin=15"
        yield " ".join(f"n{number[member]}" for member in frame.members)
        depth = frame.depth + 1
    yield "}" * depth
    yield from (f"n{a} -> n{b} [id={at}, arrowhead=none]" for at, (a, b) in enumerate(links))
    yield "}"


def _read(layout: Document, frames: int) -> _Geometry:
    def points(text: str) -> list[Point]:
        numbers = [float(number) for number in text.replace(",", " ").split()]
        return [(x, -y) for x, y in zip(numbers[::2], numbers[1::2], strict=True)]

    def box(cluster: Document) -> Box | None:
        if "bb" not in cluster:
            return None
        (left, bottom), (right, top) = points(cluster["bb"])
        return round(left), round(top), round(right - left), round(bottom - top)

    objects = {each["name"]: each for each in layout["objects"]}
    edges = sorted(layout.get("edges", ()), key=lambda edge: int(edge["id"]))
    return _Geometry(
        [points(objects[f"n{at}"]["pos"])[0] for at in range(len(objects) - frames)],
        [points(edge["pos"]) for edge in edges],
        [box(objects[f"cluster{at}"]) for at in range(frames)],
    )
