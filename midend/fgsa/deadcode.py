"""Dead code removal: operations, gates and branches that no effect depends on.

Everything is dead until shown live, so cycles through a ψ_R go too. A branch is live if its two
sides first get to different live things: another live block, or other arguments of a live gate,
whose predicates then need its condition. Loops are kept, since one may be meant not to end.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable

from midend.context import Context
from midend.fgsa.exits import add_exit_functions
from midend.fgsa.form import Gate, GatedFunction, settle_branch
from midend.ir.code import Op
from midend.ir.opcodes import BR, CALL, JMP
from midend.ir.operands import Operand, Reg


def remove_dead_values(function: GatedFunction, _context: Context) -> None:
    marks = _Marks(function)
    while marks.mark_branches():
        pass
    settled = narrowed = False
    for block in function.blocks.values():
        *ops, branch = block.ops
        block.ops = [*(op for op in ops if op in marks.ops), branch]
        for op in block.ops:
            if op.opcode is CALL and op.dests and op.dests[0] not in marks.values:
                op.dests = []
        if branch.opcode is BR and branch not in marks.ops:
            settle_branch(block, branch.targets[0])
            settled = True
    for dest, gate in list(function.gates.items()):
        live = {at: arms for at, arms in gate.arms.items() if gate in marks.gates.get(at, ())}
        narrowed |= 0 < len(live) < len(gate.arms)
        gate.arms = live
        if not live:
            del function.gates[dest]
    function.exits = {dest: value for dest, value in function.exits.items() if dest in marks.exits}
    if settled:
        function.prune()
    if narrowed:  # A gate may now lie wholly in a loop.
        add_exit_functions(function)


class _Marks:
    """What is live so far."""

    def __init__(self, function: GatedFunction) -> None:
        self._function, self._shape = function, function.shape
        self.ops: set[Op] = set()
        self.values: set[Reg] = set()
        self.exits: set[Reg] = set()
        self.gates: dict[str, dict[Gate, None]] = {}  # By join: a gate may be dead at some.
        self._blocks = set(self._shape.latches)
        self._found_recurrence = False
        self._definitions: dict[Reg, tuple[Op, str]] = {}
        effects = []
        for label, block in function.blocks.items():
            for op in block.ops:
                if op.dests:
                    self._definitions[op.dests[0]] = (op, label)
                if op.has_effect and op.opcode is not BR and op.opcode is not JMP:
                    effects.append((op, label))
        self._mark(effects)

    def _mark(self, roots: Iterable[tuple[Op, str]]) -> None:
        function, values = self._function, self.values
        pending: list[tuple[Iterable[Operand], str]] = []
        for op, label in roots:
            self.ops.add(op)
            self._blocks.add(label)
            pending.append((op.sources, label))
        while pending:
            operands, label = pending.pop()
            for reg in operands:
                if type(reg) is not Reg or reg in values:
                    continue
                if reg in self._definitions:
                    op, home = self._definitions[reg]
                    values.add(reg)
                    self.ops.add(op)
                    self._blocks.add(home)
                    pending.append((op.sources, home))
                elif gate := function.gates.get(reg):
                    pending += self._mark_gate(gate, label)
                elif reg in function.exits:
                    self.exits.add(reg)  # Each use may need its gate at another join.
                    pending.append(([function.exits[reg]], label))

    def _mark_gate(self, gate: Gate, user: str) -> list[tuple[Iterable[Operand], str]]:
        join = gate.join_above(self._shape, user)
        assert join is not None, "a gate's use comes after a join"
        live = self.gates.setdefault(join, {})
        if gate in live:
            return []
        live[gate] = None
        self._found_recurrence |= join in self._shape.latches
        return [([value], source) for source, value in gate.arms[join].items()]

    def mark_branches(self) -> bool:
        """One backward sweep. It must be repeated if it brought a ψ_R to life."""
        self._found_recurrence = False
        first_live: dict[str, Hashable] = {}

        def beyond(source: str, target: str) -> Hashable:
            if gates := self.gates.get(target):
                return (target, *[gate.arms[target][source] for gate in gates])
            return first_live.get(target, target)

        for label in reversed(self._shape.order):
            branch = self._function.blocks[label].terminator
            if branch in self.ops:
                continue
            sides = [beyond(label, target) for target in branch.targets]
            if sides[0] != sides[-1]:
                self._mark([(branch, label)])
            elif label not in self._blocks:
                first_live[label] = sides[0]
        return self._found_recurrence
