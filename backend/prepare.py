"""Branch preparation: every branch and call gets a `pbrr` and a branch target register.

A `pbrr` of a fixed address depends on nothing, so one outside a loop can serve all the loop's
branches to that address; it is repeated after each call that overwrites its register. A branch that
would only wait for its `pbrr` has it in the blocks before. Any other has it in its own block.

Callees are prepared before their callers, so it is known how many registers a call leaves alone.
The count is an estimate: where it is too hopeful, the allocator moves a `pbrr` back to its branch.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from backend.control import falls_through, following, is_kernel, label_address, taken_target
from backend.convention import CELL, callee_of, callees_first
from backend.hoisting import LOOP_BONUS, Homes
from machine.opcode import File, Kind
from midend.context import Context
from midend.ir import opcodes
from midend.ir.code import Access, Block, Data, Function, Module, Op
from midend.ir.operands import Imm, Operand, Reg, Symbol

PBRR = opcodes.opcode("pbrr")
_WIDEST_SPAN = 300  # Blocks searched for room, for one target.
_MOST_PREPARED_AHEAD = 6  # Branches of one block whose targets are held at once.
_SLOT_COST = 0.25  # A spare slot is worth this part of a cycle.
# The return address, and one register for the branches that are prepared in place.
_RESERVED = 2

Point = tuple[str, int]  # Just before an operation of a block.


class _Request(NamedTuple):
    block: Block
    at: int
    address: Symbol

    @property
    def branch(self) -> Op:
        return self.block.ops[self.at]


class _Target(NamedTuple):
    """A register that holds an address across blocks."""

    prepare: Op
    points: dict[Point, None]  # Where it is prepared.
    span: dict[str, None]  # The blocks that it is live into.


def prepare_branches(module: Module[Function], context: Context) -> None:
    overwritten: dict[str, int] = {}
    for group in callees_first(module):
        counts = [_Preparation(function, context, overwritten).run() for function in group]
        overwritten |= {function.name: max(counts) for function in group}


class _Preparation:
    def __init__(self, function: Function, context: Context, overwritten: dict[str, int]) -> None:
        self._function, self._context = function, context
        self._registers = context.machine.static[File.BTR]
        self._overwritten = overwritten
        self._calls = {
            label: [at for at, op in enumerate(block.ops) if op.opcode.kind is Kind.CALL]
            for label, block in function.blocks.items()
        }
        self._taken = dict.fromkeys(function.blocks, 0)  # By targets that cross blocks.
        self._hoisted: dict[tuple[str, Symbol], _Target] = {}  # By home.
        self._placed: dict[Point, list[Op]] = {}
        self._served: set[Op] = set()
        self._tables: dict[tuple[str, ...], str] = {}

    def run(self) -> int:
        """Returns about how many branch target registers a call of the function overwrites."""
        requests = list(self._requests())
        if requests and (self._context.level or any(is_kernel(r.block) for r in requests)):
            self._hoist(requests, Homes(self._function))
        local = {r.branch: r.address for r in requests if r.branch not in self._served}
        peak = max(self._insert(block, local) for block in self._function.blocks.values())
        return min(peak, self._registers)

    def _requests(self) -> Iterator[_Request]:
        """The branches and calls whose targets are fixed."""
        for label, next_label in following(self._function).items():
            block = self._function.blocks[label]
            for index, op in enumerate(block.ops):
                if op.opcode is opcodes.CALL and isinstance(op.sources[0], Symbol):
                    yield _Request(block, index, op.sources[0])
                elif op.targets and op.opcode is not opcodes.SWITCH:
                    address = label_address(self._function, taken_target(op, next_label))
                    if not falls_through(op, next_label):
                        yield _Request(block, index, address)

    def _clobbers(self, call: Op) -> int:
        return self._overwritten.get(callee_of(call), self._registers)

    def _stretch(self, label: str, index: int) -> int:
        """How far up its block one more target can be held for an operation: to the last call
        that leaves no room for it, or else to 0."""
        ops, calls = self._function.blocks[label].ops, self._calls[label]
        room = self._registers - _RESERVED - self._taken[label]
        before = reversed(calls[: bisect_left(calls, index)])
        return next((at + 1 for at in before if self._clobbers(ops[at]) >= room), 0)

    def _hoist(self, requests: Sequence[_Request], homes: Homes) -> None:
        def worth(request: _Request) -> float:
            if is_kernel(request.block):
                return float("inf")  # Nothing can be added to it.
            return homes.reached(request.block, request.at) * (_SLOT_COST + _would_wait(request))

        groups: dict[tuple[object, Symbol], list[_Request]] = {}
        for request in requests:
            if not self._stretch(request.block.label, request.at):
                loop = homes.loops.innermost.get(request.block.label)
                groups.setdefault((loop, request.address), []).append(request)
        values = [(sum(map(worth, group)), group) for group in groups.values()]
        for value, group in sorted(values, key=lambda pair: -pair[0]):
            if self._hold_outside_loops(group, value, homes):
                continue
            for request in group:
                if is_kernel(request.block) or _would_wait(request):
                    self._hold([request], None, worth(request), homes)

    def _hold_outside_loops(self, group: Sequence[_Request], worth: float, homes: Homes) -> bool:
        """Leaving a further loop saves only a slot, and not that if the loop makes calls."""
        outside = homes.outside_loops(group[0].block.label)
        for home in reversed(outside[1:]):
            saved = _SLOT_COST * homes.frequency[outside[0]]
            if self._hold(group, home, LOOP_BONUS * min(worth, saved), homes, is_far=True):
                return True
        return bool(outside) and self._hold(group, outside[0], LOOP_BONUS * worth, homes)

    def _hold(
        self,
        group: Sequence[_Request],
        home: str | None,
        worth: float,
        homes: Homes,
        is_far: bool = False,
    ) -> bool:
        """Prepare in `home`, or else in the nearest blocks, if there is room and it is worth it."""
        blocks, first = self._function.blocks, group[0]
        key = (home or f"before {first.block.label}", first.address)
        target = self._hoisted.get(key) or _Target(
            self._prepare(first.address, first.branch), {}, {}
        )

        def is_home(label: str) -> bool:
            if home is None:
                return label != first.block.label and not is_kernel(blocks[label])
            return label == home

        # The nearest place is a kernel's last resort, and is taken even without room.
        route = self._route(group, is_home, target, homes, home is None and is_kernel(first.block))
        if route is None or not route[0] | target.points:
            return False
        points, span = route
        if is_far and not self._is_cheap(points, span, home):
            return False
        if _SLOT_COST * sum(homes.reached(blocks[label], at) for label, at in points) >= worth:
            return False
        for label in span.keys() | {label for label, _ in points}:
            self._taken[label] += 1
        for point in points:
            self._placed.setdefault(point, []).append(target.prepare.copy())
        target.points.update(points)
        target.span.update(span)
        self._hoisted[key] = target
        for request in group:
            request.branch.sources.append(target.prepare.dests[0])
            self._served.add(request.branch)
        return True

    def _is_cheap(self, points: Iterable[Point], span: Iterable[str], home: str | None) -> bool:
        """Is it prepared just once, and does it leave the loops that it crosses half the registers
        for their own targets?"""
        return all(label == home for label, _ in points) and all(
            2 * self._taken[label] < self._registers for label in span
        )

    def _route(
        self,
        group: Sequence[_Request],
        is_home: Callable[[str], bool],
        target: _Target,
        homes: Homes,
        forced: bool,
    ) -> tuple[dict[Point, None], dict[str, None]] | None:
        """Walk back from the branches: the further points and blocks that the target needs."""
        points: dict[Point, None] = {}
        span: dict[str, None] = {}
        pending = [(request.block.label, request.at) for request in group]
        while pending:
            label, index = pending.pop()
            is_full = self._taken[label] + _RESERVED >= self._registers or len(span) > _WIDEST_SPAN
            if is_full and not forced and label not in target.span:
                return None
            start = self._stretch(label, index)
            if start or is_home(label):
                if (label, start) not in target.points:
                    points[label, start] = None
            elif label == homes.graph.entry:
                return None
            elif label not in span and label not in target.span:
                span[label] = None
                pending += homes.entrances(label)
        return points, span

    def _prepare(self, address: Operand, branch: Op) -> Op:
        likely = branch.guard is None or (branch.probability or 0) >= 0.5
        reg = self._function.new_reg(File.BTR)
        return Op(PBRR, [reg], [address, Imm(int(likely))], position=branch.position)

    def _insert(self, block: Block, local: dict[Op, Symbol]) -> int:
        """Add the block's preparations as early as registers allow; returns the most in use."""
        label = block.label
        ahead = max(1, min(self._registers - 1 - self._taken[label], _MOST_PREPARED_AHEAD))
        before = {at: self._placed.get((label, at), []) for at in range(len(block.ops))}
        held: dict[Operand, Reg] = {}
        users: list[int] = []  # For each register prepared here, the first operation that reads it.
        barrier = most = 0
        for index, op in enumerate(block.ops):
            held |= {prepare.sources[0]: prepare.dests[0] for prepare in before[index]}
            if op in local:
                if local[op] not in held or not self._context.level:
                    earliest = max(barrier, users[-ahead] + 1 if len(users) >= ahead else 0)
                    prepare = self._prepare(local[op], op)
                    before[earliest if self._context.level else index].append(prepare)
                    if len(held) >= ahead:
                        del held[next(iter(held))]
                    held[local[op]] = prepare.dests[0]
                    users.append(index)
                op.sources.append(held[local[op]])
            elif op.opcode is opcodes.SWITCH or (op.opcode is opcodes.CALL and not callee_of(op)):
                earliest = max(barrier, _after_definition(block, index, op.sources[0]))
                before[earliest] += self._computed_target(op)
                users.append(index)
            if op.opcode.kind is Kind.CALL:
                # A recursive call overwrites no more than the function itself does.
                if callee_of(op) in self._overwritten or not callee_of(op):
                    most = max(most, self._clobbers(op))
                if self._clobbers(op) + self._taken[label] + ahead >= self._registers:
                    barrier, held = index + 1, {}
        block.ops = [new for at, op in enumerate(block.ops) for new in (*before[at], op)]
        return 1 + self._taken[label] + most + min(ahead, len(users))

    def _computed_target(self, op: Op) -> list[Op]:
        """Prepare a `switch` or a call through a pointer; it then no longer reads its operand."""
        operand, op.sources[0] = op.sources[0], Imm(0)
        ops = self._look_up(op, operand) if op.targets else [self._prepare(operand, op)]
        op.sources.append(ops[-1].dests[0])
        return ops

    def _look_up(self, switch: Op, index: Operand) -> list[Op]:
        """The load is speculative, since it may come before the check of the index's range."""
        function, targets = self._function, tuple(switch.targets)
        if targets not in self._tables:
            name = self._tables[targets] = label_address(function, function.new_label("table")).name
            cases = {CELL * case: label_address(function, to) for case, to in enumerate(targets)}
            table = Data(name, CELL * len(cases), CELL, relocations=cases, constant=True)
            self._context.module.data[name] = table
        offset, target = function.new_reg(), function.new_reg(File.BTR)
        scale = Op(opcodes.opcode("shl.d"), [offset], [index, Imm(3)], position=switch.position)
        load = Op(opcodes.opcode("brestore.e"), [target], [offset, Symbol(self._tables[targets])])
        load.position, load.access = switch.position, Access(constant=True)
        return [scale, load]


def _would_wait(request: _Request) -> bool:
    """Could the branch issue in its block's first cycle, if only its target were ready?"""
    cycle = request.branch.cycle or 0
    return not any(
        op.cycle is not None and op.cycle < cycle and not (op.is_copy and op.uses())
        for op in request.block.ops[: request.at]
    )


def _after_definition(block: Block, user: int, value: Operand) -> int:
    """The index just past the last operation before `user` that writes `value`."""
    return next((at for at in range(user, 0, -1) if value in block.ops[at - 1].dests), 0)
