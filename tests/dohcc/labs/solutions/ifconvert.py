"""Converts every acyclic stretch of a loop body or function, whatever it costs."""

import dohcc


def if_convert(function, context):
    graph = dohcc.FlowGraph(function)
    loops, absorbed = dohcc.LoopForest(graph), set()
    for head in graph.order:
        if head not in absorbed and can_convert(function.blocks[head]):
            region = choose_region(function, graph, loops, head)
            absorbed.update(region)
            function.blocks[head].ops = convert(function, region)
    dohcc.remove_unreachable(function)


def deciding_compare(block):
    condition = block.terminator.sources[0]
    return next((op for op in reversed(block.ops) if condition in op.dests), None)


def can_convert(block):
    if block.terminator.opcode is not dohcc.BR:
        return True
    compare = deciding_compare(block)
    return compare is not None and compare.opcode.kind is dohcc.Kind.COMPARE


def choose_region(function, graph, loops, head):
    region = [head]
    for label in graph.order[graph.number[head] + 1 :]:
        block = function.blocks[label]
        if (
            set(graph.predecessors[label]) <= set(region)
            and loops.innermost.get(label) is loops.innermost.get(head)
            and can_convert(block)
            and function.blocks[region[-1]].terminator.targets
        ):
            region.append(label)
    return region


def convert(function, region):
    inner = {at: function.blocks[at].terminator.targets for at in region}

    def rejoins(first, last):
        reached = {first}
        for at in region[region.index(first) : region.index(last)]:
            if at in reached:
                reached.update(to for to in inner[at] if to in region[1:])
        return last in reached and not reached & set(region[region.index(last) + 1 :])

    above = dohcc.dominators(dohcc.FlowGraph(function)).parent
    guards, own, ops = {region[0]: None}, {}, []
    for label in region[1:]:
        if rejoins(above[label], label):
            guards[label] = guards[above[label]]
        else:
            guards[label] = function.new_reg(dohcc.File.PR)
            own[label] = "o" if sum(label in inner[at] for at in region) > 1 else "u"
            if own[label] == "o":
                ops.append(dohcc.Op(dohcc.PRED_CLEAR, [guards[label]]))

    for label in region:
        block, guard = function.blocks[label], guards[label]
        branch, writes, exits = block.terminator, [], []
        for target, mode in zip(branch.targets, "nc", strict=False):
            if target in own:
                writes.append((guards[target], own[target] + mode))
            elif target not in region[1:]:
                exits.append(dohcc.jump(target, branch.position, function.new_reg(dohcc.File.PR)))
                writes.append((exits[-1].guard, "u" + mode))
        if not branch.targets:
            exits.append(branch)
        if label == region[-1]:
            exits[-1].guard = None

        is_choice = branch.opcode is dohcc.BR
        always = dohcc.Op(dohcc.opcode("cmpp.w.true.un"), [], [dohcc.Imm(0), dohcc.Imm(0)])
        compare = deciding_compare(block) if is_choice else always
        for op in [*block.ops[:-1], always]:
            if op is compare and writes:
                dests, actions = zip(*writes, strict=True)
                opcode = dohcc.compare_like(op.opcode, map(dohcc.Action, actions))
                test = dohcc.Op(opcode, list(dests), list(op.sources), position=op.position)
                test.guard = guard
                ops.append(test)
            if op is not always and (op is not compare or is_shared(function, op, branch)):
                op.guard = guard
                if op.opcode.kind is dohcc.Kind.COMPARE:
                    op.opcode = dohcc.compare_like(op.opcode, [dohcc.Action.CN])
                ops.append(op)
        ops += exits
    return ops


def is_shared(function, compare, branch):
    return any(compare.dests[0] in op.uses() for op in function.ops() if op is not branch)


def register(pipeline):
    pipeline.replace("hyperblock", if_convert)
