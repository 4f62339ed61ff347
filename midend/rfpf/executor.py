"""Runs RFPF by its data flow, as the machine with future values of Ding's section 2.5 would.

An instruction is looked at once its guard is known to hold. If an input does not exist yet, the
instruction is buffered until it does. Of those that can run, the first in the listing goes first;
so a shuffled function really runs in another order, and a missing dependence shows.

A recursive predicate may change only when nothing still wants its present value (7.2), so a loop
starts an iteration when nothing else can run. Its μ-functions then read at once, and all that the
last iteration computed is forgotten. After the last iteration the values simply remain.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Sequence
from heapq import heappop, heappush
from weakref import WeakKeyDictionary

from machine.faults import Fault, Status
from machine.opcode import Value
from midend.ir.interpreter import Activation, Interpreter
from midend.ir.opcodes import RET
from midend.ir.operands import CONSTANT_REGS, Operand, Reg
from midend.rfpf.form import ALL, Both, Edge, Instruction, Predicate, Rfpf
from midend.rfpf.guards import compounds, parts, reduced_names


class _Network:
    """The predicates and instructions of a function, by what sets each of them off."""

    def __init__(self, function: Rfpf) -> None:
        self.tasks: list[Predicate | Instruction] = []
        self.triggered: dict[Hashable, list[int]] = defaultdict(list)
        # For each term that starts an iteration, the μ-functions with what they take from it.
        self.iterations: dict[Predicate, list[tuple[Reg, Operand]]] = {}
        reduced = reduced_names(function)
        for name, path in function.paths.items():
            if path.repeats:
                self.iterations.update({edge: [] for edge in path.incoming})
            else:
                self._add(name, path.terms if reduced[name] == name else [reduced[name]])
            for edge in path.onward:
                self._add(edge, [name])
        used = (each for one in function.instructions for each in (one.guard, *one.selectors))
        for compound in compounds(used):
            self._add(compound, parts(compound))
        for instruction in function.instructions:
            if instruction.is_gate and instruction.selectors[0] in self.iterations:
                for selector, source in instruction.arms():
                    self.iterations[selector].append((instruction.op.dests[0], source))
            else:
                self._add(instruction, [instruction.guard])

    def _add(self, task: Predicate | Instruction, triggers: Sequence[Predicate]) -> None:
        for trigger in triggers:
            self.triggered[trigger].append(len(self.tasks))
        self.tasks.append(task)


_NETWORKS: WeakKeyDictionary[Interpreter, dict[Rfpf, _Network]] = WeakKeyDictionary()


def run_rfpf(function: Rfpf, activation: Activation) -> Value | None:
    networks = _NETWORKS.setdefault(activation.interpreter, {})
    if function not in networks:
        networks[function] = _Network(function)
    return _Run(function, networks[function], activation).result()


class _Run:
    def __init__(self, function: Rfpf, network: _Network, activation: Activation) -> None:
        self._function, self._network, self._activation = function, network, activation
        # Names that exist, predicates that hold and instructions that have run.
        self._known: set[Hashable] = {*function.params, *function.undefined, *CONSTANT_REGS}
        self._history: list[Hashable] = []
        self._loop_starts: dict[str, int] = {}  # The length of the history when each began.
        self._ready: list[int] = []
        self._buffered: dict[Hashable, set[int]] = defaultdict(set)
        self._next_iteration: Edge | None = None
        self._ending: Instruction | None = None

    def result(self) -> Value | None:
        function, tasks, ready = self._function, self._network.tasks, self._ready
        self._establish(function.start)
        while True:
            while ready:
                number = heappop(ready)
                task = tasks[number]
                if task in self._known:
                    continue
                if not isinstance(task, Instruction):
                    self._evaluate(task, number)
                elif task.guard in self._known:
                    self._attempt(task, number)
            if self._ending is not None:
                break
            if self._next_iteration is None:
                raise Fault(Status.MACHINE_RULE, f"in {function.name} no instruction can run")
            self._iterate(self._next_iteration)
        op = self._ending.op
        self._activation.interpreter.spend(len(self._history), op.position)
        if op.opcode is not RET:
            raise Fault(Status.MACHINE_RULE, f"control reached '{op.opcode}'", op.position)
        return self._activation.read(op.sources[0]) if op.sources else None

    def _establish(self, fact: Hashable) -> None:
        self._known.add(fact)
        self._history.append(fact)
        for number in self._network.triggered.get(fact, ()):
            heappush(self._ready, number)
        for number in self._buffered.pop(fact, ()):
            heappush(self._ready, number)

    def _must_wait(self, number: int, operands: Sequence[Operand | None]) -> bool:
        for operand in operands:
            if type(operand) is Reg and operand not in self._known:
                self._buffered[operand].add(number)
                return True
        return False

    def _evaluate(self, predicate: Predicate, number: int) -> None:
        if isinstance(predicate, Edge):
            condition = self._function.paths[predicate.source].condition
            if self._must_wait(number, [condition]):
                return
            if condition is not None and bool(self._activation.read(condition)) != predicate.sense:
                return
            if predicate in self._network.iterations:
                self._next_iteration = predicate
        elif isinstance(predicate, Both) and not self._known.issuperset(parts(predicate)):
            return
        self._establish(predicate)

    def _attempt(self, instruction: Instruction, number: int) -> None:
        op, activation = instruction.op, self._activation
        if instruction.is_gate:
            chosen = [source for when, source in instruction.arms() if when in self._known]
            if not chosen:
                for selector in instruction.selectors:
                    self._buffered[selector].add(number)
            if not chosen or self._must_wait(number, chosen):
                return
            activation.write(op.dests[0], activation.read(chosen[0]))
        elif self._must_wait(number, op.sources) or self._must_wait(number, instruction.after):
            return
        elif op.is_branch:
            self._ending = instruction
        elif op.opcode is not ALL:
            activation.execute(op)
        self._known.add(instruction)
        self._history.append(instruction)
        for name in instruction.results():
            self._establish(name)

    def _iterate(self, edge: Edge) -> None:
        activation, head = self._activation, self._function.paths[edge.target]
        carried = self._network.iterations[edge]
        if any(type(source) is Reg and source not in self._known for _, source in carried):
            raise Fault(Status.MACHINE_RULE, f"a μ-function of {head.name} lacks its value")
        values = [activation.read(source) for _, source in carried]
        if edge in head.repeats:
            start = self._loop_starts[head.name]
            activation.interpreter.spend(len(self._history) - start, head.position)
            self._known.difference_update(self._history[start:])
            del self._history[start:]
        else:
            self._loop_starts[head.name] = len(self._history)
        self._next_iteration = None
        for (dest, _), value in zip(carried, values, strict=True):
            activation.write(dest, value)
            self._establish(dest)
        self._establish(head.name)
