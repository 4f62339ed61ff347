"""Lab ifconvert. README.md has the task; 'dohcc grade .' checks and marks this file."""

import dohcc


def if_convert(function: dohcc.Function, context: dohcc.Context) -> None:
    """Replace branches of `function` by predicates, in place."""
    graph = dohcc.FlowGraph(function)
    absorbed: set[str] = set()
    for head in graph.order:
        if head not in absorbed:
            region = choose_region(function, graph, head)
            absorbed.update(region)
            function.blocks[head].ops = convert(function, region)
    dohcc.remove_unreachable(function)


def choose_region(function: dohcc.Function, graph: dohcc.FlowGraph, head: str) -> list[str]:
    """The labels of the blocks to merge, `head` first and each after its predecessors."""
    return [head]  # Your work starts here.


def convert(function: dohcc.Function, region: list[str]) -> list[dohcc.Op]:
    """The operations of one block that does the work of the whole region."""
    return function.blocks[region[0]].ops


def register(pipeline: dohcc.Pipeline) -> None:
    """With this, 'dohcc run prog.c --plugin ifconvert.py' compiles with your pass."""
    pipeline.replace("hyperblock", if_convert)
