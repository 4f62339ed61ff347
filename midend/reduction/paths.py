"""Path predicates, computed along the steps of a reduction (Ding, 3.4.1.1).

Joining two paths end to end is conjunction; merging parallel edges is disjunction. Predicates are
shared decision diagrams, since a graph may have exponentially many paths. The variable of a
branch is the rank of its block, and is true if the branch goes to its first target.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

from midend.ir.code import Function
from midend.predicates.diagrams import ALWAYS, NEVER, Diagrams
from midend.reduction.shape import Edge, Shape
from midend.reduction.steps import T1, T2, Reduction

# A predicate on more branches than this is not written out.
LONGEST_FORMULA = 8


def edge_label(diagrams: Diagrams, shape: Shape, edge: Edge) -> int:
    """When control takes `edge`, given that it is in the edge's source."""
    source, target = edge
    targets = shape.successors[source]
    if len(targets) == 1:
        return ALWAYS
    taken = diagrams.variable(shape.rank[source])
    return taken if target == targets[0] else diagrams.not_(taken)


class PathPredicates:
    """Each predicate speaks of one iteration of a loop, or of one run of the function's body."""

    def __init__(self, reduction: Reduction) -> None:
        self.diagrams = diagrams = Diagrams()
        # For a block or a loop: when it runs, from the node that consumes it.
        self.runs: dict[str, int] = {}
        # For a loop: when an iteration goes back to the header, and when it takes each exit.
        self.repeats: dict[str, int] = {}
        self.leaves: dict[str, dict[Edge, int]] = {}

        shape = reduction.shape
        taken = {
            (label, target): edge_label(diagrams, shape, (label, target))
            for label in shape.order
            for target in shape.successors[label]
        }
        for step in reduction.steps:
            if isinstance(step, T2):
                runs = diagrams.any_of(taken[source, step.node] for source in step.sources)
                self.runs[step.node] = runs
                taken.update({edge: diagrams.and_(runs, taken[edge]) for edge in step.exits})
            elif isinstance(step, T1):
                back = (taken[latch, step.header] for latch in step.latches)
                self.repeats[step.header] = diagrams.any_of(back)
                self.leaves[step.header] = {edge: taken[edge] for edge in step.exits}


def format_predicate(diagrams: Diagrams, predicate: int, name: Callable[[int], str]) -> str:
    """A formula in ∧, ∨ and ¬, factored as the diagram is; or its size, if that would be long."""
    if predicate in (NEVER, ALWAYS):
        return "true" if predicate == ALWAYS else "false"
    branches = len(diagrams.support(predicate))
    if branches > LONGEST_FORMULA:
        return f"<{len(diagrams.reachable(predicate))} nodes over {branches} branches>"

    def terms(function: int) -> list[str]:
        variable, low, high = diagrams.branches(function)
        sides = [(name(variable), high, low), (f"¬{name(variable)}", low, high)]
        found = [literal for literal, side, _ in sides if side == ALWAYS]
        for literal, side, other in sides:
            if side not in (NEVER, ALWAYS):
                rest = terms(side)
                factor = rest[0] if len(rest) == 1 else f"({' ∨ '.join(rest)})"
                found += rest if other == ALWAYS else [f"{literal}∧{factor}"]
        return found

    return " ∨ ".join(terms(predicate))


def condition_names(function: Function, shape: Shape) -> Callable[[int], str]:
    """Names each variable by the predicate that its branch tests."""
    labels = {shape.rank[label]: label for label in shape.order}
    return lambda rank: repr(function.blocks[labels[rank]].terminator.sources[0])


def describe_steps(function: Function, reduction: Reduction) -> Iterator[str]:
    """One line for each step, with its path predicate."""
    paths, name = PathPredicates(reduction), condition_names(function, reduction.shape)
    for step in reduction.steps:
        if isinstance(step, T2):
            when = format_predicate(paths.diagrams, paths.runs[step.node], name)
            merged = f", merging {len(step.sources)} edges" if len(step.sources) > 1 else ""
            yield f"T2  {step.into} consumes {step.node}{merged}, on {when}"
        elif isinstance(step, T1):
            when = format_predicate(paths.diagrams, paths.repeats[step.header], name)
            yield f"T1  {step.header} loses its back edge, taken on {when}"
        else:
            yield f"T_R {', '.join(step.headers)} heads the entrances {', '.join(step.entrances)}"
