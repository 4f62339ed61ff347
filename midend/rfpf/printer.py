"""RFPF as text, in the dissertation's notation.

    [P∧¬Q] x = …          an instruction and its guard; none means true
    x_f                   a future value or predicate: its definition stands further down
    ψ_P(a, b)             a if P holds, else b; with more sources, ψ_(P, Q, R)(a, b, c)
    (R_h)[P] x = …        recursive: runs in each iteration of the loop with head h
    μ(a, b)               a in the first iteration, then b from the iteration before
    [P] start R_h         the loop runs if P holds; `R_h = …` says when it goes on
    E_b = …               an exit predicate; outside the loop, its value in the last iteration
    b = …                 a path predicate that is too long to write out at each use
    [P; M1, @x] …, @M2    waits for the memory predicate M1 and for x to be loaded, then sets M2
    x‹1,2/3›              versions 1 and 2 of three clones

Until the form is complete the blocks are listed, and a guard shows what its block does not imply.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

from midend.ir.operands import TRUE, Operand, Reg
from midend.ir.printer import INDENT, format_line, format_routine
from midend.rfpf.form import ALL, Both, Edge, Instruction, Path, Place, Predicate, Rfpf, is_token
from midend.rfpf.guards import loop_of, loops_left, reduced_names

_LONGEST_CONJUNCTION = 3


def format_rfpf(function: Rfpf) -> str:
    return format_routine(function, _Listing(function).lines())


class _Listing:
    def __init__(self, function: Rfpf) -> None:
        self._function = function
        self._reduced = reduced_names(function)
        self._future = set(function.definitions())
        self._named: set[str] = set()
        length: dict[str, int] = {}
        for path in function.ranked():
            length[path.name] = length.get(self._reduced[path.name], 0)
            if self._reduced[path.name] != path.name or not path.terms or path.repeats:
                continue
            longer = length[path.terms[0].source] + 1
            if len(path.terms) > 1 or longer > _LONGEST_CONJUNCTION:
                self._named.add(path.name)
            length[path.name] = 1 if path.name in self._named else longer

    def lines(self) -> Iterator[str]:
        function = self._function
        standing: dict[Place, list[Instruction]] = defaultdict(list)
        for instruction in function.instructions:
            standing[instruction.place].append(instruction)
        complete = function.is_complete
        yield f"{function.start}:"
        for path in function.ranked():
            yield from (INDENT + line for line in self._definitions(path))
        for path in function.ranked():
            if path.terms and not complete:
                yield f"{path.name}:"
            yield from map(self._line, standing[path.name])
            if path.onward and not complete:
                yield INDENT + self._branch(path)
            for edge in (edge for edge in path.onward if edge in standing):
                yield f"{edge.source} → {edge.target}:"
                yield from map(self._line, standing[edge])

    def _definitions(self, path: Path) -> Iterator[str]:
        name, top = path.name, path.loop or self._function.start
        if path.repeats:
            outer = self._function.loops[name].outer
            entered = self._any_of(path.terms, outer or self._function.start)
            yield f"{_prefix(outer, entered)}start R_{name}"
            yield f"{_prefix(name, '')}R_{name} = {self._any_of(path.repeats, name) or 'true'}"
        elif name in self._named:
            yield f"{_prefix(path.loop, '')}{name} = {self._any_of(path.terms, top) or 'true'}"
        for edge in path.onward:
            if loops_left(self._function, edge):
                taken = "∧".join([*self._factors(name, top), *self._condition(edge)])
                yield f"{_prefix(path.loop, '')}E_{name} = {taken}"

    def _branch(self, path: Path) -> str:
        targets = ", ".join(edge.target for edge in path.onward)
        if path.condition is None:
            return f"jmp {targets}"
        return f"br {self._operand(path.condition)}, {targets}"

    def _line(self, instruction: Instruction) -> str:
        function, op, place = self._function, instruction.op, instruction.place
        loop = loop_of(function, instruction.guard)
        recursive = loop if loop != loop_of(function, place) else None
        guard = "∧".join(self._factors(instruction.guard, recursive or place))
        waits = [self._awaited(name) for name in instruction.after if name != TRUE]
        if instruction.is_gate:
            text = self._gate(instruction)
        elif op.opcode is ALL:
            text, waits = " ∧ ".join(waits), []
        else:
            text = f"{op.opcode} {', '.join(map(self._operand, op.sources))}".rstrip()
        self._future.difference_update(instruction.results())
        if op.dests:
            text = f"{self._operand(op.dests[0])}{_versions(instruction)} = {text}"
        if instruction.done is not None:
            text += f", @{self._operand(instruction.done)}"
        conditions = "; ".join(filter(None, [guard, ", ".join(waits)]))
        return format_line(op, _prefix(recursive, conditions) + text)

    def _gate(self, instruction: Instruction) -> str:
        arms, first = instruction.arms(), instruction.selectors[0]
        join = self._function.paths[first.target] if isinstance(first, Edge) else None
        if join is None or not join.repeats:
            return self._choice(arms)
        entries = len(join.terms)
        return f"μ({self._choice(arms[:entries])}, {self._choice(arms[entries:])})"

    def _choice(self, arms: Sequence[tuple[Predicate, Operand]]) -> str:
        """Each selector is shown without the factors that all of them have."""
        sources = [self._operand(source) for _, source in arms]
        if len(arms) == 1:
            return sources[0]
        selectors = [self._factors(selector, self._function.start) for selector, _ in arms]
        common = set(selectors[0]).intersection(*selectors)
        selectors = [[each for each in factors if each not in common] for factors in selectors]
        shown = ["∧".join(factors) or "true" for factors in selectors]
        if len(arms) == 2 and len(selectors[0]) == 1:
            yes, no = reversed(sources) if shown[0].startswith("¬") else sources
            return f"ψ_{shown[0].removeprefix('¬')}({yes}, {no})"
        return f"ψ_({', '.join(shown)})({', '.join(sources)})"

    def _any_of(self, terms: Sequence[Predicate], top: Place) -> str:
        return " ∨ ".join("∧".join(factors) for factors in self._alternatives(terms, top))

    def _alternatives(self, terms: Sequence[Predicate], top: Place) -> list[tuple[str, ...]]:
        """The factors of each term, with `A∧P ∨ A∧¬P` written as `A`."""
        found: dict[tuple[str, ...], None] = {}
        for term in terms:
            factors = tuple(self._factors(term, top))
            while factors and (opposite := (*factors[:-1], _negated(factors[-1]))) in found:
                del found[opposite]
                factors = factors[:-1]
            found[factors] = None
        return list(found)

    def _factors(self, predicate: Predicate, top: Place) -> list[str]:
        """The conjunction that gives the predicate, once `top` is known to hold."""
        if predicate == top:
            return []
        if isinstance(predicate, Edge):
            if loops_left(self._function, predicate):
                return [f"E_{predicate.source}"]
            return [*self._factors(predicate.source, top), *self._condition(predicate)]
        if isinstance(predicate, Both):
            first = predicate.first
            return [*self._factors(first, top), *self._factors(predicate.then, first.target)]
        if not isinstance(predicate, str):
            first_way, *others = self._alternatives(predicate.parts, top)
            return [f"({self._any_of(predicate.parts, top)})"] if others else list(first_way)
        path = self._function.paths[self._reduced[predicate]]
        known = self._reduced[top if isinstance(top, str) else top.target]
        if path.name == known or not path.terms or path.repeats:
            return []
        return [path.name] if path.name in self._named else self._factors(path.terms[0], top)

    def _condition(self, edge: Edge) -> list[str]:
        condition = self._function.paths[edge.source].condition
        return [] if condition is None else ["¬" * (not edge.sense) + self._operand(condition)]

    def _awaited(self, name: Reg) -> str:
        return self._operand(name) if is_token(name) else f"@{self._operand(name)}"

    def _operand(self, operand: Operand) -> str:
        if not isinstance(operand, Reg):
            return repr(operand)
        text = f"M{int(operand)}" if is_token(operand) else repr(operand)
        return f"{text}_f" if operand in self._future else "true" if operand == TRUE else text


def _negated(factor: str) -> str:
    return factor[1:] if factor.startswith("¬") else f"¬{factor}"


def _prefix(loop: str | None, guard: str) -> str:
    prefix = (f"(R_{loop})" if loop else "") + (f"[{guard}]" if guard else "")
    return prefix and prefix + " "


def _versions(instruction: Instruction) -> str:
    family = instruction.family
    if family is None or instruction not in family.versions:
        return ""
    count = sum(map(len, family.versions.values()))
    return f"‹{','.join(map(str, family.versions[instruction]))}/{count}›"
