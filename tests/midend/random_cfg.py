"""Seeded random programs in the CFG form. They always end, never fault, and print their results.

`random_module(seed)` has a function `subject(a, b)` with a random flow graph, and a `main` that
calls it on several inputs. `observe(module)` is what any transformation must keep.
"""

import random

from midend.ir.interpreter import interpret, run_blocks
from midend.ir.parser import parse_module

INPUTS = [(0, 0), (1, 7), (-3, 2), (100, -100), (5, 5), (2**31 - 1, 255), (-(2**40) - 9, 2**33)]
_PLAIN = ["add.w", "add.w", "sub.w", "xor.w", "mpy.w", "and.w", "add.d"]
_WIDE = "add addl sub subl mpy mpyl and or xor andcm nor min max minl maxl sh1addl sh3addl"
_CONDITIONS = ["eq", "neq", "lt", "leq", "gt", "geq", "llt", "lleq", "lgt", "lgeq"]
_SMALL = [0, 0, 1, 1, 2, 3, 5, -1]
_AWKWARD = [4, 8, 31, 32, 127, 128, 255, 256, 65535, -4, -128, 2**31 - 1, -(2**31), 2**32 - 1]
_FUEL = 12

_SUPPORT = """
data @cells size 64 align 8

function @show(value) {
    left = move 8
next:
    ignored = trap.putchar value
    value = shr.d value, 8
    left = sub.w left, 1
    pmore = cmpp.w.gt.un left, 0
    br pmore, next, done
done:
    ret
}

function @touch(value) -> r {
    old = lg.d @cells, 8
    new = add.d old, value
    sg.d @cells, 8, new
    ignored = trap.putchar new
    ret old
}
"""


def random_module(
    seed,
    blocks=12,
    variables=4,
    *,
    loops=True,
    irreducible=False,
    memory=False,
    calls=False,
    wide=False,
):
    """`irreducible` asks for a loop with three entrances or more, given at least 8 blocks;
    `wide` for most integer operations, awkward constants and min/max-like diamonds."""
    writer = _Writer(random.Random(seed), variables, memory, calls, wide)
    successors = random_graph(writer.random, blocks, loops=loops, irreducible=irreducible)
    runs = "".join(f"x = call @subject, {a}, {b}\ncall @show, x\n" for a, b in INPUTS)
    runs += "".join(f"x = lg.d @cells, {8 * cell}\ncall @show, x\n" for cell in range(4) if memory)
    main = f"function @main() -> r {{\n{runs}ret 0\n}}"
    return parse_module("\n".join([_SUPPORT, *writer.function(successors), main]))


def observe(module, run_body=run_blocks):
    """The exit status and output of a run, which must not fault."""
    run = interpret(module, run_body, max_operations=2_000_000)
    assert run.fault is None, run.fault
    return run.exit_code, run.stdout


