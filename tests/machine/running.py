"""Runs assembly, and holds the engines against each other."""

from machine.assembler import assemble
from machine.description import load_machine
from machine.simulator import simulate


def build(text, machine="playdoh"):
    machine = load_machine(machine) if isinstance(machine, str) else machine
    return assemble(text, machine, "test.s")


def observed(program, outcome):
    """All that a run can show."""
    memory = outcome.memory
    data = memory.read(memory.data_start, program.data_end - memory.data_start)
    return (str(outcome.fault), outcome.exit_code, *outcome[2:6], data)


def run(text, machine="playdoh", *, engines=("native",), max_cycles=100_000, **options):
    """The outcome in the reference engine, once the other engines have agreed with it."""
    program = build(text, machine)
    expected = simulate(program, engine="reference", max_cycles=max_cycles, **options)
    for engine in engines:
        outcome = simulate(program, engine=engine, max_cycles=max_cycles, **options)
        assert observed(program, outcome) == observed(program, expected)
    return expected
