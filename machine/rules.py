"""What a run says when the program breaks a machine rule or goes where it must not."""

from __future__ import annotations

from machine.arithmetic import unsigned_double_word
from machine.effects import is_users_call
from machine.faults import Fault, Status
from machine.memory import CODE_BASE, NULL_PAGE, AccessFault, Memory
from machine.program import STACK_POINTER, Operation, Program, Register

# A function that calls no other keeps its frame below the stack pointer.
_RED_ZONE = 4096


class BrokenRule(Exception):
    """Raised inside a bundle; the engine adds the cycle and the line."""

    def __init__(self, operation: Operation, rule: str, detail: str) -> None:
        super().__init__(operation, rule, detail)
        self.operation, self._rule, self._detail = operation, rule, detail

    def fault(self, cycle: int, line: int) -> Fault:
        place = f"in cycle {cycle}, at line {line} of the assembly"
        message = f"machine rule broken: {self._rule}: {place}, {self._detail}"
        return Fault(Status.MACHINE_RULE, message, self.operation.position)


def in_flight(
    operation: Operation, verb: str, register: Register, writer: Operation, line: int, wait: int
) -> BrokenRule:
    cycles = f"{wait} more cycle" + "s" * (wait != 1)
    detail = (
        f"'{operation.text}' {verb}s {register}, but '{writer.text}' (line {line}) needs {cycles}"
    )
    return BrokenRule(operation, f"{verb} of a register whose write is in flight", detail)


def two_values(first: Operation, second: Operation, register: Register) -> BrokenRule:
    detail = f"'{first.text}' and '{second.text}' both write {register}"
    return BrokenRule(second, "two different values written at once", detail)


def two_branches(first: Operation, second: Operation) -> BrokenRule:
    detail = f"'{first.text}' and '{second.text}' are both taken"
    return BrokenRule(second, "two branches taken at once", detail)


def bad_target(branch: Operation, address: int) -> Fault:
    cause = "null dereference" if abs(address) < NULL_PAGE else "bad address"
    action = {"brl": "call of", "rts": "return to"}.get(branch.opcode.mnemonic, "branch to")
    message = f"{cause}: {action} {unsigned_double_word(address):#x}, where there is no code"
    return Fault(Status.BAD_ADDRESS, message, branch.position)


def past_the_end(program: Program) -> Fault:
    message = "bad address: the program ran past its last bundle"
    return Fault(Status.BAD_ADDRESS, message, program.position(len(program.bundles) - 1))


def cycle_limit(program: Program, index: int, limit: int) -> Fault:
    # An empty cycle has no line of source; the bundle that it waits for has.
    issuing = (n for n in range(index, len(program.bundles)) if program.bundles[n].operations)
    message = f"cycle limit: the program was still running after {limit:,} cycles"
    position = program.position(next(issuing, index))
    return Fault(Status.CYCLE_LIMIT, f"{message}; --max-cycles raises the limit", position)


def explain_access(
    fault: AccessFault, program: Program, index: int, memory: Memory, stack_pointer: int
) -> Fault:
    """Call it a stack overflow if the running function's frame reaches the faulting address."""
    function = program.functions.get(program.bundles[index].function, range(index, index + 1))
    offsets = [
        source
        for bundle in program.bundles[function.start : function.stop]
        for operation in bundle.operations
        if operation.sources[:1] == (STACK_POINTER,)
        for source in operation.sources[1:2]
        if isinstance(source, int)
    ]
    lowest = stack_pointer + min([0, *offsets]) - _RED_ZONE
    is_null = abs(fault.address) < NULL_PAGE <= abs(stack_pointer)
    if is_null or not lowest <= fault.address < memory.stack_limit:
        return fault
    size = (memory.stack_top - memory.stack_limit) >> 10
    message = f"stack overflow: {fault.access} is beyond the {size:,} KiB of stack"
    return Fault(Status.BAD_ADDRESS, message, fault.position)


def as_the_user_sees_it(fault: Fault, program: Program, index: int, return_address: int) -> Fault:
    """A copy of the fault in bundle `index`, moved from the C library to the user's call."""
    function, message, position = program.bundles[index].function, fault.message, fault.position
    # Library code that was inlined into the user's function was reached by no call.
    positions = (
        operation.position
        for at in program.functions.get(function, ())
        for operation in program.bundles[at].operations
    )
    is_routine = all(place.in_library or place.file == program.path for place in positions)
    if position and position.in_library and is_routine and return_address:
        calls = filter(is_users_call, program.bundles[return_address - CODE_BASE - 1].operations)
        message, position = f"{message} (in {function})", next(calls).position
    return Fault(fault.status, message, position)
