"""When each operation executes, and which registers are live, worked out exactly.

The checkers do not ask the predicate query system, whose answers they are checking. They run a
block symbolically instead: every predicate is a decision diagram over the block's comparisons and
the predicates that it was entered with.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import NamedTuple

from machine.conditions import mirrored, negated
from machine.opcode import File, Kind
from midend.ir.code import Block, Function, Op
from midend.ir.opcodes import BR, MOVEP, PRED_CLEAR, PRED_SET
from midend.ir.operands import CONSTANT_REGS, Operand, Reg, constant_value
from midend.predicates.diagrams import ALWAYS, NEVER, Diagrams


class Effect(NamedTuple):
    """The executions in which one operation does each thing, if control reaches it."""

    runs: int
    writes: list[int]  # For each destination.
    routes: list[int]  # For each target.
    reached: int  # No earlier exit of the block was taken.


class SymbolicRun:
    def __init__(self) -> None:
        self.diagrams = Diagrams()
        self.reached = ALWAYS
        self._predicates: dict[Reg, int] = {}
        self._versions: dict[Reg, int] = {}
        self._unknowns: dict[Hashable, int] = {}
        self._meanings: list[str] = []

    def _unknown(self, meaning: str, key: Hashable = None) -> int:
        if key is None or key not in self._unknowns:
            self._meanings.append(meaning)
            # With the newest variable at the root, nested conditions make small diagrams.
            self._unknowns[key] = self.diagrams.variable(-len(self._meanings))
        return self._unknowns[key]

    def value(self, predicate: Operand) -> int:
        assert isinstance(predicate, Reg)
        if predicate in CONSTANT_REGS:
            return ALWAYS if CONSTANT_REGS[predicate] else NEVER
        if predicate not in self._predicates:
            self._predicates[predicate] = self._unknown(f"{predicate!r} on entry")
        return self._predicates[predicate]

    def example(self, executions: int) -> str:
        """A clause that describes one of the executions; empty if all of them will do."""
        values = self.diagrams.satisfy(executions) or {}
        facts = [
            f"{self._meanings[-variable - 1]} is {'true' if holds else 'false'}"
            for variable, holds in sorted(values.items(), reverse=True)
        ]
        return f" when {' and '.join(facts)}" if facts else ""

    def step(self, op: Op) -> Effect:
        diagrams, reached = self.diagrams, self.reached
        runs = ALWAYS if op.guard is None else self.value(op.guard)
        routes = [runs] * len(op.targets)
        if op.opcode is BR:
            routes = [taken := self.value(op.sources[0]), diagrams.not_(taken)]
        if op.is_branch:
            self.reached = diagrams.and_not(reached, runs)
        if op.opcode.kind is Kind.CLEAR:
            self._predicates = {
                p: known for p, known in self._predicates.items() if p.index is None
            }
        if op.opcode.kind is Kind.COMPARE:
            return Effect(runs, self._compare(op, runs), routes, reached)
        for dest in op.dests:
            if dest.file is File.PR:
                self._assign(dest, runs, self._result(op, dest))
            else:
                self._versions[dest] = self._versions.get(dest, 0) + 1
        return Effect(runs, [runs] * len(op.dests), routes, reached)

    def _assign(self, dest: Reg, written: int, result: int) -> None:
        if written != ALWAYS:
            result = self.diagrams.ite(written, result, self.value(dest))
        self._predicates[dest] = result

    def _result(self, op: Op, dest: Reg) -> int:
        if op.opcode is MOVEP:
            return self.value(op.sources[0])
        if op.opcode is PRED_SET or op.opcode is PRED_CLEAR:
            return ALWAYS if op.opcode is PRED_SET else NEVER
        return self._unknown(f"{dest!r} from {op.opcode}")

    def _compare(self, op: Op, guard: int) -> list[int]:
        """Read each target's new value off the truth table of its action."""
        diagrams, condition = self.diagrams, self._condition(op)
        cases = [
            (False, False, diagrams.not_(guard)),
            (True, False, diagrams.and_not(guard, condition)),
            (True, True, diagrams.and_(guard, condition)),
        ]
        writes = []
        for dest, action in zip(op.dests, op.opcode.actions, strict=True):
            outcomes = [(action.outcome(enabled, holds), when) for enabled, holds, when in cases]
            writes.append(diagrams.any_of([when for bit, when in outcomes if bit is not None]))
            self._assign(dest, writes[-1], diagrams.any_of([when for bit, when in outcomes if bit]))
        return writes

    def _condition(self, op: Op) -> int:
        """One variable serves a comparison, its mirror image and their negations."""
        opcode, name = op.opcode, op.opcode.condition
        constants = list(map(constant_value, op.sources))
        if opcode.meaning and (name in ("true", "false") or None not in constants):
            return ALWAYS if opcode.meaning(*(value or 0 for value in constants)) else NEVER
        left, right = (
            (source, self._versions.get(source, 0) if isinstance(source, Reg) else 0)
            for source in op.sources
        )
        kind = opcode.mnemonic, opcode.width
        spellings = [(name, left, right)]
        if mirror := mirrored(name):
            spellings.append((mirror, right, left))
        for spelling, *operands in spellings:
            opposite = negated(spelling, floating=opcode.mnemonic == "fcmpp")
            if (key := (kind, spelling, *operands)) in self._unknowns:
                return self._unknowns[key]
            if (key := (kind, opposite, *operands)) in self._unknowns:
                return self.diagrams.not_(self._unknowns[key])
        return self._unknown(f"'{left[0]!r} {name} {right[0]!r}'", (kind, name, left, right))


def run_symbolically(ops: Sequence[Op]) -> tuple[SymbolicRun, list[Effect]]:
    run = SymbolicRun()
    return run, [run.step(op) for op in ops]


def exact_liveness(function: Function) -> dict[str, set[Reg]]:
    """The registers that some execution of each block, or of one after it, reads before writing."""
    live_in: dict[str, set[Reg]] = {}
    entrances: dict[str, list[tuple[str, set[Reg]]]] = {label: [] for label in function.blocks}
    for label, block in function.blocks.items():
        live_in[label], exits = _exposure(block)
        for target, hidden in exits:
            entrances[target].append((label, hidden))
    pending = [(label, reg) for label, live in live_in.items() for reg in live]
    while pending:
        label, reg = pending.pop()
        for source, hidden in entrances[label]:
            if reg not in hidden and reg not in live_in[source]:
                live_in[source].add(reg)
                pending.append((source, reg))
    return live_in


def _exposure(block: Block) -> tuple[set[Reg], list[tuple[str, set[Reg]]]]:
    """The registers read before they are written; for each exit, those surely written by then."""
    run, effects = run_symbolically(block.ops)
    diagrams = run.diagrams
    written: dict[Reg, int] = dict.fromkeys(CONSTANT_REGS, ALWAYS)
    exposed, exits = set(), []
    for op, effect in zip(block.ops, effects, strict=True):
        for reg in op.uses():
            read = effect.reached if reg == op.guard else diagrams.and_(effect.reached, effect.runs)
            if not diagrams.implies(read, written.get(reg, NEVER)):
                exposed.add(reg)
        for dest, when in zip(op.dests, effect.writes, strict=True):
            written[dest] = diagrams.or_(written.get(dest, NEVER), when)
        for target, route in zip(op.targets, effect.routes, strict=True):
            taken = diagrams.and_(effect.reached, route)
            exits.append(
                (target, {r for r, when in written.items() if diagrams.implies(taken, when)})
            )
    return exposed, exits
