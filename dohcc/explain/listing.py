"""The sections that `dohcc explain` prints for one block."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from collections.abc import Set as AbstractSet

from dohcc.explain.notation import Notation
from dohcc.explain.transcript import Transcript
from midend.ir.code import Block
from midend.ir.operands import Reg
from midend.predicates.liveness import LiveWalk
from midend.predicates.partitions import PartitionQueries
from midend.predicates.queries import ALWAYS, NEVER
from midend.predicates.reaching import ENTRY, use_def_chains

MOST_TRACES = 32

Rows = list[Sequence[str]]


def explain_block(block: Block, engine: str, live_in: Mapping[str, AbstractSet[Reg]]) -> str:
    transcript = Transcript(block.ops, engine)
    notation = Notation(transcript.system, transcript.versions, transcript.tests)
    walk = LiveWalk(block.ops, transcript.predicates, live_in, live_in[block.label])
    sections = {
        "Code, and its sequential SSA form": _code(transcript),
        "Symbols": _symbols(notation),
        "Partitions": partition_rows(notation),
        "Execution traces": _traces(Transcript(block.ops, "bdd")),
        "Live before each operation (a bare name: always)": _liveness(transcript, notation, walk),
        "Use-def chains": _chains(transcript),
    }
    return "\n\n".join(section(title, rows) for title, rows in sections.items() if rows)


def section(title: str, rows: Rows) -> str:
    """A title over aligned columns."""
    columns = range(max(map(len, rows)))
    widths = [max(len(row[column]) for row in rows if column < len(row)) for column in columns]
    lines = ("  " + "  ".join(map(str.ljust, row, widths)) for row in rows)
    return "\n".join([title, *map(str.rstrip, lines)])


def _code(transcript: Transcript) -> Rows:
    rows: Rows = []
    for number, (op, lines) in enumerate(zip(transcript.ops, transcript.lines, strict=True), 1):
        rows.append((str(number), transcript.spell(op), lines[0]))
        rows += [("", "", line) for line in lines[1:]]
    return rows


def _symbols(notation: Notation) -> Rows:
    system, holders = notation.system, notation.holders
    symbols = [NEVER, *system.graph.nodes()] if isinstance(system, PartitionQueries) else holders
    rows = [
        (str(at), notation.symbol(at), notation.definition(at), ", ".join(holders.get(at, ())))
        for at in symbols
    ]
    return [("symbol", "set", "string", "source names"), *rows]


def partition_rows(notation: Notation) -> Rows:
    if not isinstance(notation.system, PartitionQueries):
        return []
    return [
        (notation.partition(partition), "completes the graph" if partition.synthesised else "")
        for partition in notation.system.graph.partitions
    ]


def execution_traces(exact: Transcript) -> tuple[list[str], list[str] | None]:
    """The guards and final predicates, and each way that they can be set; None if too many."""
    wanted = (exact.guards | set(exact.current.values())) - {"true", "false"}
    names = [name for name in exact.versions if name in wanted]
    traces = {"": ALWAYS}
    for name in names:
        longer: dict[str, int] = {}
        for digits, whole in traces.items():
            holding, failing = exact.system.divide(whole, exact.versions[name])
            longer |= {f"{digits}1": holding, f"{digits}0": failing}
        traces = {digits: part for digits, part in longer.items() if part != NEVER}
        if len(traces) > MOST_TRACES:
            return names, None
    return names, list(traces)


def _traces(exact: Transcript) -> Rows:
    names, traces = execution_traces(exact)
    if traces is None:
        return [(f"more than {MOST_TRACES}",)]
    numbered = [(f"e{number}", *digits) for number, digits in enumerate(traces, 1)]
    return [("trace", *names), *numbered] if names else []


def _liveness(transcript: Transcript, notation: Notation, walk: LiveWalk) -> Rows:
    """Registers that merely pass through the block are left out."""
    rows: Rows = []
    for index, op in reversed(list(enumerate(transcript.ops))):
        walk.step(index)
        live = [
            (name, walk.when[reg]) for reg, name in transcript.names.items() if reg in walk.when
        ]
        words = [name for name, when in live if when == ALWAYS]
        words += [f"{name}: {notation.expression(when)}" for name, when in live if when != ALWAYS]
        rows.append((str(index + 1), transcript.spell(op), ", ".join(words)))
    return rows[::-1]


def _chains(transcript: Transcript) -> Rows:
    chains = use_def_chains(transcript.ops, transcript.predicates)
    return [
        (str(number), transcript.spell(op), "; ".join(_describe_chains(transcript, chain)))
        for number, (op, chain) in enumerate(zip(transcript.ops, chains, strict=True), 1)
        if chain
    ]


def _describe_chains(transcript: Transcript, chain: Mapping[Reg, list[int]]) -> Iterator[str]:
    for reg, definitions in chain.items():
        places = ["entry" if index == ENTRY else str(index + 1) for index in definitions]
        yield f"{transcript.names[reg]} from {', '.join(places) or 'nowhere'}"
