"""Random predicated IR that strains the back end: guards, exits, calls and many live values."""

import random

_INTEGER = ["add.d", "sub.w", "xor.d", "mpy.w", "mpyl.d", "and.d", "or.w", "shra.w", "sh2addl.d"]
_LITERALS = [0, 1, -3, 7, 255, 0x8000_0001, -(1 << 40) + 5, (1 << 62) + 9]
_CONDITIONS = ["lt", "geq", "eq", "od", "ev", "llt"]
_ACTIONS = ["un", "uc", "on", "oc", "an", "ac", "cn", "cc"]


def random_program(seed):
    """A program that ends, and whose exit status and `@memory` depend on most of what it did."""
    rng = random.Random(seed)
    signatures, texts = {}, ["data @memory size 128 align 8"]
    for name in ("leaf", "middle", "main"):
        arguments = "" if name == "main" else rng.choices("rrf", k=rng.choice([0, 1, 3, 14]))
        texts.append(_Function(rng, dict(signatures)).text(name, arguments))
        signatures[name] = arguments
    return "\n".join(texts)


class _Function:
    def __init__(self, rng, callees):
        self.rng, self.callees, self.lines = rng, callees, []
        self.integers = [f"x{n}" for n in range(rng.choice([3, 6, 18]))]
        self.floats = [f"y{n}" for n in range(rng.choice([1, 3, 15]))]
        self.predicates = [f"q{n}" for n in range(rng.choice([2, 5, 15]))]
        self.blocks = [f"block{n}" for n in range(rng.randint(1, 5))]
        self.temporaries = 0

    def add(self, *lines):
        self.lines += lines

    def fresh(self):
        self.temporaries += 1
        return f"t{self.temporaries}"

    def integer(self):
        rng = self.rng
        return rng.choice(self.integers) if rng.random() < 0.75 else str(rng.choice(_LITERALS))

    def real(self):
        return self.rng.choice([*self.floats, *self.floats, "0.0", "1.0", "-0.375"])

    def text(self, name, arguments):
        rng = self.rng
        params = [f"a{n}.{file}{n + 1}" for n, file in enumerate(arguments)]
        self.add(f"slot %local size 64 align {rng.choice([8, 8, 64])}", "fuel = move 6")
        self.add(*(f"sg.d %local, {8 * n}, {n}" for n in range(8)))
        self.add(*(f"{x} = move {rng.randint(-99, 99)}" for x in self.integers))
        self.add(*(f"{y} = convwd {rng.choice(self.integers)}" for y in self.floats))
        self.add(*(f"{q} = cmpp.w.od.un {self.integer()}, 0" for q in self.predicates))
        for param, file in zip(params, arguments, strict=True):
            into = rng.choice(self.integers if file == "r" else self.floats)
            self.add(f"{into} = {'add.d' if file == 'r' else 'fadd.d'} {into}, {param}")
        for index, label in enumerate(self.blocks):
            self.add(f"{label}:")
            later = [*self.blocks[index + 1 :], "end"]
            for _ in range(rng.choice([0, 2, 6, 14])):
                self.statement(rng.choice([None, None, *self.predicates[:4]]), later, 0)
            self.terminator(later)
        self.add("end:", "sum = move 0")
        for value in self.integers + self.floats + self.predicates:
            read = {"x": "move", "y": "convdw", "q": "movepg"}[value[0]]
            self.add(f"part = {read} {value}", "sum = sh1addl.d sum, part")
        self.add("sg.d @memory, 120, sum", "ret sum")
        return "\n".join([f"function @{name}({', '.join(params)}) -> r {{", *self.lines, "}"])

    def terminator(self, later):
        rng, choice = self.rng, self.rng.random()
        if choice < 0.4:
            self.add("fuel = sub.w fuel, 1", "again = cmpp.w.gt.un fuel, 0")
            self.add(f"jmp {rng.choice(self.blocks)} if again")
            if rng.random() < 0.5:
                self.statement(None, later, 0)
            self.add(f"jmp {later[0]}")
        elif choice < 0.55:
            self.add(f"case = and.d {self.integer()}, 3")
            self.add(f"switch case, {', '.join(rng.choices(later, k=4))}")
        elif choice < 0.8:
            self.add(f"br {rng.choice(self.predicates)}, {later[0]}, {rng.choice(later)}")
        else:
            self.add(f"jmp {later[0]}")

    def statement(self, guard, later, depth):
        rng = self.rng
        tail = f" if {guard}" if guard else ""
        x, choice = rng.choice(self.integers), rng.random()
        if choice < 0.2:
            self.add(f"{x} = {rng.choice(_INTEGER)} {self.integer()}, {self.integer()}{tail}")
        elif choice < 0.27:
            self.add(f"{x} = move {self.integer()}{tail}")
        elif choice < 0.35:
            name = rng.choice(["fadd.d", "fsub.d", "fmin.d"])
            self.add(f"{rng.choice(self.floats)} = {name} {self.real()}, {self.real()}{tail}")
        elif choice < 0.47:
            self.predicate_write(tail)
        elif choice < 0.67:
            self.memory(x, tail)
        elif choice < 0.72:
            self.protected_division(x, later)
        elif choice < 0.79 and self.callees:
            self.call(x, tail)
        elif choice < 0.86 and guard:
            self.add(f"{rng.choice([f'jmp {rng.choice(later)}'] * 4 + [f'ret {x}'])}{tail}")
        elif depth < 2:
            self.diamond(x, tail, later, depth)

    def predicate_write(self, tail):
        rng = self.rng
        one, other = rng.sample(self.predicates, 2)
        if rng.random() < 0.25:
            self.add(f"{one} = {rng.choice([f'movep {other}', 'pred_set', 'pred_clear'])}{tail}")
            return
        name = ".".join(["cmpp.w", rng.choice(_CONDITIONS), *rng.choices(_ACTIONS, k=2)])
        self.add(f"{one}, {other} = {name} {self.integer()}, {self.integer()}{tail}")

    def memory(self, x, tail):
        rng = self.rng
        base = rng.choice(["@memory", "%local", "%local+8"])
        if rng.random() < 0.6:
            pointer = self.fresh()
            self.add(
                f"{pointer} = and.d {self.integer()}, 12", f"{pointer} = add.d {pointer}, {base}"
            )
            base = pointer
        for _ in range(rng.randint(1, 3)):
            forms = [
                f"{x} = lgx.{rng.choice('bhwd')} {base}, {rng.randint(0, 9)}",
                f"sg.{rng.choice('bhwd')} {base}, {rng.randint(0, 9)}, {self.integer()}",
                f"s.w {base}, {self.integer()}",
            ]
            if base[0] == "t":
                forms += [f"{x}, {base} = li.w {base}, 4", f"{base} = si.h {base}, {x}, 2"]
            self.add(rng.choice(forms) + tail)

    def protected_division(self, x, later):
        divisor, zero, quotient = self.fresh(), self.fresh(), self.fresh()
        self.add(f"{divisor} = and.w {self.integer()}, 3", f"{zero} = cmpp.w.eq.un {divisor}, 0")
        self.add(f"jmp {self.rng.choice(later)} if {zero}")
        self.add(f"{quotient} = div.w {self.integer()}, {divisor}", f"{x} = add.w {x}, {quotient}")

    def call(self, x, tail):
        name = self.rng.choice(list(self.callees))
        arguments = [self.integer() if file == "r" else self.real() for file in self.callees[name]]
        callee = f"@{name}"
        if self.rng.random() < 0.3:
            self.add(f"{(callee := self.fresh())} = move @{name}")
        self.add(f"{x} = call {', '.join([callee, *arguments])}{tail}")

    def diamond(self, x, tail, later, depth):
        """What if-conversion makes: disjoint guards, and a value defined under each."""
        yes, no, joined = self.fresh(), self.fresh(), self.fresh()
        compare = f"cmpp.w.{self.rng.choice(_CONDITIONS)}.un.uc"
        self.add(f"{yes}, {no} = {compare} {self.integer()}, {self.integer()}{tail}")
        for guard in (yes, no):
            for _ in range(self.rng.randint(0, 2)):
                self.statement(guard, later, depth + 1)
            self.add(f"{joined} = mpy.w {self.integer()}, 3 if {guard}")
        self.add(f"{x} = xor.d {x}, {joined}{tail}")
