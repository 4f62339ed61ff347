"""Tail duplication (Mahlke and others, 1992), as region formation uses it.

A block that is also entered from elsewhere cannot join a single-entry region. Giving the region its
own copy of that block, and of those behind it, removes the side entrance. The hottest regions go
first, and the function grows by no more than a budget.
"""

from __future__ import annotations

from midend.analysis.frequency import Frequencies
from midend.context import Context
from midend.ir.code import Function
from midend.ir.edit import clone_blocks, remove_unreachable
from midend.regions.tree import MAX_REGION_OPERATIONS, Region, RegionTree

# The budget, in operations: a share of the function's size, and an allowance for small ones.
_GROWTH = 0.1
_ALLOWANCE = 16
_LONGEST_TAIL = 12


def enlarge_regions(function: Function, context: Context) -> None:
    duplicate_tails(function, int(function.size() * _GROWTH) + _ALLOWANCE)


def duplicate_tails(function: Function, budget: int) -> None:
    tree = RegionTree(function)
    leaves = tree.leaves()
    if len(leaves) == 1:
        return
    frequency = Frequencies(function, tree.graph, tree.loops).block
    for region in sorted(leaves, key=lambda leaf: -frequency[leaf.entry]):
        room = min(budget, _LONGEST_TAIL, MAX_REGION_OPERATIONS - _size(function, region.labels))
        tail = _choose_tail(function, tree, region, room)
        copies = clone_blocks(function, tail)
        for label in region.labels:
            for branch in function.blocks[label].exits():
                branch.targets = [copies.get(target, target) for target in branch.targets]
        budget -= _size(function, tail)
    remove_unreachable(function)


def _choose_tail(function: Function, tree: RegionTree, region: Region, room: int) -> list[str]:
    """The blocks behind a region, in the same loop, that fit in `room` operations."""
    loop = tree.loops.innermost.get(region.entry)
    if loop is not None and not loop.is_reducible:
        return []
    reached = dict.fromkeys(region.labels)
    sources, tail = list(region.labels), []
    for source in sources:
        for label in function.blocks[source].successors():
            if label in reached or label not in tree.leaf_of or tree.loops.is_header(label):
                continue
            reached[label] = None
            size = len(function.blocks[label].ops)
            if tree.loops.innermost.get(label) is loop and size <= room:
                room -= size
                tail.append(label)
                sources.append(label)
    return tail


def _size(function: Function, labels: list[str]) -> int:
    return sum(len(function.blocks[label].ops) for label in labels)
