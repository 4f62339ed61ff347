"""Moves one assignment at a time down to its first obstacle, under the narrowest guard there."""

import dohcc


def eliminate(function, context):
    for label in dohcc.FlowGraph(function).order:
        block = function.blocks[label]
        for op in reversed(list(filter(is_candidate, block.ops))):
            sink(function, block, op)


def is_candidate(op):
    if op.opcode.kind is not dohcc.Kind.COMPUTE or op.opcode.may_fault:
        return False
    operands = (*op.dests, *op.sources)
    return not any(isinstance(x, dohcc.Reg) and x.file is dohcc.File.PR for x in operands)


def sink(function, block, op):
    liveness = dohcc.PredicatedLiveness(function, "bdd")
    walk, start, (dest,) = liveness.walk(block), block.ops.index(op), op.dests
    scan, system = walk.predicates, walk.system
    for index in range(len(block.ops) - 1, start, -1):
        walk.step(index)
    runs, needed = scan.executes[start], walk.when.get(dest, dohcc.NEVER)
    if system.is_disjoint(runs, needed):
        block.ops.remove(op)
        return

    stop, exits = len(block.ops) - 1, []
    for index in range(start + 1, len(block.ops)):
        other = block.ops[index]
        if scan.disjoint(start, index):
            continue
        if dest in (*other.uses(), *other.dests) or set(other.dests) & set(op.uses()):
            stop, exits = index, None
            break
        wanted = [to for to in dict.fromkeys(other.targets) if dest in liveness.live_in[to]]
        if wanted and not exits:
            stop = index
        exits += [(other, to) for to in wanted]

    if exits and op.guard is None:
        block.ops.remove(op)
        for branch, target in exits:
            place = block_on_edge(function, branch, target)
            place.ops.insert(0, op.copy())
    elif exits or not any(other.is_branch for other in block.ops[start:stop]):
        narrow(function, block, op, stop)


def block_on_edge(function, branch, target):
    if sum(target in op.targets for op in function.ops()) == 1:
        return function.blocks[target]
    edge = function.new_block("edge", [dohcc.jump(target, branch.position)])
    branch.retarget(target, edge.label)
    return edge


def narrow(function, block, op, stop):
    """Probes stand in for the guards that the assignment could have just before `stop`."""
    start = block.ops.index(op)
    guards = [reg for at in block.ops[:stop] for reg in at.dests if reg.file is dohcc.File.PR]
    spare = function.new_reg()
    probes = [dohcc.move(spare, dohcc.Imm(0), None, guard) for guard in guards]
    block.ops[stop:stop] = probes
    walk = dohcc.PredicatedLiveness(function, "bdd").walk(block)
    for index in range(len(block.ops) - 1, stop - 1, -1):
        walk.step(index)
    del block.ops[stop : stop + len(probes)]
    system, executes = walk.system, walk.predicates.executes
    best, guard = executes[start], op.guard
    needed = system.lub_diff(walk.when[op.dests[0]], system.lub_diff(dohcc.ALWAYS, best))
    for offset, probe in enumerate(probes):
        held = executes[stop + offset]
        if system.subset(held, best) and system.lub_diff(needed, held) == dohcc.NEVER:
            best, guard = held, probe.guard
    if best != executes[start]:
        op.guard = guard
        block.ops.insert(stop - 1, block.ops.pop(start))


def register(pipeline):
    pipeline.replace("pde", eliminate)
