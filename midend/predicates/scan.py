"""Reading predicate relations from the code itself (Johnson and Schlansker, section 3).

Each target of a compare is taken in its sequential form, such as `p = p + (a < b) · q` for an OR
(Table 2). The table from registers to their current symbols does the work of SSA subscripts, and
value numbering finds the compares that test the same condition or its negation.

Symbols say when guards hold. They do not assume that earlier side exits were not taken, so they
stay valid while a scheduler moves operations across exits; data flow accounts for exits itself.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import count
from typing import NamedTuple

from machine.conditions import mirrored, negated
from machine.opcode import Action, File, Kind, Unit
from midend.ir.code import Op
from midend.ir.opcodes import BR, MOVEP, PRED_CLEAR, PRED_SET
from midend.ir.operands import CONSTANT_REGS, Operand, Reg, constant_value
from midend.predicates.exact import ExactQueries
from midend.predicates.partitions import PartitionQueries
from midend.predicates.queries import ALWAYS, NEVER, Condition, Conventional, QuerySystem, Symbol

ENGINES: dict[str, Callable[[], QuerySystem]] = {
    "ppg": PartitionQueries,
    "bdd": ExactQueries,
    "none": Conventional,
}

_CERTAIN_EXITS = frozenset({"jmp", "br", "switch", "ret", "unreachable", "bru", "rts"})


class BlockPredicates(NamedTuple):
    """The execution sets of a list of operations, by position in the list."""

    system: QuerySystem
    executes: list[Symbol]  # When the guard holds; only then are the sources read.
    writes: list[Sequence[Symbol]]  # When each destination is written.
    routes: dict[int, Sequence[Symbol]]  # For a branch: when it may go to each of its targets.

    def disjoint(self, first: int, second: int) -> bool:
        """Do the operations at these two positions never both execute?"""
        return self.system.disjoint(self.executes[first], self.executes[second])


def analyse(ops: Sequence[Op], engine: str) -> BlockPredicates:
    """Scan a block with one of the `ENGINES`."""
    if all(op.guard is None for op in ops):
        engine = "none"  # There is nothing to tell apart.
    return Scanner(ENGINES[engine]()).scan(ops)


def leaves_block(op: Op) -> bool:
    """Is nothing after it reached once it executes?"""
    return op.opcode.mnemonic in _CERTAIN_EXITS


class Scanner:
    """What is known of the registers at one point of a forward walk.

    `control` is the set of executions that reach the point. Within a block it stays ALWAYS; a walk
    over a region narrows it. A register's symbol is its value in those executions only.
    """

    def __init__(self, system: QuerySystem) -> None:
        self.system = system
        self.control = ALWAYS
        self.symbols: dict[Reg, Symbol] = {}
        self._value_numbers: dict[Operand, int] = {}
        self._conditions: dict[tuple[str, str, str, int, int], Condition] = {}
        self._numbers = count(1)

    def scan(self, ops: Sequence[Op]) -> BlockPredicates:
        found = BlockPredicates(self.system, [], [], {})
        for index, op in enumerate(ops):
            executes = self.executes(op)
            if op.targets:
                found.routes[index] = self.routes(op, executes)
            found.executes.append(executes)
            found.writes.append(self.step(op, executes))
        return found

    def new_condition(self) -> Condition:
        """A condition unrelated to any other."""
        return 2 * next(self._numbers)

    def forget(self, chosen: Callable[[Reg], bool] = lambda _: True) -> None:
        """Treat the chosen registers as holding unknown values from here on."""
        self.symbols = {reg: known for reg, known in self.symbols.items() if not chosen(reg)}
        self._value_numbers = {
            operand: number
            for operand, number in self._value_numbers.items()
            if not (isinstance(operand, Reg) and chosen(operand))
        }

    def value(self, predicate: Operand) -> Symbol:
        """The executions that reach this point with `predicate` true."""
        known = constant_value(predicate)
        if known is not None:
            return self.control if known else NEVER
        assert isinstance(predicate, Reg)
        symbol = self.symbols.get(predicate)
        if symbol is None:
            symbol = self.system.select(self.control, self.new_condition())
        elif self.control != ALWAYS:
            symbol = self.system.meet(self.control, symbol)
        self.symbols[predicate] = symbol
        return symbol

    def executes(self, op: Op) -> Symbol:
        return self.control if op.guard is None else self.value(op.guard)

    def routes(self, branch: Op, executes: Symbol) -> Sequence[Symbol]:
        if branch.opcode is BR:
            return self.system.divide(executes, self.value(branch.sources[0]))
        return [executes] * len(branch.targets)

    def step(self, op: Op, executes: Symbol) -> Sequence[Symbol]:
        """Move past an operation, and say when it writes each of its destinations."""
        opcode = op.opcode
        if opcode.kind is Kind.COMPARE:
            condition = self.condition(op)
            return [
                self._act(dest, action, executes, condition ^ action.complemented)
                for dest, action in zip(op.dests, opcode.actions, strict=True)
            ]
        if opcode.kind is Kind.CLEAR or _is_machine_branch(op):
            # These clobber, clear or rotate machine registers that they do not name.
            self.forget(lambda reg: reg.index is not None)
        for dest in op.dests:
            if dest.file is File.PR:
                self._assign(dest, executes, self._result(op, executes))
            else:
                self._value_numbers.pop(dest, None)
        if op.dests and opcode.directions:
            # The last pass of a pipelined loop's branch writes nothing.
            self.forget(op.dests.__contains__)
            return [self.system.select(executes, self.new_condition())]
        return [executes] * len(op.dests)

    def condition(self, compare: Op) -> Condition:
        """Number a comparison, so that `a < b`, `b > a` and (for integers) `!(a >= b)` agree."""
        opcode, (left, right) = compare.opcode, compare.sources
        name = opcode.condition
        if name in ("true", "false"):
            return ALWAYS if name == "true" else NEVER
        known = constant_value(left), constant_value(right)
        if None not in known and opcode.meaning is not None:
            return ALWAYS if opcode.meaning(*known) else NEVER
        first, second = self._value_number(left), self._value_number(right)
        if second < first and (mirror := mirrored(name)):
            first, second, name = second, first, mirror
        negation = negated(name, floating=opcode.unit is Unit.FLOAT)
        key = opcode.mnemonic, opcode.width, min(name, negation), first, second
        if key not in self._conditions:
            self._conditions[key] = self.new_condition()
        return self._conditions[key] ^ (negation < name)

    def _value_number(self, operand: Operand) -> int:
        if operand not in self._value_numbers:
            self._value_numbers[operand] = next(self._numbers)
        return self._value_numbers[operand]

    def _act(self, dest: Reg, action: Action, guard: Symbol, condition: Condition) -> Symbol:
        """Apply one target's action; returns when the target is written."""
        system, style = self.system, action.style
        if style == "u":
            self._assign(dest, self.control, system.select(guard, condition))
            return self.control
        if style == "c":
            self._assign(dest, guard, system.select(guard, condition))
            return guard
        if style == "o":
            self._assign(dest, self.control, system.extend(self.value(dest), guard, condition))
            return system.select(guard, condition)
        tested, untouched = system.divide(self.value(dest), guard)
        self._assign(dest, self.control, system.join((untouched, system.select(tested, condition))))
        return system.select(guard, condition ^ 1)

    def _result(self, op: Op, executes: Symbol) -> Symbol:
        """The executions in which an operation other than a compare writes true."""
        if op.opcode is PRED_SET:
            return executes
        if op.opcode is PRED_CLEAR:
            return NEVER
        if op.opcode is MOVEP:
            return self.system.meet(executes, self.value(op.sources[0]))
        return self.system.select(executes, self.new_condition())

    def _assign(self, dest: Reg, written: Symbol, result: Symbol) -> None:
        """`dest` becomes `result` in the executions of `written`, and stays as it was elsewhere."""
        if dest in CONSTANT_REGS:
            return
        if written != self.control:
            result = self.system.join((self.system.divide(self.value(dest), written)[1], result))
        self.symbols[dest] = result


def _is_machine_branch(op: Op) -> bool:
    return op.opcode.kind is Kind.BRANCH and not leaves_block(op)
