"""Lab schedule. README.md has the task; 'dohcc grade .' checks and marks this file."""

import dohcc


def schedule(problem: dohcc.SchedulingProblem) -> list[int]:
    """The cycle in which each of `problem.ops` issues."""
    # One operation a cycle, in the given order: correct, and slow. Replace it.
    cycles: list[int] = []
    for position in range(len(problem.ops)):
        cycle = cycles[-1] + 1 if cycles else 0
        for edge in problem.dependences:
            if edge.later == position:
                cycle = max(cycle, cycles[edge.earlier] + edge.latency)
        cycles.append(cycle)
    return cycles


def register(pipeline: dohcc.Pipeline) -> None:
    """With this, 'dohcc run prog.c --plugin schedule.py' compiles with your scheduler."""
    pipeline.use_scheduler(schedule)
