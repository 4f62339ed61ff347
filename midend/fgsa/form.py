"""A function in future gated single assignment form (Ding, 3.1 and 3.2).

The uses that the same definitions reach are a *congruence class*. A class with several
definitions has one *gating function*, ψ, which picks among them by *gating predicates*: Boolean
functions of the branch conditions. A class has one gate however many joins its definitions pass
through, and the gate belongs to no join: it stands where its uses need it (`placement`).

A gating predicate is kept as the edges by which control leaves the definition's gating region
(Definition 17). That takes space linear in the program, and survives the removal of branches.
`decisions` turns it into a formula over the conditions.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from machine.source import Position
from midend.ir.code import Block, Function, jump
from midend.ir.edit import remove_unreachable
from midend.ir.operands import Operand, Reg
from midend.reduction.irreducible import TR
from midend.reduction.shape import Edge, Shape


@dataclass(eq=False, slots=True)
class Gate:
    """`dest = ψ(...)`. It gives `arms[join][source]` on the paths through that edge.

    An arm that is `dest` itself says that the choice was made at an earlier join. An arm that is
    another gate is a nested class. A gate whose one join is a loop's header is a ψ_R: the arm of
    the entry edge is the initial value, and those of the back edges are the carried one.
    """

    dest: Reg
    arms: dict[str, dict[str, Operand]] = field(default_factory=dict)
    # The source lines of the arms that were copies, which propagation will remove.
    copied_at: dict[Edge, Position] = field(default_factory=dict)

    def arguments(self) -> dict[Operand, list[Edge]]:
        """Each value that it chooses among, with the exits of that value's gating region."""
        exits: dict[Operand, list[Edge]] = {}
        for join, arms in self.arms.items():
            for source, value in arms.items():
                if value != self.dest:
                    exits.setdefault(value, []).append((source, join))
        return exits

    def header(self, shape: Shape) -> str | None:
        """The header of its loop, if it is a ψ_R."""
        join = next(iter(self.arms))
        return join if join in shape.latches else None

    def join_above(self, shape: Shape, label: str) -> str | None:
        """The last of its joins that every path to the block goes through."""
        if label in self.arms:
            return label
        above = [join for join in self.arms if shape.dominators.dominates(join, label)]
        return max(above, key=shape.rank.__getitem__, default=None)


@dataclass(eq=False)
class GatedFunction(Function):
    """Blocks in which each register is assigned once, and the functions that connect them.

    The flow graph is reducible, and one edge enters each loop.
    """

    gates: dict[Reg, Gate] = field(default_factory=dict)
    # The exit functions, `dest = η(value)`: a value of a loop as the code after it sees it.
    exits: dict[Reg, Reg] = field(default_factory=dict)
    # What variables hold before their first assignment.
    undefined: frozenset[Reg] = frozenset()
    headers: list[TR] = field(default_factory=list)  # What T_R added.
    known_shape: Shape | None = field(default=None, repr=False)

    @property
    def shape(self) -> Shape:
        if self.known_shape is None:
            self.known_shape = Shape(self)
        return self.known_shape

    def is_chosen(self, value: Operand, label: str) -> bool:
        """False for a gate none of whose joins is on every path to the block; it needs one."""
        gate = self.gates.get(value) if type(value) is Reg else None
        return gate is None or gate.join_above(self.shape, label) is not None

    def gates_by_join(self) -> dict[str, list[Gate]]:
        found: dict[str, list[Gate]] = {}
        for gate in self.gates.values():
            for join in gate.arms:
                found.setdefault(join, []).append(gate)
        return found

    def gated_registers(self) -> Iterator[Reg]:
        """The results and the defined arguments of the gates, some more than once."""
        for gate in self.gates.values():
            yield gate.dest
            for arms in gate.arms.values():
                for value in arms.values():
                    if type(value) is Reg and value > 0 and value not in self.undefined:
                        yield value

    def homes(self) -> dict[Reg, str]:
        """The block that defines each register; for a gate, its first join."""
        homes = dict.fromkeys((*self.params, *self.undefined), self.entry.label)
        for label, block in self.blocks.items():
            homes.update({dest: label for op in block.ops for dest in op.dests})
        homes.update({dest: next(iter(gate.arms)) for dest, gate in self.gates.items()})
        return homes

    def substitute(self, replacements: Mapping[Reg, Operand]) -> None:
        """Replace some registers in every operation and gate."""
        if not replacements:
            return
        for op in self.ops():
            op.replace_uses(replacements)
        for gate in self.gates.values():
            for arms in gate.arms.values():
                for source, value in arms.items():
                    if type(value) is Reg and value in replacements:
                        arms[source] = replacements[value]

    def prune(self) -> None:
        """After `settle_branch`: remove what control no longer reaches, and its arms of gates."""
        remove_unreachable(self)
        blocks = self.blocks
        for gate in list(self.gates.values()):
            gate.arms = {
                join: {
                    source: value
                    for source, value in arms.items()
                    if source in blocks and join in blocks[source].terminator.targets
                }
                for join, arms in gate.arms.items()
                if join in blocks
            }
            if not gate.arms:
                del self.gates[gate.dest]
        self.known_shape = None


def settle_branch(block: Block, target: str) -> None:
    """Make the block's branch a jump to one of its targets."""
    block.ops[-1] = jump(target, block.terminator.position)
