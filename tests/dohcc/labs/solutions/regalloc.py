"""Optimistic colouring, biased towards the registers at the other ends of copies."""

from collections import Counter

import dohcc


def allocate(problem: dohcc.AllocationProblem):
    left = {reg: set(others) for reg, others in problem.neighbours.items()}
    stack = []
    while left:
        easy = [reg for reg in left if len(left[reg]) < len(problem.choices[reg])]
        reg = (
            easy[-1]
            if easy
            else min(left, key=lambda r: problem.spill_cost[r] / (len(left[r]) + 1))
        )
        stack.append(reg)
        for other in left.pop(reg):
            left[other].discard(reg)

    assigned = {}
    for reg in reversed(stack):
        taken = {assigned.get(other) for other in problem.neighbours[reg]}
        free = [choice for choice in problem.choices[reg] if choice not in taken]
        wishes = Counter()
        for often, *ends in problem.copies:
            if reg in ends:
                wishes.update({assigned.get(end, end): often for end in ends})
        if free:
            assigned[reg] = max(free, key=wishes.__getitem__)
    return assigned


def register(pipeline):
    pipeline.use_allocator(allocate)
