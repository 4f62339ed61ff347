"""Global value numbering (Ding, 6.2), with algebraic simplification on the way.

One walk down the dominator tree gives each value the name of the first that is congruent to it.
Operations are congruent if their opcodes and sources are. Gates are if their arguments and their
gating predicates are, wherever their joins may be: that is Gargi's φ-predication, for which a
gate already has all that is needed. Branch outcomes feed `inference`.
"""

from __future__ import annotations

from collections.abc import Hashable
from functools import cached_property, partial

from machine.opcode import File, Kind
from machine.traps.table import TRAPS
from midend.algebra.bounds import hull, result_bounds, sources_read_whole
from midend.algebra.comparisons import EQUAL
from midend.algebra.fold import fold_load
from midend.algebra.simplify import simplify
from midend.context import Context
from midend.fgsa.decisions import Choice, choices, decide
from midend.fgsa.exits import add_exit_functions, remove_exit_functions
from midend.fgsa.form import Gate, GatedFunction, settle_branch
from midend.fgsa.inference import Inference, Test
from midend.fgsa.recurrences import recurrence_bounds, recurrence_key
from midend.fgsa.selections import Formula, Selection, as_formula
from midend.ir.code import Block, Op
from midend.ir.opcodes import opcode
from midend.ir.operands import Imm, Operand, Reg, constant

# Gates whose predicates span more blocks are congruent only to others at the same join.
MOST_BLOCKS = 24

Number = Selection | Operand


def number_values(function: GatedFunction, context: Context) -> None:
    remove_exit_functions(function)
    numbering = _Numbering(function, context)
    numbering.walk()
    if numbering.settled:
        function.prune()
    add_exit_functions(function)
    if numbering.wide_joins:
        what = f"gates at {numbering.wide_joins} joins span over {MOST_BLOCKS} blocks"
        context.limit(function, f"{what}; their predicates were not compared")


