"""Complete RFPF, computed directly from the T1, T2 and T_R steps (Ding, 7.5, Algorithm 4).

T2 defines the path predicate of the node that it consumes. T1 defines a loop's recursive and exit
predicates (Algorithm 3), and knows by then which variables the loop assigns. One walk in the order
of consumption then gives each definition its own name and each instruction its guard, with a gate
wherever different names of a live variable meet.
"""

from __future__ import annotations

from midend.analysis.liveness import Liveness
from midend.ir.code import Block, Function
from midend.ir.operands import CONSTANT_REGS, TRUE, Reg
from midend.reduction.steps import T1, T2, Reduction, reduce_graph
from midend.rfpf.form import Edge, Instruction, Path, Recursion, Rfpf, gate
from midend.rfpf.order import LOADED, STORED, changes, order_block


def build(function: Function, *, complete: bool = True) -> Rfpf:
    """Take over the operations of a function in the CFG form, which is of no use afterwards.

    Without `complete` each instruction stays in its block: the form that code motion starts from.
    """
    reduction = reduce_graph(function)
    result = Rfpf(function.name)
    result.adopt(function)
    _name_paths(result, function, reduction)
    _Renamer(result, function, reduction, complete).run()
    return result


def _name_paths(result: Rfpf, function: Function, reduction: Reduction) -> None:
    shape, paths = reduction.shape, result.paths
    edges: dict[tuple[str, str], Edge] = {}
    for label, block in function.blocks.items():
        path = paths[label] = Path(label, shape.rank[label], shape.dominators.parent.get(label))
        branch = block.terminator
        path.probability, path.position = branch.probability, branch.position
        path.notes = block.notes
        for number, target in enumerate(branch.targets):
            sense = number == 0 if len(branch.targets) > 1 else None
            edge = edges[label, target] = Edge(label, target, sense)
            path.onward.append(edge)

    for step in reduction.steps:
        if isinstance(step, T2):
            path = paths[step.node]
            path.terms = [edges[source, step.node] for source in step.sources]
            around = None if step.into == shape.entry else step.into
            if path.repeats:
                result.loops[step.node] = result.loops[step.node]._replace(outer=around)
            else:
                path.loop = around
        elif isinstance(step, T1):
            path = paths[step.header]
            path.repeats = [edges[latch, step.header] for latch in step.latches]
            path.loop = step.header
            result.loops[step.header] = Recursion(None, [edges[pair] for pair in step.exits])
        else:
            result.added_headers.append(step)


class _Renamer:
    def __init__(
        self, result: Rfpf, function: Function, reduction: Reduction, complete: bool
    ) -> None:
        self._result, self._function, self._complete = result, function, complete
        self._shape = reduction.shape
        self._live_in = Liveness(function, self._shape.graph).live_in
        result.undefined = self._live_in[result.start] - {*function.params, *CONSTANT_REGS}
        # A register that is assigned once, before all its uses, is a single assignment already.
        self._varying = {STORED, LOADED}
        self._assigned: dict[str, set[Reg]] = {}
        self._survey(reduction)
        self._leaving: dict[str, dict[Reg, Reg]] = {}  # The variables' names at each block's end.
        self._loop_gates: list[tuple[Instruction, Reg, Path]] = []

    def _survey(self, reduction: Reduction) -> None:
        """Find the variables that need several names, and those that each loop assigns."""
        seen = {*self._function.params, *self._result.undefined, *CONSTANT_REGS}
        for label, block in self._function.blocks.items():
            assigned = self._assigned[label] = set()
            for op in block.ops:
                for dest in op.dests:
                    if dest in seen:
                        self._varying.add(dest)
                    seen.add(dest)
                    assigned.add(dest)
                if op.opcode.meaning is None or op.opcode.may_fault:
                    assigned.update(() if op.targets else changes(op))
        for step in reduction.steps:
            if isinstance(step, T2) and step.into != self._shape.entry:
                self._assigned[step.into] |= self._assigned[step.node]

    def run(self) -> None:
        for label in self._shape.order:
            path = self._result.paths[label]
            place = self._shape.entry if self._complete else label
            names = self._leaving[label] = self._arrive(path, place)
            self._rename(self._function.blocks[label], path, names, place)
            self._forget_sources(path)
        for loop_gate, variable, path in self._loop_gates:
            leaving = (self._leaving[edge.source] for edge in path.repeats)
            loop_gate.op.sources += [names.get(variable, variable) for names in leaving]

    def _forget_sources(self, path: Path) -> None:
        """Drop the names that no later block, and no μ-function, will ask for."""
        paths = self._result.paths
        for term in path.terms:
            source = paths[term.source]
            if all(source.rank < paths[edge.target].rank <= path.rank for edge in source.onward):
                del self._leaving[term.source]

    def _arrive(self, path: Path, place: str) -> dict[Reg, Reg]:
        """The variables' names at the start of a block. One without a name has its entry value."""
        if not path.terms:
            return {STORED: TRUE, LOADED: TRUE}
        arriving = [self._leaving[edge.source] for edge in path.terms]
        names = arriving[0].copy()
        if len(arriving) == 1 and not path.repeats:
            return names

        live = self._live_in[path.name] & self._varying | {STORED, LOADED}
        differing = {key for other in arriving[1:] for key, _ in names.items() ^ other.items()}
        if path.repeats:
            differing |= self._assigned[path.name]
        for variable in names.keys() - live:
            del names[variable]
        result, selectors = self._result, path.incoming
        for variable in sorted(differing.intersection(live).difference(CONSTANT_REGS)):
            is_memory = variable in (STORED, LOADED)
            dest = names[variable] = result.new_token() if is_memory else result.reg_like(variable)
            new = result.add(gate(dest, selectors, [], path.name, place, path.position))
            new.op.sources += [each.get(variable, variable) for each in arriving]
            if path.repeats:
                self._loop_gates.append((new, variable, path))
        return names

    def _rename(self, block: Block, path: Path, names: dict[Reg, Reg], place: str) -> None:
        result, varying = self._result, self._varying
        ordered = []
        for op in block.ops:
            op.replace_uses(names)
            if op.targets:
                path.condition = next(iter(op.uses()), None)
                break
            if op.dests and (variable := op.dests[0]) in varying:
                op.dests = [result.reg_like(variable)]
                if variable not in CONSTANT_REGS:
                    names[variable] = op.dests[0]
            instruction = result.add(Instruction(op, path.name, place))
            if changes(op):
                ordered.append(instruction)
        if ordered:
            order_block(result, ordered, names, place)
