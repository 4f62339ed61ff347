"""Height reduction of control: parallel compares, and one branch in place of several.

If-conversion turns `a && b && c` into a chain in which each compare guards the next. The AND and
OR actions let all of them write the same predicates in one cycle (Kathail, Schlansker and Rau,
*HPL-PD Architecture Specification*). Likewise exits to one block can share a branch, their
predicates ORed together, which matters on a machine with one branch unit.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from collections.abc import Set as AbstractSet
from typing import NamedTuple

from machine.description import Machine
from machine.opcode import Action, Kind
from midend.context import Context
from midend.ir.code import Block, Op
from midend.ir.opcodes import JMP, compare_like, opcode
from midend.ir.operands import ZERO, Reg
from midend.predicates.dead_code import keep_target
from midend.predicates.scan import analyse
from midend.regions.estimate import expected_cycles, resource_bound

# In cycles: what the estimate leaves out, such as the branch's preparation.
_WORTH_OF_A_BRANCH = 0.02

# The initiation interval that a block would have with these operations; 0 if it will have none.
Interval = Callable[[Sequence[Op]], int]


def _mentions(ops: Sequence[Op]) -> Counter[Reg]:
    return Counter(reg for op in ops for reg in (*op.dests, *op.uses()))


def _restyled(action: Action, style: str) -> Action:
    return Action(style + action[1])


def _retarget(compare: Op, old: Reg, new: Reg, style: str) -> None:
    """Write `new` in this style, on the same outcome that wrote `old`."""
    place, actions = compare.dests.index(old), list(compare.opcode.actions)
    compare.dests[place], actions[place] = new, _restyled(actions[place], style)
    compare.opcode = compare_like(compare.opcode, actions)


def merge_exits(
    block: Block,
    live_in: dict[str, set[Reg]],
    shared: AbstractSet[Reg],
    interval: Interval,
    context: Context,
) -> None:
    targets = Counter(op.targets[0] for op in block.ops if op.opcode is JMP)
    index = 0
    while index < len(block.ops) - 1:
        op, merged = block.ops[index], None
        if op.opcode is JMP and targets[op.targets[0]] > 1:
            merged = _delay_exit(block.ops, index, live_in[op.targets[0]], shared, context)
        if merged and _is_better(block, merged, interval, context.machine):
            index -= len(block.ops) - len(merged)
            block.ops = merged
        index += 1


def _is_better(block: Block, merged: Sequence[Op], interval: Interval, machine: Machine) -> bool:
    """A loop that waits for the branch unit may take longer to leave if it goes round faster."""
    before, after = (expected_cycles(ops, machine) for ops in (block.ops, merged))
    return after <= before + _WORTH_OF_A_BRANCH or interval(merged) < interval(block.ops)


def _delay_exit(
    ops: Sequence[Op],
    first: int,
    live: AbstractSet[Reg],
    shared: AbstractSet[Reg],
    context: Context,
) -> list[Op] | None:
    """The block with the side exit at `first` left to the next branch to the same place."""
    early, predicate = ops[first], ops[first].guard
    later = (at for at in range(first + 1, len(ops)) if ops[at].targets == early.targets)
    second = next(later, None)
    if second is None or ops[second].opcode is not JMP or predicate is None:
        return None
    relations = analyse(ops, context.predicates)
    for at in range(first + 1, second):
        op = ops[at]
        matters = op.has_effect or op.opcode.may_fault or not live.isdisjoint(op.dests)
        if predicate in op.dests or not live.isdisjoint(op.kills()):
            return None
        if matters and not relations.disjoint(first, at):
            return None

    merged = [op.copy() for op in ops]
    late, mentions = merged[second], _mentions(ops)
    readers = sum(predicate in op.uses() for op in ops)
    if late.guard is not None:
        writers = [op for op in merged[first:second] if late.guard in op.dests]
        if readers > 1 or len(writers) != 1 or mentions[late.guard] > 2:
            return None
        if not writers[0].opcode.actions or late.guard not in writers[0].kills():
            return None
        if predicate in shared or late.guard in shared:
            return None
        _retarget(writers[0], late.guard, predicate, "o")
        late.guard = predicate
    _shift_probability(early, [op for op in merged[first + 1 : second + 1] if op.is_branch])
    del merged[first]
    if late.guard is None and readers == 1 and predicate not in shared:
        merged = _without_target(merged, predicate)
    return merged


def _shift_probability(removed: Op, exits: Sequence[Op]) -> None:
    """The executions that took `removed` now pass the other exits, to leave by the last."""
    carried = removed.probability or 0.0
    others = 1 - carried
    for branch in exits:
        if branch.probability is not None and carried + others > 0:
            own = others * branch.probability
            branch.probability = (own + carried * (branch is exits[-1])) / (carried + others)
            others -= own


def _without_target(ops: Sequence[Op], unread: Reg) -> list[Op]:
    kept = []
    for op in ops:
        if op.opcode.kind is Kind.COMPARE and unread in op.dests:
            if len(op.dests) == 1:
                continue
            keep_target(op, 1 - op.dests.index(unread))
        kept.append(op)
    return kept


class _Link(NamedTuple):
    """A compare in a chain. Control goes on to the next while `onward` holds, and otherwise
    `settled` becomes true: the else of an `&&`, the then of an `||`."""

    at: int
    onward: Reg | None
    settled: Reg | None


def _chains(ops: Sequence[Op], shared: AbstractSet[Reg]) -> list[list[_Link]]:
    mentions = _mentions(ops)
    chains: list[list[_Link]] = []
    waiting: dict[Reg | None, list[_Link]] = {}  # By the predicate that would guard the next link.
    for index, op in enumerate(ops):
        if op.opcode.kind is not Kind.COMPARE:
            continue
        chain = waiting.pop(op.guard, [])
        link = _next_link(ops, index, chain) if chain else None
        if link:
            chain.append(link)
            if len(chain) == 2:
                chains.append(chain)
            open_ends = [chain]
        else:
            open_ends = [[start] for start in _first_links(op, index)]
        for chain in open_ends:
            onward = chain[-1].onward
            if onward is not None and mentions[onward] == 2 and onward not in shared:
                waiting[onward] = chain
    # Both targets of a compare may each start a chain; only one can have it.
    return list({chain[0].at: chain for chain in chains}.values())


def _first_links(compare: Op, index: int) -> list[_Link]:
    targets = list(zip(compare.dests, compare.opcode.actions, strict=True))
    links = []
    for dest, action in targets:
        others = [(reg, its) for reg, its in targets if reg != dest]
        opposite = all(its.style in "uo" and its[1] != action[1] for _, its in others)
        if action.style == "u" and opposite:
            links.append(_Link(index, dest, others[0][0] if others else None))
    return links


def _next_link(ops: Sequence[Op], index: int, chain: Sequence[_Link]) -> _Link | None:
    compare, first = ops[index], ops[chain[0].at]
    targets = {a.style: (d, a) for d, a in zip(compare.dests, compare.opcode.actions, strict=True)}
    if len(targets) < len(compare.dests) or not targets.keys() <= {"u", "o"}:
        return None
    if len(targets) == 2 and targets["u"][1].complemented == targets["o"][1].complemented:
        return None
    onward, settled = (targets[style][0] if style in targets else None for style in "uo")
    if settled is not None and settled != chain[-1].settled:
        return None
    # The chain's guard must last, and its results must not be seen half made.
    links = {link.at for link in chain}
    between = [ops[at] for at in range(chain[0].at, index) if at not in links]
    if any(first.guard in op.dests for op in ops[chain[0].at : index + 1]):
        return None
    if any(reg in (onward, settled) for op in between for reg in (*op.dests, *op.uses())):
        return None
    if onward is not None and onward in (first.guard, chain[0].settled):
        return None
    return _Link(index, onward, settled)


def parallelise_chains(
    block: Block, shared: AbstractSet[Reg], interval: Interval, machine: Machine
) -> None:
    chains = [chain for chain in _chains(block.ops, shared) if chain[-1].onward not in shared]
    best = expected_cycles(block.ops, machine) if chains else 0.0
    taken: set[int] = set()
    presets: list[int] = []
    for chain in chains:
        places = {link.at for link in chain}
        if places & taken:
            continue
        moved = [link._replace(at=link.at + sum(at <= link.at for at in presets)) for link in chain]
        trials = [_in_parallel(block.ops, moved, preset=False)]
        if resource_bound(block.ops, machine) < best - 1:
            trials.append(_in_parallel(block.ops, moved, preset=True))
        ops = min(trials, key=lambda trial: expected_cycles(trial, machine))
        cycles = expected_cycles(ops, machine)
        if cycles <= best and interval(ops) <= interval(block.ops):
            presets += [chain[0].at] * (len(ops) - len(block.ops))
            block.ops, best = ops, cycles
            taken |= places


def _in_parallel(ops: Sequence[Op], chain: Sequence[_Link], *, preset: bool) -> list[Op]:
    """All links take the first one's guard, and AND into the last one's `onward`.

    The first link still initialises the predicates, unless a `preset` compare does that earlier.
    """
    result = list(ops)
    guard, final = ops[chain[0].at].guard, chain[-1].onward
    for link in chain:
        compare = result[link.at] = ops[link.at].copy()
        compare.guard = guard
        if link.onward is not None and final is None:
            keep_target(compare, 1 - compare.dests.index(link.onward))
        elif link.onward is not None and final is not None:
            _retarget(compare, link.onward, final, "u" if link is chain[0] else "a")
    if preset:
        first = result[chain[0].at]
        dests = list(first.kills())
        actions = [Action.UN if dest == final else Action.UC for dest in dests]
        for dest in dests:
            _retarget(first, dest, dest, "a" if dest == final else "o")
        if dests:
            always = opcode(".".join(("cmpp.w.true", *actions)))
            result.insert(chain[0].at, Op(always, dests, [ZERO, ZERO], guard, [], first.position))
    return result
