"""Lab regalloc. README.md has the task; 'dohcc grade .' checks and marks this file."""

import math

import dohcc


def allocate(problem: dohcc.AllocationProblem) -> dict[dohcc.Reg, dohcc.Reg]:
    """A machine register for each virtual register that is not to be spilled."""
    # Spills whatever can be spilled, and gives the rest the first free register. Replace it.
    assigned: dict[dohcc.Reg, dohcc.Reg] = {}
    for reg in sorted(problem.neighbours, key=lambda reg: len(problem.choices[reg])):
        taken = {assigned.get(other) for other in problem.neighbours[reg]}
        free = [choice for choice in problem.choices[reg] if choice not in taken]
        if free and problem.spill_cost[reg] == math.inf:
            assigned[reg] = free[0]
    return assigned


def register(pipeline: dohcc.Pipeline) -> None:
    """With this, 'dohcc run prog.c --plugin regalloc.py' compiles with your allocator."""
    pipeline.use_allocator(allocate)
