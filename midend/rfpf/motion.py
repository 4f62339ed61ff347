"""The code motions of Ding's sections 7.1 to 7.3, as operations that anybody may call.

Each keeps single assignment and the meaning of the function, which can be printed, verified and
run after every step. None is ever stopped by a dependence: what an instruction passes becomes a
future value or a future predicate. `collapse` applies them until one block is left.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from midend.ir.code import Op
from midend.ir.operands import Operand, Reg
from midend.rfpf.form import Both, Edge, Either, Family, Instruction, Place, Predicate, Rfpf, gate
from midend.rfpf.guards import is_recursive, loops_left


class MotionError(Exception):
    """The motion does not apply to the instruction where it stands."""


def reorder(function: Rfpf, instruction: Instruction, before: Instruction) -> None:
    """Case 1: move an instruction within its block, to just above `before`."""
    if instruction.place != before.place or instruction is before:
        raise MotionError("reorder takes two instructions of one block")
    listing = [other for other in function.instructions if other is not instruction]
    listing.insert(listing.index(before), instruction)
    function.instructions = dict.fromkeys(listing)


def hoist(function: Rfpf, instruction: Instruction) -> None:
    """Case 3: move into the block above, under the predicate of the edge from there.

    Above the head of its loop an instruction becomes recursive (7.3.2). One that follows a loop
    passes the loop as a whole, under the exit predicate.
    """
    place = instruction.place
    if _waits_for_clones(instruction):
        raise MotionError("this gate stays until its clones are merged")
    if isinstance(place, str):
        path = function.paths[place]
        if path.link is None:
            raise MotionError("the instruction is in the first block already")
        if must_split(function, instruction):
            raise MotionError(f"{place} has several predecessors: split the instruction")
        place = Edge(path.link, place, None)
    left = loops_left(function, place)
    while left:
        place = place._replace(source=function.paths[left[-1]].link or function.start)
        left = loops_left(function, place)
    instruction.place = place.source


def must_split(function: Rfpf, instruction: Instruction) -> bool:
    """Do several edges lead up from the instruction? A recursive one goes to where they meet."""
    place = instruction.place
    if isinstance(place, Edge) or is_recursive(function, instruction):
        return False
    return len(function.paths[place].terms) > 1 and not function.paths[place].repeats


def split(function: Rfpf, instruction: Instruction) -> list[Instruction]:
    """Case 2: put a clone on each edge into the block, and leave a gate for each result."""
    if not must_split(function, instruction) or _waits_for_clones(instruction):
        raise MotionError("only an instruction that must pass a join can be split")
    assert isinstance(instruction.place, str)
    edges = function.paths[instruction.place].terms
    return split_as(function, instruction, [(instruction.op, instruction.after)] * len(edges))


def split_as(
    function: Rfpf, instruction: Instruction, readings: Sequence[tuple[Op, tuple[Reg, ...]]]
) -> list[Instruction]:
    """Split, given each clone's operation and what it waits for.

    A clone may name, in place of a gate's result, what the gate takes from the clone's edge.
    If all do, the block may be the head of a loop; its back edges then get clones too.
    """
    join, guard = instruction.place, instruction.guard
    assert isinstance(join, str)
    clones = []
    for edge, (op, after) in zip(function.paths[join].incoming, readings, strict=True):
        when = edge if guard == join else Both(edge, guard)
        clone = Instruction(op.copy(), when, edge, instruction.selectors, after, instruction.done)
        clones.append(_renamed(function, clone))
    _replace_by_clones(function, instruction, clones)
    return clones


def eliminate_gate(function: Rfpf, phi: Instruction) -> list[Instruction]:
    """Case 4: turn a gate that is tied to a join, a φ-node, into a copy on each edge.

    A copy is a gate with one source. When the copies meet, `merge` makes them one free gate.
    """
    if not is_phi(function, phi):
        raise MotionError("only a gate that stands at its own join can be eliminated")
    assert isinstance(phi.place, str)
    copies = [
        _renamed(function, gate(phi.op.dests[0], [edge], [source], edge, edge, phi.op.position))
        for edge, source in zip(function.paths[phi.place].terms, phi.op.sources, strict=True)
    ]
    _replace_by_clones(function, phi, copies)
    return copies


def is_phi(function: Rfpf, instruction: Instruction) -> bool:
    place = instruction.place
    if instruction.family or not isinstance(place, str) or not must_split(function, instruction):
        return False
    return instruction.guard == place and instruction.selectors == function.paths[place].terms


def merge(function: Rfpf, first: Instruction, second: Instruction) -> Instruction:
    """Definitions 24 to 26: make one instruction of two clones that stand in one block.

    Identical clones keep their operation; different ones become a gate. The last two clones
    give the instruction its name back, and the gates that stood in for it go.
    """
    family = first.family
    if family is None or first is second or not {first, second} <= family.versions.keys():
        raise MotionError("only two clones of one instruction can be merged")
    if first.place != second.place:
        raise MotionError("the clones must stand in the same block")
    merged = _combined(function, first, second)
    versions = family.versions.pop(first) + family.versions.pop(second)
    if family.versions:
        _renamed(function, merged)
        family.versions[merged] = tuple(sorted(versions))
        merged.family = family
        for clone in (first, second):
            _redirect(family, dict(zip(clone.results(), merged.results(), strict=True)))
    else:
        original = family.original
        merged.op.dests, merged.done = original.op.dests, original.done
        merged.guard = original.guard
        for stand_in in family.gates:
            function.remove(stand_in)
    return function.add(merged)


def subsume(function: Rfpf, clone: Instruction, value: Operand) -> None:
    """Drop a clone whose result is known to be `value` whenever it runs (chapter 8)."""
    if clone.family is None or clone.done is not None:
        raise MotionError("only a clone without effects can be subsumed")
    _redirect(clone.family, {clone.op.dests[0]: value})
    del clone.family.versions[clone]
    function.remove(clone)


def settle(family: Family) -> list[Instruction]:
    """Give up merging: the clones and their gates become instructions in their own right."""
    members = [*family.versions, *family.gates]
    for member in members:
        member.family = None
    return members


def merge_all_clones(function: Rfpf) -> None:
    """Merge what is still split, as if each clone had been hoisted to the first block."""
    for family in dict.fromkeys(one.family for one in function.instructions if one.family):
        if family is not None:
            _merge_in_block(function, list(family.versions), function.start)


def collapse(function: Rfpf) -> Iterator[str]:
    """Build complete RFPF by motion alone, from the last block up; yields each emptied block.

    So a loop is emptied into its head before anything leaves it, and all the clones of an
    instruction meet in the immediate dominator of its block at the latest (Theorem 7.1.1).
    """
    standing: dict[Place, list[Instruction]] = {name: [] for name in function.paths}
    for instruction in function.instructions:
        if isinstance(instruction.place, Edge):
            hoist(function, instruction)
        if not _waits_for_clones(instruction):
            standing[instruction.place].append(instruction)
    for path in reversed(function.ranked()):
        groups: dict[object, list[Instruction]] = {}
        for instruction in standing.pop(path.name):
            groups.setdefault(instruction.family or instruction, []).append(instruction)
        for group in groups.values():
            moving = [_merge_in_block(function, group, path.name)]
            if path.link is None:
                continue
            if is_phi(function, moving[0]):
                moving = eliminate_gate(function, moving[0])
            elif must_split(function, moving[0]):
                moving = split(function, moving[0])
            for instruction in moving:
                hoist(function, instruction)
                standing[instruction.place].append(instruction)
        yield path.name


def _merge_in_block(function: Rfpf, clones: list[Instruction], place: str) -> Instruction:
    merged = clones[0]
    merged.place = place
    for clone in clones[1:]:
        clone.place = place
        merged = merge(function, merged, clone)
    return merged


def _waits_for_clones(instruction: Instruction) -> bool:
    return instruction.family is not None and instruction not in instruction.family.versions


def _renamed(function: Rfpf, clone: Instruction) -> Instruction:
    clone.op.dests = [function.reg_like(dest) for dest in clone.op.dests]
    clone.done = None if clone.done is None else function.new_token()
    return clone


def _replace_by_clones(function: Rfpf, instruction: Instruction, clones: list[Instruction]) -> None:
    family = instruction.family or Family(instruction, {instruction: (1,)})
    count = sum(map(len, family.versions.values()))
    versions = [family.versions.pop(instruction), *((count + n,) for n in range(1, len(clones)))]
    family.versions.update(zip(clones, versions, strict=True))
    function.remove(instruction)
    guard, place, position = instruction.guard, instruction.place, instruction.op.position
    selectors = [clone.guard for clone in clones]
    stand_ins = [
        gate(name, selectors, [clone.results()[number] for clone in clones], guard, place, position)
        for number, name in enumerate(instruction.results())
    ]
    family.gates += stand_ins
    for member in (*clones, *stand_ins):
        function.add(member).family = family


def _redirect(family: Family, replacements: dict[Reg, Operand]) -> None:
    """Only the family's gates read a clone."""
    for stand_in in family.gates:
        stand_in.op.replace_uses(replacements)


