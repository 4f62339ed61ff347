"""FGSA in the dissertation's notation.

x.r9 = ψ_p3(x.r8_f, x.r1)               x.r8 if p3 holds, else x.r1; `_f` marks a future value
x.r9 = ψ_(p3∧p4, p3∧¬p4, ¬p3)(a, b, c)  a predicate for each definition
i.r7 = ψ_R.loop(0, i.r5)                0 while the read-once predicate of `loop` is unread
i.r8 = η(i.r5)                          the last value of i.r5
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping

from midend.fgsa.decisions import gating_predicates
from midend.fgsa.form import Gate, GatedFunction
from midend.fgsa.placement import Placement
from midend.ir.operands import Operand, Reg
from midend.ir.printer import INDENT, format_line, format_routine
from midend.predicates.diagrams import ALWAYS, NEVER, Diagrams
from midend.reduction.paths import condition_names, format_predicate

# A nested class is written out in its user while that has no more definitions than this.
MOST_DEFINITIONS = 8


class Notation:
    """The gating functions of one function, with their nested classes written out."""

    def __init__(self, function: GatedFunction, most_definitions: int = MOST_DEFINITIONS) -> None:
        self._function, self._shape = function, function.shape
        self.placement = Placement(function)
        self.diagrams = Diagrams()
        self._name = condition_names(function, self._shape)
        # For each gate, its definitions with their predicates; for a ψ_R, the carried ones.
        self.predicates: dict[Reg, dict[Operand, int]] = {}
        rank = self._shape.rank
        for gate in sorted(function.gates.values(), key=lambda each: self._turn(each, rank)):
            self.predicates[gate.dest] = self._flattened(gate, most_definitions)
        self.shown = self._needed()
        users = Counter(value for dest in self.shown for value in self._arguments(dest))
        self._inlined = {dest for dest in self.shown if users[dest] == 1 and self._is_plain(dest)}

    def _turn(self, gate: Gate, rank: Mapping[str, int]) -> tuple[bool, int]:
        """A nested class comes before those that it is in."""
        return gate.header(self._shape) is not None, min(rank[join] for join in gate.arms)

    def _flattened(self, gate: Gate, most: int) -> dict[Operand, int]:
        diagrams, own = self.diagrams, gating_predicates(self.diagrams, self._shape, gate)
        if gate.header(self._shape):
            return own
        flat: dict[Operand, int] = {}
        for value, predicate in own.items():
            nested = self.predicates.get(value) if type(value) is Reg else None
            for leaf, inner in (nested or {value: ALWAYS}).items():
                if (both := diagrams.and_(predicate, inner)) != NEVER:
                    flat[leaf] = diagrams.or_(flat.get(leaf, NEVER), both)
            if len(flat) > most:
                return own
        return flat

    def _initial(self, dest: Reg) -> list[Operand]:
        gate = self._function.gates[dest]
        header = gate.header(self._shape)
        return [gate.arms[header][self._shape.sources[header][0]]] if header else []

    def _arguments(self, dest: Reg) -> list[Operand]:
        if dest in self._function.exits:
            return [self._function.exits[dest]]
        return [*self._initial(dest), *self.predicates[dest]]

    def _needed(self) -> dict[Reg, None]:
        """The functions that an operation reads, and those that they name."""
        placed = self.placement.block
        needed = [dest for dest in placed if dest in self.placement.read]
        seen = set(needed)
        for dest in needed:
            for value in self._arguments(dest):
                if type(value) is Reg and value in placed and value not in seen:
                    seen.add(value)
                    needed.append(value)
        return {dest: None for dest in placed if dest in seen}

    def _is_plain(self, dest: Reg) -> bool:
        """Is it a ψ_R that no operation reads, of values that have names of their own?"""
        read = self.placement.read
        if dest in read or dest in self._function.exits or not self._initial(dest):
            return False
        return all(value in read or value not in self.shown for value in self._arguments(dest))

    def formula(self, predicate: int) -> str:
        return format_predicate(self.diagrams, predicate, self._name)

    def expression(self, dest: Reg) -> str:
        label = self.placement.block[dest]
        if dest in self._function.exits:
            return f"η({self._argument(self._function.exits[dest], label)})"
        if initial := self._initial(dest):
            carried = self._choice(self.predicates[dest], None)
            return f"ψ_R.{label}({self._argument(initial[0], None)}, {carried})"
        return self._choice(self.predicates[dest], label)

    def _choice(self, predicates: dict[Operand, int], label: str | None) -> str:
        arms = [(self.formula(when), self._argument(to, label)) for to, when in predicates.items()]
        if len(arms) == 1:
            return arms[0][1]
        if len(arms) == 2:
            (when, first), (_, second) = sorted(arms, key=lambda arm: arm[0].count("¬"))
            subscript = when if when.replace(".", "").isidentifier() else f"({when})"
            return f"ψ_{subscript}({first}, {second})"
        return f"ψ_({', '.join(when for when, _ in arms)})({', '.join(to for _, to in arms)})"

    def _argument(self, value: Operand, label: str | None) -> str:
        if type(value) is Reg and value in self._inlined:
            return self.expression(value)
        return f"{value!r}_f" if label and self.placement.is_future(value, label) else repr(value)

    def lines(self) -> Iterator[str]:
        standing: dict[str, list[Reg]] = {}
        for dest in sorted(self.shown, key=lambda dest: dest in self._function.exits):
            if dest not in self._inlined:
                standing.setdefault(self.placement.block[dest], []).append(dest)
        for label, block in self._function.blocks.items():
            yield f"{label}:"
            # What no operation of the block reads waits for the block's own definitions.
            read = {source for op in block.ops for source in op.sources}
            read |= {self._function.exits.get(reg, reg) for reg in read if type(reg) is Reg}
            here = [
                (dest in read or label in self._shape.latches, dest)
                for dest in standing.get(label, ())
            ]
            yield from (self._line(dest) for early, dest in here if early)
            yield from map(format_line, block.ops[:-1])
            yield from (self._line(dest) for early, dest in here if not early)
            for header in self.placement.read_once.get(label, ()):
                yield f"{INDENT}R.{header} = true"
            yield format_line(block.terminator)

    def _line(self, dest: Reg) -> str:
        return f"{INDENT}{dest!r} = {self.expression(dest)}"


def format_gated(function: GatedFunction) -> str:
    return format_routine(function, Notation(function).lines())
