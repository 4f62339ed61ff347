"""The rules of RFPF, complete or not. Together they mean that data flow alone can run it."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NoReturn

from midend.analysis.dominators import Dominators
from midend.analysis.graph import strong_components
from midend.ir.code import Module
from midend.ir.operands import CONSTANT_REGS, Reg, file_of
from midend.ir.verifier import VerifyError, verify_op
from midend.predicates.diagrams import ALWAYS, NEVER, Diagrams
from midend.rfpf.form import ALL, Both, Edge, Instruction, Predicate, Rfpf
from midend.rfpf.guards import compounds, parts
from midend.rfpf.order import changes


def verify_rfpf(function: Rfpf, module: Module[Any] | None = None) -> None:
    _Verifier(function, module).run()


class Meanings:
    """Each predicate as a decision diagram over the conditions of one iteration of each loop."""

    def __init__(self, function: Rfpf) -> None:
        self.diagrams = diagrams = Diagrams()
        self._known: dict[Predicate, int] = {}
        for path in function.ranked():
            holds = diagrams.any_of(map(self.of, path.terms)) if path.terms else ALWAYS
            self._known[path.name] = holds
            taken = diagrams.variable(path.rank)
            for edge in path.onward:
                label = {None: ALWAYS, True: taken, False: diagrams.not_(taken)}[edge.sense]
                self._known[edge] = diagrams.and_(holds, label)

    def of(self, predicate: Predicate) -> int:
        known = self._known
        if predicate in known:
            return known[predicate]
        for compound in compounds([predicate]):
            meanings = [known[part] for part in parts(compound)]
            is_both = isinstance(compound, Both)
            known[compound] = (
                self.diagrams.and_(*meanings) if is_both else self.diagrams.any_of(meanings)
            )
        return known[predicate]


class _Verifier:
    def __init__(self, function: Rfpf, module: Module[Any] | None) -> None:
        self._function, self._module = function, module
        self._given = {*function.params, *function.undefined, *CONSTANT_REGS}
        self._definitions: dict[Reg, Instruction] = {}
        self._meanings: Meanings | None = None  # Only motion's own predicates need them.
        self._check_paths()
        successors = {name: [e.target for e in p.onward] for name, p in function.paths.items()}
        self._dominators = Dominators(function.start, successors)

    def run(self) -> None:
        function = self._function
        for instruction in function.instructions:
            for name in instruction.results():
                if name in self._definitions or name in self._given:
                    self._fail(f"{name!r} is assigned twice", instruction)
                self._definitions[name] = instruction
        awaited = {name for one in function.instructions for name in one.inputs()}
        for instruction in function.instructions:
            if not self._implies(instruction.guard, instruction.place):
                self._fail("it may run on a path that does not pass its place", instruction)
            if instruction.is_gate:
                self._check_gate(instruction)
            else:
                self._check_operation(instruction, awaited)
        for path in function.paths.values():
            self._check_defined([] if path.condition is None else [path.condition], path.name, None)
        self._check_acyclic()

    def _fail(self, cause: str, instruction: Instruction | None = None) -> NoReturn:
        raise VerifyError(self._function, cause, instruction.op if instruction else None)

    def _check_paths(self) -> None:
        paths = self._function.paths
        used = sorted(edge for path in paths.values() for edge in path.incoming)
        if used != sorted(edge for path in paths.values() for edge in path.onward):
            self._fail("the terms of the path predicates do not match their sources")
        for name, path in paths.items():
            senses = [edge.sense for edge in path.onward]
            if senses not in ([[], [None]] if path.condition is None else [[True, False]]):
                self._fail(f"the terms that follow {name} do not partition it")
            if any(paths[edge.source].rank >= path.rank for edge in path.terms):
                self._fail(f"{name} is defined by a later predicate")

    def _check_operation(self, instruction: Instruction, awaited: set[Reg]) -> None:
        op = instruction.op
        self._check_defined(instruction.inputs(), instruction.guard, instruction)
        if op.opcode is ALL:
            return
        verify_op(self._function, op, self._module)
        if changes(op) and not instruction.after:
            self._fail("it waits for no memory predicate", instruction)
        if changes(op) and not op.is_branch:
            sign = instruction.done if op.has_effect else op.dests[0]
            if sign not in awaited and self._may_return_after(instruction.guard):
                self._fail("nothing waits until it has run", instruction)

    def _may_return_after(self, guard: Predicate) -> bool:
        """If not, an endless loop follows, which iterates only once all before it has run."""
        paths = self._function.paths
        seen: set[Predicate] = set()
        pending = [guard]
        while pending:
            predicate = pending.pop()
            if predicate in seen:
                continue
            seen.add(predicate)
            if isinstance(predicate, str):
                if not paths[predicate].onward:
                    return True
                pending += paths[predicate].onward
            elif isinstance(predicate, Edge):
                pending.append(predicate.target)
            else:
                pending += [predicate.then] if isinstance(predicate, Both) else predicate.parts
        return False

    def _check_gate(self, gate: Instruction) -> None:
        if not gate.selectors or len(gate.selectors) != len(gate.op.sources):
            self._fail("a gate takes one selector for each source", gate)
        for selector, source in gate.arms():
            if file_of(source) is not gate.op.dests[0].file:
                self._fail(f"{source!r} is of another register file", gate)
            self._check_defined([source] if isinstance(source, Reg) else [], selector, gate)
        guard = gate.guard
        if isinstance(guard, str) and gate.selectors == self._function.paths[guard].incoming:
            return
        meanings = self._exact()
        covered = NEVER
        for selector in gate.selectors:
            if not meanings.diagrams.disjoint(covered, meanings.of(selector)):
                self._fail("two selectors can hold at once", gate)
            covered = meanings.diagrams.or_(covered, meanings.of(selector))
        if not meanings.diagrams.implies(meanings.of(guard), covered):
            self._fail("it can run when no selector holds", gate)

    def _check_defined(
        self, names: Iterable[Reg], when: Predicate, reader: Instruction | None
    ) -> None:
        """A clone may read a future value from below its edge, since it will be merged again."""
        implies = self._implies_exactly if reader and reader.family else self._implies
        for name in names:
            definition = self._definitions.get(name)
            if name not in self._given and not (definition and implies(when, definition.guard)):
                self._fail(f"{name!r} may be read on a path that does not define it", reader)

    def _implies(self, narrow: Predicate, wide: Predicate) -> bool:
        if narrow == wide:
            return True
        if isinstance(wide, str) and isinstance(narrow, str | Edge):
            below = narrow if isinstance(narrow, str) else narrow.source
            return self._dominators.dominates(wide, below)
        return self._implies_exactly(narrow, wide)

    def _implies_exactly(self, narrow: Predicate, wide: Predicate) -> bool:
        meanings = self._exact()
        return meanings.diagrams.implies(meanings.of(narrow), meanings.of(wide))

    def _exact(self) -> Meanings:
        self._meanings = self._meanings or Meanings(self._function)
        return self._meanings

    def _check_acyclic(self) -> None:
        """Only a μ-function may depend on itself, through the iteration before."""
        repeats = {edge for path in self._function.paths.values() for edge in path.repeats}
        needs: dict[Instruction, list[Instruction]] = {}
        for one in self._function.instructions:
            names = one.inputs()
            if one.is_gate:
                names = [of for when, of in one.arms() if when not in repeats and type(of) is Reg]
            needs[one] = [self._definitions[name] for name in names if name in self._definitions]
        for first, *others in strong_components(needs):
            if others or first in needs[first]:
                self._fail("it waits for its own result", first)
