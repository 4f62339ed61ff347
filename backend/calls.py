"""Applies the calling convention: arguments and results pass through machine registers.

Each gets a copy to or from its register, and the allocator removes most of the copies. The return
address is a virtual register like any other, so it is saved only if a call overwrites all the
places where it could stay.
"""

from __future__ import annotations

from backend.convention import (
    ARGUMENT_SLOT,
    CELL,
    LINK,
    LOAD,
    STACK_ALIGNMENT,
    STACK_POINTER,
    STORE,
    Convention,
    result_register,
)
from backend.select import legal_copy
from machine.opcode import File
from machine.source import InputError
from midend.context import Context
from midend.ir import opcodes
from midend.ir.code import Function, Op, Slot, move
from midend.ir.opcodes import opcode
from midend.ir.operands import Imm, Local, Operand, Reg, file_of


def lower_calls(function: Function, context: Context) -> None:
    lowering = _Lowering(function, Convention(context.machine))
    for block in function.blocks.values():
        block.ops = [lowered for op in block.ops for lowered in lowering.lower(op)]
    function.entry.ops[:0] = lowering.receive_arguments()


class _Lowering:
    def __init__(self, function: Function, convention: Convention) -> None:
        self._function, self._convention = function, convention
        self._return_address = function.new_reg(File.BTR, "return")

    def _places(self, values: list[Operand]) -> list[Reg | int]:
        files = list(map(file_of, values))
        places = self._convention.argument_places(files)
        for file, place in zip(files, places, strict=True):
            if file is File.PR and not isinstance(place, Reg):
                message = "a function cannot take more predicates than fit in argument registers"
                raise InputError.at(self._function.position, message)
        return places

    def receive_arguments(self) -> list[Op]:
        function, position = self._function, self._function.position
        used = {reg for op in function.ops() for reg in op.uses()}
        places = self._places([*function.params])
        size = CELL * sum(not isinstance(place, Reg) for place in places)
        if size:
            function.slots[ARGUMENT_SLOT] = Slot(size, CELL)
        copies, loads = [], []
        received = [self._return_address, *function.params]
        for param, place in zip(received, [LINK, *places], strict=True):
            if param not in used:
                continue
            if isinstance(place, Reg):
                copies.append(move(param, place, position))
            else:
                address: list[Operand] = [Local(ARGUMENT_SLOT, size + place), Imm(0)]
                loads.append(Op(LOAD[param.file], [param], address, position=position))
        function.params = [place for place in places if isinstance(place, Reg)]
        return copies + loads

    def lower(self, op: Op) -> list[Op]:
        if op.opcode is opcodes.CALL:
            return self._call(op)
        if op.opcode is opcodes.RET:
            results = [result_register(file_of(value)) for value in op.sources]
            copies = [move(*pair, op.position) for pair in zip(results, op.sources, strict=True)]
            op.sources = [*results, self._return_address]
            return [*copies, op]
        if op.opcode is opcodes.STACKSAVE:
            return [move(op.dests[0], STACK_POINTER, op.position, op.guard)]
        if op.opcode is opcodes.STACKRESTORE:
            op.dests = [STACK_POINTER]
        return self._alloca(op) if op.opcode is opcodes.ALLOCA else [op]

    def _call(self, call: Op) -> list[Op]:
        """Stack arguments go just below the stack pointer, where the callee's frame will begin."""
        function, guard, position = self._function, call.guard, call.position
        callee, *arguments = call.sources
        call.sources = [callee, STACK_POINTER]
        stores, copies = [], []
        for value, place in zip(arguments, self._places(arguments), strict=True):
            if isinstance(place, Reg):
                copies += legal_copy(function, place, value, guard, position)
                call.sources.append(place)
                continue
            if isinstance(value, Local):
                stores.append(move(function.new_reg(), value, position))
                value = stores[-1].dests[0]
            sources: list[Operand] = [STACK_POINTER, Imm(place), value]
            stores.append(Op(STORE[file_of(value)], [], sources, guard, position=position))
        ops = [*stores, *copies, call]
        for result in call.dests:
            ops += legal_copy(function, result, result_register(result.file), guard, position)
        call.dests = [*(result_register(result.file) for result in call.dests), LINK]
        return ops

    def _alloca(self, op: Op) -> list[Op]:
        lowered, aligned = self._function.new_reg(), self._function.new_reg()
        ops = [
            Op(opcode("sub.d"), [lowered], [STACK_POINTER, op.sources[0]]),
            Op(opcode("and.d"), [aligned], [lowered, Imm(-STACK_ALIGNMENT)]),
            Op(opcodes.STACKRESTORE, [STACK_POINTER], [aligned], op.guard),
            Op(opcodes.MOVE, op.dests, [aligned], op.guard),
        ]
        for step in ops:
            step.position = op.position
        return ops
