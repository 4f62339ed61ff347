"""Selection: gives every operation operands that the machine can encode.

The IR already has the machine's opcodes, but allows any literal in any place. Afterwards a frame
address stands only as the base of a load or store, or as a value that is copied or passed on.
"""

from __future__ import annotations

from backend.constants import Use, is_encodable, is_near, place_constants
from backend.convention import STACK_ALIGNMENT
from machine.arithmetic import signed_double_word, signed_word
from machine.opcode import Addressing, File, Kind
from machine.source import Position
from midend.context import Context
from midend.ir.code import Function, Op, Slot, jump, move
from midend.ir.edit import remove_unreachable
from midend.ir.opcodes import CALL, JMP, MOVE, MOVEP, RET, opcode
from midend.ir.operands import (
    FLOAT_ONE,
    FLOAT_ZERO,
    ZERO,
    FloatImm,
    Imm,
    Local,
    Operand,
    Reg,
    Symbol,
)
from midend.opt.rewrite import readdressed

_WIRED: dict[Operand, Reg] = {Imm(0): ZERO, FloatImm(0.0): FLOAT_ZERO, FloatImm(1.0): FLOAT_ONE}


def select(function: Function, context: Context) -> None:
    remove_unreachable(function)
    _unguard_terminators(function)
    uses: dict[str, list[Use]] = {}
    for block in function.blocks.values():
        selector = _Selector(function)
        for op in block.ops:
            selector.add(op)
        block.ops = selector.ops
        if selector.uses:
            uses[block.label] = selector.uses
    for name, slot in function.slots.items():
        if slot.alignment > STACK_ALIGNMENT:
            function.slots[name] = Slot(slot.size + slot.alignment, STACK_ALIGNMENT)
    if uses:
        place_constants(function, uses, context)


def legal_copy(
    function: Function, dest: Reg, source: Operand, guard: Reg | None, position: Position | None
) -> list[Op]:
    """A predicate is copied by a compare that it guards, so under another guard it needs two."""
    if dest.file is not File.PR or guard is None:
        return [move(dest, source, position, guard)]
    bit = function.new_reg()
    return [
        Op(opcode("movepg"), [bit], [source], position=position),
        Op(opcode("cmpp.w.neq.cn"), [dest], [bit, Imm(0)], guard, position=position),
    ]


def _unguard_terminators(function: Function) -> None:
    """A guarded `ret` or `switch` moves to a block of its own, so every side exit is a `jmp`."""
    for block in list(function.blocks.values()):
        for index, op in enumerate(block.ops):
            if op.guard is not None and op.is_branch and op.opcode is not JMP:
                side_exit = jump(function.new_block("exit", [op]).label, op.position, op.guard)
                side_exit.probability, op.probability, op.guard = op.probability, None, None
                block.ops[index] = side_exit


class _Selector:
    """Builds the legal form of one block, noting the literals that need a register."""

    def __init__(self, function: Function) -> None:
        self._function = function
        self.ops: list[Op] = []
        self.uses: list[Use] = []

    def add(self, op: Op) -> None:
        op.cycle = None
        if op.opcode is MOVEP and op.guard is not None:
            source = op.sources[0]
            self.ops += legal_copy(self._function, op.dests[0], source, op.guard, op.position)
            return
        for place, source in enumerate(op.sources):
            if isinstance(source, Local | Symbol):
                op.sources[place] = self._simple_address(source, op)
        if op.opcode.addressing in (Addressing.REGISTER, Addressing.OFFSET):
            self._choose_addressing(op)
        for place, source in enumerate(op.sources):
            if not isinstance(source, Reg):
                self._legalise(op, place)
        self.ops.append(op)

    def _compute(self, name: str, left: Operand, right: Operand, user: Op) -> Reg:
        result = self._function.new_reg()
        self.add(Op(opcode(name), [result], [left, right], position=user.position))
        return result

    def _simple_address(self, address: Local | Symbol, user: Op) -> Operand:
        """Compute an address that is far from its object, or more aligned than the stack is."""
        start: Operand = type(address)(address.name)
        alignment = self._function.slots[address.name].alignment if type(address) is Local else 1
        if alignment > STACK_ALIGNMENT:
            padded = self._function.new_reg()
            self.ops.append(move(padded, Local(address.name, alignment - 1), user.position))
            start = self._compute("and.d", padded, Imm(-alignment), user)
        elif is_near(address.offset):
            return address
        return self._compute("add.d", start, Imm(signed_double_word(address.offset)), user)

    def _choose_addressing(self, op: Op) -> None:
        """The machine adds a literal to a register, and `r0` makes that an absolute address."""
        base, offset = op.address
        if isinstance(base, Reg) and is_encodable(offset):
            return
        if isinstance(base, Imm):
            base, offset = offset, base
        if isinstance(base, Symbol | Local) and isinstance(offset, Imm) and is_near(offset.value):
            base, offset = type(base)(base.name, base.offset + offset.value), Imm(0)
        if offset == Imm(0) and is_encodable(base):
            base, offset = ZERO, base
        elif not is_encodable(offset) or (offset != Imm(0) and not isinstance(base, Reg)):
            base, offset = self._compute("add.d", base, offset, op), Imm(0)
        stored = [op.stored_value] if op.opcode.kind is Kind.STORE else []
        op.opcode = readdressed(op.opcode, Addressing.OFFSET)
        op.sources = [base, offset, *stored]

    def _legalise(self, op: Op, place: int) -> None:
        literal = op.sources[place]
        if isinstance(literal, Imm) and _reads_low_word(op, place):
            literal = op.sources[place] = Imm(signed_word(literal.value))
        is_copied = op.opcode in (MOVE, CALL, RET)
        if isinstance(literal, Local):
            if is_copied or (place == 0 and op.opcode.addressing is Addressing.OFFSET):
                return
        elif is_encodable(literal) and (is_copied or "L" in op.opcode.sources[place]):
            return
        if literal in _WIRED:
            op.sources[place] = _WIRED[literal]
        else:
            self.uses.append((op, place))


def _reads_low_word(op: Op, place: int) -> bool:
    kind = op.opcode.kind
    if kind is Kind.STORE:
        value_place = 2 if op.opcode.addressing is Addressing.OFFSET else 1
        return place == value_place and op.opcode.size <= 4
    return op.opcode.width == "w" and kind is not Kind.LOAD
