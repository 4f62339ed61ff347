"""Scalar replacement: a slot that is only accessed at constant offsets moves into registers.

The accesses cut the slot into pieces, one register each. Block copies and constant fills, which
span several members, are first split along the members' boundaries.
"""

from __future__ import annotations

import struct
from collections import Counter
from collections.abc import Iterator

from machine.opcode import File, Kind
from midend.analysis.affine import walk_sums
from midend.analysis.alias import literal_address
from midend.analysis.nest import Nest
from midend.analysis.unused import remove_unused
from midend.context import Context
from midend.ir.code import Function, Op, move
from midend.ir.opcodes import opcode
from midend.ir.operands import Imm, Local, Operand, Reg, constant
from midend.opt.rewrite import datum_file, extend, set_address, use_counts

_MOST_PIECES = 32
_SPLITTING_ROUNDS = 4  # Each carries the boundaries across one more copy.
_FORMATS = {1: "b", 2: "h", 4: "i", 8: "q"}
_OPCODES = {"b": ".b", "h": ".h", "i": ".w", "q": ".d", "f": ".s", "d": ".d"}

Piece = tuple[int, str]  # An offset, and a format: signed, if it is an integer's.


def replace_scalars(function: Function, _context: Context) -> None:
    calls = (op for op in function.ops() if op.is_opaque) if function.slots else ()
    passed = {source.name for op in calls for source in op.sources if type(source) is Local}
    if passed.issuperset(function.slots):
        return
    _resolve_addresses(function)
    # A single that is not a struct's own member may be a union's, whose bits may be an integer's.
    doubtful = {op for op in function.ops() if op.opcode.format == "f" and not op.access.field}
    for _ in range(_SPLITTING_ROUNDS):
        if not _split_wide_accesses(function, doubtful):
            break
    replacements: dict[Op, Op] = {}
    for name, accesses in _private_slots(function).items():
        pieces = sorted({_piece(op) for op in accesses})
        ends = [offset + struct.calcsize(format) for offset, format in pieces]
        if len(pieces) <= _MOST_PIECES and all(
            end <= at for end, (at, _) in zip(ends, pieces[1:], strict=False)
        ):
            replacements.update(_in_registers(function, name, accesses))
            del function.slots[name]
    for block in function.blocks.values():
        block.ops = [replacements.get(op, op) for op in block.ops]


def _resolve_addresses(function: Function) -> None:
    nest = Nest(function)
    for block, sums in walk_sums(nest, nest.graph.order):
        for op in block.ops:
            address = sums.address(op) if op.opcode.size else None
            if address and type(address.object) is Local and not address.terms:
                set_address(op, address.object, Imm(address.constant))
            sums.execute(op)
    remove_unused(function)


def _private_slots(function: Function) -> dict[str, list[Op]]:
    """The slots whose address serves only in plain accesses, each with those accesses."""
    slots: dict[str, list[Op]] = {name: [] for name in function.slots}
    for op in function.ops():
        others = op.sources
        if op.opcode.size and not op.access.volatile and type(at := literal_address(op)) is Local:
            others = [op.stored_value] if op.opcode.kind is Kind.STORE else []
            if at.name in slots:
                slots[at.name].append(op)
        for source in others:
            if type(source) is Local:
                slots.pop(source.name, None)
    return slots


def _piece(access: Op) -> Piece:
    address = literal_address(access)
    assert address is not None
    return address.offset, access.opcode.format.lower()


def _in_registers(function: Function, name: str, accesses: list[Op]) -> Iterator[tuple[Op, Op]]:
    """A register holds its piece as the first load of it would extend it."""
    held: dict[Piece, tuple[Reg, str]] = {}
    for op in sorted(accesses, key=lambda op: op.opcode.kind is Kind.STORE):
        if _piece(op) not in held:
            held[_piece(op)] = function.new_reg(datum_file(op), name), op.opcode.format
        reg, format = held[_piece(op)]
        if op.opcode.kind is Kind.STORE:
            yield op, extend(reg, op.stored_value, format, op.position)
        elif op.opcode.format == format:
            yield op, move(op.dests[0], reg, op.position)
        else:
            yield op, extend(op.dests[0], reg, op.opcode.format, op.position)


