"""Random machines, and random programs for them that are mostly legal and mostly long-running."""

import random

from machine.conditions import FLOAT_CONDITIONS, INTEGER_CONDITIONS
from machine.description import parse_machine
from machine.opcode import Action, Addressing, File, Kind, Timing, Unit
from machine.operations import fixed_opcodes, opcode

EDGES = [0, 1, -1, 2, 7, 31, 32, 63, 64, 255, -128, 2**31 - 1, -(2**31)]
WIDE_EDGES = [
    *EDGES,
    2**31,
    2**32 - 1,
    2**32,
    2**53 + 1,
    2**63 - 1,
    -(2**63),
    0x1234_5678_9ABC_DEF1,
]
FLOAT_EDGES = [0.0, -0.0, 1.5, -2.75, 0.1, 3e9, -3e9, 1e19, 3.5e38, 1e-46, 1e308, float("inf")]
BUFFER_BYTES = 2048
_FILES = {"I": File.GPR, "F": File.FPR, "P": File.PR}
_ORDINARY = [
    op
    for op in fixed_opcodes()
    if op.kind in (Kind.COMPUTE, Kind.LOAD, Kind.STORE)
    and "B" not in op.sources + op.results
    and op.results != ("C",)
]
_MEMORY = [op for op in _ORDINARY if op.addressing]


def random_machine(seed):
    rng = random.Random(seed)
    longest = rng.choice([1, 2, 3, 3, 6])
    fixed = (Timing.STORE, Timing.BRANCH)
    usually_one = (Timing.INTEGER, Timing.COMPARE)
    lines = ['base = "playdoh"', f"issue = {rng.choice([2, 4, 9])}"]
    lines += [f"units.{unit} = {rng.randint(1, 4)}" for unit in Unit]
    lines += [
        f"latency.{timing} = {rng.randint(1, longest)}"
        for timing in Timing
        if timing not in fixed and (timing not in usually_one or rng.random() < 0.2)
    ]
    lines += [
        f"registers.{name}.rotating = {rng.choice([0, 1, 3, 4, 7, 32])}"
        for name in ("gpr", "fpr", "pr")
    ]
    if rng.random() < 0.3:
        lines.append(f"predictor = {{ entries = {rng.choice([1, 4, 64])}, penalty = 3 }}")
    if rng.random() < 0.3:
        ways = rng.randint(1, 3)
        lines.append(f"cache.l1 = {{ size = {64 * ways}, line = 16, ways = {ways} }}")
        lines.append("cache.memory_latency = 20")
        if rng.random() < 0.5:
            lines.append("cache.l2 = { size = 512, line = 32, ways = 2, latency = 9 }")
    return parse_machine("\n".join(lines), f"random{seed}.toml")


