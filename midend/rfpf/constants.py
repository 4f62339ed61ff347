"""Conditional constant propagation on complete RFPF (Ding, chapter 8, case study 2).

This is Wegman and Zadeck's algorithm with no flow graph: predicates are values like any other. A
predicate is false, and a name has no value, until something shows otherwise. An instruction counts
once its guard can hold, and a gate heeds only the sources whose selectors can.
"""

from __future__ import annotations

from collections import defaultdict

from midend.algebra.fold import fold
from midend.ir.code import jump, move
from midend.ir.operands import CONSTANT_REGS, TRUE, Operand, Reg
from midend.rfpf.build import build
from midend.rfpf.form import Edge, Instruction, Path, Predicate, Rfpf, is_token
from midend.rfpf.leave import leave


def propagate_constants(function: Rfpf) -> Rfpf:
    """Gives the function anew if some condition is constant, since its loops may then differ."""
    if any(one.family or not isinstance(one.guard, str) for one in function.instructions):
        function = build(leave(function))
    constants = _Solver(function).constants()
    if constants:
        _substitute(function, constants)
    if all(path.condition not in CONSTANT_REGS for path in function.paths.values()):
        return function
    graph = leave(function)
    for block in graph.blocks.values():
        branch = block.terminator
        if branch.targets and branch.sources and branch.sources[0] in CONSTANT_REGS:
            block.ops[-1] = jump(branch.targets[branch.sources[0] != TRUE], branch.position)
    return build(graph)


class _Solver:
    def __init__(self, function: Rfpf) -> None:
        self._paths = function.paths
        # A constant, or None for a name that varies.
        self._values: dict[Reg, Operand | None] = dict.fromkeys(function.params)
        self._values |= dict.fromkeys(function.undefined) | {reg: reg for reg in CONSTANT_REGS}
        self._possible: set[Predicate] = {function.start}
        # What to look at again when a predicate becomes possible or a name's value changes.
        self._watchers: dict[Predicate | Reg, list[Instruction | Path]] = defaultdict(list)
        for instruction in function.instructions:
            if instruction.op.dests and not is_token(instruction.op.dests[0]):
                self._watchers[instruction.guard].append(instruction)
        for name, path in function.paths.items():
            self._watchers[name].append(path)
        self._pending = self._watchers.pop(function.start)

    def constants(self) -> dict[Reg, Operand]:
        # In rounds, so that a gate with many sources is not evaluated once for each of them.
        while self._pending:
            watchers, self._pending = dict.fromkeys(self._pending), []
            for watcher in watchers:
                if isinstance(watcher, Path):
                    self._follow(watcher)
                elif self._values.get(dest := watcher.op.dests[0], dest) is not None:
                    self._evaluate(watcher, dest)
        known = self._values.items()
        return {name: value for name, value in known if value is not None and value is not name}

    def _read(self, operand: Operand, reader: Instruction | Path) -> Operand | None:
        """A name with no value yet reads as itself."""
        if type(operand) is not Reg:
            return operand
        value = self._values.get(operand, operand)
        if value is not None and operand not in CONSTANT_REGS:
            self._watchers[operand].append(reader)
        return value

    def _follow(self, path: Path) -> None:
        condition = None if path.condition is None else self._read(path.condition, path)
        if _is_unknown(condition):
            return
        for edge in path.onward:
            if condition is None or (condition == TRUE) == edge.sense:
                self._allow(edge)

    def _allow(self, edge: Edge) -> None:
        for predicate in (edge, edge.target):
            if predicate not in self._possible:
                self._possible.add(predicate)
                self._pending += self._watchers.pop(predicate, ())

    def _evaluate(self, instruction: Instruction, dest: Reg) -> None:
        op = instruction.op
        if instruction.is_gate:
            values = self._gated_values(instruction)
            if not values:
                return
            value = values.pop() if len(values) == 1 else None
        elif op.opcode.meaning is None:
            value = None
        else:
            sources = [self._read(source, instruction) for source in op.sources]
            known = [source for source in sources if source is not None]
            if len(known) < len(sources):
                value = None
            elif any(map(_is_unknown, known)):
                return
            else:
                value = fold(op.opcode, known)
        if dest not in self._values or value != self._values[dest]:
            self._values[dest] = None if dest in self._values else value
            self._pending += self._watchers.pop(dest, ())

    def _gated_values(self, gate: Instruction) -> set[Operand | None]:
        values = set()
        for selector, source in gate.arms():
            if selector not in self._possible:
                self._watchers[selector].append(gate)
            elif not _is_unknown(value := self._read(source, gate)):
                values.add(value)
                if value is None or len(values) > 1:
                    return {None}
        return values


def _is_unknown(value: Operand | None) -> bool:
    return type(value) is Reg and value not in CONSTANT_REGS


def _substitute(function: Rfpf, constants: dict[Reg, Operand]) -> None:
    """Gates keep their names: a literal there would be a new copy on the way back."""
    defining: dict[Reg, Instruction] = {}
    needed: list[Operand] = []
    for instruction in function.instructions:
        op = instruction.op
        if op.dests and (dest := op.dests[0]) in constants:
            defining[dest] = instruction
            if not instruction.is_gate:
                instruction.op, instruction.after = move(dest, constants[dest], op.position), ()
        elif instruction.is_gate:
            needed += op.sources
        else:
            op.replace_uses(constants)
            needed += instruction.after
    for path in function.paths.values():
        if path.condition in constants and isinstance(value := constants[path.condition], Reg):
            path.condition = value
    for name in needed:
        if isinstance(name, Reg) and name in defining:
            needed += defining.pop(name).op.sources
    for unused in defining.values():
        function.remove(unused)
