"""What a pass tells the simplifier about the registers that an operation reads."""

from __future__ import annotations

from midend.algebra.bounds import ANY, BITS, Bounds, literal_bounds
from midend.ir.code import Op
from midend.ir.operands import Imm, Operand, Reg

_WRAPPING_SUMS = frozenset({"addl.w", "add.d", "addl.d", "subl.w", "sub.d", "subl.d"})


class Facts:
    """Knows nothing. A pass overrides `definition` and `register_bounds`."""

    def definition(self, reg: Reg) -> Op | None:
        """The unguarded computation that gave `reg`, if its sources may be read in its place."""
        return None

    def register_bounds(self, reg: Reg) -> Bounds:
        return ANY

    def bounds(self, operand: Operand) -> Bounds:
        return self.register_bounds(operand) if type(operand) is Reg else literal_bounds(operand)

    def made_by(self, operand: Operand, *mnemonics: str) -> Op | None:
        """The operand's definition, if it is one of these operations."""
        op = self.definition(operand) if type(operand) is Reg else None
        return op if op is not None and op.opcode.mnemonic in mnemonics else None

    def low_bits(self, operand: Operand, bits: int) -> Operand:
        """An operand with the same low `bits`, from before any extensions or masks."""
        while type(operand) is Reg and (op := self.definition(operand)):
            if bits_kept(op) < bits:
                break
            operand = op.sources[0]
        return operand


def bits_kept(op: Op) -> int:
    """How many low bits of its first source the operation passes on unchanged."""
    mnemonic, last = op.opcode.mnemonic, op.sources[-1] if op.sources else None
    if mnemonic == "exts":
        return BITS[op.opcode.width]
    if type(last) is Imm:
        if mnemonic in ("add", "addl") and last.value == 0:
            return BITS[op.opcode.width]
        if mnemonic == "and" and last.value > 0:
            return min((last.value ^ last.value + 1).bit_length() - 1, BITS[op.opcode.width])
    return 0


def is_wrapping_sum(op: Op) -> bool:
    """Is it a sum or difference whose low word may wrap around where C sees no overflow?

    As a counter's step it must not become an `add.w`, which is trusted never to wrap.
    """
    return op.opcode.name in _WRAPPING_SUMS and op.sources[1] != Imm(0)


NOTHING = Facts()
