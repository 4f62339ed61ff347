"""Answers a reader's query on a block's predicates.

    disjoint(P, E)    subset(P, E)    sum(E, P)    difference(E, P)    E

P is a predicate and E is predicates joined by `+` and `-`. Brackets and commas are optional. Where
the engine has no proof, decision diagrams tell whether that is because the claim is false.
"""

from __future__ import annotations

import re
from typing import NamedTuple

from dohcc.explain.notation import Notation
from dohcc.explain.transcript import Transcript
from machine.source import InputError
from midend.ir.code import Block
from midend.predicates.partitions import PartitionQueries
from midend.predicates.queries import ALWAYS, NEVER, Expression, Symbol

_USAGE = (
    "a query is 'disjoint p q', 'subset p q', 'sum p q', 'difference p q', or as in 't - r + s'"
)
_WORD = re.compile(r"[+-]|[^\s(),+-]+")
_TESTS = ("disjoint", "subset")
_OPERATORS = {"sum": "+", "diff": "-", "difference": "-"}

Terms = list[tuple[str, str]]  # Each a sign and a predicate.


class _Query(NamedTuple):
    test: str  # Empty if the query is for the expression itself.
    subject: str
    terms: Terms


def answer(block: Block, engine: str, text: str) -> str:
    query, transcript = _parse(text), Transcript(block.ops, engine)
    notation = Notation(transcript.system, transcript.versions, transcript.tests)
    if not query.test:
        lower, upper = _bounds(transcript, query.terms)
        shown = " ".join(word for term in query.terms for word in term)[2:].upper()
        if lower == upper:
            return f"{shown} = {notation.expression(upper)}"
        return f"{notation.expression(lower)} ⊆ {shown} ⊆ {notation.expression(upper)}"
    if _proves(transcript, query):
        return "yes"
    if any("#" in name for name in (query.subject, *(name for _, name in query.terms))):
        return "not proved"  # Only the graph has these nodes.
    if _proves(Transcript(block.ops, "bdd"), query):
        return f"not proved by {engine}, though it is true: --predicates bdd proves it"
    return "no"


def _parse(text: str) -> _Query:
    words = _WORD.findall(text.replace("−", "-"))
    verb = re.sub(r"^(is|lub|glb)_", "", words[0].lower()) if len(words) > 2 else ""
    test = subject = ""
    if verb in _TESTS:
        test, subject, words = verb, words[1], words[2:]
    elif verb in _OPERATORS:
        words = [*words[1:-1], _OPERATORS[verb], words[-1]]
    signs, names = ["+", *words[1::2]], words[::2]
    if len(signs) != len(names) or not set(signs) <= {"+", "-"} or {"+", "-"} & set(names):
        raise InputError.at(None, f"cannot read the query '{text}'; {_USAGE}")
    return _Query(test, subject, list(zip(signs, names, strict=True)))


def _proves(transcript: Transcript, query: _Query) -> bool:
    subject = _symbol(transcript, query.subject)
    lower, upper = _bounds(transcript, query.terms)
    if query.test == "subset":
        return transcript.system.is_subset(subject, lower)
    return transcript.system.is_disjoint(subject, upper)


def _bounds(transcript: Transcript, terms: Terms) -> tuple[Expression, Expression]:
    system, lower, upper = transcript.system, NEVER, NEVER
    for sign, name in terms:
        symbol = _symbol(transcript, name)
        if sign == "+":
            lower, upper = system.glb_sum(symbol, lower), system.lub_sum(symbol, upper)
        else:
            lower, upper = system.glb_diff(lower, symbol), system.lub_diff(upper, symbol)
    return lower, upper


def _symbol(transcript: Transcript, name: str) -> Symbol:
    known = {"0": NEVER, "1": ALWAYS} | transcript.versions
    for reg, version in transcript.current.items():
        known.setdefault(transcript.names[reg], transcript.versions[version])
    if isinstance(transcript.system, PartitionQueries):
        known |= {f"#{node}": node for node in transcript.system.graph.nodes()}
    found = known.get(name, {key.upper(): at for key, at in known.items()}.get(name.upper()))
    if found is None:
        choices = ", ".join(transcript.versions)
        raise InputError.at(None, f"the block has no predicate '{name}'; it has {choices}")
    return found
