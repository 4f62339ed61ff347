"""Runs FGSA as it stands (Ding, 3.8).

Control follows the branches, but no value depends on which edge it came by. Passing a gating
function only *issues* it, since some of its arguments may be future values. When its result is
first wanted, its predicates are evaluated on the conditions' registers, and the argument that they
choose is read. A ψ_R reads its loop's read-once predicate; those of one header all read at once.
"""

from __future__ import annotations

from typing import NamedTuple
from weakref import WeakKeyDictionary

from machine.faults import Fault, Status
from machine.opcode import Value
from midend.fgsa.decisions import Choice, gate_decision
from midend.fgsa.form import GatedFunction
from midend.fgsa.placement import Placement
from midend.ir import opcodes
from midend.ir.interpreter import Activation, Interpreter
from midend.ir.operands import Operand, Reg

Decision = Choice[Operand] | Operand


class _Recurrence(NamedTuple):
    dest: Reg
    initial: Operand
    carried: Decision


class _Listing:
    """The functions that stand in each block."""

    def __init__(self, function: GatedFunction) -> None:
        shape, placement = function.shape, Placement(function)
        self.read_once = placement.read_once
        self.conditions = {
            label: block.terminator.sources[0]
            for label, block in function.blocks.items()
            if block.terminator.opcode is opcodes.BR
        }
        self.issued: dict[str, dict[Reg, Decision]] = {}
        self.recurrences: dict[str, list[_Recurrence]] = {}
        for dest, label in placement.block.items():
            gate = function.gates.get(dest)
            decision = gate_decision(shape, gate) if gate else function.exits[dest]
            if gate and gate.header(shape):
                initial = gate.arms[label][shape.sources[label][0]]
                self.recurrences.setdefault(label, []).append(_Recurrence(dest, initial, decision))
            else:
                self.issued.setdefault(label, {})[dest] = decision


# A program does not change while it runs, so a run prepares each function once.
_LISTINGS: WeakKeyDictionary[Interpreter, dict[str, _Listing]] = WeakKeyDictionary()


def run_gated(function: GatedFunction, activation: Activation) -> Value | None:
    interpreter = activation.interpreter
    listings = _LISTINGS.setdefault(interpreter, {})
    if function.name not in listings:
        listings[function.name] = _Listing(function)
    listing = listings[function.name]
    waiting: dict[Reg, Decision] = {}  # Issued, and not yet wanted.
    read_once: set[str] = set()  # The headers whose predicate is true.

    def evaluate(decision: Decision) -> Value:
        wanted = []
        while True:
            if isinstance(decision, Choice):
                holds = activation.read(listing.conditions[decision.label])
                decision = decision.yes if holds else decision.no
            elif type(decision) is Reg and decision in waiting:
                wanted.append(decision)
                decision = waiting.pop(decision)
            else:
                value: Value = activation.read(decision)
                activation.values.update(dict.fromkeys(wanted, value))
                return value

    block = function.entry
    while True:
        label, branch = block.label, block.terminator
        interpreter.spend(len(block.ops), branch.position)
        if recurrences := listing.recurrences.get(label):
            first = label in read_once
            read_once.discard(label)
            activation.values.update(
                {dest: evaluate(start if first else later) for dest, start, later in recurrences}
            )
        waiting.update(listing.issued.get(label, {}))
        read_once.update(listing.read_once.get(label, ()))
        for op in block.ops:
            for source in op.sources:
                if type(source) is Reg and source in waiting:
                    evaluate(source)
            if op is not branch:
                activation.execute(op)
        if branch.opcode is opcodes.RET:
            return evaluate(branch.sources[0]) if branch.sources else None
        if not branch.targets:
            raise Fault(Status.MACHINE_RULE, f"control reached '{branch.opcode}'", branch.position)
        choice = 1 if branch.sources and not activation.read(branch.sources[0]) else 0
        interpreter.branches[branch, choice] += 1
        block = function.blocks[branch.targets[choice]]
