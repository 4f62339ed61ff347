"""Register allocation for the whole program: colour, spill what failed, and colour again.

Callees go first. A call of a function that is already done then overwrites only the scratch
registers which that function really uses, and values live across it need no preserved register.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

from backend.allocate.colour import Colouring, colour
from backend.allocate.interference import Interference
from backend.allocate.saving import save_around_calls
from backend.allocate.spill import BIRTH, Spiller
from backend.convention import (
    FILES,
    Convention,
    RegisterSet,
    callee_of,
    callees_first,
    holds,
    moves_stack_pointer,
)
from backend.wrapping import split_at_frame
from machine.opcode import File, Kind
from machine.source import InputError
from midend.analysis.frequency import Frequencies
from midend.context import Context
from midend.ir.code import Function, Module, Op
from midend.ir.opcodes import MOVEP, opcode
from midend.ir.operands import Imm, Reg
from midend.predicates.liveness import Liveness

if TYPE_CHECKING:
    from backend.check.allocation import AllocationChecker

# Gives machine registers for the graph's nodes, and names those that are to be spilled. Its other
# arguments are each node's spill cost, and the registers that need no saving.
Allocator = Callable[[Interference, Mapping[Reg, float], RegisterSet], Colouring]


def allocate(module: Module[Function], context: Context, allocator: Allocator = colour) -> None:
    convention = Convention(context.machine)
    overwritten: dict[str, RegisterSet] = {}

    def clobbers(call: Op) -> RegisterSet:
        return overwritten.get(callee_of(call), convention.scratch)

    checker = _checker(context)
    for group in callees_first(module):
        names = {function.name for function in group}
        for function in group:
            splits = _split_ranges(function, context, names) if context.level else {}
            if checker:
                checker.remember(function)
            spiller = Spiller(function)
            registers = _assign(function, context, convention, clobbers, spiller, splits, allocator)
            for op in function.ops():
                op.replace_uses(registers)
                op.replace_dests(registers)
            if checker:
                checker.check(function)
            _lower_copies(function)
            _record(function, context, registers, spiller)
        if checker:
            checker.note_writes(group)
        written = _overwritten(group, convention, clobbers)
        for function in group:
            _name_clobbers(function, clobbers)
        overwritten |= dict.fromkeys(names, written)


def _split_ranges(function: Function, context: Context, group: set[str]) -> dict[Reg, Reg]:
    """Keep the cost of calls off the paths that make none."""
    is_saved = save_around_calls(function, context, lambda call: callee_of(call) in group)
    return {} if is_saved else split_at_frame(function, context)


def _checker(context: Context) -> AllocationChecker | None:
    if not context.verify:
        return None
    from backend.check.allocation import AllocationChecker

    return AllocationChecker(context.machine)


def _assign(
    function: Function,
    context: Context,
    convention: Convention,
    clobbers: Callable[[Op], RegisterSet],
    spiller: Spiller,
    splits: Mapping[Reg, Reg],
    allocator: Allocator,
) -> dict[Reg, Reg]:
    usable = dict(convention.usable)
    if moves_stack_pointer(function):
        usable[File.GPR] &= ~(1 << (convention.frame_pointer.index or 0))
    frequency = Frequencies(function).block
    timing = context.machine if context.level else None
    while True:
        liveness = Liveness(function, context.predicates)
        graph = Interference(function, liveness, frequency, usable, clobbers, timing)
        # Rejoining these would bring a preserved register, and so the frame, onto an early path.
        graph.copies = [
            (often, dest, source)
            for often, dest, source in graph.copies
            if splits.get(dest) != source or graph.allowed[dest] & convention.scratch[dest.file]
        ]
        colouring = allocator(graph, spiller.costs(graph.weight), convention.scratch)
        if colouring.spilled and timing:
            timing = None  # A spill costs more than a wait.
            continue
        if not colouring.spilled:
            return colouring.registers
        spillable = [group for group in colouring.spilled if all(map(spiller.can_spill, group))]
        if not spillable:
            file = colouring.spilled[0][0].file.name
            message = f"'{function.name}' needs more {file}s at once than the machine has"
            raise InputError.at(function.position, message)
        spiller.spill(spillable)


def _lower_copies(function: Function) -> None:
    """Drop the copies that coalescing made idle; that of a predicate becomes a guarded compare."""
    for block in function.blocks.values():
        block.ops = [
            op
            for op in block.ops
            if op.opcode is not BIRTH and not (op.is_copy and op.dests[0] == op.sources[0])
        ]
        for op in block.ops:
            if op.opcode is MOVEP:
                (op.guard,) = op.uses()
                op.opcode, op.sources = opcode("cmpp.w.true.un"), [Imm(0), Imm(0)]


def _overwritten(
    group: Sequence[Function], convention: Convention, clobbers: Callable[[Op], RegisterSet]
) -> RegisterSet:
    """What a call of one of these functions, which may call each other, may overwrite."""
    overwritten, names = dict.fromkeys(FILES, 0), {function.name for function in group}
    for op in (op for function in group for op in function.ops()):
        for dest in op.dests:
            if holds(convention.scratch, dest):
                overwritten[dest.file] |= 1 << (dest.index or 0)
        if op.opcode.kind is Kind.CALL and callee_of(op) not in names:
            for file in FILES:
                overwritten[file] |= clobbers(op)[file]
    return overwritten


def _name_clobbers(function: Function, clobbers: Callable[[Op], RegisterSet]) -> None:
    """Make each call's destinations all the function's registers that it may overwrite."""
    named = list({reg: None for op in function.ops() for reg in (*op.dests, *op.uses())})
    for op in function.ops():
        if op.opcode.kind is Kind.CALL:
            clobbered = clobbers(op)
            op.dests += [reg for reg in named if holds(clobbered, reg) and reg not in op.dests]


def _record(
    function: Function, context: Context, registers: Mapping[Reg, Reg], spiller: Spiller
) -> None:
    used = set(registers.values())
    context.record(
        "registers",
        function,
        used={file.name.lower(): sum(reg.file is file for reg in used) for file in FILES},
        **{what: spiller.counts[what] for what in ("spilled", "recomputed", "loads", "stores")},
        assignment={repr(virtual): reg.machine_name for virtual, reg in sorted(registers.items())},
    )
