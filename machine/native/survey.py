"""What one reading of the whole program tells the translator."""

from __future__ import annotations

from machine import effects
from machine.memory import CODE_BASE
from machine.opcode import File, Kind
from machine.program import RRB, Bundle, Program, Register
from machine.state import PLANES, VALUE


class Survey:
    def __init__(self, program: Program) -> None:
        self.program = program
        machine = program.machine
        self.longest_latency = max(machine.latencies.values())
        # Each branch target register, with the index of each bundle that is prepared in it.
        self.prepared: set[tuple[Register, int]] = set()
        # The rotating files in use, with the planes in which a rotation must wrap around.
        self.wrapping: dict[File, range] = {}
        operations = {op.text: op for bundle in program.bundles for op in bundle.operations}
        sets_rrb = any(RRB in op.dests for op in operations.values())
        # Unless the program can tell, native code need not count its rotations.
        self.reads_rrb = sets_rrb or any(RRB in op.sources for op in operations.values())
        for op in operations.values():
            if op.opcode.mnemonic == "pbrr" and isinstance(op.sources[0], int):
                self.prepared.add((op.dests[0], op.sources[0] - CODE_BASE))
            if "[" not in op.text and op.opcode.kind is not Kind.CLEAR:
                continue
            for register in (op.guard, *op.sources, *effects.outputs(op, machine)):
                if isinstance(register, Register) and register.rotating:
                    self.wrapping.setdefault(register.file, PLANES[: VALUE + 1])
            for place, register in enumerate(effects.outputs(op, machine)):
                latency = machine.latency(op.opcode, place)
                reaches_the_top = (
                    sets_rrb or register.number + latency >= machine.rotating[register.file]
                )
                if register.rotating and latency > 1 and reaches_the_top:
                    self.wrapping[register.file] = PLANES


def is_translatable(bundle: Bundle) -> bool:
    """Traps need Python. So do bundles that rotate other than by one loop branch; they are rare."""
    operations = bundle.operations
    return sum(bool(op.opcode.directions) for op in operations) < 2 and not any(
        op.opcode.kind is Kind.TRAP or RRB in op.dests for op in operations
    )
