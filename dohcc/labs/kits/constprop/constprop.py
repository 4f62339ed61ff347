"""Lab constprop. README.md has the task; 'dohcc grade .' checks and marks this file."""

import dohcc


def find_constants(function: dohcc.GatedFunction) -> dict[dohcc.Reg, dohcc.Operand]:
    """The registers that hold the same constant whenever they are assigned."""
    # This finds only the operations on literals. Replace it.
    constants = {}
    for op in function.ops():
        if op.dests and (value := dohcc.fold(op.opcode, op.sources)) is not None:
            constants[op.dests[0]] = value
    return constants


def register(pipeline: dohcc.Pipeline) -> None:
    """With this, 'dohcc run prog.c --plugin constprop.py' compiles with your analysis."""

    def propagate(function: dohcc.GatedFunction, context: dohcc.Context) -> None:
        dohcc.replace_constants(function, find_constants(function))

    pipeline.replace("constprop", propagate)