def _split_wide_accesses(function: Function, doubtful: set[Op]) -> bool:
    """Only zeros move as singles to where a `doubtful` access is: a signalling NaN would change."""
    uses = use_counts(function)
    copies = dict(_copies(function, uses))
    partners = copies | {load: store for store, load in copies.items()}
    parts: dict[Op, list[Op]] = {}
    for accesses in _private_slots(function).values():
        pieces = {_piece(op) for op in accesses}
        certain = pieces - {_piece(op) for op in accesses if op in doubtful}
        for op in accesses if len(pieces) <= 2 * _MOST_PIECES else ():
            is_fill = op.opcode.kind is Kind.STORE and isinstance(op.stored_value, Imm)
            if op in parts or not (is_fill or op in partners) or datum_file(op) is File.FPR:
                continue
            is_zero = is_fill and op.stored_value == Imm(0)
            layout = _layout(_piece(op), pieces, pieces if is_zero else certain)
            if layout == [(0, _piece(op)[1])]:
                continue
            data = [_datum(function, op, piece) for piece in layout]
            for access in (op, partners[op]) if op in partners else (op,):
                parts[access] = [_part(access, *pair) for pair in zip(layout, data, strict=True)]
    for block in function.blocks.values() if parts else ():
        block.ops = [part for op in block.ops for part in parts.get(op, (op,))]
    return bool(parts)


def _copies(function: Function, uses: Counter[Reg]) -> Iterator[tuple[Op, Op]]:
    """Each store whose value a load in its block fetched for it alone, with that load."""
    for block in function.blocks.values():
        writer: dict[Operand, Op] = {}
        for op in block.ops:
            load = writer.get(op.stored_value) if op.opcode.kind is Kind.STORE else None
            if load and load.opcode.size == op.opcode.size and uses[load.dests[0]] == 1:
                plain = [a for a in (op, load) if isinstance(a.address[1], Imm)]
                if (
                    len(plain) == 2
                    and not any(a.access.volatile or a.opcode.speculative for a in plain)
                    and load.dests[0] != load.sources[0]
                ):
                    yield op, load
            writer.update(dict.fromkeys(op.dests, op))


def _layout(whole: Piece, pieces: set[Piece], models: set[Piece]) -> list[Piece]:
    """How to cut `whole` so that no part straddles another piece; offsets are from its start.

    A part is a float where one of `models` is.
    """
    start, end = whole[0], whole[0] + struct.calcsize(whole[1])
    cuts = {cut for at, format in pieces for cut in (at, at + struct.calcsize(format))}
    layout, at = [], start
    while at < end:
        room = min(cut for cut in cuts if cut > at) - at
        size = 1 << room.bit_length() - 1
        real = {4: "f", 8: "d"}.get(size, "")
        layout.append((at - start, real if (at, real) in models else _FORMATS[size]))
        at += size
    return layout


def _datum(function: Function, access: Op, piece: Piece) -> Operand:
    offset, format = piece
    file = File.FPR if format in "fd" else File.GPR
    if access.opcode.kind is Kind.STORE and isinstance(value := access.stored_value, Imm):
        raw = struct.pack("<q", value.value)
        return constant(struct.unpack_from(f"<{format}", raw, offset)[0], file)
    return function.new_reg(file)


def _part(access: Op, piece: Piece, datum: Operand) -> Op:
    offset, format = piece
    base, start = access.address
    assert isinstance(start, Imm)
    part = access.copy()
    part.sources = [base, Imm(start.value + offset)]
    if access.opcode.kind is Kind.STORE:
        name = "fsg" if format in "fd" else "sg"
        part.sources.append(datum)
    else:
        name = "flg" if format in "fd" else "lg" if format == "q" else "lgx"
        assert isinstance(datum, Reg)
        part.dests = [datum]
    part.opcode = opcode(name + _OPCODES[format])
    return part
