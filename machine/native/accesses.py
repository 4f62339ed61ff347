"""Loads and stores in native code: where the host's memory is kept safe.

A check asks that an address lie at least `_MARGIN` bytes inside the guest's memory, which proves
the accesses near it too. The few valid accesses that fail it are left to the reference engine.
An access that must not happen is aimed at the guest's unmapped first page, not branched around.
"""

from __future__ import annotations

from machine.memory import Memory
from machine.native.code import Code, Condition, Value
from machine.native.registers import Registers
from machine.opcode import Addressing, Kind
from machine.program import Operation, Register

_MARGIN = 1024
_ZEROS, _SINK = 0, 64  # Addresses that the guest cannot see: one is only read, one only written.


def _base_and_offset(operation: Operation) -> tuple[Register, int]:
    base, offset = (*operation.sources, 0)[:2]
    assert isinstance(base, Register)
    has_offset = operation.opcode.addressing is Addressing.OFFSET
    return base, offset if has_offset and isinstance(offset, int) else 0


class Accesses:
    def __init__(self, code: Code, registers: Registers, memory: Memory, cache_model: str) -> None:
        """`cache_model` is the function to tell of each access, if the machine has caches."""
        self._code, self._registers, self._cache_model = code, registers, cache_model
        self._low, self._high = memory.stack_limit, memory.size
        # For a register, the offsets from its value at which the memory is known to be mapped.
        self._mapped: dict[Register, range] = {}

    def _is_proved(self, operation: Operation) -> bool:
        base, offset = _base_and_offset(operation)
        value = self._registers.known(base)
        if value is None:
            mapped = self._mapped.get(base, range(0))
        else:
            mapped = range(self._low - value, self._high - value)
        return mapped.start <= offset <= mapped.stop - operation.opcode.size

    def doubt(self, operation: Operation) -> Condition | None:
        """The condition under which the access might fault. The caller must leave if it holds."""
        if operation.opcode.speculative or self._is_proved(operation):
            return None
        code, (base, offset) = self._code, _base_and_offset(operation)
        inside = code.offset(self._registers.bits(base), offset - self._low - _MARGIN)
        if operation.guard is None:
            self._mapped[base] = range(offset - _MARGIN, offset + _MARGIN)
        else:
            inside = code.select(code.is_set(self._registers.bits(operation.guard)), inside, 0)
        return code.compare("ugt", inside, self._high - self._low - 2 * _MARGIN)

    def after_step(self, operation: Operation, place: int) -> range | None:
        """What is proved of the operation's result, if that is a proved address plus a literal."""
        opcode, sources = operation.opcode, operation.sources
        is_stepped = opcode.addressing is Addressing.POST_INCREMENT and (
            place == len(operation.dests) - 1
        )
        if operation.guard or not (is_stepped or opcode.name == "add.d"):
            return None
        base, step = sources[0], sources[-1]
        if isinstance(base, int) or base not in self._mapped or not isinstance(step, int):
            return None
        return range(self._mapped[base].start - step, self._mapped[base].stop - step)

    def written(self, register: Register, mapped: range | None) -> None:
        if mapped is None:
            self._mapped.pop(register, None)
        else:
            self._mapped[register] = mapped

    def load(self, operation: Operation, bundle: int) -> Value:
        """The datum, as the type of its register."""
        code, letter = self._code, operation.opcode.format
        kind = _type_of(operation)
        value = code.value(f"load {kind}, ptr {self._pointer(operation, bundle)}, align 1")
        if kind in ("i64", "double"):
            return value
        if kind == "float":
            return code.value(f"fpext float {value} to double")
        return code.value(f"{'zext' if letter.isupper() else 'sext'} {kind} {value} to i64")

    def store(self, operation: Operation, bundle: int) -> None:
        code, kind = self._code, _type_of(operation)
        place = 2 if operation.opcode.addressing is Addressing.OFFSET else 1
        value = self._registers.read(operation.sources[place])
        if kind == "float":
            value = code.value(f"fptrunc double {value} to float")
        elif kind not in ("i64", "double"):
            value = code.value(f"trunc i64 {value} to {kind}")
        code.do(f"store {kind} {value}, ptr {self._pointer(operation, bundle)}, align 1")

    def _pointer(self, operation: Operation, bundle: int) -> str:
        code, opcode, (base, offset) = self._code, operation.opcode, _base_and_offset(operation)
        address = code.offset(self._registers.bits(base), offset)
        is_load, is_proved = opcode.kind is Kind.LOAD, self._is_proved(operation)
        if opcode.speculative and not is_proved:
            inside, room = code.offset(address, -self._low), self._high - self._low - opcode.size
            address = code.select(code.compare("ule", inside, room), address, _ZEROS)
        is_harmless = is_load and (is_proved or opcode.speculative) and not self._cache_model
        if operation.guard and not is_harmless:
            enabled = code.is_set(self._registers.bits(operation.guard))
            address = code.select(enabled, address, _ZEROS if is_load else _SINK)
        if self._cache_model:
            code.do(f"call void {self._cache_model}(i64 {bundle}, i64 {address}, i64 {is_load:d})")
        return code.value(f"getelementptr i8, ptr %memory, i64 {address}")


def _type_of(operation: Operation) -> str:
    opcode = operation.opcode
    return {"f": "float", "d": "double"}.get(opcode.format, f"i{8 * opcode.size}")
