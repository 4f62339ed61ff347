"""Register promotion: a loop keeps a global or a field in a register.

It applies where the address is invariant and nothing else in the loop may touch the place. The
value is loaded on every way in and stored on every way out, so irreducible loops qualify too. If
the loop might never touch the place, the load is speculative and only a changed value is stored.
"""

from __future__ import annotations

from typing import NamedTuple

from machine.opcode import File, Kind
from midend.analysis.alias import (
    literal_address,
    may_alias_at_rest,
    may_write,
    names_valid_memory,
    touches_memory,
)
from midend.analysis.loops import Loop
from midend.analysis.nest import Nest
from midend.context import Context
from midend.ir.code import Access, Function, Op, jump, move
from midend.ir.edit import insert_block_before
from midend.ir.opcodes import BR, speculative
from midend.ir.operands import Reg
from midend.opt.hoist import MOST_ACCESSES
from midend.opt.rewrite import Builder, access_like, append, datum_file, extend, spare_registers

_MOST_STORES_ADDED = 64  # For one loop, over all its exits.

Edge = tuple[str, str]


class _Transfer(NamedTuple):
    """Operations for an edge; with `unless`, they run only if the two registers differ."""

    ops: tuple[Op, ...]
    unless: tuple[Reg, Reg] | None = None


def promote_memory(function: Function, context: Context) -> None:
    nest = Nest(function)
    leaving: dict[Edge, list[_Transfer]] = {}
    entering: dict[Edge, list[_Transfer]] = {}
    for loop in reversed(nest.loops):
        ways_in = [
            (source, label)
            for label in loop.entrances
            for source in nest.graph.predecessors[label]
            if source not in loop
        ]
        for load, store in _Promoter(nest, loop, context).run():
            for edge in ways_in:
                entering.setdefault(edge, []).append(load)
            if store:
                for edge in loop.exits:
                    leaving.setdefault(edge, []).append(store)
    alike: dict[tuple[str, tuple[_Transfer, ...]], list[str]] = {}
    for edge in leaving | entering:
        transfers = (*leaving.get(edge, ()), *entering.get(edge, ()))
        alike.setdefault((edge[1], transfers), []).append(edge[0])
    for (target, transfers), sources in alike.items():
        _place(function, sources, target, transfers)


def _place(
    function: Function, sources: list[str], target: str, todo: tuple[_Transfer, ...]
) -> None:
    block = insert_block_before(function, target, sources, "edge")
    for ops, unless in todo:
        copies, position = [op.copy() for op in ops], ops[0].position
        if unless is None:
            append(block, copies)
            continue
        rest = function.new_block("edge", [block.terminator])
        changed = function.new_block("changed", [*copies, jump(rest.label, position)])
        build = Builder(function, position)
        differs = build.emit("cmpp.d.neq.un", *unless)
        branch = Op(BR, [], [differs], None, [changed.label, rest.label], position, probability=0.9)
        block.ops[-1:] = [*build.ops, branch]
        block = rest


