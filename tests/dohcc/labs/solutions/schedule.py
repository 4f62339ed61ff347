"""List scheduling by the height of each operation above the end of the block."""

from collections import Counter

import dohcc


def schedule(problem: dohcc.SchedulingProblem):
    ops, machine = problem.ops, problem.machine
    before = [[] for _ in ops]
    for edge in problem.dependences:
        before[edge.later].append(edge)
    height = [0] * len(ops)
    for position in reversed(range(len(ops))):
        for edge in before[position]:
            height[edge.earlier] = max(height[edge.earlier], height[position] + edge.latency)

    cycles, used = {}, Counter()
    for position in sorted(range(len(ops)), key=lambda at: -height[at]):
        cycle = max((cycles[edge.earlier] + edge.latency for edge in before[position]), default=0)
        unit = machine.unit(ops[position].opcode)
        if not (problem.falls_through and position == len(ops) - 1):
            while used[cycle] >= machine.issue or (
                unit and used[cycle, unit] >= machine.units[unit]
            ):
                cycle += 1
            used.update([cycle, (cycle, unit)])
        cycles[position] = cycle
    return [cycles[position] for position in range(len(ops))]


def register(pipeline):
    pipeline.use_scheduler(schedule)
