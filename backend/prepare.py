"""Branch preparation: every branch and call gets a `pbrr` and a branch target register.

A `pbrr` of a fixed address depends on nothing, so it can stand in any dominator of its branch and
serve other branches to that address. Branches choose hottest first, each taking the coldest home
for which every block on the way has a register to spare. Callees are prepared before their
callers, so it is known how many registers a call leaves alone. The count is an estimate: where it
is too hopeful, the allocator moves a `pbrr` back to its branch.
"""

from __future__ import annotations

from typing import NamedTuple

from backend.control import falls_through, following, is_kernel, label_address, taken_target
from backend.convention import CELL, callee_of, callees_first
from backend.hoisting import Homes
from machine.opcode import File, Kind
from midend.context import Context
from midend.ir import opcodes
from midend.ir.code import Access, Block, Data, Function, Module, Op
from midend.ir.operands import Imm, Operand, Reg, Symbol

PBRR = opcodes.opcode("pbrr")
_WIDEST_SPAN = 300  # Blocks searched for room, for one branch.
_MOST_PREPARED_AHEAD = 6  # Branches of one block whose targets are held at once.
# A spare slot is worth this part of a cycle.
_SLOT_COST = 0.25


class _Request(NamedTuple):
    block: Block
    branch: Op
    address: Symbol


class _Hoisted(NamedTuple):
    prepare: Op
    span: set[str]  # The blocks that the register is live into.


def prepare_branches(module: Module[Function], context: Context) -> None:
    overwritten: dict[str, int] = {}
    for function in callees_first(module):
        overwritten[function.name] = _Preparation(function, context, overwritten).run()


