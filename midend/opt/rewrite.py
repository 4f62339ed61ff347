"""Small edits that several optimisations share."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence

from machine.arithmetic import unsigned_word
from machine.opcode import Addressing, File, Kind, Opcode
from machine.source import Position
from midend.analysis.affine import Affine
from midend.analysis.loops import Loop
from midend.analysis.nest import Nest
from midend.context import Context
from midend.ir.code import Access, Block, Function, Op, move
from midend.ir.opcodes import opcode
from midend.ir.operands import Imm, Operand, Reg

SHIFT_ADDS = {1: "add", 2: "sh1addl", 4: "sh2addl", 8: "sh3addl"}  # By the scale of the first.
CHECKED = "$"  # Starts an `Access.restrict` from a run-time check, once for each enclosing loop.
_EXTENSIONS: dict[str, tuple[str, list[Operand]]] = {
    "b": ("exts.b", []),
    "h": ("exts.h", []),
    "i": ("add.w", [Imm(0)]),
    "B": ("and.w", [Imm(0xFF)]),
    "H": ("and.w", [Imm(0xFFFF)]),
    "I": ("addl.w", [Imm(0)]),
}
# Each kind of access with a plain address, with an offset and with a post-increment.
_FORMS = [("l", "lg", "li"), ("lx", "lgx", "lix"), ("fl", "flg", "fli")]
_FORMS += [("s", "sg", "si"), ("fs", "fsg", "fsi")]
_SPELLINGS = {name: dict(zip(Addressing, row, strict=True)) for row in _FORMS for name in row}
_SCRATCH_REGISTERS = 6  # Left to the stack pointer and to values that live for a few cycles.


def extend(dest: Reg, value: Operand, format: str, position: Position | None) -> Op:
    """What storing `value` and loading it back in `format` would do."""
    if format not in _EXTENSIONS:
        return move(dest, value, position)
    name, more = _EXTENSIONS[format]
    if isinstance(value, Imm) and (meaning := opcode(name).meaning):
        masks = [mask.value for mask in more if isinstance(mask, Imm)]
        return move(dest, Imm(meaning(value.value, *masks)), position)
    return Op(opcode(name), [dest], [value, *more], position=position)


def may_fault(op: Op) -> bool:
    """Like its opcode's answer, but that a division by a literal other than zero is safe."""
    if not op.opcode.may_fault or op.opcode.kind is not Kind.COMPUTE:
        return op.opcode.may_fault
    divisor = op.sources[1]
    return not (isinstance(divisor, Imm) and unsigned_word(divisor.value))


def datum_file(access: Op) -> File:
    """The file of what a load or store moves."""
    return File.FPR if access.opcode.format in "fd" else File.GPR


def access_like(model: Op, kind: Kind, address: Sequence[Operand], datum: Reg) -> Op:
    """A load or store, with base and offset, of the memory that `model` touches."""
    width, floating = model.opcode.width, datum.file is File.FPR
    if kind is Kind.STORE:
        name, dests, sources = "fsg" if floating else "sg", [], [*address, datum]
    else:
        signed = model.opcode.format in "bhi" or model.opcode.kind is Kind.STORE
        name = "flg" if floating else "lgx" if signed and width != "d" else "lg"
        dests, sources = [datum], list(address)
    name += f".{width}.e" if model.opcode.speculative and dests else f".{width}"
    access = outside_its_loop(model.access)
    return Op(opcode(name), dests, sources, position=model.position, access=access)


def outside_its_loop(access: Access) -> Access:
    """Forget what a check before the loop established: it holds for one run of that loop."""
    return access._replace(restrict="") if access.restrict.startswith(CHECKED) else access


def outside_its_call(access: Access) -> Access:
    """Forget what holds only within one call: `restrict`, constancy, and the names of slots."""
    if access.restrict or access.constant:
        access = access._replace(restrict="", constant=False)
    if access.objects and any(name[0] == "%" for name in access.objects):
        access = access._replace(objects=None)
    return access


