"""Questions about the predicates that guard instructions."""

from __future__ import annotations

from collections.abc import Container, Iterable, Sequence

from midend.analysis.dominators import postdominators
from midend.rfpf.form import Both, Edge, Either, Instruction, Predicate, Rfpf

_STOP = "<stop>"


def parts(predicate: Predicate) -> Sequence[Predicate]:
    if isinstance(predicate, Both):
        return predicate.first, predicate.then
    return predicate.parts if isinstance(predicate, Either) else ()


def compounds(predicates: Iterable[Predicate]) -> list[Both | Either]:
    """The conjunctions and disjunctions in some predicates, each after its parts."""
    found: dict[Both | Either, None] = {}
    pending = [each for each in predicates if isinstance(each, Both | Either)]
    while pending:
        inner = [each for each in parts(pending[-1]) if isinstance(each, Both | Either)]
        if missing := [each for each in inner if each not in found]:
            pending += missing
        else:
            found[pending.pop()] = None
    return list(found)


def loops_around(function: Rfpf, name: str) -> list[str]:
    """The heads of the loops that a path predicate is in, from the inside out."""
    heads = []
    head = function.paths[name].loop
    while head is not None:
        heads.append(head)
        head = function.loops[head].outer
    return heads


def loops_left(function: Rfpf, edge: Edge) -> list[str]:
    """The loops for which the edge is an exit predicate, from the inside out."""
    if function.paths[edge.source].loop == function.paths[edge.target].loop:
        return []
    staying = loops_around(function, edge.target)
    return [head for head in loops_around(function, edge.source) if head not in staying]


def loop_of(function: Rfpf, predicate: Predicate) -> str | None:
    """The head of the loop in each iteration of which the predicate gets a new value."""
    while isinstance(predicate, Both | Either):
        predicate = parts(predicate)[-1]
    if isinstance(predicate, str):
        return function.paths[predicate].loop
    left = loops_left(function, predicate)
    return function.loops[left[-1]].outer if left else function.paths[predicate.source].loop


def is_recursive(function: Rfpf, instruction: Instruction) -> bool:
    """Has the instruction left its loop, so that it must iterate by itself (Definition 28)?"""
    return loop_of(function, instruction.guard) != loop_of(function, instruction.place)


def equal_to_link(function: Rfpf, barriers: Container[str] = ()) -> set[str]:
    """The path predicates that reduce to their link, as `top∧P ∨ top∧¬P` does to `top`.

    None reduces across a loop, which may never end: only an exit predicate shows that it
    has. Nor does any across one of `barriers`.
    """
    paths = function.paths
    successors: dict[str, list[str]] = {_STOP: []}
    for name, path in paths.items():
        successors[name] = [
            _STOP
            if name in barriers or paths[target].repeats or paths[target].loop != path.loop
            else target
            for _, target, _ in path.onward
        ]
    follows = postdominators(successors).parent
    return {name for name, path in paths.items() if path.link and follows[path.link] == name}


def reduced_names(function: Rfpf) -> dict[str, str]:
    """For each path predicate, the earliest that is equal to it."""
    equal = equal_to_link(function)
    earliest: dict[str, str] = {}
    for path in function.ranked():
        earliest[path.name] = earliest[path.link] if path.link and path.name in equal else path.name
    return earliest
