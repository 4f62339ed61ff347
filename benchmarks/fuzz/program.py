"""A seeded generator of C programs without undefined behaviour.

It aims at what a VLIW compiler gets wrong: loops of no, one or few trips, pointers that overlap,
irreducible jumps, guarded divisions and loads, floats, and more live values than registers.
`main` calls each function several times and prints a checksum of all memory after every call.
"""

from __future__ import annotations

from collections.abc import Callable
from random import Random
from typing import NamedTuple

from benchmarks.fuzz.counters import generate_counters
from benchmarks.fuzz.expressions import (
    BYTE,
    DOUBLE,
    FLOAT,
    INT,
    INTEGERS,
    INTEGERS_OF_ALL_SIZES,
    LONG,
    SHORT,
    UNSIGNED,
    Array,
    CType,
    Expressions,
    Scope,
    Value,
)
from benchmarks.fuzz.kernels import generate_kernels
from benchmarks.fuzz.statements import FUEL, MAX_TRIPS, Lines, Statements, indented

_LENGTH, _WINDOW = 32, 26  # Of an array, and of the part that a pointer into it may reach.
_RECORDS = 4
_KINDS = 4  # Of so many seeds, one goes to `counters.py` and one to `kernels.py`.
_MAX_CALL_COST = 1500
_FIELDS = {"a": INT, "b": SHORT, "c": BYTE, "d": LONG, "e[1]": UNSIGNED}
_BIT_FIELDS = {"f": CType("int", 5), "g": CType("int", 11, signed=False)}
_PRELUDE = """\
int printf(const char *, ...);
struct record {
    int a; short b; unsigned char c; int f : 5; unsigned g : 11; long d; unsigned e[2];
};
struct record records[4];
union { unsigned long whole; unsigned half[2]; unsigned char byte[8]; } overlay;
volatile int opaque;
unsigned long state = 1;
static unsigned long next(void) { return (state = state * 6364136223846793005 + 1) >> 17; }
static unsigned long bits(double x) {
    union { double d; unsigned long u; } v = {x}; return x == x ? v.u ^ v.u >> 32 : 1;
}
"""


class _Function(NamedTuple):
    name: str
    pointers: list[CType]
    scalars: list[CType]
    takes_record: bool
    result: CType
    cost: int = 0