class _Numbering(Inference):
    def __init__(self, function: GatedFunction, context: Context) -> None:
        super().__init__()
        self._function, self._shape = function, function.shape
        self._data = context.module.data
        self._gates = function.gates_by_join()
        self._gated = set(function.gated_registers())
        self._original = list(function.ops())
        self.ops = {op.dests[0]: op for op in self._original if op.dests}
        self._headers = {step.headers[0] for step in function.headers}
        self._label = self._shape.entry
        self._leaders: dict[Reg, Operand] = {}
        self._computed: dict[Reg, str] = {}  # The block of each computation seen so far.
        self._available: dict[Hashable, tuple[Reg, str]] = {}
        self._entered: dict[str, list[str]] = {}  # The edges into a block that can be taken.
        self._selections: dict[tuple[Test, Number, Number], Selection] = {}
        self._gate_numbers: dict[tuple[Gate, str | None], Number] = {}
        self._split: set[Gate] = set()  # Gates that were replaced at one of their joins.
        self.settled = False
        self.wide_joins = 0

    def definition(self, reg: Reg) -> Op | None:
        """Hidden where it could make a gate's variable outlive its next value, and cost a copy."""
        home = self._computed.get(reg)
        if home is None:
            return None
        op = self.ops[reg]
        is_near = home == self._label and reg not in self._gated
        return op if is_near or self._gated.isdisjoint(op.sources) else None

    def walk(self) -> None:
        shape = self._shape
        parents, marks = shape.dominators.parent, {shape.entry: 0}
        for label in shape.dominators.preorder:
            if label != shape.entry:
                if label not in self._entered:
                    continue
                self.forget_since(marks[parents[label]])
            self._label = label
            self._visit(self._function.blocks[label])
            marks[label] = self.mark()

    def _visit(self, block: Block) -> None:
        label = block.label
        sources = self._entered.get(label, [])
        if len(sources) == 1:
            branch = self._function.blocks[sources[0]].terminator
            if branch.sources:
                test = self.test_of(branch.sources[0])
                self.assume(test if branch.targets[0] == label else test.opposite())
        ops, block.ops = block.ops, []
        if label in self._gates:
            self._number_gates(block, ops[0])
        for op in ops:
            self._add(block, op)
        self._leave(block)

    def _add(self, block: Block, op: Op) -> Operand | None:
        """Append the operation, or give the earlier value that stands for it."""
        op.replace_uses(self._leaders)
        if self.constants:
            op.replace_uses(self.constants)
        value = simplify(op, self)
        if value is None and op.dests:
            value = self._number(op)
        if value is None:
            block.ops.append(op)
        else:
            self._leaders[op.dests[0]] = value
        return value

    def _number(self, op: Op) -> Operand | None:
        what, dest = op.opcode, op.dests[0]
        if what.kind is Kind.LOAD and (loaded := fold_load(op, self._data)) is not None:
            return loaded
        if dest.file is File.GPR:
            low, high = self.known_bounds[dest] = result_bounds(op, self.bounds)
            if low == high:
                return Imm(low)
        if what.condition and (test := self.number_compare(op)):
            if (truth := self.truth(test)) is not None:
                return constant(truth, dest.file)
            if what.kind is Kind.COMPARE:  # As cheap to make again as to keep for another block.
                return self._congruent((test, self._label), dest)
        if what.kind is Kind.COMPUTE:
            self._computed[dest] = self._label
        elif not _is_pure(op):
            return None
        numbers = self.numbers(op)
        key = (what, frozenset(numbers)) if what.commutative else (what, *numbers)
        earlier = self._congruent(key, dest)
        # A counter is better stepped in place than copied from an equal sum.
        is_step = dest in self._gated and op.sources and op.sources[0] in self._gated
        return None if is_step and what.mnemonic in ("add", "addl") else earlier

    def _congruent(self, key: Hashable, dest: Reg) -> Reg | None:
        earlier = self._available.get(key)
        if earlier and self._shape.dominators.dominates(earlier[1], self._label):
            return earlier[0]
        self._available[key] = (dest, self._label)
        return None

    def _leave(self, block: Block) -> None:
        label, branch = block.label, block.terminator
        if len(branch.targets) == 2:
            truth = self.truth(self.test_of(branch.sources[0]))
            if truth is not None:
                settle_branch(block, branch.targets[0 if truth else 1])
                self.settled = True
        for target in block.terminator.targets:
            self._entered.setdefault(target, []).append(label)
            for gate in self._gates.get(target, ()):
                arms = gate.arms.get(target)
                if arms and type(value := arms[label]) is Reg:
                    arms[label] = self._leaders.get(value, value)

    def _number_gates(self, block: Block, first: Op) -> None:
        join, shape = block.label, self._shape
        if join in shape.latches:
            for gate in self._gates[join]:
                self._number_recurrence(gate)
            return
        sources = self._entered[join]
        edges = decide(shape, {(source, join): source for source in sources}, MOST_BLOCKS)
        self.wide_joins += edges is None
        above = shape.common_dominator(sources)
        for gate in self._gates[join]:
            values = list(dict.fromkeys(gate.arms[join][source] for source in sources))
            number: Number | None = values[0]
            if len(values) > 1:
                number = self._gate_number(gate, edges) if edges is not None else None
            formula: Formula | Operand | None = None
            if not isinstance(number, Selection):
                formula = number
            elif not self._is_selector_join(join):
                formula = as_formula(number, self, partial(self._is_word, gate.dest))
            if formula is not None and self._can_compute(formula, above):
                self._replace(gate, self._compute(formula, gate.dest, block, first))
            else:
                self._keep(gate, values, number if isinstance(number, Selection) else None)

    @cached_property
    def _read_whole(self) -> set[Operand]:
        whole = {source for op in self._original for source in sources_read_whole(op)}
        return whole.union(*(gate.arguments() for gate in self._function.gates.values()))

    def _is_word(self, reg: Reg) -> bool:
        return reg not in self._read_whole and len(self._function.gates[reg].arms) == 1

    def _is_selector_join(self, join: str) -> bool:
        """The choice of an irreducible loop's entrance stays with the edges, to undo T_R by."""
        return not self._headers.isdisjoint(self._shape.successors[join])

    def _keep(self, gate: Gate, values: list[Operand], number: Selection | None) -> None:
        join = self._label
        key = number or (join, *map(gate.arms[join].get, self._entered[join]))
        earlier = self._congruent(key, gate.dest)
        if earlier is not None:
            self._replace(gate, earlier)
            return
        if gate in self._split:  # Its arms here no longer go with those of its earlier joins.
            fresh = Gate(self._function.reg_like(gate.dest), {join: gate.arms[join]})
            self._replace(gate, fresh.dest)
            gate = self._function.gates[fresh.dest] = fresh
            self._gated.add(fresh.dest)
            self._available[key] = (fresh.dest, join)
        if number is not None:
            self._gate_numbers[gate, join] = number
        bounds = self.known_bounds.get(gate.dest) or self.bounds(values[0])
        for value in values:
            bounds = hull(bounds, self.bounds(value))
        self.known_bounds[gate.dest] = bounds

    def _gate_number(self, gate: Gate, edges: Choice[str] | str) -> Number:
        """Fill in the diagram that picks an edge into the join, with value numbers."""
        numbers: dict[Choice[str] | str, Number] = {}
        for source, value in gate.arms[self._label].items():
            earlier = gate.join_above(self._shape, source) if value == gate.dest else None
            numbers[source] = self._gate_numbers.get((gate, earlier), value)
        for choice in reversed(choices(self._shape, edges)):
            branch = self._function.blocks[choice.label].terminator
            yes, no = numbers[choice.yes], numbers[choice.no]
            if not branch.sources:
                taken = branch.targets[0] == self._shape.successors[choice.label][0]
                numbers[choice] = yes if taken else no
                continue
            test = self.test_of(branch.sources[0])
            key = (test, yes, no) if test.holds & EQUAL else (test.opposite(), no, yes)
            numbers[choice] = (
                yes if yes == no else self._selections.setdefault(key, Selection(*key))
            )
        return numbers[edges]

    def _can_compute(self, formula: Formula | Operand, label: str) -> bool:
        if isinstance(formula, Formula):
            return all(self._can_compute(part, label) for part in (formula.first, *formula.rest))
        return self._function.is_chosen(formula, label)

    def _compute(self, formula: Formula | Operand, like: Reg, block: Block, near: Op) -> Operand:
        if not isinstance(formula, Formula):
            return formula
        sources = [self._compute(formula.first, like, block, near), *formula.rest]
        dest = self._function.reg_like(like)
        op = self.ops[dest] = Op(opcode(formula.name), [dest], sources, position=near.position)
        value = self._add(block, op)
        return dest if value is None else value

    def _number_recurrence(self, gate: Gate) -> None:
        earlier = self._congruent(recurrence_key(gate, self._label, self.ops), gate.dest)
        if earlier is not None:
            self._replace(gate, earlier)
        elif gate.dest.file is File.GPR:
            self.known_bounds[gate.dest] = recurrence_bounds(
                self._function, gate, self.ops, self.known_bounds, self._leaders
            )

    def _replace(self, gate: Gate, value: Operand) -> None:
        """Below the current join, use `value` in place of the gate."""
        del gate.arms[self._label]
        if not gate.arms:
            del self._function.gates[gate.dest]
        if value != gate.dest:
            self._split.add(gate)
            self.set_here(self._leaders, gate.dest, value)


def _is_pure(op: Op) -> bool:
    """Does a load or a trap give the same whenever it runs?"""
    if op.opcode.kind is Kind.LOAD:
        return op.access.constant and not op.access.volatile
    return op.opcode.kind is Kind.TRAP and TRAPS[op.opcode.trap].pure
