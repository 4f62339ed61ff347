"""Spill code: a register without a place gets a short-lived stand-in at each use and definition.

A constant or branch target is simply computed again. A predicate, which no store can write, is
kept as 0 or 1 in a general register, which may be spilled in its turn. Anything else is kept in
the frame.
"""

from __future__ import annotations

from collections import Counter
from math import inf

from backend.control import is_kernel
from backend.convention import CELL, LOAD, STORE
from machine.opcode import File, Kind, Opcode, Timing
from midend.ir.code import Access, Block, Function, Op
from midend.ir.opcodes import opcode
from midend.ir.operands import CONSTANT_REGS, Imm, Local, Reg

# Marks where a stand-in's life begins when a guarded write does not; it never becomes code.
BIRTH = Opcode("birth", "birth", Kind.COMPUTE, (), ("IFB",), None, Timing.INTEGER)
_RECOMPUTATION = 0.5  # Its cost beside that of a load.


class Spiller:
    def __init__(self, function: Function) -> None:
        self._function = function
        self._recipes = constant_definitions(function)
        self._unspillable: set[Reg] = set()
        self._homes: dict[Reg, Reg | Local | Op] = {}
        self.counts: Counter[str] = Counter()

    def costs(self, weight: dict[Reg, float]) -> dict[Reg, float]:
        """What it would cost to spill each register, from how often it is named."""
        return {
            reg: inf
            if reg in self._unspillable
            else often * (_RECOMPUTATION if reg in self._recipes else 1)
            for reg, often in weight.items()
        }

    def can_spill(self, reg: Reg) -> bool:
        return reg not in self._unspillable

    def spill(self, groups: list[list[Reg]]) -> None:
        """The registers of a group never interfere, so they share a slot."""
        self._homes = {}
        for group in groups:
            slot = None
            for reg in group:
                if reg in self._recipes:
                    self._homes[reg] = self._recipes[reg]
                    self.counts["recomputed"] += 1
                    continue
                self.counts["spilled"] += 1
                if reg.file is File.PR:
                    self._homes[reg] = self._function.new_reg(File.GPR, reg.name)
                else:
                    slot = slot or Local(self._function.new_slot(".spill", CELL, CELL))
                    self._homes[reg] = slot
        blocks = self._function.blocks.values()
        kernels = [block for block in blocks if is_kernel(block)]
        for block in blocks:
            if not is_kernel(block):
                block.ops = [new for op in block.ops for new in self._rewrite(op)]
        for kernel in kernels:
            self._rewrite_around(kernel)

    def _rewrite_around(self, kernel: Block) -> None:
        """Nothing can be added to a pipelined loop, so its stand-ins last for the whole of it."""
        function, homes, position = self._function, self._homes, kernel.terminator.position
        named = [reg for op in kernel.ops for reg in (*op.dests, *op.uses()) if reg in homes]
        stand_in = {reg: function.reg_like(reg) for reg in dict.fromkeys(named)}
        written = {reg: None for op in kernel.ops for reg in op.dests if reg in homes}
        self._unspillable.update(stand_in.values())
        for op in kernel.ops:
            op.replace_uses(stand_in)
            op.replace_dests(stand_in)
        added = []
        for block in function.blocks.values() if stand_in else ():
            if block is not kernel and kernel.label in block.terminator.targets:
                block.ops[-1:-1] = fetches = [self._fetch(stand_in[r], homes[r]) for r in stand_in]
                added += fetches
        for label in kernel.successors():
            if label != kernel.label:
                stores = [self._put_back(stand_in[reg], homes[reg], None) for reg in written]
                function.blocks[label].ops[:0] = stores
                added += stores
        for op in added:
            op.position = position

    def _rewrite(self, op: Op) -> list[Op]:
        homes = self._homes
        read = [reg for reg in op.uses() if reg in homes]
        written = [reg for reg in op.dests if reg in homes]
        if not read and not written:
            return [op]
        if written and self._is_needless(op, homes[written[0]]):
            return []
        # A predicate is written back whole, so one that may keep its value is fetched first.
        read += [reg for reg in written if reg.file is File.PR and reg not in op.kills()]
        stand_in = {reg: self._function.reg_like(reg) for reg in dict.fromkeys(read + written)}
        self._unspillable.update(stand_in.values())
        op.replace_uses(stand_in)
        op.replace_dests(stand_in)
        before = [self._fetch(stand_in[reg], homes[reg]) for reg in dict.fromkeys(read)]
        if op.guard is not None:
            before += [Op(BIRTH, [stand_in[reg]]) for reg in written if reg not in read]
        after = [self._put_back(stand_in[reg], homes[reg], op.guard) for reg in written]
        for new in before + after:
            new.position = op.position
        return [*before, op, *after]

    def _is_needless(self, definition: Op, home: Reg | Local | Op) -> bool:
        """Is it a constant's definition, or a copy within one slot?"""
        if isinstance(home, Op):
            return True
        source = definition.sources[0] if definition.is_copy else None
        return isinstance(source, Reg) and self._homes.get(source) == home

    def _fetch(self, stand_in: Reg, home: Reg | Local | Op) -> Op:
        if isinstance(home, Op):
            return Op(home.opcode, [stand_in], home.sources.copy(), access=home.access)
        if isinstance(home, Reg):
            return Op(opcode("cmpp.w.neq.un"), [stand_in], [home, Imm(0)])
        self.counts["loads"] += 1
        return load_from(home, stand_in)

    def _put_back(self, stand_in: Reg, home: Reg | Local | Op, guard: Reg | None) -> Op:
        if isinstance(home, Reg):
            return Op(opcode("movepg"), [home], [stand_in])
        assert isinstance(home, Local)
        self.counts["stores"] += 1
        return store_in(home, stand_in, guard)


def load_from(slot: Local, reg: Reg) -> Op:
    return Op(LOAD[reg.file], [reg], [slot, Imm(0)], access=_access(slot))


def store_in(slot: Local, reg: Reg, guard: Reg | None = None) -> Op:
    return Op(STORE[reg.file], [], [slot, Imm(0), reg], guard, access=_access(slot))


def _access(slot: Local) -> Access:
    return Access(objects=frozenset({repr(slot)}))


def constant_definitions(function: Function) -> dict[Reg, Op]:
    """The registers whose definitions all give one constant, each with such a definition."""
    recipes: dict[Reg, Op] = {}
    varying: set[Reg] = set()
    for op in function.ops():
        for dest in op.dests:
            first = recipes.setdefault(dest, op)
            is_same = first.opcode is op.opcode and first.sources == op.sources
            if not (is_same and len(op.dests) == 1 and _is_constant(op)):
                varying.add(dest)
    return {reg: op for reg, op in recipes.items() if reg not in varying}


def _is_constant(op: Op) -> bool:
    kind = op.opcode.kind
    if op.guard is not None or op.dests[0].index is not None:
        return False
    if not (kind is Kind.COMPUTE or (kind is Kind.LOAD and op.access.constant)):
        return False
    return all(source in CONSTANT_REGS for source in op.uses())
