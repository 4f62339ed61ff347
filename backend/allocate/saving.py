"""Saves registers around calls, where calls are rarer than entries to the function.

A preserved register costs a store and a load each time the frame is set up; a scratch register
costs them at each call that it outlives. Estimates overrate recursive calls, but these have a
bound: every invocation is made by one call, so on average an invocation makes less than one.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

from backend.allocate.spill import constant_definitions, load_from, store_in
from backend.convention import CELL
from backend.hoisting import Homes
from backend.wrapping import framed_blocks
from machine.opcode import File, Kind
from midend.context import Context
from midend.ir.code import Block, Function, Op
from midend.ir.operands import Local, Reg
from midend.predicates.liveness import Liveness

_RECURSIVE_CALLS = 0.8  # The most assumed for one invocation.


def save_around_calls(
    function: Function, context: Context, is_recursive: Callable[[Op], bool]
) -> bool:
    """Does so for the recursive calls, if that is cheaper, and says whether it was."""
    calls = {
        op: (block, index)
        for block in function.blocks.values()
        for index, op in enumerate(block.ops)
        if op.opcode.kind is Kind.CALL and is_recursive(op)
    }
    if not calls:
        return False
    homes = Homes(function)
    frame = framed_blocks(function, [block.label for block, _ in calls.values()])[0]
    # Exits before the first call of the frame's block need no frame either.
    first = next((at for block, at in calls.values() if block.label == frame), 0)
    expected = min(sum(homes.reached(*place) for place in calls.values()), _RECURSIVE_CALLS)
    if expected >= homes.reached(function.blocks[frame], first):
        return False
    saver = _Saver(function, context)
    for block in dict.fromkeys(block for block, _ in calls.values()):
        live = dict(saver.live_across(block, calls.__contains__))
        block.ops = [new for op in block.ops for new in saver.around(op, live.get(op, []))]
    return True


class _Saver:
    def __init__(self, function: Function, context: Context) -> None:
        self._function = function
        self._liveness = Liveness(function, context.predicates)
        self._constants = constant_definitions(function)
        self._slots: dict[Reg, Local] = {}

    def live_across(
        self, block: Block, chosen: Callable[[Op], bool]
    ) -> Iterator[tuple[Op, list[Reg]]]:
        walk = self._liveness.walk(block)
        for index, op in reversed(list(enumerate(block.ops))):
            if chosen(op) and op.guard is None:
                live = sorted(walk.when)
                yield op, [reg for reg in live if reg.index is None and reg.file is not File.PR]
            walk.step(index)

    def around(self, call: Op, live: list[Reg]) -> list[Op]:
        stores, loads = [], []
        for reg in live:
            if reg in self._constants:
                loads.append(self._constants[reg].copy())
                continue
            if reg not in self._slots:
                self._slots[reg] = Local(self._function.new_slot(".saved", CELL, CELL))
            stores.append(store_in(self._slots[reg], reg))
            loads.append(load_from(self._slots[reg], reg))
            stores[-1].position = loads[-1].position = call.position
        return [*stores, call, *loads]
