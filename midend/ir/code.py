"""Operations, blocks, functions and the whole program.

One set of classes serves from the front end to the assembly. In the *CFG form* no operation has
a guard, a compare has one UN target, and only a block's last operation is `jmp`, `br`, `ret` or
`unreachable`. The *predicated form* adds guards, two-target compares, `switch`, and side exits
(`jmp L if p`) anywhere in a block. Registers may be assigned many times; one that was never
assigned holds an arbitrary value.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

from machine.opcode import Addressing, File, Kind, Opcode
from machine.source import Position
from machine.traps.table import TRAPS
from midend.ir.opcodes import COPIES, COPY_FOR, JMP
from midend.ir.operands import Imm, Operand, Reg, Symbol


class Access(NamedTuple):
    """What is known of the memory that a load or store touches. The default says nothing."""

    volatile: bool = False
    # The scalar type, as in "int" or "pointer"; empty for characters, unions and block copies.
    type: str = ""
    # The innermost member, as in "node.left"; empty outside structs and inside unions.
    field: str = ""
    # The `restrict` pointer that the address is based on, as in "saxpy.x"; or "$loop.1" for an
    # array that a test before the loop has found to be apart from the others.
    restrict: str = ""
    # Every object that the address may point into ("@table", "%buffer"); None if not known.
    objects: frozenset[str] | None = None
    # The memory does not change while the function runs.
    constant: bool = False


UNKNOWN_ACCESS = Access()


@dataclass(eq=False, slots=True)
class Op:
    """`dests = opcode sources, targets if guard`. Operations compare and hash by identity."""

    opcode: Opcode
    dests: list[Reg] = field(default_factory=list)
    sources: list[Operand] = field(default_factory=list)
    guard: Reg | None = None
    targets: list[str] = field(default_factory=list)  # The labels that a branch may go to.
    position: Position | None = None
    access: Access = UNKNOWN_ACCESS
    # How likely a `br` or a side exit is to go to its first target once reached; None if not known.
    probability: float | None = None
    cycle: int | None = None  # When it issues, counted from the start of its block, once scheduled.

    def copy(self) -> Op:
        return Op(
            self.opcode,
            self.dests.copy(),
            self.sources.copy(),
            self.guard,
            self.targets.copy(),
            self.position,
            self.access,
            self.probability,
            self.cycle,
        )

    def uses(self) -> list[Reg]:
        """The registers that it reads, its guard included."""
        used = [source for source in self.sources if type(source) is Reg]
        if self.guard is not None:
            used.append(self.guard)
        return used

    def kills(self) -> Sequence[Reg]:
        """The destinations that it writes whatever its guard and operands are."""
        if self.opcode.kind is Kind.COMPARE:
            certain = "u" if self.guard is not None else "uc"
            pairs = zip(self.dests, self.opcode.actions, strict=True)
            return [dest for dest, action in pairs if action.style in certain]
        return self.dests if self.guard is None else ()

    def replace_uses(self, replacements: Mapping[Reg, Operand]) -> None:
        self.sources = [
            replacements.get(source, source) if type(source) is Reg else source
            for source in self.sources
        ]
        if self.guard is not None and self.guard in replacements:
            guard = replacements[self.guard]
            assert isinstance(guard, Reg), "a guard is a register"
            self.guard = guard

    def replace_dests(self, replacements: Mapping[Reg, Reg]) -> None:
        self.dests = [replacements.get(dest, dest) for dest in self.dests]

    def retarget(self, old: str, new: str) -> None:
        self.targets = [new if target == old else target for target in self.targets]

    @property
    def is_copy(self) -> bool:
        """Does it only move its source, a register or a literal, to its destination?"""
        return self.opcode in COPIES

    @property
    def is_branch(self) -> bool:
        return self.opcode.kind is Kind.BRANCH

    @property
    def is_opaque(self) -> bool:
        """May it read and write any memory, and the host's state?"""
        kind = self.opcode.kind
        if kind is Kind.TRAP:
            return not TRAPS[self.opcode.trap].pure
        return kind is Kind.CALL or kind is Kind.STACK

    @property
    def has_effect(self) -> bool:
        """Must it run even if nothing reads its results? A possible fault is no such reason."""
        kind = self.opcode.kind
        if kind is Kind.COMPUTE or kind is Kind.COMPARE:
            return False
        if kind is Kind.LOAD:
            return self.access.volatile
        return kind is not Kind.TRAP or self.is_opaque

    @property
    def address(self) -> tuple[Operand, Operand]:
        """The two operands whose sum a load or store accesses."""
        has_offset = self.opcode.addressing is Addressing.OFFSET
        return self.sources[0], self.sources[1] if has_offset else Imm(0)

    @property
    def stored_value(self) -> Operand:
        return self.sources[2 if self.opcode.addressing is Addressing.OFFSET else 1]


