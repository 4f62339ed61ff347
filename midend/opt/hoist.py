"""Loop-invariant code motion, inner loops first, while registers last.

An operation that the loop might not have run is hoisted only if it usually runs; a load then takes
its speculative form, and a division that could fault stays.
"""

from __future__ import annotations

from collections import Counter

from machine.opcode import File, Kind
from midend.analysis.alias import may_alias_at_rest, may_write, names_valid_memory
from midend.analysis.loops import Loop
from midend.analysis.nest import Nest, with_preheaders
from midend.context import Context
from midend.ir.code import Block, Function, Op, move
from midend.ir.opcodes import speculative
from midend.ir.operands import Operand, Reg
from midend.opt.rewrite import append, may_fault, outside_its_loop, spare_registers

MOST_ACCESSES = 200  # In a loop with more, they are not compared pair by pair.


def hoist_invariants(function: Function, context: Context) -> None:
    nest = with_preheaders(function)
    for loop in nest.loops:
        if loop.is_reducible:
            _Hoister(nest, loop, context).run()


class _Hoister:
    def __init__(self, nest: Nest, loop: Loop, context: Context) -> None:
        self._nest, self._loop, self._context = nest, loop, context
        ops = list(nest.ops(loop))
        self._assignments = Counter(dest for op in ops for dest in op.dests)
        self._readers = Counter(reg for op in ops for reg in op.sources if type(reg) is Reg)
        self._writes = [op for op in ops if may_write(op)]
        self._preheader = nest.preheader(loop)
        self._hoisted: dict[tuple[object, ...], Reg] = {}
        # Hoisted registers that only repeat another; equal addresses then look equal.
        self._repeats: dict[Reg, Operand] = {}

    def run(self) -> None:
        nest, loop = self._nest, self._loop
        spare = None
        for block in nest.own_blocks(loop):
            is_sure = block.label == loop.header
            kept = []
            for op in block.ops:
                is_sure = is_sure and not op.is_opaque
                if self._repeats:
                    op.replace_uses(self._repeats)
                if not self._is_invariant(op) or not self._is_worth(op, block, is_sure):
                    kept.append(op)
                    continue
                spare = spare or spare_registers(nest, loop, self._context)
                dest = op.dests[0]
                freed = any(self._readers[reg] == 1 and reg.file is dest.file for reg in op.uses())
                if spare[dest.file] <= 0 and not freed:
                    kept.append(op)
                    continue
                spare[dest.file] -= not freed
                kept += self._hoist(op, is_sure)
            block.ops = kept
        for op in nest.ops(loop) if self._repeats else ():
            op.replace_uses(self._repeats)

    def _is_invariant(self, op: Op) -> bool:
        if any(self._assignments[reg] for reg in op.sources if type(reg) is Reg):
            return False
        if op.has_effect or not op.dests:
            return False
        if op.opcode.kind is not Kind.LOAD or op.access.constant:
            return True
        if len(self._writes) > MOST_ACCESSES:
            self._context.limit(self._nest.function, "loads stay in a loop with very many stores")
            return False
        return not any(may_alias_at_rest(op, write) for write in self._writes)

    def _moves_whole(self, op: Op) -> bool:
        """Does every use in the loop, and after it, see this assignment and no other?"""
        dest = op.dests[0]
        return self._assignments[dest] == 1 and dest not in self._nest.live_in[self._loop.header]

    def _is_worth(self, op: Op, block: Block, is_sure: bool) -> bool:
        if (op.is_copy or op.opcode.kind is Kind.COMPARE) and not self._moves_whole(op):
            return False
        if op.opcode.kind is Kind.COMPUTE and may_fault(op) and not is_sure:
            return False
        if self._is_guess(op, is_sure) and "speculate" not in self._context.enabled:
            return False
        if self._nest.runs_every_round(self._loop, block.label):
            return True
        return self._nest.frequency[block.label] >= self._nest.frequency[self._preheader.label]

    def _is_guess(self, op: Op, is_sure: bool) -> bool:
        """Is it a load that might fault before the loop, though the loop would not have run it?"""
        if op.opcode.kind is not Kind.LOAD or is_sure:
            return False
        return not names_valid_memory(op, self._nest.function, self._context.module)

    def _hoist(self, op: Op, is_sure: bool) -> list[Op]:
        """Move the operation out; return what must stand in its place."""
        function, dest = self._nest.function, op.dests[0]
        if self._is_guess(op, is_sure):
            op.opcode = speculative(op.opcode)
        op.access = outside_its_loop(op.access)
        self._readers.subtract(op.uses())
        moves_whole = self._moves_whole(op)
        if moves_whole:
            self._assignments[dest] = 0
        else:
            op.dests = [function.reg_like(dest)]
        # A load of another type may not stand in: it need not wait for the same stores.
        first = self._hoisted.setdefault((op.opcode, op.access, *op.sources), op.dests[0])
        if first != op.dests[0]:
            op = move(op.dests[0], first, op.position)
        if op.is_copy and dest.file is File.GPR and isinstance(op.sources[0], Reg):
            self._repeats[op.dests[0]] = op.sources[0]
        append(self._preheader, [op])
        return [] if moves_whole else [move(dest, op.dests[0], op.position)]