class RandomProgram:
    """Loops of random bundles, with calls and side exits. At its end it stores its registers.

    r10 and r11 point into a buffer. A careless choice ignores what is in flight, and so on.
    """

    def __init__(self, seed, machine):
        self.rng, self.machine = random.Random(seed), machine
        self.carelessness = self.rng.choice([0, 0, 0.005, 0.03])
        self.lines, self.busy, self.labels = [], {}, 0
        self.stages = []  # In a kernel: predicates that guard much and are seldom written.
        self.pools = {
            letter: [f"{file}{n}" for n in range(2, 9)]
            + [f"{file}[{n}]" for n in range(min(machine.rotating[file], 5))]
            for letter, file in _FILES.items()
        }

    def text(self):
        rng = self.rng
        self.lines.append("main:")
        self.alone("r9 = move @seeds", "r10 = move @buffer", "r11 = move @buffer+1024")
        self.alone("r12 = move 0", "b5 = moveb b0")
        self.alone(*(f"r{n} = lg.d r9, {8 * n}" for n in range(2, 9)))
        self.alone(*(f"f{n} = flg.d r9, {72 + 8 * n}" for n in range(2, 9)))
        self.alone("b4 = pbrr @again, 1")
        self.lines.append("again:")
        for _ in range(rng.randint(1, 3)):
            rng.choice([self.loop, self.loop, self.diamond, self.call])()
        self.alone("r11 = move @buffer+1024", "r12 = add.w r12, 1")
        self.alone(f"p9 = cmpp.w.lt.un r12, {rng.choice([2, 30])}", "brct b4, p9")
        stores = {"I": "sg.d r10, {}, {}", "F": "fsg.d r10, {}, {}", "P": "sg.b r10, {}, 1 if {}"}
        saved = [(letter, name) for letter, pool in self.pools.items() for name in pool]
        saved += [("I", name) for name in ("lc", "esc", "rrb")]
        self.lines += [stores[k].format(BUFFER_BYTES + 8 * n, r) for n, (k, r) in enumerate(saved)]
        self.lines += ["rts b5", "routine:"]
        self.body(rng.randint(1, 4), "rts b0")
        integers, floats = (rng.choices(edges, k=9) for edges in (WIDE_EDGES, FLOAT_EDGES))
        self.lines += [
            ".data",
            f"seeds: .dword {str(integers)[1:-1]}",
            f".double {str(floats)[1:-1]}",
        ]
        self.lines += [f"buffer: .byte {str(list(rng.randbytes(256)))[1:-1]}", ".zero 4096"]
        return "\n".join(self.lines)

    def alone(self, *operations):
        """Each in a bundle of its own, with time for all before it to land."""
        for operation in operations:
            self.drain()
            self.lines.append(operation)
            self.busy = {"": max(self.machine.latencies.values()) - 1}
        self.drain()

    def drain(self):
        self.lines += ["nop"] * max(self.busy.values(), default=0)
        self.busy = {}

    def label(self):
        self.labels += 1
        return f"L{self.labels}"

    def loop(self):
        rng, top, out = self.rng, self.label(), self.label()
        stage = rng.choice(["p[0]" if self.machine.rotating[File.PR] else "p2", "p0", "p10"])
        directions = ".".join(rng.choice(["bbf", "bbf", "bff", "fbf", "fff"]))
        branch = rng.choice(
            [
                f"{stage} = brf.{directions} b1",
                f"{stage} = brf.{directions} b1",
                f"{stage} = brw.{directions} b1, {rng.choice(['p1', 'p3'])}, p4",
                "brlc b1" + rng.choice(["", " if p5"]),
            ]
        )
        self.alone(f"lc = move {rng.choice([0, 1, 9, 40])}", f"esc = move {rng.randint(-1, 3)}")
        extras = ["pred_clear_all_rotating", "pred_clear_all if p3", "rrb = move 2", "nop", "nop"]
        self.alone(rng.choice(extras), f"b1 = pbrr @{top}, 1", f"b2 = pbrr @{out}, 0")
        self.lines.append(f"{top}:")
        self.stages = ["p[0]", "p[1]", "p[2]"][: self.machine.rotating[File.PR] * rng.randint(0, 1)]
        self.body(rng.randint(1, 6), branch, side_exit=rng.random() < 0.3)
        self.stages = []
        self.lines.append(f"{out}:")
        self.body(rng.randint(0, 3))

    def diamond(self):
        out = self.label()
        self.alone(f"b2 = pbrr @{out}, 0")
        self.body(self.rng.randint(2, 8), side_exit=True)
        self.lines.append(f"{out}:")
        self.body(self.rng.randint(1, 3))

    def call(self):
        self.alone("b3 = pbrr @routine, 1")
        self.body(2, "b0 = brl b3" + self.rng.choice(["", " if p6"]))
        self.body(2)
        self.alone("r13 = trap.putchar r2")

    def body(self, bundles, branch=None, side_exit=False):
        for remaining in reversed(range(bundles)):
            operations = [branch] if branch and not remaining else []
            if (
                side_exit
                and self.rng.random() < 0.3
                and len(operations) < self.machine.units[Unit.BRANCH]
            ):
                operations.append(f"{self.rng.choice(['brct', 'brcf'])} b2, {self.register('P')}")
            self.bundle(operations, remaining)

    def bundle(self, operations, remaining):
        machine, units, written = self.machine, [], {}
        # Some loops leave writes in flight for the next pass to trip over, or not.
        horizon = remaining + 1 + self.rng.choice([0, 0, 0, 1, 9])
        for _ in range(self.rng.randint(0, machine.issue - len(operations))):
            op = self.opcode()
            unit = machine.unit(op)
            if machine.latency(op) > horizon or (unit and units.count(unit) == machine.units[unit]):
                continue
            units.append(unit)
            operations.insert(0, self.operation(op, written))
        self.busy = {name: wait - 1 for name, wait in (self.busy | written).items() if wait > 1}
        self.lines.append("; ".join(operations) or "nop")

    def opcode(self):
        rng = self.rng
        if rng.random() < 0.25:
            kind, widths, conditions = rng.choice(
                [("cmp", "wd", INTEGER_CONDITIONS), ("fcmp", "sd", list(FLOAT_CONDITIONS))]
            )
            actions = rng.choices(list(Action), k=rng.choice([0, 1, 2, 2]))
            parts = [
                kind + "rp"[bool(actions)],
                rng.choice(widths),
                rng.choice(conditions),
                *actions,
            ]
            return opcode(".".join(parts))
        op = rng.choice(_MEMORY if rng.random() < 0.2 else _ORDINARY)
        if op.kind is not Kind.STORE and rng.random() < (
            0.9 if op.timing is Timing.DIVIDE else 0.2
        ):
            return opcode(f"{op.name}.e")
        return op

    def careless(self):
        return self.rng.random() < self.carelessness

    def register(self, letter, avoiding=()):
        pool = self.pools[letter]
        free = [name for name in pool if name not in self.busy and name not in avoiding]
        constant = f"{_FILES[letter]}{self.rng.randint(0, letter != 'I')}"
        return self.rng.choice(pool if self.careless() else [*free, constant])

    def source(self, letters):
        if letters == "L" or ("L" in letters and self.rng.random() < 0.3):
            return str(self.rng.choice(EDGES))
        return self.register(letters[0])

    def operation(self, op, written):
        rng = self.rng
        sources = [self.source(letters) for letters in op.sources]
        dests = []
        for letters in op.results:
            is_wired = op.actions and op.actions[len(dests)].style in "oa" and rng.random() < 0.1
            dests.append(self.register(letters[0], () if is_wired else [*written, *self.stages]))
            written[dests[-1]] = self.machine.latency(op, len(dests) - 1)
        if op.addressing and not (self.careless() or (op.speculative and rng.random() < 0.5)):
            sources[0] = "r10" if "r11" in self.busy else rng.choice(["r10", "r11"])
            if op.addressing is Addressing.OFFSET:
                sources[1] = str(rng.choice([0, 8, 3, rng.randrange(1024)]))
            elif op.addressing is Addressing.POST_INCREMENT:
                sources[-1] = str(rng.choice([1, 8, -4]))
                if sources[0] == "r11" and "r11" not in written:
                    dests[-1], written["r11"] = "r11", self.machine.latency(op, 1)
        guards = [*self.stages, self.register("P")]
        guard = f" if {rng.choice(guards)}" if rng.random() < 0.4 + 0.1 * len(self.stages) else ""
        return f"{', '.join(dests)}{' = ' * bool(dests)}{op} {', '.join(sources)}{guard}"