def readdressed(access: Opcode, addressing: Addressing) -> Opcode:
    """The same load or store with another form of address."""
    if access.addressing is addressing:
        return access
    return opcode(f"{_SPELLINGS[access.mnemonic][addressing]}.{access.name.partition('.')[2]}")


def set_address(op: Op, base: Operand, offset: Operand) -> None:
    """Make a load or store touch `base + offset`."""
    value = [op.stored_value] if op.opcode.kind is Kind.STORE else []
    op.opcode = readdressed(op.opcode, Addressing.OFFSET)
    op.sources = [base, offset, *value]


class Builder:
    """Collects new operations, each with a fresh destination."""

    def __init__(self, function: Function, position: Position | None) -> None:
        self.function, self.position = function, position
        self.ops: list[Op] = []

    def emit(self, name: str, *sources: Operand | int) -> Reg:
        """A plain `int` stands for a literal."""
        made = opcode(name)
        file = {"P": File.PR, "F": File.FPR}.get(made.results[0], File.GPR)
        dest = self.function.new_reg(file)
        operands = [Imm(s) if isinstance(s, int) and not isinstance(s, Reg) else s for s in sources]
        self.ops.append(Op(made, [dest], operands, position=self.position))
        return dest

    def word(self, value: Affine) -> Operand:
        """Compute a sum as a sign-extended word, which is exact if it is a valid address."""
        total: Operand = Imm(value.constant)
        if value.object is not None:
            total = type(value.object)(value.object.name, value.constant)
        terms = sorted(value.terms, key=lambda term: term[1] != 1)
        if total == Imm(0) and len(terms) > 1 and terms[0][1] == 1:
            total = self._product(terms.pop(0)[0])
        for regs, times in terms:
            factor = self._product(regs)
            if times == -1:
                total = self.emit("sub.w", total, factor)
            elif times in SHIFT_ADDS:
                total = self.emit(f"{SHIFT_ADDS[times]}.w", factor, total)
            else:
                shifts = times > 0 and times.bit_count() == 1
                name, by = ("shl.w", times.bit_length() - 1) if shifts else ("mpy.w", times)
                scaled = self.emit(name, factor, by)
                total = scaled if total == Imm(0) else self.emit("add.w", scaled, total)
        return total

    def _product(self, regs: Sequence[Reg]) -> Reg:
        product = regs[0]
        for reg in regs[1:]:
            product = self.emit("mpy.w", product, reg)
        return product


def append(block: Block, ops: Iterable[Op]) -> None:
    """Put operations last in a block, but for its terminator."""
    block.ops[-1:-1] = ops


def share_no_result(one: Op, other: Op) -> bool:
    """Could two unguarded operations change places, as far as their registers go?"""
    pairs = ((one, other), (other, one))
    return not any(dest in b.sources or dest in b.dests for a, b in pairs for dest in a.dests)


def use_counts(function: Function) -> Counter[Reg]:
    return Counter(reg for op in function.ops() for reg in op.uses())


def shared_registers(function: Function) -> set[Reg]:
    """The registers that may carry a value from one block to another."""
    shared: set[Reg] = set()
    for block in function.blocks.values():
        written: set[Reg] = set()
        for op in block.ops:
            shared.update([reg for reg in op.uses() if reg not in written])
            written.update(op.kills())
    return shared


def duplicate(function: Function, ops: Iterable[Op], shared: set[Reg]) -> list[Op]:
    """Copies of a block's operations, with temporaries of their own."""
    renamed: dict[Reg, Reg] = {}
    copies = [op.copy() for op in ops]
    for copy in copies:
        copy.replace_uses(renamed)
        renamed.update({reg: function.reg_like(reg) for reg in copy.kills() if reg not in shared})
        copy.replace_dests(renamed)
    return copies


def spare_registers(nest: Nest, loop: Loop, context: Context) -> dict[File, int]:
    """How many more values each file can hold throughout the loop without spilling."""
    used = {reg for op in nest.ops(loop) for reg in op.sources if type(reg) is Reg}
    held = Counter(reg.file for reg in used & nest.live_in[loop.header])
    static = context.machine.static
    return {file: static[file] - _SCRATCH_REGISTERS - held[file] for file in static}
