"""Random one-block loops: counters of every kind, guards, exits, copies, overlapping pointers."""

import random

_INTEGER = ["add.d", "sub.w", "xor.d", "mpy.w", "and.d", "shra.w", "sh2addl.d", "max.w"]
_CONDITIONS = ["lt", "geq", "od", "ev", "llt"]
_TRIPS = (1, 2, 3, 4, 7, 13)
# Start, step, and the test that goes round again; `n` is the trip count.
_COUNTERS = [
    ("move n", "add.d i, -1", "d.neq i, 0"),
    ("move n", "add.w i, -1", "w.gt i, 0"),
    ("move 0", "add.w i, 1", "w.lt i, n"),
    ("move 1", "addl.w i, 1", "w.lleq i, n"),
    ("move 0", "add.w i, 1", "w.geq n, i"),
    ("mpy.d n, -2", "add.d i, 3", "d.lt i, n"),
    ("mpy.d n, -3", "add.d i, 4", "d.neq i, n"),
    ("move 5", "add.w i, 1", "w.lt i, n"),
    ("move 0", "add.w i, 1", "w.lt i, 11"),
    ("move 64", "add.d i, -2", "d.lgt i, 2"),
    ("shl.d 1, n", "shr.d i, 1", "d.neq i, 0"),
]


def random_loop_program(seed):
    """`main` runs the loop for several trip counts and overlaps, and hashes all that it did."""
    rng = random.Random(seed)
    lines = ["data @memory size 4096 align 8", _Loop(rng).text(), "function @main() -> r {"]
    lines += ["k = move 0", "fill:", "v = mpy.d k, 0x1234567", "v = mpy.d v, v"]
    lines += ["sg.d k, @memory, v", "k = add.d k, 8", "more = cmpp.d.lt.un k, 2048"]
    lines += ["br more, fill, calls", "calls:", "sum = move 0"]
    for trips in _TRIPS:
        first = 1400 + 4 * rng.randint(-3, 3)
        lines += [f"part = call @loop, {trips}, @memory+1400, @memory+{first}, sum"]
        lines += ["sum = sh1addl.d sum, part"]
    lines += ["k = move 800", "hash:", "v = lg.d k, @memory", "sum = mpy.d sum, 33"]
    lines += ["sum = add.d sum, v", "k = add.d k, 8", "more = cmpp.d.lt.un k, 2048"]
    lines += ["br more, hash, end", "end:", "sum = reml.d sum, 251"]
    return "\n".join([*lines, "ret sum", "}"])


