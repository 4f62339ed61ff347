"""Conditional constant propagation: sweeps over the blocks reached, until nothing changes."""

import dohcc

VARYING = "varying"


def find_constants(function):
    values = dict.fromkeys([*function.params, *function.undefined], VARYING)
    edges, reached = set(), {function.entry.label}

    def read(operand):
        while operand in function.exits:
            operand = function.exits[operand]
        is_variable = isinstance(operand, dohcc.Reg) and operand.index is None
        return values.get(operand) if is_variable else operand

    def lower(reg, value):
        if value is not None and values.setdefault(reg, value) != value:
            values[reg] = VARYING

    before = None
    while before != (values, edges):
        before = dict(values), set(edges)
        for gate in function.gates.values():
            for argument, exits in gate.arguments().items():
                if not edges.isdisjoint(exits):
                    lower(gate.dest, read(argument))
        for label, block in function.blocks.items():
            if label not in reached:
                continue
            for op in block.ops:
                sources = list(map(read, op.sources))
                if None in sources:
                    continue
                if op.dests:
                    folded = None if VARYING in sources else dohcc.fold(op.opcode, sources)
                    lower(op.dests[0], VARYING if folded is None else folded)
                targets = op.targets
                if op.opcode is dohcc.BR and sources[0] != VARYING:
                    targets = [targets[sources[0] == dohcc.FALSE]]
                edges.update((label, target) for target in targets)
                reached.update(targets)
    return {reg: value for reg, value in values.items() if value != VARYING}