def move(dest: Reg, source: Operand, position: Position | None, guard: Reg | None = None) -> Op:
    """A copy, in whichever file `dest` is."""
    return Op(COPY_FOR[dest.file], [dest], [source], guard, position=position)


def jump(target: str, position: Position | None, guard: Reg | None = None) -> Op:
    return Op(JMP, guard=guard, targets=[target], position=position)


@dataclass(eq=False, slots=True)
class Block:
    """Straight-line code with one entry. Its last operation is an unguarded branch."""

    label: str
    ops: list[Op] = field(default_factory=list)
    # Remarks for the reader, printed as comments down to the assembly.
    notes: list[str] = field(default_factory=list)

    @property
    def terminator(self) -> Op:
        return self.ops[-1]

    def exits(self) -> list[Op]:
        """The side exits, in order, and then the terminator."""
        return [op for op in self.ops if op.opcode.kind is Kind.BRANCH]

    def successors(self) -> list[str]:
        """The labels that control may go to, each once."""
        return list({target: None for op in self.ops if op.targets for target in op.targets})

    def copy(self, label: str | None = None) -> Block:
        return Block(label or self.label, [op.copy() for op in self.ops], self.notes.copy())


class Slot(NamedTuple):
    """A piece of a function's frame."""

    size: int
    alignment: int


@dataclass(eq=False)
class Routine:
    """What a function has in every form: signature, frame, and a supply of fresh names."""

    name: str
    params: list[Reg] = field(default_factory=list)
    result: File | None = None
    slots: dict[str, Slot] = field(default_factory=dict)
    position: Position | None = None
    # Hints from the source: "inline", "noinline", "noreturn", "library".
    attributes: frozenset[str] = frozenset()
    last_reg: int = 0
    last_label: int = 0

    def new_reg(self, file: File = File.GPR, name: str = "") -> Reg:
        self.last_reg += 1
        return Reg(self.last_reg, file, name)

    def reg_like(self, model: Reg) -> Reg:
        return self.new_reg(model.file, model.name)

    def new_label(self, hint: str = "b") -> str:
        """A label not used before; `hint` may itself be a label."""
        self.last_label += 1
        return f"{hint.rstrip('0123456789') or 'b'}{self.last_label}"

    def new_slot(self, hint: str, size: int, alignment: int) -> str:
        name, number = hint, len(self.slots)
        while name in self.slots:
            name, number = f"{hint}.{number}", number + 1
        self.slots[name] = Slot(size, alignment)
        return name

    def adopt(self, other: Routine) -> None:
        """Take over everything but the body of `other`, as a change of form does."""
        self.name, self.params, self.result = other.name, other.params.copy(), other.result
        self.slots, self.position = other.slots.copy(), other.position
        self.attributes = other.attributes
        self.last_reg, self.last_label = other.last_reg, other.last_label


@dataclass(eq=False)
class Function(Routine):
    """Blocks by label, in layout order. The first is the entry, and no branch goes to it."""

    blocks: dict[str, Block] = field(default_factory=dict)

    @property
    def entry(self) -> Block:
        return next(iter(self.blocks.values()))

    def new_block(self, hint: str = "b", ops: Sequence[Op] = ()) -> Block:
        """Append a block with a fresh label."""
        block = Block(self.new_label(hint), list(ops))
        self.blocks[block.label] = block
        return block

    def ops(self) -> Iterator[Op]:
        return (op for block in self.blocks.values() for op in block.ops)

    def size(self) -> int:
        return sum(len(block.ops) for block in self.blocks.values())

    def copy(self) -> Function:
        clone = Function(self.name)
        clone.adopt(self)
        clone.blocks = {label: block.copy() for label, block in self.blocks.items()}
        return clone


@dataclass(eq=False)
class Data:
    """A static object: `contents`, then zeros up to `size`, with 8-byte addresses laid over."""

    name: str
    size: int
    alignment: int = 8
    contents: bytes = b""
    relocations: dict[int, Symbol] = field(default_factory=dict)  # By offset.
    constant: bool = False


RoutineT = TypeVar("RoutineT", bound=Routine)


@dataclass(eq=False)
class Module(Generic[RoutineT]):
    """A whole program, its functions all in one form. Functions and data share one name space."""

    functions: dict[str, RoutineT] = field(default_factory=dict)
    data: dict[str, Data] = field(default_factory=dict)

    @property
    def entry(self) -> str:
        """The function that a run starts in; it may take `argc` and `argv`."""
        return "_start" if "_start" in self.functions else "main"
