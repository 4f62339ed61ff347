"""The lab `liveness`: the registers live after each operation, in the executions that run it."""

from __future__ import annotations

from collections.abc import Iterator

from dohcc.labs.subjects.exact import ExactBlock
from dohcc.labs.subjects.lab import Case, Lab, Mistake, Result, Solver
from midend.context import Context
from midend.ir.code import Block, Function, Op
from midend.ir.operands import CONSTANT_REGS, Reg
from midend.ir.printer import format_op
from midend.predicates.diagrams import ALWAYS, NEVER
from midend.predicates.liveness import Liveness


def _live_after(function: Function, context: Context) -> dict[Op, list[Reg]]:
    liveness, found = Liveness(function, context.predicates), {}
    for block in function.blocks.values():
        walk = liveness.walk(block)
        for index in reversed(range(len(block.ops))):
            found[block.ops[index]] = walk.possible(walk.predicates.executes[index])
            walk.step(index)
    return found


class PredicatedLiveness(Lab):
    name = "liveness"
    summary = "find the live registers of predicated code"
    entry = "live_after"
    protocol = "liveness"
    built_in = ("midend.predicates.liveness", "backend.check.conditions")
    measures = ("surplus",)

    def attempt(self, case: Case, solve: Solver) -> Result:
        surplus, advice = 0, ""
        for function in case.module.functions.values():
            for place, op, extra in _surplus(function, solve(function, case.context())):
                surplus += len(extra)
                advice = advice or (
                    f"{place}, no execution that runs '{format_op(op)}' needs {min(extra)!r} "
                    "afterwards."
                )
        return Result({"surplus": surplus}, advice=advice)

    def reference(self, case: Case) -> Result:
        return self.attempt(case, self.solver(_live_after))


def _surplus(function: Function, answer: list[list[int]]) -> Iterator[tuple[str, Op, set[Reg]]]:
    """The operations after which too much is called live. Too little is a `Mistake`."""
    named = {int(reg): reg for op in function.ops() for reg in (*op.dests, *op.uses())}
    numbers = dict(zip((op for op in function.ops() if not op.is_branch), answer, strict=True))
    truth = _ExactLiveness(function)
    for block in reversed(function.blocks.values()):
        place = f"In {function.name}, block {block.label}"
        for index, live in truth.live_after(block):
            op = block.ops[index]
            claimed = {named[number] for number in numbers[op] if number in named}
            if missing := live - claimed:
                claim = f"{place}, {min(missing)!r} is live after '{format_op(op)}'"
                causes = truth.explain(block, index, min(missing))
                raise Mistake("\n".join([f"{claim}, but your answer leaves it out.", *causes]))
            if extra := claimed.difference(live, CONSTANT_REGS):
                yield place, op, extra


class _ExactLiveness:
    """Exact within a block. As in the paper, nothing is known of predicates on entry to one."""

    def __init__(self, function: Function) -> None:
        self._function = function
        self._exact = {block: ExactBlock(block.ops) for block in function.blocks.values()}
        self._live_in = {label: set[Reg]() for label in function.blocks}
        changed = True
        while changed:
            changed = False
            for block, exact in reversed(self._exact.items()):
                *_, (_, when) = self._walk(block)
                live = {reg for reg, executions in when.items() if exact.possible(executions)}
                changed |= live != self._live_in[block.label]
                self._live_in[block.label] = live

    def _reads(self, block: Block, index: int) -> Iterator[tuple[Reg, int, str]]:
        """Each register that the operation needs, in which executions, and in what role."""
        op, effect = block.ops[index], self._exact[block].effects[index]
        for reg in op.uses():
            if reg not in CONSTANT_REGS:
                yield (reg, ALWAYS, "guard") if reg == op.guard else (reg, effect.runs, "source")
        for target, route in zip(op.targets, effect.routes, strict=True):
            yield from ((reg, route, f":{target}") for reg in self._live_in[target])

    def _walk(self, block: Block) -> Iterator[tuple[int, dict[Reg, int]]]:
        """When each register is live after each position, ending with position -1."""
        diagrams, when = self._exact[block].diagrams, dict[Reg, int]()
        for index, effect in reversed(list(enumerate(self._exact[block].effects))):
            yield index, when
            for dest, written in zip(block.ops[index].dests, effect.writes, strict=True):
                when[dest] = diagrams.and_not(when.get(dest, NEVER), written)
            for reg, read, _ in self._reads(block, index):
                when[reg] = diagrams.or_(when.get(reg, NEVER), diagrams.and_(read, effect.reached))
        yield -1, when

    def live_after(self, block: Block) -> Iterator[tuple[int, set[Reg]]]:
        exact = self._exact[block]
        for index, when in self._walk(block):
            if index >= 0 and not block.ops[index].is_branch:
                runs, both = exact.effects[index].runs, exact.diagrams.and_
                yield index, {r for r, live in when.items() if exact.possible(both(runs, live))}

    def explain(self, block: Block, index: int, reg: Reg) -> list[str]:
        """Find the use that makes the register live, and an execution that gets there."""
        exact, ops = self._exact[block], block.ops
        diagrams, intact, passed = exact.diagrams, exact.effects[index].runs, list[str]()
        for later in range(index + 1, len(ops)):
            op, effect = ops[later], exact.effects[later]
            intact = diagrams.and_(intact, effect.reached)
            for read, when, role in self._reads(block, later):
                if read == reg and (found := exact.possible(diagrams.and_(intact, when))):
                    return [f"{self._use(block, op, role)}{exact.example(found)}.", *passed]
            if reg in op.dests:
                intact = diagrams.and_not(intact, effect.writes[op.dests.index(reg)])
                passed.append(f"'{format_op(op)}' does not write it then, so does not kill it.")
        raise AssertionError("a live register has a use")

    def _use(self, block: Block, op: Op, role: str) -> str:
        text, target = f"'{format_op(op)}'", role[1:]
        if role == "guard":
            return f"It is the guard of {text}, which is read even if it is false"
        if role == "source":
            return f"It is read by {text}"
        labels = list(self._function.blocks)
        way = "branch" if op is block.terminator else "side exit"
        way = "back edge" if labels.index(target) <= labels.index(block.label) else way
        return f"It is live into {target}, which is reached by the {way} {text}"
