"""Takes operations off the top of a block, and puts them before the branches that lead there."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from collections.abc import Set as AbstractSet

from machine.opcode import Action, Kind
from midend.analysis.alias import may_alias, may_write
from midend.ilp.complement import complement
from midend.ir.code import Function, Op, move
from midend.ir.opcodes import BR, JMP, MOVEP, compare_like, speculative
from midend.ir.operands import Reg

LiveIn = Mapping[str, AbstractSet[Reg]]


def needed_elsewhere(ops: Sequence[Op], way: int, label: str, live_in: LiveIn) -> set[Reg]:
    """What the branch at `way` reads, and the executions that do not go to `label` there."""
    live: set[Reg] = set()
    for at in reversed(range(way, len(ops))):
        op = ops[at]
        live.difference_update(op.kills())
        live.update(op.uses(), *(live_in[to] for to in op.targets if to != label or at > way))
    return live


def holders_after(head: Sequence[Op], op: Op) -> Iterator[list[Reg]]:
    """Each set of registers in which `head` leaves the results that `op` would compute."""
    if op.has_effect or op.guard is not None or op.kills() != op.dests or op.is_copy:
        return
    is_load = op.opcode.kind is Kind.LOAD
    forms = (op.opcode, speculative(op.opcode)) if is_load else (op.opcode,)
    if not any(other.opcode in forms for other in head):
        return
    sources = reading_through_copies(head, [op.copy()])[0].sources
    written: set[Reg] = set()
    for other in reversed(head):
        if other.is_opaque or any(dest in sources for dest in other.dests):
            break
        if is_load and may_write(other) and may_alias(op, other):
            break
        is_twin = other.opcode in forms and other.sources == sources and other.guard is None
        # A load with other facts need not wait for the same stores.
        if is_twin and other.access == op.access and written.isdisjoint(other.dests):
            yield other.dests
        written.update(other.dests)


def take_out(
    function: Function,
    ops: Sequence[Op],
    positions: Sequence[int],
    contested: AbstractSet[Reg],
    live_in: LiveIn,
    leave_copies: bool,
    homes: Mapping[int, list[Reg]],
) -> tuple[list[Op], list[Op]]:
    """The operations at `positions`, and the rest; all are new objects.

    Results go to the registers that `homes` gives for their position. Any other in a `contested`
    register gets a new one, if no copy back is needed or that is allowed.
    """
    moved, rest = [], []
    renamed: dict[Reg, Reg] = {}
    for at, original in enumerate(ops):
        op = original.copy()
        op.replace_uses(renamed)
        for dest in op.dests:
            renamed.pop(dest, None)
        if at not in positions:
            rest.append(op)
            continue
        moved.append(op)
        home = dict(zip(op.dests, homes.get(at, ()), strict=False))
        for dest in [dest for dest in op.kills() if dest in contested or home]:
            needs_copy = _outlives_its_readers(dest, ops[at + 1 :], live_in)
            if home or leave_copies or not needs_copy:
                renamed[dest] = home.get(dest) or function.reg_like(dest)
                op.replace_dests({dest: renamed[dest]})
                rest += [move(dest, renamed[dest], op.position)] if needs_copy else []
    return moved, rest


def _outlives_its_readers(reg: Reg, following: Sequence[Op], live_in: LiveIn) -> bool:
    """Does the value leave the block, or merge with a guarded write?"""
    for op in following:
        if reg in op.dests:
            return reg not in op.kills()
        if any(reg in live_in[target] for target in op.targets):
            return True
    return False


def put_before(
    function: Function,
    ops: list[Op],
    label: str,
    moved: Sequence[Op],
    live_in: LiveIn,
    speculate: bool,
) -> list[Op] | None:
    """A block's operations with `moved` before each of its branches to `label`, if that can be."""
    for branch in [op for op in reversed(ops) if label in op.targets]:
        way = ops.index(branch)
        head, copies = ops[:way], list[Op]()
        for op in moved:
            if op.dests not in holders_after([*head, *copies], op):
                copies.append(op.copy())
        # A two-way branch may have the block as both of its targets.
        is_certain = (
            branch.opcode in (JMP, BR) and branch.guard is None and set(branch.targets) == {label}
        )
        needed = set() if is_certain else needed_elsewhere(ops, way, label, live_in)
        guard: Reg | None = None
        for op in () if is_certain else copies:
            # A division is never speculated: it would lose the report of a zero divisor.
            is_safe = not op.opcode.may_fault or (speculate and op.opcode.kind is Kind.LOAD)
            if is_safe and not op.has_effect and needed.isdisjoint(op.dests):
                op.opcode = speculative(op.opcode)
                continue
            if op.guard is not None or op.opcode is MOVEP or branch.opcode not in (JMP, BR):
                return None
            if guard is None:
                guard = branch.uses()[0]
                if branch.targets[0] != label:
                    head, guard = complement(function, head, guard, needed_later=True)
            if branch.uses()[0] in op.dests or any(guard in each.dests for each in copies):
                return None
            _put_under(op, guard)
        ops = [*head, *reading_through_copies(head, copies), *ops[way:]]
    return ops


def _put_under(op: Op, guard: Reg) -> None:
    op.guard = guard
    if op.opcode.actions:
        conditional = {Action.UN: Action.CN, Action.UC: Action.CC}
        op.opcode = compare_like(op.opcode, [conditional.get(a, a) for a in op.opcode.actions])


def reading_through_copies(head: Sequence[Op], added: list[Op]) -> list[Op]:
    """`added`, changed to read the source of a copy in `head` in place of its result."""
    source_of: dict[Reg, Reg] = {}
    for position, op in enumerate([*head, *added]):
        if position >= len(head):
            if not source_of:
                break
            op.replace_uses(source_of)
        if source_of and (op.is_opaque or op.opcode.kind is Kind.CLEAR):
            source_of.clear()
        if source_of:
            dests = op.dests
            source_of = {c: s for c, s in source_of.items() if c not in dests and s not in dests}
        is_plain_copy = op.is_copy and op.guard is None and op.uses() not in ([], op.dests)
        if is_plain_copy and position < len(head) and op.dests[0].index is None:
            source_of[op.dests[0]] = op.uses()[0]
    return added
