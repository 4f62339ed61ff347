"""The lab `pqs`: which guards of a block exclude or imply each other."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import permutations

from dohcc.labs.subjects.exact import ExactBlock
from dohcc.labs.subjects.lab import Case, Lab, Mistake, Result, Solver
from midend.ir.code import Block, Op
from midend.ir.operands import Reg
from midend.ir.printer import format_op
from midend.predicates.scan import analyse

# The questions grow with its square.
_MOST_GUARDS = 60


class _PartitionGraphRelations:
    def __init__(self, ops: Sequence[Op]) -> None:
        self._found = analyse(ops, "ppg")
        self.disjoint = self._found.disjoint

    def subset(self, first: int, second: int) -> bool:
        return self._found.system.subset(self._found.executes[first], self._found.executes[second])


class Relations(Lab):
    name = "pqs"
    summary = "answer disjointness and subset queries on predicates"
    entry = "Relations"
    protocol = "relations"
    built_in = (
        *(f"midend.predicates.{name}" for name in ("scan", "partitions", "graph", "exact")),
        "backend.check.conditions",
    )
    measures = ("unproved",)

    def attempt(self, case: Case, solve: Solver) -> Result:
        unproved: list[tuple[str, Block, int, int]] = []
        for function in case.module.functions.values():
            for block in function.blocks.values():
                unproved += _examine(f"In {function.name}, block {block.label}", block, solve)
        advice = ""
        if unproved:
            claim, block, *asked = unproved[0]
            advice = "\n".join([f"{claim} is true, but unproved.", *_history(block.ops, *asked)])
        return Result({"unproved": len(unproved)}, advice=advice)

    def reference(self, case: Case) -> Result:
        return self.attempt(case, self.solver(_PartitionGraphRelations))


def _distinct_guards(ops: Sequence[Op]) -> Iterator[int]:
    """The first operation under each value that a guard takes."""
    asked: set[Reg] = set()
    for position, op in enumerate(ops):
        if op.guard is not None and op.guard not in asked:
            asked.add(op.guard)
            yield position
        asked.difference_update(op.dests)


def _examine(place: str, block: Block, solve: Solver) -> Iterator[tuple[str, Block, int, int]]:
    """Ask about every pair of guards, and yield the true relations that were not claimed."""
    pairs = list(permutations(list(_distinct_guards(block.ops))[:_MOST_GUARDS], 2))
    if not pairs:
        return
    pairs.sort(key=max)  # The earliest wrong claim has the fewest compares behind it.
    answers, exact = solve(block.ops, pairs), ExactBlock(block.ops)
    claims = zip(pairs, answers["disjoint"], answers["subset"], strict=True)
    for (first, second), disjoint, subset in claims:
        p, q = exact.effects[first].runs, exact.effects[second].runs
        for question, claimed, against, outcome in (
            ("disjoint", disjoint, exact.diagrams.and_(p, q), "both guards hold"),
            ("subset", subset, exact.diagrams.and_not(p, q), "only the first guard holds"),
        ):
            claim, against = f"{place}, {question}({first}, {second})", exact.possible(against)
            if claimed and against:
                cause = f"{claim} answers True, but {outcome}{exact.example(against)}."
                raise Mistake("\n".join([cause, *_history(block.ops, first, second)]))
            if not claimed and not against:
                yield claim, block, first, second


def _history(ops: Sequence[Op], *asked: int) -> list[str]:
    """The two operations, after those that wrote their guards or changed what is compared."""
    shown, wanted, compared = [], set[Reg | None](), set[Reg]()
    for position in range(max(asked), -1, -1):
        op, remark = ops[position], ""
        if not wanted.isdisjoint(op.dests):
            wanted.difference_update(op.kills() if position > min(asked) else ())
            wanted.add(op.guard)
            compared.update(op.uses())
        elif position in asked:
            remark = "  <- asked about"
        elif not compared.isdisjoint(op.dests) and any(
            not set(op.dests).isdisjoint(earlier.sources) and earlier.opcode.actions
            for earlier in ops[:position]
        ):
            remark = "  <- changes an operand between two compares"
        else:
            continue
        if position in asked:
            wanted.add(op.guard)
        shown.append(f"  {position:3}  {format_op(op)}{remark}")
    return shown[::-1]
