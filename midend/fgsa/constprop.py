"""Constant propagation with the ψ rules, and the removal of unreachable code (Ding, 6.1).

A value starts at ⊤, not yet known; it may fall to a constant, and then to ⊥, varying. A gating
predicate starts as false and becomes ⊥ once the conditions allow its path. With Figure 6.1:

    ψ     an argument whose predicate is false has no say (rules 1 and 2); the others give their
          constant if they agree on it, and otherwise ⊥ (rules 3 to 5)
    ψ_R   likewise, but the carried argument is ⊤ at first, so the initial one decides (rule 1)

Blocks are taken in reverse postorder, so a ψ never meets a ⊤, and rules 6 to 11 are not needed.
A variable that was never assigned is ⊥.
"""

from __future__ import annotations

import heapq

from midend.algebra.fold import fold
from midend.context import Context
from midend.fgsa.exits import add_exit_functions
from midend.fgsa.form import Gate, GatedFunction, settle_branch
from midend.ir.code import Op
from midend.ir.operands import FALSE, TRUE, Operand, Reg


def propagate_constants(function: GatedFunction, _context: Context) -> None:
    replace_constants(function, find_constants(function))


def find_constants(function: GatedFunction) -> dict[Reg, Operand]:
    """The registers that hold the same literal, or `TRUE` or `FALSE`, on every run."""
    return _Solver(function).solve()


def replace_constants(function: GatedFunction, constants: dict[Reg, Operand]) -> None:
    """Put constants in place of their registers, and remove the code that then cannot run."""
    last = {dest: constants[value] for dest, value in function.exits.items() if value in constants}
    function.exits = {dest: value for dest, value in function.exits.items() if dest not in last}
    function.substitute(constants | last)
    for dest in constants:
        function.gates.pop(dest, None)
    settled = False
    for block in function.blocks.values():
        block.ops = [op for op in block.ops if not (op.dests and op.dests[0] in constants)]
        branch = block.terminator
        if branch.targets and branch.sources and branch.sources[0] in (TRUE, FALSE):
            settle_branch(block, branch.targets[branch.sources[0] == FALSE])
            settled = True
    if settled:
        function.prune()
        add_exit_functions(function)


class _Solver:
    def __init__(self, function: GatedFunction) -> None:
        self._function, self._shape = function, function.shape
        self._gates = function.gates_by_join()
        self._constants: dict[Reg, Operand] = {}
        self._varying: set[Reg] = set()
        # The blocks that relied on a constant. Nothing else can change, so nothing else is noted.
        self._readers: dict[Reg, list[str]] = {}
        self._possible: dict[str, dict[str, None]] = {}  # The edges into a block not known false.
        self._pending: list[tuple[int, str]] = []
        self._is_pending: set[str] = set()

    def solve(self) -> dict[Reg, Operand]:
        self._revisit(self._shape.entry)
        while self._pending:
            _, label = heapq.heappop(self._pending)
            self._is_pending.remove(label)
            self._visit(label)
        return self._constants

    def _revisit(self, label: str) -> None:
        if label not in self._is_pending:
            self._is_pending.add(label)
            heapq.heappush(self._pending, (self._shape.rank[label], label))

    def _visit(self, label: str) -> None:
        varying = self._varying
        for gate in self._gates.get(label, ()):
            if gate.dest not in varying:
                self._lower(gate.dest, self._evaluate_gate(gate, label))
        *ops, branch = self._function.blocks[label].ops
        for op in ops:
            if op.dests and op.dests[0] not in varying:
                self._lower(op.dests[0], self._evaluate(op, label))
        targets = branch.targets
        if len(targets) == 2 and (holds := self._read(branch.sources[0], label)) is not None:
            targets = [targets[1 if holds == FALSE else 0]]
        for target in targets:
            sources = self._possible.setdefault(target, {})
            if label not in sources:
                sources[label] = None
                if len(sources) == 1 or target in self._gates:
                    self._revisit(target)

    def _read(self, operand: Operand, label: str) -> Operand | None:
        """The operand's constant; None is ⊥."""
        if type(operand) is not Reg or operand < 0:
            return operand
        operand = self._function.exits.get(operand, operand)
        value = self._constants.get(operand)
        if value is not None:
            self._readers.setdefault(operand, []).append(label)
        return value

    def _evaluate(self, op: Op, label: str) -> Operand | None:
        if op.opcode.meaning is None:
            return None
        sources = []
        for source in op.sources:
            if (value := self._read(source, label)) is None:
                return None
            sources.append(value)
        return fold(op.opcode, sources)

    def _evaluate_gate(self, gate: Gate, join: str) -> Operand | None:
        arms = gate.arms[join]
        values = {self._read(arms[source], join) for source in self._possible[join]}
        return values.pop() if len(values) == 1 else None

    def _lower(self, reg: Reg, value: Operand | None) -> None:
        if value is not None and self._constants.setdefault(reg, value) == value:
            return
        self._varying.add(reg)
        if self._constants.pop(reg, None) is not None:
            for label in self._readers.pop(reg, ()):
                self._revisit(label)
