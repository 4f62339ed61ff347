"""Removes loads of what is already in a register, and stores that are overwritten unread.

One walk in reverse postorder keeps a table from addresses, as sums, to the values last seen there.
Stepping a register restates the table, so what a round of a loop leaves at `a[j]` is found at
`a[j - 1]` by the next: such a load moves to the preheader, and a register carries the value round.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from machine.opcode import Kind
from midend.analysis.affine import Affine, Sums, affine_of, on_entry, walk_sums
from midend.analysis.alias import may_alias, may_write, overlap
from midend.analysis.loops import Loop
from midend.analysis.nest import Nest, with_preheaders
from midend.analysis.unused import remove_unused
from midend.context import Context
from midend.ir.code import UNKNOWN_ACCESS, Block, Function, Op, move
from midend.ir.opcodes import speculative
from midend.ir.operands import Imm, Reg
from midend.opt.rewrite import Builder, access_like, append, datum_file, extend

_MOST_ENTRIES = 24
_LARGEST_LOOP = 120  # Operations, in a loop that carries values round.


_View = tuple[str, str, str]  # What is known of an access, but not of all to the same address.


def _view(op: Op) -> _View:
    return op.access.type, op.access.field, op.access.restrict


@dataclass(eq=False)
class _Value:
    """What `access` moved, or, where paths join, what each predecessor had."""

    access: Op
    format: str  # How it is extended; empty if its upper bits are arbitrary.
    arms: dict[str, _Value] = field(default_factory=dict)
    holder: Reg | None = None
    # The views under which it has outlasted a store. A load with another view may see that store.
    trusted: set[_View] = field(default_factory=set)

    def serves(self, load: Op) -> bool:
        return _same_datum(self.access, load) and self.trusted <= {_view(load)}


Table = dict[Affine, _Value]


def remove_redundant_accesses(function: Function, context: Context) -> None:
    if sum(op.opcode.size > 0 for op in function.ops()) > 1:
        _Forwarder(function, "speculate" in context.enabled).run()


def _may_overlap(first: Op, here: Affine | None, second: Op, there: Affine | None) -> bool:
    if here and there and here.terms == there.terms:
        distance = there.constant - here.constant
        if here.object == there.object:
            return overlap(distance, first.opcode.size, second.opcode.size)
    if here and there and here.object and there.object and here.object != there.object:
        return False
    return may_alias(first, second)


def _without_view(op: Op) -> Op:
    return replace(op, access=op.access._replace(type="", field="", restrict=""))


def _same_datum(first: Op, second: Op) -> bool:
    return first.opcode.format.lower() == second.opcode.format.lower()


class _Forwarder:
    def __init__(self, function: Function, may_speculate: bool) -> None:
        self._function, self._may_speculate = function, may_speculate
        self._nest = with_preheaders(function)
        self._leaving: dict[str, Table] = {}
        self._last_sums: dict[str, Sums] = {}
        self._replaced: dict[Op, list[Op]] = {}
        self._after: dict[Op, Op] = {}  # The copy that saves what an access moved.
        self._last: dict[str, list[Op]] = {}  # What goes before a block's terminator.

    def run(self) -> None:
        nest = self._nest
        carried: list[tuple[Loop, Sums]] = []
        for block, sums in walk_sums(nest, nest.graph.order):
            loop = nest.headed_by(block.label)
            if loop and _can_carry(nest, loop):
                carried.append((loop, Sums(sums.known)))
            self._leaving[block.label] = self._walk(block, sums, self._entering(block.label))
            self._last_sums[block.label] = sums
        for loop, sums in carried:
            left = self._leaving[loop.latches[0]]
            loads = _first_loads(nest, loop, sums) if left and _may_recur(nest, loop, left) else {}
            for address, alike in loads.items():
                self._carry(loop, [load for load in alike if load not in self._replaced], address)
        if not self._replaced:
            return
        for label, block in self._function.blocks.items():
            ops: list[Op] = []
            for op in block.ops:
                ops += self._replaced.get(op, (op,))
                if op in self._after:
                    ops.append(self._after[op])
            block.ops = ops
            append(block, self._last.get(label, ()))
        remove_unused(self._function)

    def _entering(self, label: str) -> Table:
        nest = self._nest
        sources = [at for at in nest.graph.predecessors[label] if at in self._leaving]
        if not sources:
            return {}
        table = dict(self._leaving[sources[0]])
        if table and (loop := nest.headed_by(label)):
            if not loop.is_reducible or any(may_write(op) or op.is_opaque for op in nest.ops(loop)):
                return {}
            written = nest.written(loop)
            return {at: value for at, value in table.items() if written.isdisjoint(at.registers())}
        for address, first in list(table.items()) if len(sources) > 1 else ():
            arms = {at: self._leaving[at].get(address) for at in sources}
            found = {at: v for at, v in arms.items() if v and _same_datum(v.access, first.access)}
            if len(found) < len(arms):
                del table[address]
            elif any(value is not first for value in found.values()):
                table[address] = _join(found)
        return table

    def _walk(self, block: Block, sums: Sums, table: Table) -> Table:
        unread: set[Op] = set()  # This block's stores that nothing has read yet.
        mentioned = {reg for address in table for reg in address.registers()}
        for op in block.ops:
            if op.opcode.size:
                address = None if op.access.volatile else sums.address(op)
                self._access(op, address, table, unread)
                mentioned.update(address.registers() if address else ())
            elif op.opcode.kind is not Kind.COMPUTE and op.is_opaque:
                table.clear()  # A value kept across a call costs more than its load.
            step = sums.execute(op)
            if op.dests and (dest := op.dests[0]) in mentioned:
                table = {
                    restated: value
                    for address, value in table.items()
                    if (restated := _after(address, dest, step))
                }
                mentioned.update(step.registers() if step else ())
        return table

    def _access(self, op: Op, address: Affine | None, table: Table, unread: set[Op]) -> None:
        known = table.get(address) if address else None
        if known and not _same_datum(known.access, op):
            known = None
        is_store = op.opcode.kind is Kind.STORE
        if known and not is_store and known.serves(op):
            self._replace(op, known)
            return
        if known and is_store and known.access in unread and not known.arms:
            self._replaced[known.access] = []
        for there, value in list(table.items()):
            if (is_store or value.access in unread) and _may_overlap(
                op, address, value.access, there
            ):
                unread.discard(value.access)
                if is_store:
                    del table[there]
            elif is_store and _may_overlap(op, address, _without_view(value.access), there):
                value.trusted.add(_view(value.access))
        # A speculative load may have gone astray in the upper bits, which a sum does not see.
        if address and not op.opcode.speculative:
            table[address] = _Value(op, "" if is_store else op.opcode.format)
            if is_store:
                unread.add(op)
            if len(table) > _MOST_ENTRIES:
                del table[next(iter(table))]

    def _replace(self, load: Op, value: _Value) -> None:
        format = "" if value.format == load.opcode.format else load.opcode.format
        self._replaced[load] = [extend(load.dests[0], self._hold(value), format, load.position)]

    def _hold(self, wanted: _Value) -> Reg:
        """A register that has the value wherever the table does."""

        def holder(value: _Value) -> Reg:
            if value.holder is None:
                value.holder = self._function.new_reg(datum_file(value.access))
                fresh.append((value, value.holder))
            return value.holder

        fresh: list[tuple[_Value, Reg]] = []
        result = holder(wanted)
        for value, reg in fresh:
            op = value.access
            for label, arm in value.arms.items():
                self._last.setdefault(label, []).append(move(reg, holder(arm), op.position))
            if not value.arms:
                moved = op.dests[0] if op.dests else op.stored_value
                self._after[op] = move(reg, moved, op.position)
        return result

    def _carry(self, loop: Loop, loads: list[Op], address: Affine) -> None:
        ends = {latch: self._leaving[latch].get(address) for latch in loop.latches}
        arms = {latch: value for latch, value in ends.items() if value}
        loads = [load for load in loads if all(value.serves(load) for value in arms.values())]
        if not loads or len(arms) < len(ends):
            return
        model, preheader = loads[0], self._nest.preheader(loop).label
        # The test before a rotated loop has often loaded the first value.
        first = self._leaving[preheader].get(self._last_sums[preheader].expanded(address))
        if not (first and all(map(first.serves, loads))):
            first = self._fetch_before(loop, model, address)
        if first:
            value = _join({preheader: first, **arms})
            for load in filter(value.serves, loads):
                self._replace(load, value)

    def _fetch_before(self, loop: Loop, model: Op, address: Affine) -> _Value | None:
        is_guess = model not in self._function.blocks[loop.header].ops
        if is_guess and not self._may_speculate:
            return None
        build = Builder(self._function, model.position)
        first = self._function.reg_like(model.dests[0])
        start, base = on_entry(self._nest, loop, address), model.sources[0]
        # A pointer can serve as it is. An index may yet wrap around before the load uses it.
        if start.shape == affine_of(base) and start.terms:
            where = [base, Imm(start.constant)]
        else:
            where = [build.word(start), Imm(0)]
        fetch = access_like(model, Kind.LOAD, where, first)
        if is_guess:
            fetch.opcode = speculative(fetch.opcode)
        self._last.setdefault(self._nest.preheader(loop).label, []).extend([*build.ops, fetch])
        # A guess may have a false view, by which later passes will move it past stores.
        trusted = {_view(model)} if is_guess else set()
        return _Value(model, model.opcode.format, holder=first, trusted=trusted)


def _join(arms: dict[str, _Value]) -> _Value:
    first, *others = arms.values()
    model = first.access.copy()
    if any(value.access.access != model.access for value in others):
        model.access = UNKNOWN_ACCESS
    alike = all(value.format == first.format for value in others)
    trusted = {view for value in arms.values() for view in value.trusted}
    return _Value(model, first.format if alike else "", arms, trusted=trusted)


def _after(address: Affine, reg: Reg, step: Affine | None) -> Affine | None:
    """The address restated once `reg` has been assigned, by adding `step` if that is known."""
    if not address.mentions(reg):
        return address
    return step and address.shifted(reg, step, -1)


def _can_carry(nest: Nest, loop: Loop) -> bool:
    """The carrying register changes at each latch, so the round must not go on from there."""
    onward = {to for latch in loop.latches for to in nest.graph.successors[latch] if to in loop}
    return loop.is_reducible and onward == {loop.header} and nest.size(loop) <= _LARGEST_LOOP


def _may_recur(nest: Nest, loop: Loop, left: Table) -> bool:
    """A quick test: could a load find what another access left in the round before?"""
    loads = [op for op in nest.ops(loop) if op.opcode.kind is Kind.LOAD]
    return any(
        load is not value.access
        and _same_datum(load, value.access)
        and may_alias(load, value.access)
        for value in left.values()
        for load in loads
    )


def _first_loads(nest: Nest, loop: Loop, start: Sums) -> dict[Affine, list[Op]]:
    """The loads that read memory as the round found it, by their address as of its start."""
    found: dict[Affine, list[Op]] = {}
    changes: dict[Reg, Affine | None] = {}  # What has been added to each register, if a constant.
    stores: list[tuple[Op, Affine | None]] = []
    for block, sums in walk_sums(nest, loop.blocks, start):
        if (inner := nest.headed_by(block.label)) and inner is not loop:
            if any(map(may_write, nest.ops(inner))):
                break
            changes.update(dict.fromkeys(nest.written(inner)))
        is_regular = (
            nest.runs_every_round(loop, block.label) and nest.forest.innermost[block.label] is loop
        )
        for op in block.ops:
            if op.is_opaque or len(stores) > _MOST_ENTRIES:
                return found
            if op.opcode.size:
                address = None if op.access.volatile else _before(sums.address(op), changes)
                if op.opcode.kind is Kind.STORE:
                    stores.append((op, address))
                elif address and not any(_may_overlap(op, address, *store) for store in stores):
                    found.setdefault(address, []).append(op)
            step = sums.execute(op)
            for dest in op.dests:
                so_far = changes.get(dest, Affine())
                is_known = is_regular and step is not None and step.is_constant
                changes[dest] = so_far.plus(step) if so_far and step and is_known else None
    return found


def _before(address: Affine | None, changes: dict[Reg, Affine | None]) -> Affine | None:
    for reg in dict.fromkeys(address.registers()) if address else ():
        if address and reg in changes:
            address = (change := changes[reg]) and address.shifted(reg, change)
    return address