def _combined(function: Rfpf, first: Instruction, second: Instruction) -> Instruction:
    """The instruction that does the work of two clones; they are gone unless it reads them."""
    guard = _disjunction(function, first.guard, second.guard)
    same = (first.op.opcode, first.op.sources) == (second.op.opcode, second.op.sources)
    if same and first.after == second.after and not first.is_gate:
        function.remove(first)
        function.remove(second)
        return Instruction(first.op.copy(), guard, first.place, (), first.after, first.done)
    if first.done is not None or not first.op.dests:
        raise MotionError("clones with effects must be identical to be merged")
    arms: dict[Predicate, Operand] = {}
    for clone in (first, second):
        clone.family = None
        if clone.is_gate:
            arms.update(clone.arms())
            function.remove(clone)
        else:
            arms[clone.guard] = clone.op.dests[0]
    selectors = sorted(arms, key=lambda selector: _rank(function, selector))
    sources = [arms[selector] for selector in selectors]
    return gate(first.op.dests[0], selectors, sources, guard, first.place, first.op.position)


def _rank(function: Rfpf, selector: Predicate) -> int:
    return function.paths[selector.source].rank if isinstance(selector, Edge) else 0


def _disjunction(function: Rfpf, *guards: Predicate) -> Predicate:
    """`γ ∨ δ`. Guards that differ only in the edge into a join, and cover all edges, lose it."""
    by_rest: dict[tuple[str, Predicate] | Predicate, list[Predicate]] = {}
    pending = [part for guard in guards for part in _alternatives(guard)]
    while pending:
        guard = pending.pop()
        edge, rest = (guard.first, guard.then) if isinstance(guard, Both) else (guard, None)
        if not isinstance(edge, Edge):
            by_rest[guard] = [guard]
            continue
        key = (edge.target, rest or edge.target)
        by_rest.setdefault(key, []).append(guard)
        if len(by_rest[key]) == len(function.paths[edge.target].terms):
            del by_rest[key]
            pending += _alternatives(key[1])
    left = tuple(guard for group in by_rest.values() for guard in group)
    return left[0] if len(left) == 1 else Either(left)


def _alternatives(guard: Predicate) -> tuple[Predicate, ...]:
    return guard.parts if isinstance(guard, Either) else (guard,)