def random_graph(rng, size, *, loops=True, irreducible=False):
    """The successors of blocks 0 to size - 1. Each but the last has a forward edge, listed last."""
    successors = []
    for block in range(size - 1):
        far = min(block + rng.choice([2, 2, 3, 4, 8]), size - 1)
        successors.append([block + 1] if rng.random() < 0.3 else [far, block + 1])
    successors.append([])
    for block in range(1, size - 2):  # Turn some triangles into diamonds.
        if successors[block - 1][0] == block + 1 and rng.random() < 0.5:
            successors[block] = [block + 2]
    if irreducible and size >= 8:
        entrances = rng.randint(3, min(5, (size - 1) // 2))
        start = rng.randrange(size - 2 * entrances)
        ring = start + entrances
        for number in range(entrances):
            successors[start + number] = [ring + number, start + number + 1]
            successors[ring + number] = [ring + number + 1]
        successors[ring + entrances - 1] = [ring, ring + entrances]
        _keep_reachable(successors)
    if loops:
        _add_back_edges(rng, successors, irreducible)
    return successors


def _keep_reachable(successors):
    reached = {0}
    for block, targets in enumerate(successors):
        if block not in reached:
            successors[block - 1] = [successors[block - 1][0], block]
        reached.update(targets)


def _add_back_edges(rng, successors, anywhere):
    """A back edge that goes to a dominator of its source keeps the graph reducible."""
    dominators = {0: [0]}
    for block, targets in enumerate(successors):
        above = dominators.get(block, [])
        for target in targets:
            others = dominators.get(target)
            shared = above if others is None else [at for at in others if at in set(above[-24:])]
            dominators[target] = [*shared[-23:], target]
        headers = list(range(max(block - 5, 0), block + 1)) if anywhere else above[-4:]
        if len(targets) == 1 and headers and rng.random() < 0.45:
            targets.insert(0, rng.choice(headers))


class _Writer:
    def __init__(self, rng, variables, memory, calls, wide):
        self.random, self.memory, self.calls, self.wide = rng, memory, calls, wide
        self.names = [f"v{number}" for number in range(variables)]
        self.serial = 0

    def function(self, successors):
        yield "function @subject(a, b) -> r {"
        yield f"budget = move {_FUEL}"
        for name in self.names:
            yield f"{name} = move {self.random.choice(['a', 'b', self.literal()])}"
        for block, targets in enumerate(successors):
            yield f"n{block}:"
            for _ in range(self.random.choice([0, 1, 1, 2, 3, 6 if self.wide else 2])):
                yield from self.statement()
            yield from self.ending(block, targets)
        yield "}"

    def ending(self, block, targets):
        labels = ", ".join(f"n{target}" for target in targets)
        if len(targets) == 1:
            yield f"jmp {labels}"
        elif not targets:
            yield "sum = move 0"
            for name in self.names:
                yield f"sum = mpy.d sum, 1000003\nsum = add.d sum, {name}"
            yield "ret sum"
        elif targets[0] <= block:  # Every cycle spends from the budget.
            wanted, test = self.fresh("t"), self.fresh("p")
            yield f"{wanted} = cmpr.{self.comparison()}"
            yield f"budget = sub.w budget, 1\n{wanted} = mpy.w {wanted}, budget"
            yield f"{test} = cmpp.w.gt.un {wanted}, 0\nbr {test}, {labels}"
        else:
            test = self.fresh("p")
            yield f"{test} = cmpp.{self.comparison('.un')}\nbr {test}, {labels}"

    def statement(self):
        dest, other, luck = self.variable(), self.variable(), self.random.random()
        if self.memory and luck < 0.3:
            yield from self.access(dest)
        elif self.calls and luck > 0.9:
            yield f"{dest} = call @touch, {self.operand()}"
        elif self.wide and self.random.random() < 0.7:
            yield from self.wide_statement(dest)
        elif (luck := self.random.random()) < 0.1:
            held = self.fresh("t")
            yield f"{held} = move {dest}\n{dest} = move {other}\n{other} = move {held}"
        elif luck < 0.4:
            yield f"{dest} = move {self.operand()}"
        else:
            yield f"{dest} = {self.random.choice(_PLAIN)} {other}, {self.operand()}"

    def access(self, dest):
        address = self.fresh("t")
        yield f"{address} = and.d {self.operand()}, 24\n{address} = add.d {address}, @cells"
        width = self.random.choice("bhwd") if self.wide else "d"
        load = self.random.choice(["lg", "lgx"])
        if self.random.random() < 0.5:
            yield f"{dest} = {load}.{width} {address}, 0"
        else:
            yield f"sg.{width} {address}, 0, {self.operand()}"

    def wide_statement(self, dest):
        choice, source = self.random.choice, self.variable()
        width, kind = choice("wwd"), self.random.randrange(10)
        if kind < 4:
            yield f"{dest} = {choice(_WIDE.split())}.{width} {self.operand()}, {self.operand()}"
        elif kind == 4:
            count = choice([0, 1, 2, 3, 8, 24, 31, 32, 63, self.variable()])
            yield f"{dest} = {choice(['shl', 'shr', 'shra'])}.{width} {source}, {count}"
        elif kind == 5:
            divide = choice(["div", "divl", "rem", "reml"])
            yield f"{dest} = {divide}.{width} {source}, {choice([1, -1, 2, 3, 8, 10, 256])}"
        elif kind == 6:
            yield f"{dest} = {choice(['exts.b', 'exts.h', 'abs.w', 'abs.d'])} {source}"
        elif kind == 7:
            yield f"{dest} = {choice(['add.w', 'addl.w'])} {source}, 0"
        elif kind == 8:
            yield f"{dest} = cmpr.{self.comparison()}"
        else:
            yield from self.selection(dest, source, width)

    def selection(self, dest, left, width):
        right, negative = self.operand(), self.fresh("t")
        test, yes, no, join = (self.fresh(hint) for hint in ("p", "yes", "no", "join"))
        arms = list(self.random.choice([(left, right), (left, right), (0, 1), (left, negative)]))
        self.random.shuffle(arms)
        yield f"{negative} = sub.{width} 0, {left}"
        yield f"{test} = cmpp.{width}.{self.random.choice(_CONDITIONS)}.un {left}, {right}"
        yield f"br {test}, {yes}, {no}\n{yes}:\n{dest} = move {arms[0]}\njmp {join}"
        yield f"{no}:\n{dest} = move {arms[1]}\n{join}:"

    def comparison(self, action=""):
        width = self.random.choice("wwd")
        condition = self.random.choice(_CONDITIONS)
        return f"{width}.{condition}{action} {self.variable()}, {self.operand()}"

    def fresh(self, hint):
        self.serial += 1
        return f"{hint}x{self.serial}"

    def variable(self):
        return self.random.choice(self.names)

    def literal(self):
        return self.random.choice(_SMALL * 2 + _AWKWARD if self.wide else _SMALL)

    def operand(self):
        luck = self.random.random()
        if luck < 0.15:
            return self.random.choice("ab")
        return self.variable() if luck < 0.55 else self.literal()
