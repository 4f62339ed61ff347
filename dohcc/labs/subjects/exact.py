"""The truth about a block's executions, against which an analysis is held.

It comes from the back end's checkers, which take different comparisons to be independent. A
solution may know better, that `x < 1` excludes `x > 5` say, so an execution counts against it only
if the comparisons of the same operands can all come out that way.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable, Sequence
from itertools import product

from backend.check.conditions import SymbolicRun
from machine.opcode import Action, File, Kind, Value
from midend.ir.code import Op
from midend.ir.opcodes import compare_like
from midend.ir.operands import Operand, Reg, constant_value
from midend.predicates.diagrams import ALWAYS, NEVER

# With the neighbours of the constants, these put two operands in every order that a compare sees.
_INTEGERS = (0, 1, 2, -1, -2, (1 << 31) - 1, -(1 << 31), 1 << 32, (1 << 63) - 1, -(1 << 63))
_FLOATS = (0.0, 1.0, math.inf, -math.inf, math.nan)
_PROBE = Reg(1 << 62, File.PR)


class ExactBlock:
    def __init__(self, ops: Sequence[Op]) -> None:
        self._run = SymbolicRun()
        self.diagrams = self._run.diagrams
        self.effects = []
        self._related: dict[Hashable, list[tuple[Op, int]]] = {}  # Compares, by their operands.
        self._constraints: list[tuple[set[int], int]] | None = None
        versions: Counter[Operand] = Counter()
        for op in ops:
            if op.opcode.kind is Kind.COMPARE:
                self._run.step(Op(compare_like(op.opcode, [Action.UN]), [_PROBE], op.sources))
                key = frozenset((operand, versions[operand]) for operand in _variables(op))
                self._related.setdefault(key, []).append((op, self._run.value(_PROBE)))
            self.effects.append(self._run.step(op))
            versions.update(op.dests)

    def possible(self, executions: int) -> int:
        """Those of the executions that some values of the operands lead to."""
        if executions <= ALWAYS:
            return executions
        if self._constraints is None:
            found = (self._outcomes(group) for group in self._related.values() if len(group) > 1)
            self._constraints = [(set(self.diagrams.support(each)), each) for each in found]
        support = self.diagrams.support(executions)
        for variables, constraint in self._constraints:
            if not variables.isdisjoint(support):
                executions = self.diagrams.and_(executions, constraint)
        return executions

    def example(self, executions: int) -> str:
        """A clause that describes one of the executions."""
        return self._run.example(executions)

    def _outcomes(self, compares: Sequence[tuple[Op, int]]) -> int:
        """The ways in which compares of the same operands can come out together."""
        first, _ = compares[0]
        operands = _variables(first)
        literals = (constant_value(source) for op, _ in compares for source in op.sources)
        constants = [value for value in literals if value is not None]
        samples: list[Value] = [*_INTEGERS, *(k + step for k in constants for step in (-1, 0, 1))]
        if first.opcode.mnemonic == "fcmpp":
            near = (math.nextafter(k, to) for k in constants for to in (-math.inf, k, math.inf))
            samples = [*_FLOATS, *near]
        total = NEVER
        for values in product(samples, repeat=len(operands)):
            given, outcome = dict(zip(operands, values, strict=True)), ALWAYS
            for op, condition in compares:
                assert op.opcode.meaning is not None
                holds = op.opcode.meaning(*(given.get(s, constant_value(s)) for s in op.sources))
                outcome = self.diagrams.and_(outcome, condition ^ (not holds))
            total = self.diagrams.or_(total, outcome)
        return total


def _variables(compare: Op) -> list[Operand]:
    return list(dict.fromkeys(s for s in compare.sources if constant_value(s) is None))
