"""Profiles: how often each branch of the unoptimised program went each way.

The counts are taken on the CFG as the front end gives it, which is the same at every level and
for every machine. Each function's entry carries a digest of its code, so the counts of a function
that has since been edited are reported and set aside.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from dohcc.files import read_json
from machine.memory import Memory
from machine.source import Diagnostic, InputError, Position
from midend.ir import opcodes
from midend.ir.code import Access, Data, Function, Module, Op
from midend.ir.edit import split_edge
from midend.ir.operands import Imm, Symbol

SCHEMA = 1
COUNTERS = "__profile.counters"
_COUNTER_BYTES = 8
# Added to both counts: a way that one run never took is unlikely, not impossible.
_PRIOR = 0.25


def _branches(function: Function) -> list[tuple[str, Op]]:
    ends = ((label, block.terminator) for label, block in function.blocks.items())
    return [(at, op) for at, op in ends if op.opcode is opcodes.BR and len(set(op.targets)) == 2]


def _digest(function: Function) -> str:
    """A hash of the operations and the flow between them, blind to names and line numbers."""
    import hashlib

    number = {label: index for index, label in enumerate(function.blocks)}
    shape = [
        (
            op.opcode.name,
            [source for source in op.sources if isinstance(source, Imm)],
            [number[target] for target in op.targets],
        )
        for op in function.ops()
    ]
    return hashlib.sha256(repr(shape).encode()).hexdigest()[:16]


class Instrumentation:
    """Puts a counter on both edges of every branch, and reads them after the run."""

    def __init__(self, module: Module[Function]) -> None:
        self._functions: dict[str, tuple[str, int]] = {}
        offset = 0
        for name, function in module.functions.items():
            branches = _branches(function)
            self._functions[name] = (_digest(function), len(branches))
            for label, branch in branches:
                for target in branch.targets.copy():
                    edge = split_edge(function, label, target)
                    edge.ops[:0] = _count(function, Symbol(COUNTERS, offset), branch.position)
                    offset += _COUNTER_BYTES
        if offset:
            module.data[COUNTERS] = Data(COUNTERS, offset)

    def read(self, memory: Memory, address: int) -> dict[str, Any]:
        """The profile, given where the counters were loaded."""
        counts = (memory.load(at, "q") for at in range(address, memory.size, _COUNTER_BYTES))
        functions = {
            name: {"digest": digest, "branches": [[next(counts), next(counts)] for _ in range(n)]}
            for name, (digest, n) in self._functions.items()
        }
        return {"schema": SCHEMA, "functions": functions}


def _count(function: Function, counter: Symbol, position: Position | None) -> list[Op]:
    old, new, access = function.new_reg(), function.new_reg(), Access(volatile=True)
    return [
        Op(opcodes.opcode("lg.d"), [old], [counter, Imm(0)], position=position, access=access),
        Op(opcodes.opcode("add.d"), [new], [old, Imm(1)], position=position),
        Op(opcodes.opcode("sg.d"), [], [counter, Imm(0), new], position=position, access=access),
    ]


def apply_profile(module: Module[Function], path: str) -> Iterator[Diagnostic]:
    """Give the branches their measured probabilities; yields a warning for what is stale."""
    recorded = read_json(path, "profile", SCHEMA).get("functions")
    if not isinstance(recorded, dict) or not all(map(_is_entry, recorded.values())):
        cause = "this is not a profile: 'functions' must give each one's digest and branch counts"
        raise InputError.at(Position(path), cause)
    stale = []
    for name, function in module.functions.items():
        entry, branches = recorded.get(name), _branches(function)
        shape = _digest(function), len(branches)
        if not entry or (entry["digest"], len(entry["branches"])) != shape:
            stale.append(name)
            continue
        for (_, branch), (first, second) in zip(branches, entry["branches"], strict=True):
            if first or second:
                branch.probability = (first + _PRIOR) / (first + second + 2 * _PRIOR)
    if stale:
        cause = f"the profile is stale for {', '.join(stale)}: using static estimates there"
        yield Diagnostic(
            Position(path), f"{cause}; record it again with --write-profile", "warning"
        )


def _is_entry(entry: object) -> bool:
    match entry:
        case {"digest": str(), "branches": list(pairs)}:
            return all(map(_is_pair_of_counts, pairs))
    return False


def _is_pair_of_counts(pair: object) -> bool:
    match pair:
        case [int(first), int(second)]:
            return 0 <= first < 1 << 63 and 0 <= second < 1 << 63
    return False
