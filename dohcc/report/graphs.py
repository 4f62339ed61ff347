"""The graphs of one function: its regions, its reduction, its partitions, and its final flow."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from dohcc.explain.dot import partition_graph_dot
from dohcc.explain.notation import Notation
from dohcc.explain.transcript import Transcript
from dohcc.hotspots.costs import HotBlock
from dohcc.report.layout import MOST_NODES, Edge, Frame, Node, draw
from dohcc.report.page import Document
from dohcc.report.places import Places
from midend.analysis.graph import FlowGraph, reverse_postorder
from midend.fgsa.construct import build
from midend.fgsa.teaching import describe_classes
from midend.ir.code import Block, Function
from midend.ir.printer import format_op
from midend.predicates.partitions import PartitionQueries
from midend.reduction.irreducible import TR
from midend.reduction.paths import describe_steps
from midend.reduction.steps import T1, T2, Step, reduce_graph
from midend.regions.tree import RegionTree

_LONGEST_DEFINITION = 34


def region_graph(
    function: Function, hyperblocks: Sequence[Document], places: Places
) -> Document | None:
    """The flow graph before if-conversion, with the blocks that each hyperblock took."""
    if len(function.blocks) > MOST_NODES:
        return None
    tree = RegionTree(function)
    frames = [
        Frame(str(region), region.labels, depth - 1) for region, depth in tree.walk() if depth
    ]
    graph = draw(*_flow(function, places), frames)
    return graph and {
        "graph": graph,
        "hyperblocks": [each["blocks"] for each in hyperblocks if len(each["blocks"]) > 1],
        "code": {
            label: [(format_op(op), places.of(op.position)) for op in block.ops]
            for label, block in function.blocks.items()
        },
    }


def reduction_graph(function: Function, places: Places) -> Document | None:
    """The graph is drawn as T_R leaves it, and each step names the nodes that it touches."""
    if len(function.blocks) > MOST_NODES:
        return None
    original, function = function, function.copy()
    reduction = reduce_graph(function, preheaders=True)
    graph = draw(*_flow(function, places))
    texts = describe_steps(function, reduction)
    is_irreducible = any(isinstance(step, TR) for step in reduction.steps)
    return graph and {
        "graph": graph,
        "irreducible": draw(*_flow(original, places)) if is_irreducible else None,
        "steps": [
            _step(step) | {"text": text} for step, text in zip(reduction.steps, texts, strict=True)
        ],
        "classes": list(describe_classes(build(function, reduction))),
    }


def _step(step: Step) -> Document:
    if isinstance(step, T2):
        return {"kind": "T2", "nodes": [step.into, step.node]}
    if isinstance(step, T1):
        return {"kind": "T1", "nodes": [step.header]}
    return {"kind": "TR", "nodes": [*step.headers, *step.on_edges]}


def _flow(function: Function, places: Places) -> tuple[list[Node], list[Edge]]:
    graph = FlowGraph(function)
    nodes = [
        Node(label, [label], places.of(function.blocks[label].ops[0].position))
        for label in graph.order
    ]
    return nodes, _edges(graph.successors)


def _edges(successors: Mapping[str, Sequence[str]]) -> list[Edge]:
    rank = {label: at for at, label in enumerate(reverse_postorder(successors, successors))}
    return [
        Edge(label, target, "back" if rank[target] <= rank[label] else "")
        for label, targets in successors.items()
        for target in targets
    ]


def final_graph(blocks: Sequence[HotBlock], places: Places) -> Document | None:
    """The finished code, with the cycles of each block."""
    nodes = [
        Node(code.label, [code.label, f"{cost.cycles:,} cycles"], places.of(position))
        for code, cost, _, position, _ in blocks
    ]
    return draw(nodes, _edges({block.code.label: [*block.code.successors] for block in blocks}))


def partition_graph(block: Block, places: Places) -> Document | None:
    """The edges of one partition leave a common dot; those added by completion are dashed."""
    transcript = Transcript(block.ops, "ppg")
    system = transcript.system
    assert isinstance(system, PartitionQueries)
    notation = Notation(system, transcript.versions, transcript.tests)
    nodes = [
        Node(str(symbol), [notation.symbol(symbol), _shortened(notation.definition(symbol))])
        for symbol in system.graph.nodes()
    ]
    edges = []
    for number, (whole, parts, synthesised) in enumerate(system.graph.partitions):
        dot, style = f"partition{number}", "dashed" if synthesised else ""
        nodes.append(Node(dot, []))
        edges.append(Edge(str(whole), dot, f"{style} headless"))
        edges += [Edge(dot, str(part), style) for part in parts]
    graph = draw(nodes, edges)
    rows = zip(block.ops, transcript.predicates.executes, strict=True)
    return graph and {
        "label": block.label,
        "graph": graph,
        "code": [
            (format_op(op), places.of(op.position), str(executes), notation.symbol(executes))
            for op, executes in rows
        ],
        "dot": partition_graph_dot(block),
    }


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_DEFINITION else f"{text[: _LONGEST_DEFINITION - 1]}…"
