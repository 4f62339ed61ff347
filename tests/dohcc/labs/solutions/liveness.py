"""Backward walks with predicate expressions, repeated until no block's live-in set grows."""

import dohcc


def live_after(function, context):
    scans = {at: dohcc.analyse_predicates(b.ops, "bdd") for at, b in function.blocks.items()}
    live_in = {label: set() for label in function.blocks}
    answer, changed = {}, True
    while changed:
        changed = False
        for label, block in reversed(function.blocks.items()):
            entering = walk(block, scans[label], live_in, answer)
            if entering != live_in[label]:
                live_in[label], changed = entering, True
    return answer


def walk(block, scan, live_in, answer):
    system, live = scan.system, {}

    def use(reg, under):
        live[reg] = system.lub_sum(under, live.get(reg, dohcc.NEVER))

    def kill(reg, under):
        live[reg] = system.lub_diff(live.get(reg, dohcc.NEVER), under)

    for index, op in reversed(list(enumerate(block.ops))):
        runs = scan.executes[index]
        answer[op] = {reg for reg, when in live.items() if not system.is_disjoint(runs, when)}
        for reg in list(live) if op.is_branch else ():
            kill(reg, runs)
        for target, route in zip(op.targets, scan.routes.get(index, ()), strict=True):
            for reg in live_in[target]:
                use(reg, route)
        for dest, written in zip(op.dests, scan.writes[index], strict=True):
            kill(dest, written)
        for source in op.sources:
            if isinstance(source, dohcc.Reg):
                use(source, runs)
        if op.guard is not None:
            use(op.guard, dohcc.ALWAYS)
    return {reg for reg, when in live.items() if when != dohcc.NEVER}
