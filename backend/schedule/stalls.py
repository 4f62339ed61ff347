"""Empty cycles in place of the interlocks that the machine lacks."""

from __future__ import annotations

from collections.abc import Iterator

from backend.control import cycle_of, falls_through, is_kernel, transfers_control
from machine.description import Machine
from machine.opcode import Kind
from midend.ir.code import Block, Function, Op
from midend.ir.operands import CONSTANT_REGS, Reg, physical


def _landings(op: Op, cycle: int, machine: Machine) -> Iterator[tuple[Reg, int]]:
    """Each result, with the first cycle in which its register may be touched again."""
    for place, dest in enumerate(op.dests):
        if dest not in CONSTANT_REGS:
            yield dest, cycle + machine.latency(op.opcode, place)


def sequential_cycles(block: Block, next_label: str, machine: Machine) -> list[int]:
    """One operation a cycle, in order, each waiting for the registers that it touches."""
    cycles: list[int] = []
    free_from: dict[Reg, int] = {}
    cycle = all_landed = 0
    for op in block.ops:
        if falls_through(op, next_label):
            cycle = max(cycle - 1, all_landed - 1, 0)
        elif transfers_control(op):
            cycle = max(cycle, all_landed - 1)
        cycle = max([cycle, *(free_from.get(reg, 0) for reg in (*op.uses(), *op.dests))])
        for dest, landing in _landings(op, cycle, machine):
            free_from[dest], all_landed = landing, max(all_landed, landing)
        cycles.append(cycle)
        cycle += 1
    return cycles


def wait_for_stragglers(function: Function, machine: Machine) -> None:
    """Delay each block until the writes in flight on the way into it can do no harm.

    They are speculative results that a side exit left behind, and the last of a pipelined loop.
    """
    if max(machine.latencies.values()) == 1:
        return
    arriving: dict[str, dict[Reg, int]] = {}
    for block in function.blocks.values():
        for branch in block.exits() if is_kernel(block) else block.exits()[:-1]:
            if branch.targets:
                pending = arriving.setdefault(branch.targets[-1], {})
                for reg, landing in _stragglers(block, branch, machine):
                    pending[reg] = max(pending.get(reg, 0), landing)
    for label, pending in arriving.items():
        block = function.blocks[label]
        if pending and (delay := max(_wait(op, pending) for op in block.ops)) > 0:
            for op in block.ops:
                op.cycle = cycle_of(op) + delay


def _stragglers(block: Block, branch: Op, machine: Machine) -> Iterator[tuple[Reg, int]]:
    """The writes in flight when an exit is taken, by the cycle of its target in which they land."""
    interval, longest = cycle_of(block.terminator) + 1, max(machine.latencies.values())
    rotates = bool(branch.opcode.directions)
    for rounds_ago in range(longest // interval + 2 if is_kernel(block) else 1):
        for op in block.ops:
            issued = cycle_of(op) - rounds_ago * interval - cycle_of(branch) - 1
            for dest, landing in _landings(op, issued, machine) if issued < 0 else ():
                if landing > 0:
                    yield _rotated(dest, rounds_ago + rotates, machine), landing


def _rotated(reg: Reg, rotations: int, machine: Machine) -> Reg:
    if not reg.rotating:
        return reg
    return physical(reg.file, ((reg.index or 0) + rotations) % machine.rotating[reg.file], True)


def _wait(op: Op, pending: dict[Reg, int]) -> int:
    """By how much the operation is too early. No straggler is passed on to a further block."""
    needed = max((pending.get(reg, 0) for reg in (*op.uses(), *op.dests)), default=0)
    if op.opcode.kind is Kind.CLEAR:
        needed = max(pending.values())
    elif transfers_control(op):
        # A block that only falls through has no bundle to count on.
        needed = max(needed, max(pending.values()) - (cycle_of(op) > 0 or bool(op.sources)))
    return needed - cycle_of(op)
