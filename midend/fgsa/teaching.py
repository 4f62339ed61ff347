"""One function's way into FGSA and out again, written out for study."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from midend.context import Context
from midend.fgsa.constprop import propagate_constants
from midend.fgsa.construct import build
from midend.fgsa.copyprop import propagate_copies
from midend.fgsa.deadcode import remove_dead_values
from midend.fgsa.exits import remove_exit_functions
from midend.fgsa.form import GatedFunction
from midend.fgsa.gvn import number_values
from midend.fgsa.inverse.leave import leave_fgsa
from midend.fgsa.liveness import Lifetimes
from midend.fgsa.printer import Notation, format_gated
from midend.fgsa.regions import Degree, degrees, gating_regions, interferences
from midend.ir.code import Function
from midend.ir.operands import Reg
from midend.ir.printer import format_function
from midend.predicates.diagrams import ALWAYS
from midend.reduction.paths import describe_steps
from midend.reduction.shape import Edge
from midend.reduction.steps import reduce_graph

OPTIMISATIONS = (propagate_constants, propagate_copies, number_values, remove_dead_values)


def explain_fgsa(function: Function, context: Context) -> str:
    """The steps, classes, form, liveness and inverse of a function in the CFG form."""
    function = function.copy()
    reduction = reduce_graph(function, preheaders=True)
    sections = [_section("Reduction", describe_steps(function, reduction))]
    gated = build(function, reduction)
    sections.append(_section("Gated congruence classes", describe_classes(gated)))
    sections.append(_section("FGSA", format_gated(gated).splitlines()))
    for optimise in OPTIMISATIONS:
        optimise(gated, context)
    sections.append(_section("Optimised", format_gated(gated).splitlines()))
    remove_exit_functions(gated)
    sections.append(_section("Liveness and interference", describe_liveness(gated)))
    sections.append(_section("Inverse", format_function(leave_fgsa(gated, context)).splitlines()))
    return "\n\n".join(sections)


def _section(title: str, lines: Iterable[str]) -> str:
    return "\n".join([f"-- {title}", *(list(lines) or ["none"])])


def describe_classes(function: GatedFunction) -> Iterator[str]:
    notation, shape = Notation(function), function.shape
    for dest in notation.shown:
        if gate := function.gates.get(dest):
            uses, place = ", ".join(notation.placement.uses[dest]), notation.placement.block[dest]
            yield f"{dest!r}: used in {uses}; gated in {place}"
            later = []
            if header := gate.header(shape):
                yield f"    {gate.arms[header][shape.sources[header][0]]!r} on R.{header}"
                later = [f"¬R.{header}"]
            for value, predicate in notation.predicates[dest].items():
                terms = [] if later and predicate == ALWAYS else [notation.formula(predicate)]
                yield f"    {value!r} on {' and '.join(later + terms)}"


def describe_liveness(function: GatedFunction) -> Iterator[str]:
    """The function must have no exit functions."""
    lifetimes = Lifetimes(function)
    for dest, gate in function.gates.items():
        yield f"{dest!r}:"
        for value, region in gating_regions(function.shape, gate).items():
            yield f"    {value!r} has the gating region {_edges(region)}"
            if type(value) is Reg and value in lifetimes.bit:
                found = degrees(function, lifetimes, value)
                for degree in (Degree.DEFINITE, Degree.PARTIAL, Degree.EXCLUSIVE):
                    if edges := [edge for edge, there in found.items() if there is degree]:
                        yield f"        {degree} on {_edges(edges)}"
        for (one, other), kind in interferences(lifetimes, gate).items():
            yield f"    {one!r} and {other!r} interfere: {kind}"


def _edges(edges: Iterable[Edge]) -> str:
    return ", ".join(f"{source}→{target}" for source, target in edges)