class _Preparation:
    def __init__(self, function: Function, context: Context, overwritten: dict[str, int]) -> None:
        self._function, self._context = function, context
        self._registers = context.machine.static[File.BTR]
        self._overwritten = overwritten
        self._hoisted: dict[str, dict[Symbol, _Hoisted]] = {}  # By home.
        self._served: set[Op] = set()
        # For each block, the registers taken by the return address, calls and hoisted targets.
        self._taken = {
            label: 1 + max(map(self._clobbers, block.ops))
            for label, block in function.blocks.items()
        }

    def run(self) -> int:
        """Returns about how many branch target registers a call of the function overwrites."""
        requests = self._requests()
        if requests and (self._context.level or any(is_kernel(r.block) for r in requests)):
            homes = Homes(self._function)
            requests.sort(key=lambda r: (not is_kernel(r.block), -homes.frequency[r.block.label]))
            for request in requests:
                self._hoist(request, homes)
        local = {r.branch: r.address for r in requests if r.branch not in self._served}
        peak = max(self._insert(block, local) for block in self._function.blocks.values())
        return min(peak, self._registers)

    def _clobbers(self, op: Op) -> int:
        if op.opcode.kind is not Kind.CALL:
            return 0
        return self._overwritten.get(callee_of(op), self._registers)

    def _requests(self) -> list[_Request]:
        """The branches and calls whose targets are fixed."""
        requests = []
        for label, next_label in following(self._function).items():
            block = self._function.blocks[label]
            for op in block.ops:
                if op.opcode is opcodes.CALL and isinstance(op.sources[0], Symbol):
                    requests.append(_Request(block, op, op.sources[0]))
                elif op.targets and op.opcode is not opcodes.SWITCH:
                    address = label_address(self._function, taken_target(op, next_label))
                    if not falls_through(op, next_label):
                        requests.append(_Request(block, op, address))
        return requests

    def _candidates(self, request: _Request, homes: Homes) -> list[str]:
        """The blocks that could prepare the branch in place of its own, best first."""
        label = request.block.label
        candidates = homes.outside_loops(label)[::-1]
        parent = homes.dominators.parent.get(label)
        if parent is None or is_kernel(self._function.blocks[parent]):
            return candidates
        worth_a_slot = _SLOT_COST * homes.frequency[parent] < homes.frequency[label]
        if is_kernel(request.block) or (worth_a_slot and _would_wait(request)):
            candidates.append(parent)
        return candidates

    def _hoist(self, request: _Request, homes: Homes) -> None:
        candidates = self._candidates(request, homes)
        for home in candidates:
            shared = self._hoisted.get(home, {}).get(request.address)
            # Nothing can be added to a kernel, so its last candidate is taken regardless.
            forced = is_kernel(request.block) and home == candidates[-1]
            span = self._span(request.block.label, home, shared, homes, forced)
            if span is None:
                continue
            if shared is None:
                shared = _Hoisted(self._prepare(request.address, request.branch), set())
                self._hoisted.setdefault(home, {})[request.address] = shared
            shared.span.update(span)
            for label in span:
                self._taken[label] += 1
            request.branch.sources.append(shared.prepare.dests[0])
            self._served.add(request.branch)
            return

    def _span(
        self, start: str, home: str, shared: _Hoisted | None, homes: Homes, forced: bool
    ) -> dict[str, None] | None:
        """The further blocks that a target prepared in `home` must cross; None if one is full."""
        span: dict[str, None] = {}
        pending = [start]
        while pending:
            label = pending.pop()
            if label == home or label in span or (shared and label in shared.span):
                continue
            # One register always remains for the branches that are prepared in place.
            if not forced and (
                self._taken[label] + 1 >= self._registers or len(span) > _WIDEST_SPAN
            ):
                return None
            span[label] = None
            pending += homes.graph.predecessors[label]
        return span

    def _prepare(self, address: Operand, branch: Op) -> Op:
        likely = branch.guard is None or (branch.probability or 0) >= 0.5
        reg = self._function.new_reg(File.BTR)
        return Op(PBRR, [reg], [address, Imm(int(likely))], position=branch.position)

    def _insert(self, block: Block, local: dict[Op, Symbol]) -> int:
        """Add the block's preparations as early as registers allow; returns the most in use."""
        room = self._registers - self._taken[block.label]
        ahead = max(1, min(room, _MOST_PREPARED_AHEAD))
        outgoing = dict(self._hoisted.get(block.label, {}))
        peak = len(outgoing)
        before: dict[int, list[Op]] = {}  # By the index of the operation that they precede.
        prepared: list[int] = []
        barrier = 0
        for index, op in enumerate(block.ops):
            if op in local:
                earliest = max(barrier, prepared[-ahead] + 1 if len(prepared) >= ahead else 0)
                prepare = self._prepare(local[op], op)
                op.sources.append(prepare.dests[0])
                before.setdefault(earliest if self._context.level else index, []).append(prepare)
                prepared.append(index)
            elif op.opcode is opcodes.SWITCH or (op.opcode is opcodes.CALL and not callee_of(op)):
                earliest = max(barrier, _after_definition(block, index, op.sources[0]))
                before.setdefault(earliest, []).extend(self._computed_target(op))
                prepared.append(index)
            for address, hoisted in list(outgoing.items()) if op.targets else ():
                if not hoisted.span.isdisjoint(op.targets):
                    before.setdefault(barrier, []).append(outgoing.pop(address).prepare)
            if op.opcode.kind is Kind.CALL and room < ahead + peak:
                barrier = index + 1
        block.ops = [new for at, op in enumerate(block.ops) for new in (*before.get(at, ()), op)]
        return self._taken[block.label] + peak + min(ahead, len(prepared))

    def _computed_target(self, op: Op) -> list[Op]:
        """Prepare a `switch` or a call through a pointer; it then no longer reads its operand."""
        address, op.sources[0] = op.sources[0], Imm(0)
        lookup = self._table_lookup(op, address) if op.opcode is opcodes.SWITCH else []
        prepare = self._prepare(lookup[-1].dests[0] if lookup else address, op)
        op.sources.append(prepare.dests[0])
        return [*lookup, prepare]

    def _table_lookup(self, switch: Op, index: Operand) -> list[Op]:
        """The load is speculative, since it may come before the check of the index's range."""
        function = self._function
        name = label_address(function, function.new_label("table")).name
        addresses = {
            CELL * case: label_address(function, label) for case, label in enumerate(switch.targets)
        }
        table = Data(name, CELL * len(addresses), CELL, relocations=addresses, constant=True)
        self._context.module.data[name] = table
        offset, target = function.new_reg(), function.new_reg()
        scale = Op(opcodes.opcode("shl.d"), [offset], [index, Imm(3)], position=switch.position)
        load = Op(opcodes.opcode("lg.d.e"), [target], [offset, Symbol(name)])
        load.position, load.access = switch.position, Access(constant=True)
        return [scale, load]


def _would_wait(request: _Request) -> bool:
    """Could the branch issue at once, if only its target were ready?"""
    for op in request.block.ops:
        if op is request.branch:
            break
        is_removable = op.is_copy and isinstance(op.sources[0], Reg)
        if not is_removable and op.cycle is not None and op.cycle < (request.branch.cycle or 0):
            return False
    return True


def _after_definition(block: Block, user: int, value: Operand) -> int:
    """The index just past the last operation before `user` that writes `value`."""
    return next((at for at in range(user, 0, -1) if value in block.ops[at - 1].dests), 0)