def generate(seed: int, size: int = 30) -> str:
    """The program of this seed, with about `size` statements in each of a few functions."""
    if seed % _KINDS == 0:
        return generate_counters(Random(seed), size // 2)
    if seed % _KINDS == 2:
        return generate_kernels(Random(seed), size // 3)
    return _Program(Random(seed), size).text()


def _digest(value: Value) -> str:
    return f"sum = sum * 31 + {f'bits({value.text})' if value.type.is_float else value.text};"


def _members(prefix: str) -> list[Value]:
    return [Value.any(prefix + name, type) for name, type in (_FIELDS | _BIT_FIELDS).items()]


class _Program:
    def __init__(self, rng: Random, size: int) -> None:
        self._rng, self._size = rng, size
        integers = rng.choice([INTEGERS, INTEGERS_OF_ALL_SIZES, (INT, INT, UNSIGNED)])
        self._types = (*integers, *(FLOAT, DOUBLE) * rng.choice([0, 0, 1, 3]))
        kinds = [INT, *rng.choices(self._types, k=rng.randint(1, 3))]
        self._arrays = [Array(f"a{n}", type, _LENGTH) for n, type in enumerate(kinds)]
        kinds = [INT, *rng.choices(self._types, k=3)]
        self._globals = [Value.any(f"g{n}", type) for n, type in enumerate(kinds)]
        self._functions: list[_Function] = []

    def text(self) -> str:
        rng, lines = self._rng, _PRELUDE.splitlines()
        for array in self._arrays:
            lines.append(f"{rng.choice(['', 'static '])}{array.type.name} {array.name}[{_LENGTH}];")
        for each in self._globals:
            lines.append(
                f"{rng.choice(['', 'static '])}{each.type.name} {each.text} = {rng.randint(0, 99)};"
            )
        for _ in range(rng.randint(1, 4)):
            lines += self._function()
        return "\n".join([*lines, *self._report(), *self._main()]) + "\n"

    def _function(self) -> Lines:
        rng = self._rng
        element = rng.choice(self._arrays).type
        function = _Function(
            f"f{len(self._functions)}",
            [
                rng.choice([element, element, rng.choice(self._arrays).type])
                for _ in range(rng.randint(0, 3))
            ],
            rng.choices(self._types, k=rng.choice([0, 1, 2, 3, 3, 18])),
            rng.random() < 0.2,
            rng.choice(self._types),
        )
        pointers = [Array(f"p{n}", type, _WINDOW) for n, type in enumerate(function.pointers)]
        scalars = [Value.any(f"x{n}", type) for n, type in enumerate(function.scalars)]
        scope = Scope([*self._globals, *scalars], [Value("n", INT, 0, MAX_TRIPS)])
        scope.arrays += [*self._arrays, *pointers * 3]
        values = Expressions(rng, scope, rng.choice([0.05, 0.2, 0.35]))
        own = scalars + _members("given.") * function.takes_record
        scope.variables += own[len(scalars) :]
        setup, specials = self._locals(values, own)

        callees = 0

        def call(repeats: int) -> str | None:
            nonlocal callees
            cheap = [each for each in self._functions if each.cost * repeats < _MAX_CALL_COST]
            if not cheap:
                return None
            callee = rng.choice(cheap)
            callees += callee.cost * repeats
            return self._call(callee, values, values.integer(0).masked(7).text)

        statements = Statements(rng, values, call, specials)
        body = statements.block(rng.choice([3, self._size // 3, self._size, self._size]))
        cost = statements.cost + callees + len(own)
        if cost < _MAX_CALL_COST // 4 and rng.random() < 0.15:
            body.append(f"if (n > 1) {{ {self._call(function, values, 'n / 2')} }}")
            cost *= 4
        self._functions.append(function._replace(cost=cost))

        observed = [each for each in own if rng.random() < 0.8]
        folded = "sum ^ sum >> 32" if not function.result.is_float else "(int)(sum % 9999)"
        body = [*statements.declarations, *setup, *body, "done:;", *map(_digest, observed)]
        parameters = ["int n", *(f"{each.type.name} *{each.name}" for each in pointers)]
        parameters += [f"{each.type.name} {each.text}" for each in scalars]
        parameters += ["struct record given"] * function.takes_record
        kind = rng.choice(["", "static ", "__attribute__((noinline)) "])
        heading = f"{kind}{function.result.name} {function.name}({', '.join(parameters)}) {{"
        return [heading, *indented([*body, f"return {folded};"]), "}"]

    def _locals(
        self, values: Expressions, own: list[Value]
    ) -> tuple[Lines, list[Callable[[], str]]]:
        """Declare variables, adding them to `own`, and give the statements that only they allow."""
        rng, scope = self._rng, values.scope
        lines = [f"unsigned long sum = 0; int fuel = {FUEL};"]
        specials = [lambda: f"sum = sum * 3 + {values.integer(1).text};"]

        def declare(name: str, type: CType) -> None:
            lines.append(f"{type.name} {name} = {values.of_type(type, rng.randint(0, 1)).text};")
            own.append(Value.any(name, type))
            scope.variables += [own[-1]] * 3

        for n in range(rng.choice([2, 4, 4, 6, 6, 10, 24, 40])):
            declare(f"v{n}", rng.choice(self._types))
        if rng.random() < 0.4:
            declare("escaped", INT)
            lines.append("int *alias = &g0, *maybe = n & 1 ? a0 + 1 : 0;")
            scope.variables += [Value.any("(*alias)", INT)] * 3
            scope.nullable.append(Array("maybe", INT, _WINDOW))
            targets = ("&g0", "&escaped", "a0", "a0 + 1", "&records[1].a")
            specials.append(lambda: f"alias = {rng.choice(targets)};")
            specials.append(lambda: f"maybe = {values.condition()} ? a0 : 0;")
        if rng.random() < 0.3:
            lines.append("struct record mine = records[n & 3], *at = records;")
            own += _members("mine.")
            scope.variables += _members("mine.") + _members("at->")
            for name, type in _FIELDS.items():
                scope.arrays.append(Array("records", type, _RECORDS, "{}[{}]." + name))
            places = ("mine", "(*at)", "records[0]", "records[n & 3]")
            specials.append(lambda: " = ".join(rng.sample(places, 2)) + ";")
            specials.append(lambda: f"at = &{rng.choice(places)};")
        if rng.random() < 0.2:
            scope.variables += [Value.any("overlay.whole", INTEGERS[-1])]
            scope.arrays += [Array("overlay.half", UNSIGNED, 2), Array("overlay.byte", BYTE, 8)]
            scope.arrays += [Array("((unsigned char *)a0)", BYTE, _LENGTH)] * 2
        if rng.random() < 0.25:
            type = rng.choice(self._arrays).type
            lines.append(f"{type.name} buffer[{_LENGTH}] = {{n, 2, 3}};")
            scope.arrays += [Array("buffer", type, _LENGTH)] * 2
            own += [Value.any(f"buffer[{index}]", type) for index in (0, 1, 5)]
        return lines, specials

    def _call(self, callee: _Function, values: Expressions, trips: str) -> str:
        rng, arguments = self._rng, [trips]
        for type in callee.pointers:
            arrays = values.scope.arrays
            array = rng.choice(
                [each for each in arrays if each.type == type and each.length >= _WINDOW]
            )
            arguments.append(
                f"{array.name} + {min(rng.choice([0, 0, 1, 1, 2, 3, 6]), array.length - _WINDOW)}"
            )
        arguments += [values.of_type(type, rng.randint(0, 1)).text for type in callee.scalars]
        arguments += [f"records[{rng.randrange(_RECORDS)}]"] * callee.takes_record
        return _digest(Value.any(f"{callee.name}({', '.join(arguments)})", callee.result))

    def _report(self) -> Lines:
        elements = [Value.any(f"{each.name}[i]", each.type) for each in self._arrays]
        body = [
            *map(_digest, [*self._globals, Value.any("overlay.whole", LONG)]),
            f"for (int i = 0; i < {_LENGTH}; i++) {{",
            *indented(list(map(_digest, elements))),
            "}",
            f"for (int i = 0; i < {_RECORDS}; i++) {{",
            *indented(list(map(_digest, _members("records[i].")))),
            "}",
            'printf("%lx\\n", sum);',
        ]
        return ["__attribute__((noinline)) void report(unsigned long sum) {", *indented(body), "}"]

    def _main(self) -> Lines:
        rng = self._rng
        values = Expressions(rng, Scope(self._globals, [], self._arrays), 0.5)
        fill = []
        for each in self._arrays:
            scale = " / 8.0" * each.type.is_float
            value = rng.choice([f"((int)(next() % 200) - 90){scale}", "next()", "next() % 4"])
            fill.append(f"{each.name}[i] = {value};")
        body = [
            "unsigned long sum = 0;",
            f"for (int i = 0; i < {_LENGTH}; i++) {{",
            *indented(fill),
            "}",
        ]
        for function in self._functions:
            trips = [0, 1, rng.randint(2, 3), rng.randint(4, MAX_TRIPS), MAX_TRIPS]
            rng.shuffle(trips)
            if rng.random() < 0.3:
                body.append(f"{self._call(function, values, str(trips[0]))} report(sum);")
            body += [
                "for (int i = 0; i < 5; i++) {",
                f'    int n = "{"".join(f"{chr(92)}{each:o}" for each in trips)}"[i] + opaque;',
                f"    {self._call(function, values, 'n')} report(sum);",
                "}",
            ]
        return ["int main(void) {", *indented([*body, "return sum & 63;"]), "}"]
