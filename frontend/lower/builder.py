"""Appends operations to a function in the CFG form, block by block."""

from __future__ import annotations

import re
from collections.abc import Sequence

from machine.opcode import FILE_OF_LETTER, File
from machine.source import Position
from midend.ir import opcodes
from midend.ir.code import UNKNOWN_ACCESS, Access, Block, Function, Op, jump, move
from midend.ir.edit import bypass_empty_blocks, merge_chains
from midend.ir.operands import FloatImm, Imm, Operand, Reg


def plain_name(name: str) -> str:
    """A C name as the IR's text can spell it."""
    return name if name.isascii() else re.sub(r"[^\x00-\x7f]", "_", name)


class Builder:
    """`position` is the place in the source that new operations get.

    After a branch, operations go to a block that nothing reaches until `start` opens another.
    """

    def __init__(self, function: Function, position: Position) -> None:
        self.function = function
        self.position = position
        self._block = function.new_block("entry")
        self._is_open = True
        self._latest: Op | None = None  # The last operation, if its result has no reader yet.

    def add(self, op: Op) -> None:
        if not self._is_open:
            self.start(self.function.new_label("dead"))
        self._block.ops.append(op)
        self._is_open = not op.is_branch
        self._latest = None

    def emit(self, name: str, *sources: Operand, access: Access = UNKNOWN_ACCESS) -> None:
        """Add an operation that has no result."""
        op = Op(opcodes.opcode(name), [], list(sources), position=self.position, access=access)
        self.add(op)

    def compute(
        self,
        name: str,
        *sources: Operand,
        access: Access = UNKNOWN_ACCESS,
        file: File | None = None,
    ) -> Operand:
        """The result of an operation; integer arithmetic on literals is done here and now."""
        opcode = opcodes.opcode(name)
        file = file or FILE_OF_LETTER[opcode.results[0][0]]
        if opcode.meaning and file is File.GPR and not opcode.may_fault:
            values = [source.value for source in sources if isinstance(source, (Imm, FloatImm))]
            if len(values) == len(sources):
                return Imm(opcode.meaning(*values))
        result = self.function.new_reg(file)
        op = Op(opcode, [result], list(sources), position=self.position, access=access)
        self.add(op)
        self._latest = op
        return result

    def assign(self, dest: Reg, value: Operand) -> None:
        """Copy `value`, which is not read again; or rather compute it in `dest` to begin with."""
        if self._latest is not None and self._latest.dests[0] is value:
            self._latest.dests = [dest]
            self._latest = None
        elif value is not dest:
            self.add(move(dest, value, self.position))

    def keep(self) -> None:
        """The latest result will be read more than once, so `assign` must leave it in place."""
        self._latest = None

    def jump(self, target: str) -> None:
        if self._is_open:
            self.add(jump(target, self.position))

    def branch(
        self,
        compare: str,
        operands: Sequence[Operand],
        yes: str,
        no: str,
        probability: float | None = None,
    ) -> None:
        """Go to `yes` if a compare, such as `cmpp.w.lt`, holds, and otherwise to `no`."""
        holds = self.compute(f"{compare}.un", *operands)
        position = self.position
        self.add(Op(opcodes.BR, [], [holds], None, [yes, no], position, probability=probability))

    def start(self, label: str) -> None:
        """Open the block with this label. Control falls into it."""
        self.jump(label)
        self._block = self.function.blocks[label] = Block(label)
        self._is_open = True

    def finish(self) -> None:
        """Remove the blocks and jumps that statement-by-statement lowering leaves behind."""
        bypass_empty_blocks(self.function)
        for block in self.function.blocks.values():
            if len(block.successors()) < len(block.terminator.targets):
                block.ops[-2:] = [jump(block.terminator.targets[0], block.terminator.position)]
        merge_chains(self.function)
