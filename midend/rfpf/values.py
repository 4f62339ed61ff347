"""Value numbering for instructions in motion: what does a clone compute, and who has it already?

A `Reading` is an instruction as it would read at some point on its way up. Above a join it names
what the join's gates take from its edge. A load also looks past the stores that cannot touch it, so
two loads have one value if they have one address and wait for one store.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable
from typing import NamedTuple

from machine.opcode import Kind
from midend.analysis.alias import may_alias
from midend.ir.code import Op
from midend.ir.operands import Operand, Reg
from midend.rfpf.form import Both, Edge, Instruction, Predicate, Rfpf

# How far a search goes, in stores or in dominators. It also bounds how long a value is kept.
REACH = 16


class Reading(NamedTuple):
    op: Op
    after: tuple[Reg, ...]


class Values:
    def __init__(self, function: Rfpf) -> None:
        self._function = function
        self.definitions = function.definitions()
        self._computed: dict[Hashable, dict[Predicate, Reg]] = defaultdict(dict)
        # A gate's source is a name even if it is a constant.
        self._literals: dict[Operand, Operand] = {
            name: one.op.sources[0]
            for name, one in self.definitions.items()
            if one.op.is_copy and not isinstance(one.op.sources[0], Reg)
        }

    def reading(self, op: Op, after: tuple[Reg, ...]) -> Reading:
        """With the earliest memory predicate that the operation has to wait for."""
        for _ in range(REACH):
            store = self.definitions.get(after[0]) if after else None
            if store is None or store.op.opcode.kind is not Kind.STORE or store.op.access.volatile:
                break
            if op.opcode.kind is Kind.LOAD and may_alias(op, store.op):
                break
            after = store.after[:1]
        return Reading(op, after)

    def record(self, reading: Reading, guard: Predicate, name: Reg) -> None:
        self._computed[self._number(reading)].setdefault(guard, name)

    def find(self, reading: Reading, guard: str, besides: Reg | None = None) -> Reg | None:
        """A name that has the reading's value whenever `guard` holds."""
        names = self._computed.get(self._number(reading))
        if not names:
            return None
        for _ in range(REACH):
            if names.get(guard, besides) != besides:
                return names[guard]
            link = self._function.paths[guard].link
            if link is None:
                break
            guard = link
        return None

    def computed_in(self, reading: Reading, block: str) -> Instruction | None:
        """The instruction of this very block that computes the reading's value."""
        name = self._computed.get(self._number(reading), {}).get(block)
        found = None if name is None else self.definitions[name]
        if found is None or found not in self._function.instructions or found.guard != block:
            return None
        return found if found.op.opcode is reading.op.opcode else None

    def is_defined_under(self, reading: Reading, name: str) -> bool:
        """Does an instruction of this block, other than a gate, give one of the inputs?"""
        return any(one.guard == name and not one.is_gate for one in self.sources(reading))

    def sources(self, reading: Reading) -> list[Instruction]:
        inputs = (*reading.op.uses(), *reading.after)
        return [self.definitions[name] for name in inputs if name in self.definitions]

    def through(self, reading: Reading, edge: Edge, guard: str) -> Reading:
        """The reading on an edge into a join, for an instruction under `guard` below the join."""
        taken: dict[Reg, Operand] = {}
        for source in self.sources(reading):
            if source.is_gate and source.guard in (edge.target, guard):
                taken[source.op.dests[0]] = next(
                    value
                    for selector, value in source.arms()
                    if (selector.first if isinstance(selector, Both) else selector) == edge
                )
        op = reading.op.copy()
        op.replace_uses(taken)
        after = (taken.get(token, token) for token in reading.after)
        return self.reading(op, tuple(token for token in after if isinstance(token, Reg)))

    def _number(self, reading: Reading) -> Hashable:
        op = reading.op
        sources = [self._literals.get(source, source) for source in op.sources]
        operands = frozenset(sources) if op.opcode.commutative else tuple(sources)
        changeable = op.opcode.kind is Kind.LOAD and not op.access.constant
        return op.opcode, operands, reading.after if changeable else ()
