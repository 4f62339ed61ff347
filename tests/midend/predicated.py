"""Helpers for tests of the passes that make or improve predicated code."""

from machine.description import load_machine
from midend.context import Context
from midend.ir.verifier import verify_function


def apply(module, *passes, machine="playdoh", predicates="ppg"):
    """Run the passes over every function, verifying after each; returns their context."""
    enabled = frozenset({"speculate", "modulo"})
    context = Context(load_machine(machine), 2, predicates, enabled, True, module)
    for run in passes:
        for function in module.functions.values():
            run(function, context)
            verify_function(function, module)
    return context


def names(block):
    return [op.opcode.name for op in block.ops]
