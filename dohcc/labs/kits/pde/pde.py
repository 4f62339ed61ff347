"""Lab pde. README.md has the task; 'dohcc grade .' checks and marks this file."""

import dohcc


def eliminate(function: dohcc.Function, context: dohcc.Context) -> None:
    """Move assignments of `function` to where their values are needed, in place."""
    candidates = [
        (block, op) for block in function.blocks.values() for op in block.ops if is_candidate(op)
    ]
    for block, op in reversed(candidates):
        sink(function, block, op)


def is_candidate(op: dohcc.Op) -> bool:
    """A computation that cannot fault, and has no part in making predicates."""
    if op.opcode.kind is not dohcc.Kind.COMPUTE or op.opcode.may_fault:
        return False
    operands = (*op.dests, *op.sources)
    return not any(isinstance(x, dohcc.Reg) and x.file is dohcc.File.PR for x in operands)


def sink(function: dohcc.Function, block: dohcc.Block, op: dohcc.Op) -> None:
    """Delete the assignment, narrow its guard, or move it out of its block."""
    # Your work starts here.


def register(pipeline: dohcc.Pipeline) -> None:
    """With this, 'dohcc run prog.c --plugin pde.py' compiles with your pass."""
    pipeline.replace("pde", eliminate)