class _Promoter:
    def __init__(self, nest: Nest, loop: Loop, context: Context) -> None:
        self._nest, self._loop, self._context = nest, loop, context
        blocks = nest.blocks(loop)
        self._home = {op: block for block in blocks for op in block.ops if touches_memory(op)}

    def run(self) -> list[tuple[_Transfer, _Transfer | None]]:
        nest, loop = self._nest, self._loop
        if len(self._home) > MOST_ACCESSES:
            self._context.limit(nest.function, "a loop with very many accesses keeps them all")
            return []
        written = nest.written(loop)
        places: dict[object, list[Op]] = {}
        for op in self._home:
            if op.opcode.size and not (type(op.sources[0]) is Reg and op.sources[0] in written):
                places.setdefault(literal_address(op) or op.address, []).append(op)
        free = [accesses for accesses in places.values() if self._is_alone(accesses)]
        if not free:
            return []
        spare, stores_left = spare_registers(nest, loop, self._context), _MOST_STORES_ADDED
        # The entrances' own frequencies count rounds, so the ways out stand for the entries.
        entries = sum(nest.frequency[target] for target in {to: None for _, to in loop.exits})
        promoted = []
        for accesses in sorted(free, key=self._weight, reverse=True):
            stores = any(op.opcode.kind is Kind.STORE for op in accesses)
            file, is_sure = datum_file(accesses[0]), self._is_sure(accesses, stores)
            stores_left -= stores * len(loop.exits)
            fits = spare[file] > 0 and (stores_left >= 0 or not stores)
            comparable = is_sure or not stores or file is File.GPR
            allowed = comparable and (is_sure or "speculate" in self._context.enabled)
            if fits and allowed and self._weight(accesses) > min(entries, self._rounds() / 4):
                spare[file] -= 1
                promoted.append(self._promote(accesses, stores, is_sure))
        return promoted

    def _rounds(self) -> float:
        return self._nest.frequency[self._loop.header]

    def _weight(self, accesses: list[Op]) -> float:
        return sum(self._nest.frequency[self._home[op].label] for op in accesses)

    def _is_alone(self, accesses: list[Op]) -> bool:
        """Do they agree on the datum, with nothing else in the loop disturbing it?"""
        if len({op.opcode.format.lower() for op in accesses}) > 1:
            return False
        if any(op.access.volatile for op in accesses):
            return False
        stores = any(op.opcode.kind is Kind.STORE for op in accesses)
        kinds = {op.access: op for op in accesses}.values()
        return not any(
            may_alias_at_rest(access, other)
            for other in self._home
            if (stores or may_write(other)) and other not in accesses
            for access in kinds
        )

    def _is_sure(self, accesses: list[Op], stores: bool) -> bool:
        """Can the place be loaded and stored back unharmed whenever the loop is entered?"""
        function = self._nest.function
        is_valid = names_valid_memory(accesses[0], function, self._context.module)
        if is_valid and (not stores or self._may_store_back(accesses)):
            return True
        for op in function.blocks[self._loop.header].ops if self._loop.is_reducible else ():
            if op.is_opaque or (op in accesses and not op.opcode.speculative):
                return not op.is_opaque
        return False

    def _may_store_back(self, accesses: list[Op]) -> bool:
        """Even if none of them runs? Their types and `restrict` then say nothing of the place."""
        if accesses[0].opcode.format == "f":
            return False  # It may hold an integer, and a single changes a signalling NaN's bits.
        place = accesses[0].copy()
        place.access = Access(objects=place.access.objects)
        writes = (op for op in self._home if may_write(op) and op not in accesses)
        return not any(may_alias_at_rest(place, write) for write in writes)

    def _promote(
        self, accesses: list[Op], stores: bool, is_sure: bool
    ) -> tuple[_Transfer, _Transfer | None]:
        function = self._nest.function
        model = min(accesses, key=lambda op: op.opcode.kind is Kind.STORE).copy()
        may_be_untouched = stores and literal_address(model)
        if may_be_untouched or any(op.access != model.access for op in accesses):
            model.access = Access(objects=model.access.objects)
        held = function.new_reg(datum_file(model), "held")
        load = access_like(model, Kind.LOAD, model.address, held)
        format = load.opcode.format
        for op in accesses:
            ops = self._home[op].ops
            if op.opcode.kind is Kind.STORE:
                ops[ops.index(op)] = extend(held, op.stored_value, format, op.position)
            else:
                wanted = "" if op.opcode.format == format else op.opcode.format
                ops[ops.index(op)] = extend(op.dests[0], held, wanted, op.position)
        store = (access_like(model, Kind.STORE, model.address, held),)
        if not is_sure:
            load.opcode = speculative(load.opcode)
        if is_sure or not stores:
            return _Transfer((load,)), _Transfer(store) if stores else None
        first = function.new_reg(name="first")
        return _Transfer((load, move(first, held, load.position))), _Transfer(store, (held, first))
