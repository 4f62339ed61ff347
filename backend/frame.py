"""Stack frames: gives slots their addresses, and saves the registers that callers rely on.

Nothing interrupts a program, so memory below the stack pointer is safe until the next call. A
function without calls therefore never moves the pointer, and the others save registers without
waiting for it to move. The new operations are scheduled afterwards, among the function's own.
"""

from __future__ import annotations

from backend.convention import (
    ARGUMENT_SLOT,
    CELL,
    LOAD,
    STACK_ALIGNMENT,
    STACK_POINTER,
    STORE,
    Convention,
    moves_stack_pointer,
)
from backend.wrapping import framed_blocks
from machine.opcode import Kind, Unit
from machine.source import InputError, Position
from midend.context import Context
from midend.ir.code import Access, Block, Function, Module, Op, move
from midend.ir.opcodes import MOVE, RET, opcode
from midend.ir.operands import Imm, Local, Operand, Reg, Symbol

_ADD = opcode("add.d")
_SAVE_AREA = Access(objects=frozenset({"%.saves"}))
_LARGEST_FRAME = 1 << 30


def build_frames(module: Module[Function], context: Context) -> None:
    convention = Convention(context.machine)
    # The first function returns to the host, which relies on no register.
    has_caller = _is_referenced(module, module.entry)
    for function in module.functions.values():
        _Frame(function, convention, has_caller or function.name != module.entry).build(context)


def _is_referenced(module: Module[Function], name: str) -> bool:
    address = Symbol(name)
    return any(address in data.relocations.values() for data in module.data.values()) or any(
        address in op.sources for function in module.functions.values() for op in function.ops()
    )


class _Frame:
    """From the caller's stack pointer down: stack arguments, saved registers, slots."""

    def __init__(self, function: Function, convention: Convention, has_caller: bool) -> None:
        self._function = function
        self._pointer = convention.frame_pointer if moves_stack_pointer(function) else None
        written = {dest: None for op in function.ops() for dest in op.dests}
        # The frame pointer is last, since the others are restored through it.
        saved = [*filter(convention.is_preserved, written), *filter(None, [self._pointer])]
        arguments = function.slots.get(ARGUMENT_SLOT)
        size = arguments.size if arguments else 0
        self._slots = {ARGUMENT_SLOT: -size}
        self._saves: dict[Reg, int] = {}
        for reg in saved if has_caller else ():
            size += CELL
            self._saves[reg] = -size
        for name in _slots_in_use(function):
            if name not in self._slots:
                slot = function.slots[name]
                size += max(slot.size, 1)
                size += -size % slot.alignment
                self._slots[name] = -size
        if size > _LARGEST_FRAME:
            message = f"the local variables of '{function.name}' take more than 1 GiB"
            raise InputError.at(function.position, message)
        is_leaf = all(op.opcode.kind is not Kind.CALL for op in function.ops())
        self._moved_by = 0 if is_leaf and not self._pointer else size + -size % STACK_ALIGNMENT

    def build(self, context: Context) -> None:
        function = self._function
        needing = [label for label, block in function.blocks.items() if self._needs_frame(block)]
        can_wrap = context.level and needing and not self._pointer
        framed = dict.fromkeys(framed_blocks(function, needing) if can_wrap else function.blocks)
        for block in function.blocks.values():
            for op in block.ops:
                if op.sources and isinstance(op.sources[0], Local):
                    self._resolve(op, op.sources[0])
            if block.terminator.opcode is RET:
                if block.label in framed:
                    block.ops[-1:-1] = self._epilogue(block.terminator.position)
                block.terminator.sources[:0] = [STACK_POINTER, *self._saves]
        prologue = self._prologue(function.position)
        # A save harms no path, and the first few fit beside the test that a function opens with.
        free = min(len(self._saves), context.machine.units[Unit.MEMORY])
        function.blocks[next(iter(framed))].ops[:0] = prologue[free:]
        function.entry.ops[:0] = prologue[:free]

    def _needs_frame(self, block: Block) -> bool:
        """A slot alone is no reason, unless the stack pointer that it is found by has to move."""
        return any(
            op.opcode.kind is Kind.CALL
            or not self._saves.keys().isdisjoint(op.dests)
            or (self._moved_by and op.sources and isinstance(op.sources[0], Local))
            for op in block.ops
        )

    def _address(self, offset: int) -> list[Operand]:
        """Base and offset, in the body, of what lies at `offset` from the caller's pointer."""
        if self._pointer:
            return [self._pointer, Imm(offset)]
        return [STACK_POINTER, Imm(offset + self._moved_by)]

    def _resolve(self, op: Op, local: Local) -> None:
        op.sources[:2] = self._address(self._slots[local.name] + local.offset)
        if op.opcode is MOVE:
            op.opcode = _ADD

    def _prologue(self, position: Position | None) -> list[Op]:
        ops = [
            Op(STORE[reg.file], [], [STACK_POINTER, Imm(at), reg], None, [], position, _SAVE_AREA)
            for reg, at in self._saves.items()
        ]
        if self._pointer:
            ops.append(move(self._pointer, STACK_POINTER, position))
        return ops + _adjust_stack(-self._moved_by, position)

    def _epilogue(self, position: Position | None) -> list[Op]:
        restores = [
            Op(LOAD[reg.file], [reg], self._address(at), None, [], position, _SAVE_AREA)
            for reg, at in self._saves.items()
        ]
        if self._pointer:
            return [move(STACK_POINTER, self._pointer, position), *restores]
        return restores + _adjust_stack(self._moved_by, position)


def _slots_in_use(function: Function) -> list[str]:
    firsts = (op.sources[0] for op in function.ops() if op.sources)
    return list({source.name: None for source in firsts if isinstance(source, Local)})


def _adjust_stack(amount: int, position: Position | None) -> list[Op]:
    sources: list[Operand] = [STACK_POINTER, Imm(amount)]
    return [Op(_ADD, [STACK_POINTER], sources, position=position)] if amount else []
