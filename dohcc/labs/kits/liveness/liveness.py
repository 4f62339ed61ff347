"""Lab liveness. README.md has the task; 'dohcc grade .' checks and marks this file."""

import dohcc


def live_after(function: dohcc.Function, context: dohcc.Context) -> dict[dohcc.Op, set[dohcc.Reg]]:
    """For each operation, the registers live after it in some execution that runs it."""
    # This is conventional liveness, which is safe but blind to predicates. Replace it.
    conventional = dohcc.Liveness(function)
    return {
        op: set(live)
        for block in function.blocks.values()
        for op, live in conventional.walk_back(block)
    }
