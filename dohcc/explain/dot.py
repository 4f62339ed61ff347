"""The partition graph in Graphviz's language."""

from __future__ import annotations

from dohcc.explain.notation import Notation
from dohcc.explain.transcript import Transcript
from midend.ir.code import Block
from midend.predicates.partitions import PartitionQueries


def partition_graph_dot(block: Block) -> str:
    """The edges of one partition leave a common point; those added by completion are dashed."""
    transcript = Transcript(block.ops, "ppg")
    system = transcript.system
    assert isinstance(system, PartitionQueries)
    notation = Notation(system, transcript.versions, transcript.tests)
    lines = ["node [shape=box, style=rounded]"]
    for node in system.graph.nodes():
        label = _quoted(notation.symbol(node), notation.definition(node))
        lines.append(f"n{node} [label={label}]")
    for number, (whole, parts, synthesised) in enumerate(system.graph.partitions):
        style = f"style={'dashed' if synthesised else 'solid'}"
        lines.append(f"partition{number} [shape=point]")
        lines.append(f"n{whole} -> partition{number} [arrowhead=none, {style}]")
        lines += [f"partition{number} -> n{part} [{style}]" for part in parts]
    body = "".join(f"    {line};\n" for line in lines)
    return f"digraph {_quoted(block.label)} {{\n{body}}}\n"


def _quoted(*lines: str) -> str:
    escaped = (line.replace("\\", "\\\\").replace('"', '\\"') for line in lines)
    return '"' + "\\n".join(escaped) + '"'
