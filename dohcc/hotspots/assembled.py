"""The blocks of a program of which only the assembly is known.

A block runs from one label to the next. A branch names only a register, so its targets are found
by following each `pbrr` forward. One whose target is computed may go to any label whose address
is in the static data, as those of a jump table are.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import groupby, pairwise

from backend.schedule.resources import resource_bound
from dohcc.hotspots.blocks import CodeBlock, waits_from_flows
from dohcc.hotspots.flows import find_flows, longest_chain, operations, shortest_round
from machine.memory import CODE_BASE
from machine.opcode import File, Kind
from machine.program import Bundle, Operation, Program, Register
from machine.source import Position

# For each branch target register, the bundles that it may point to; None stands for unknown.
_Targets = dict[Register, frozenset[int | None]]
_UNKNOWN = frozenset({None})


def assembled_blocks(program: Program) -> Iterator[CodeBlock]:
    tabled = {
        int.from_bytes(contents[at : at + 8], "little") - CODE_BASE
        for _, contents in program.data
        for at in range(0, len(contents), 8)
    }
    for function, extent in _functions(program):
        labelled = [at for at in extent[1:] if program.bundles[at].labels]
        blocks = {a: range(a, b) for a, b in pairwise([extent.start, *labelled, extent.stop])}
        labels = {start: _label(program.bundles[start]) for start in blocks}
        for start, targets in _successors(program, blocks, tabled).items():
            successors = {labels[target]: targets[target] for target in sorted(targets)}
            yield read_block(program, function, labels[start], blocks[start], successors)


def read_block(
    program: Program,
    function: str,
    label: str,
    extent: range,
    successors: Mapping[str, Position | None],
) -> CodeBlock:
    """The dependence bound counts only registers that one operation writes and another reads."""
    bundles, machine = program.bundles[extent.start : extent.stop], program.machine
    rotates = label in successors and any(op.opcode.directions for op in bundles[-1].operations)
    flows = find_flows(bundles, machine, rotates=rotates)
    return CodeBlock(
        function,
        label,
        extent,
        successors,
        rotates,
        resource_bound(machine, (machine.unit(op.opcode) for _, op in operations(bundles))),
        shortest_round(flows, len(bundles)) if rotates else longest_chain(flows),
        waits_from_flows(bundles, flows, machine),
    )


def _label(bundle: Bundle) -> str:
    if not bundle.labels:
        return f"line {bundle.line}"
    return bundle.labels[-1].removeprefix(f"{bundle.function}.")


def _functions(program: Program) -> Iterator[tuple[str, range]]:
    """Code outside any `.function` goes by its first label."""
    for name, group in groupby(range(len(program.bundles)), lambda i: program.bundles[i].function):
        indices = list(group)
        yield name or _label(program.bundles[indices[0]]), range(indices[0], indices[-1] + 1)


def _successors(
    program: Program, blocks: Mapping[int, range], tabled: set[int]
) -> dict[int, dict[int, Position]]:
    """For the start of each block, those of the blocks that may follow it."""
    successors: dict[int, dict[int, Position]] = {start: {} for start in blocks}
    entering: dict[int, _Targets] = {start: {} for start in blocks}
    pending = dict.fromkeys(reversed(list(blocks)))
    while pending:
        start = pending.popitem()[0]
        for targets, held, position in _exits(program, blocks[start], entering[start]):
            for target in blocks.keys() & (tabled | targets if None in targets else targets):
                successors[start][target] = position
                known = entering[target]
                if news := {r: to for r, to in held.items() if not to <= known.get(r, frozenset())}:
                    known |= {r: to | known.get(r, to) for r, to in news.items()}
                    pending[target] = None
    return successors


def _exits(
    program: Program, block: range, entering: _Targets
) -> Iterator[tuple[frozenset[int | None], _Targets, Position]]:
    """Where control may go from the block, each time with what the registers then hold."""
    held = entering
    for index in block:
        ops, before = program.bundles[index].operations, held
        for op in ops:
            if op.dests and op.dests[0].file is File.BTR:
                kept = before.get(op.dests[0], ()) if op.guard else ()
                held = held | {op.dests[0]: _prepared(op).union(kept)}
        for op in ops:
            if op.opcode.kind is Kind.BRANCH and op.opcode.mnemonic not in ("brl", "rts"):
                assert isinstance(op.sources[0], Register)
                yield before.get(op.sources[0], frozenset()), held, op.position
        if any(op.opcode.mnemonic in ("bru", "rts") and op.guard is None for op in ops):
            return
    yield frozenset({block.stop}), held, program.position(block[-1])


def _prepared(op: Operation) -> frozenset[int | None]:
    address = op.sources[0]
    if op.opcode.mnemonic == "pbrr" and isinstance(address, int):
        return frozenset({address - CODE_BASE})
    return _UNKNOWN
