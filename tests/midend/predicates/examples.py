"""The papers' examples, with their predicates looked up by name."""

from pathlib import Path

from machine.description import load_machine
from midend.context import Context
from midend.ir.parser import parse_function
from midend.ir.printer import format_op
from midend.predicates.scan import ENGINES, Scanner

SAMPLES = Path(__file__).parents[3] / "samples" / "predicates"


def sample(name):
    return parse_function((SAMPLES / f"{name}.ir").read_text())


def function_of(body):
    return parse_function(f"function @f(a, b, c, d, out) -> r {{\n{body}\n}}")


def context(engine="ppg", *enabled):
    return Context(load_machine("playdoh"), predicates=engine, enabled=frozenset(enabled))


def registers(function):
    return {reg.name or repr(reg): reg for op in function.ops() for reg in (*op.dests, *op.uses())}


def listing(block):
    """The operations as they would be written by hand, without register numbers."""
    lines = []
    for op in block.ops:
        text = format_op(op)
        for reg in sorted({*op.dests, *op.uses()}, reverse=True):
            text = text.replace(repr(reg), reg.name or repr(reg))
        lines.append(text)
    return lines


class Scanned:
    """The entry block of a function after its scan; `self[name]` is a predicate's last symbol."""

    def __init__(self, function, engine="ppg"):
        self._scanner = Scanner(ENGINES[engine]())
        self.ops, self.regs = function.entry.ops, registers(function)
        self.predicates = self._scanner.scan(self.ops)
        self.system = self._scanner.system

    def __getitem__(self, name):
        return 1 if name == "1" else self._scanner.symbols[self.regs[name]]

    def sum(self, names):
        total = 0
        for name in names.split():
            total = self.system.lub_sum(self[name], total)
        return total

    def partitions(self):
        return [(whole, set(parts)) for whole, parts, _ in self.system.graph.partitions]