class _Loop:
    def __init__(self, rng):
        self.rng, self.lines, self.temporaries = rng, [], 0
        self.variables = [f"x{n}" for n in range(rng.choice([1, 3, 5]))]
        self.known = [*self.variables, "seed"]
        self.guards = ["flag"] * (rng.random() < 0.2)
        self.exits = rng.choice([0, 0, 0, 1, 3])
        self.steps = {pointer: rng.choice([4, 4, -4, 8, 2]) for pointer in "ab"}

    def add(self, *lines):
        self.lines += lines

    def fresh(self):
        self.temporaries += 1
        return f"t{self.temporaries}"

    def value(self):
        return self.rng.choice([*self.known[-4:], *self.known, "i", "3"])

    def result(self, tail):
        """A variable or, where it is certain to be written, a new temporary."""
        if tail or self.rng.random() < 0.4:
            return self.rng.choice(self.variables)
        self.known.append(self.fresh())
        return self.known[-1]

    def text(self):
        rng = self.rng
        start, step, test = rng.choice(_COUNTERS)
        self.add(f"i = {start}", "flag = cmpp.w.od.un n, 0", "y = convwd n")
        self.add(*(f"{x} = add.w seed, {rng.randint(-9, 9)}" for x in self.variables), "loop:")
        for _ in range(rng.choice([1, 2, 4, 7, 11])):
            self.statement()
        last = self.known[-1]
        self.close(f"i = {step}", test)
        for label in ("out", "early"):
            self.add(f"{label}:", "sum = convdw y")
            live = [*self.variables, "a", "b", "i", last if label == "out" else "n"]
            for value in rng.sample(live, rng.randint(0, len(live))):
                self.add(f"part = sub.d {value}, {'@memory' if value in 'ab' else 0}")
                self.add("sum = sh1addl.d sum, part")
            self.add("ret sum")
        return "\n".join(["function @loop(n, a, b, seed) -> r {", *self.lines, "}"])

    def close(self, step, test):
        rng = self.rng
        condition, operands = test.split(" ", 1)
        again = rng.choice(["", " {probability=0.99}"])
        self.add(step, f"again, done = cmpp.{condition}.un.uc {operands}")
        shape = rng.random()
        if shape < 0.5:
            self.add(f"br again, loop, out{again}")
        elif shape < 0.7:
            self.add(f"jmp loop if again{again}", "jmp out")
        else:
            self.add("jmp out if done {probability=0.01}")
            if shape > 0.85:
                self.statement()
            self.add("jmp loop")

    def statement(self):
        rng, choice = self.rng, self.rng.random()
        guard = rng.choice([None, None, *self.guards[-3:]])
        tail = f" if {guard}" if guard else ""
        left, right = self.value(), self.value()
        if choice < 0.2:
            self.add(f"{self.result(tail)} = {rng.choice(_INTEGER)} {left}, {right}{tail}")
        elif choice < 0.35:
            self.add(f"{self.result(tail)} = move {left}{tail}")
        elif choice < 0.4:
            self.add(f"{(real := self.fresh())} = convwd {left}", f"y = fadd.d y, {real}{tail}")
        elif choice < 0.75:
            self.memory(left, tail)
        elif choice < 0.9 or not self.exits:
            self.compare(left, right, tail)
        else:
            self.exits -= 1
            low, leave = self.fresh(), self.fresh()
            self.add(f"{low} = and.w {left}, 15", f"{leave} = cmpp.w.eq.un {low}, 5{tail}")
            self.add(f"jmp early if {leave} {{probability=0.02}}")
            if rng.random() < 0.3:
                self.add(f"{low} = sub.w {low}, 5", f"x0 = div.w {right}, {low}{tail}")

    def compare(self, left, right, tail):
        rng, yes, no = self.rng, self.fresh(), self.fresh()
        self.add(f"{yes}, {no} = cmpp.w.{rng.choice(_CONDITIONS)}.un.uc {left}, {right}{tail}")
        if rng.random() < 0.3:
            self.add(f"{yes}, {no} = cmpp.w.od.on.ac {self.value()}, 0")
        if "flag" in self.guards and rng.random() < 0.5:
            self.add(f"flag = cmpp.w.od.{rng.choice(['un', 'cn', 'on'])} {left}, 0{tail}")
        self.guards += [yes, no]
        if not tail and rng.random() < 0.6:
            joined = self.fresh()
            self.add(f"{joined} = mpy.w {left}, 3 if {yes}", f"{joined} = move {right} if {no}")
            self.known.append(joined)

    def memory(self, value, tail):
        rng = self.rng
        pointer, offset = rng.choice("ab"), rng.choice([0, 0, 4, -4, 8, -8, 16])
        step, choice = self.steps[pointer], rng.random()
        if choice < 0.3:
            self.add(f"{self.result(tail)} = lgx.{rng.choice('hw')} {pointer}, {offset}{tail}")
        elif choice < 0.5:
            self.add(f"sg.{rng.choice('bwd')} {pointer}, {offset}, {value}{tail}")
        elif choice < 0.75:
            self.add(f"{self.result(tail)}, {pointer} = li.w {pointer}, {step}{tail}")
        elif choice < 0.9:
            self.add(f"{pointer} = si.w {pointer}, {value}, {step}{tail}")
        else:
            self.add(f"{pointer} = add.d {pointer}, {step}")
