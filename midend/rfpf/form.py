"""What a function in RFPF is made of.

Every name is assigned once, and every instruction has a *guard*, a predicate that says when it
runs. It runs as soon as its guard holds and its inputs exist, so where it stands has no meaning:
an input that is defined further down is a future value. In *complete* RFPF every instruction
stands in the first block.

Written out, a path predicate can be exponentially long. So each has a name, that of its block, and
is defined by the names one step before it: `join = left ∨ top∧¬P`. The predicates of a loop speak
of one iteration, and an instruction that one of them guards is recursive.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from machine.opcode import File, Kind, Opcode, Timing
from machine.source import Position
from midend.ir.code import Op, Routine
from midend.ir.operands import Operand, Reg
from midend.reduction.irreducible import TR

# The gating function: the source whose selector holds. At the head of a loop it is the μ-function.
PSI = Opcode("ψ", "ψ", Kind.COMPUTE, (), (), None, Timing.INTEGER)
# A memory predicate that is set once all that it waits for has run.
ALL = Opcode("∧", "∧", Kind.COMPUTE, (), (), None, Timing.INTEGER)

_TOKEN_NAME = "@"  # No variable is called so.


class Edge(NamedTuple):
    """The predicate `source ∧ condition` or `source ∧ ¬condition`; one term of `target`."""

    source: str
    target: str
    sense: bool | None  # None if the source has no condition.


@dataclass(frozen=True, eq=False, slots=True)
class Both:
    """Control takes `first`, and later makes `then` true."""

    first: Edge
    then: Predicate


@dataclass(frozen=True, eq=False, slots=True)
class Either:
    parts: tuple[Predicate, ...]


Predicate = str | Edge | Both | Either
Place = str | Edge  # A block, or the new block that splitting puts on an edge.


@dataclass(eq=False, slots=True)
class Path:
    """A named path predicate: the disjunction of its terms."""

    name: str
    rank: int  # Greater than that of each term's source.
    link: str | None  # The nearest predicate that this one implies: its immediate dominator.
    terms: list[Edge] = field(default_factory=list)
    # At the head of a loop, the terms of the recursive predicate. `terms` then start the loop.
    repeats: list[Edge] = field(default_factory=list)
    loop: str | None = None  # The head of the innermost loop whose iterations it speaks of.
    onward: list[Edge] = field(default_factory=list)  # The terms that it is the source of.
    condition: Reg | None = None
    # What the way back gives to the block and its branch.
    probability: float | None = None
    position: Position | None = None
    notes: Sequence[str] = ()

    @property
    def incoming(self) -> list[Edge]:
        return self.terms + self.repeats


class Recursion(NamedTuple):
    outer: str | None
    exits: list[Edge]  # The exit predicates. Outside the loop they are its last iteration's.


@dataclass(eq=False, slots=True)
class Instruction:
    """`[guard] op`. The guard is always the whole path predicate, wherever the instruction stands.

    `after` and `done` order memory. `after` holds memory predicates, the last store's first, and
    the results of loads, since a load has run when its result exists. A store or call sets `done`.
    """

    op: Op
    guard: Predicate
    place: Place
    selectors: Sequence[Predicate] = ()  # Of a gate: one for each source.
    after: tuple[Reg, ...] = ()
    done: Reg | None = None
    family: Family | None = None  # Of a clone, and of a gate that waits for clones to merge.

    @property
    def is_gate(self) -> bool:
        return self.op.opcode is PSI

    def arms(self) -> list[tuple[Predicate, Operand]]:
        return list(zip(self.selectors, self.op.sources, strict=True))

    def inputs(self) -> list[Reg]:
        return [source for source in self.op.sources if type(source) is Reg] + [*self.after]

    def results(self) -> list[Reg]:
        return self.op.dests if self.done is None else [*self.op.dests, self.done]


@dataclass(eq=False)
class Family:
    """The clones of one instruction, and the gates that stand in for it meanwhile."""

    original: Instruction
    # Each clone with its version numbers: the m, n of the dissertation's x_i,(m,n),k.
    versions: dict[Instruction, tuple[int, ...]] = field(default_factory=dict)
    gates: list[Instruction] = field(default_factory=list)


@dataclass(eq=False)
class Rfpf(Routine):
    # An ordered set. The order is that of the listing, and only ever breaks ties.
    instructions: dict[Instruction, None] = field(default_factory=dict)
    paths: dict[str, Path] = field(default_factory=dict)  # The first is always true.
    loops: dict[str, Recursion] = field(default_factory=dict)  # By head.
    undefined: set[Reg] = field(default_factory=set)  # Variables read before any assignment.
    added_headers: list[TR] = field(default_factory=list)

    @property
    def start(self) -> str:
        return next(iter(self.paths))

    @property
    def is_complete(self) -> bool:
        start = self.start
        return all(instruction.place == start for instruction in self.instructions)

    def add(self, instruction: Instruction) -> Instruction:
        self.instructions[instruction] = None
        return instruction

    def remove(self, instruction: Instruction) -> None:
        del self.instructions[instruction]

    def new_token(self) -> Reg:
        """A memory predicate."""
        return self.new_reg(File.PR, _TOKEN_NAME)

    def ranked(self) -> list[Path]:
        """The path predicates, each after those that define it."""
        return sorted(self.paths.values(), key=lambda path: path.rank)

    def definitions(self) -> dict[Reg, Instruction]:
        return {name: source for source in self.instructions for name in source.results()}


def is_token(operand: Operand) -> bool:
    return type(operand) is Reg and operand.name == _TOKEN_NAME


def gate(
    dest: Reg,
    selectors: Sequence[Predicate],
    sources: list[Operand],
    guard: Predicate,
    place: Place,
    position: Position | None,
) -> Instruction:
    return Instruction(Op(PSI, [dest], sources, position=position), guard, place, selectors)
