"""FGSA in figures: `python -m benchmarks.fgsa [FILE.c...]`, by default for the samples.

It counts gating functions against the φ functions of pruned SSA, and gives the distributions of
Ding's Tables 3.2 and 3.3 and the copies that each inverse adds.
"""

from __future__ import annotations

import copy
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from statistics import mean, median

from benchmarks.common import SAMPLES
from frontend.driver import FrontendOptions, check_program, lower_program
from machine.description import load_machine
from machine.source import InputError
from midend.analysis.dominators import dominators
from midend.analysis.graph import FlowGraph
from midend.analysis.liveness import Liveness
from midend.context import Context
from midend.fgsa.construct import build
from midend.fgsa.form import GatedFunction
from midend.fgsa.inverse.leave import minimal_inverse, simple_inverse
from midend.fgsa.printer import Notation
from midend.fgsa.teaching import OPTIMISATIONS
from midend.ir.code import Function
from midend.ir.operands import Operand, Reg
from midend.opt.cleanup import clean_up


def _functions(path: Path) -> list[Function]:
    """As they enter FGSA at -O1, but for loop rotation; without the library's."""
    module = lower_program(check_program([str(path)], FrontendOptions(warnings=False)))
    functions = [each for each in module.functions.values() if "library" not in each.attributes]
    for function in functions:
        clean_up(function)
    return functions


def pruned_phi_functions(function: Function) -> int:
    """At the iterated dominance frontiers of each variable's definitions, where it is live."""
    graph = FlowGraph(function)
    parent, live = dominators(graph).parent, Liveness(function, graph).live_in
    frontiers: dict[str, set[str]] = {label: set() for label in graph.order}
    definitions: dict[Reg, set[str]] = {}
    for label in graph.order:
        for runner in graph.predecessors[label]:
            while runner != parent[label]:
                frontiers[runner].add(label)
                runner = parent[runner]
        for op in function.blocks[label].ops:
            for dest in op.dests:
                definitions.setdefault(dest, set()).add(label)
    count = 0
    for variable, blocks in definitions.items():
        joins: set[str] = set()
        pending = list(blocks)
        while pending:
            fresh = frontiers[pending.pop()] - joins
            joins |= fresh
            pending += fresh
        count += sum(variable in live[join] for join in joins)
    return count


def _classes(function: GatedFunction) -> Iterator[tuple[bool, int, int]]:
    """For each gating function: does an operation read it, its definitions, and its conditions."""
    notation, shape = Notation(function, most_definitions=function.size()), function.shape
    for dest, gate in function.gates.items():
        header = gate.header(shape)
        if header is None and dest not in notation.placement.read:
            continue  # Nested in another.
        values: list[Operand] = [*(gate.arguments() if header else ()), dest]
        definitions, conditions = set(), {-1} if header else set()  # -1 is the read-once predicate.
        for value in values:
            nested = function.gates.get(value) if type(value) is Reg else None
            if nested is None or (nested is not gate and nested.header(shape)):
                definitions.add(value)
                continue
            for argument, predicate in notation.predicates[nested.dest].items():
                conditions.update(notation.diagrams.support(predicate))
                if not (header and nested is gate):
                    definitions.add(argument)
        yield dest in notation.placement.read, len(definitions), len(conditions)


def _added_copies(form: GatedFunction, inverse: Callable[[GatedFunction], Function]) -> int:
    form = copy.deepcopy(form)
    before = set(form.ops())
    return sum(op.is_copy and op not in before for op in inverse(form).ops())


def measure_gates(paths: Sequence[Path]) -> None:
    context, totals = Context(load_machine()), Counter[str]()
    sizes, lengths = [], []
    for path in paths:
        try:
            functions = _functions(path)
        except InputError:
            totals["refused"] += 1
            continue
        for function in functions:
            totals["φ"] += pruned_phi_functions(function)
            form = build(function)
            for is_read, definitions, conditions in _classes(form):
                totals["read" if is_read else "nested"] += 1
                sizes.append(definitions)
                lengths.append(conditions)
            totals["η"] += len(form.exits)
            for stage in ("unoptimised", "optimised"):
                for inverse in (simple_inverse, minimal_inverse):
                    totals[f"{stage} {inverse.__name__}"] += _added_copies(form, inverse)
                for optimise in OPTIMISATIONS:
                    optimise(form, context)

    def share(values: Sequence[int], holds: Callable[[int], bool]) -> str:
        return f"{sum(map(holds, values)) / len(values):.1%}"

    print(f"{len(paths) - totals['refused']} of {len(paths)} programs; pruned SSA: {totals['φ']} φ")
    if not sizes:
        return
    for what, count in (("classes with a use", totals["read"]), ("with nested ψ_R", len(sizes))):
        print(f"gating functions, {what}: {count} ({count / totals['φ'] - 1:+.1%})")
    print(f"exit functions: {totals['η']}")
    shares = (f"{size}: {share(sizes, size.__eq__)}" for size in (2, 3, 4))
    print(f"definitions in a class: {', '.join(shares)}, more: {share(sizes, lambda n: n > 4)}")
    print(f"conditions in its predicates: median {median(lengths):g}, mean {mean(lengths):.2f},")
    print(
        f"  over 4: {share(lengths, lambda n: n > 4)}, over 8: {share(lengths, lambda n: n > 8)},"
    )
    print(f"  most: {max(lengths)}")
    for stage in ("unoptimised", "optimised"):
        simple, minimal = (totals[f"{stage} {way}_inverse"] for way in ("simple", "minimal"))
        print(f"copies added, {stage}: {simple} by the simple inverse, {minimal} by the default")


if __name__ == "__main__":
    measure_gates(list(map(Path, sys.argv[1:])) or SAMPLES)
