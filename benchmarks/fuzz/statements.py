"""Random C statements that always end: loops are counted, and backward jumps burn `fuel`.

Each statement has a line of its own, and whatever keeps a loop in bounds is on the lines of its
braces. So a program stays well defined when whole statements are deleted from it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from random import Random

from benchmarks.fuzz.expressions import (
    BYTE,
    INT,
    LONG,
    SHORT,
    UNSIGNED,
    UNSIGNED_LONG,
    Array,
    Expressions,
    Value,
)

MAX_TRIPS = 12  # The parameter `n` is at most this.
FUEL = 10
_MAX_REPEATS = 200  # A loop is not begun where its body would run more often than this in a call.

Lines = list[str]


def indented(lines: Lines) -> Lines:
    return [f"    {line}" for line in lines]


class Statements:
    """The body of one function. `declarations` gathers the counters that its loops need.

    `call` gives a call statement that may run so many times, if there can be one, and `specials`
    give further simple statements.
    """

    def __init__(
        self,
        rng: Random,
        values: Expressions,
        call: Callable[[int], str | None],
        specials: list[Callable[[], str]],
    ) -> None:
        self.declarations: Lines = []
        self.cost = 0  # Simple statements run, at most.
        self._rng, self._values, self._call, self._specials = rng, values, call, specials
        self._repeats = 1
        self._exits: Lines = ["goto done;"]
        self._names = 0
        # Each function has a character of its own: some are all loops, some all jumps.
        self._weights = [weight * rng.choice([0.2, 1, 1, 3]) for weight in (4, 5, 1, 1, 0.7)]

    def block(self, size: int) -> Lines:
        """About `size` simple statements, in whatever structure."""
        rng = self._rng
        lines: Lines = []
        kinds = (self._if, self._loop, self._switch, self._tangle, self._skip)
        while size > 0:
            part = rng.randint(1, min(size, 10))
            if part == 1 or rng.random() < 0.3:
                part, lines = 1, [*lines, self._simple()]
            else:
                lines += rng.choices(kinds, self._weights)[0](part - 1)
            size -= part
        return lines

    def _name(self, stem: str) -> str:
        self._names += 1
        return f"{stem}{self._names}"

    def _simple(self) -> str:
        rng, values, roll = self._rng, self._values, self._rng.random()
        self.cost += self._repeats
        if roll < 0.07 and (call := self._call(self._repeats)):
            return call
        if 0.07 <= roll < 0.14:
            return rng.choice(self._specials)()
        if 0.14 <= roll < 0.19:
            return f"if ({values.condition(2)} && {values.condition(0)}) {rng.choice(self._exits)}"
        if 0.19 <= roll < 0.24:
            return self._rotation()
        if 0.24 <= roll < 0.32:
            return f"if ({values.condition()}) {self._assignment()};"
        if 0.32 <= roll < 0.35:
            return f"({values.condition()}) && ({self._assignment()}, 1) && ({self._assignment()});"
        return f"{self._assignment()};"

    def _assignment(self) -> str:
        rng, values = self._rng, self._values
        target = values.place()
        assert target is not None
        value = values.of_type(target.type, rng.choice([0, 1, 1, 2, 2, 3]))
        sign = rng.choice(["", "", "+", "+", "-", "*", *("" if target.type.is_float else "^^|&")])
        if sign in ("+", "-", "*") and not target.type.is_float:
            is_wide = LONG.bits in (target.type.bits, value.type.bits)
            value = value.cast(UNSIGNED_LONG if is_wide else UNSIGNED)
        return f"{target.text} {sign}= {value.text}"

    def _rotation(self) -> str:
        """Variables that pass their values round, which is hard on copy placement."""
        variables = self._values.scope.variables
        type = self._rng.choice(variables).type
        alike = [each.text for each in variables if each.type == type]
        ring = ["t", *self._rng.sample(alike, min(len(alike), self._rng.randint(2, 4))), "t"]
        moves = " ".join(f"{ring[i]} = {ring[i + 1]};" for i in range(len(ring) - 1))
        return f"{{ {type.name} {moves} }}"

    def _if(self, size: int) -> Lines:
        first = self._rng.randint(1, size)
        lines = [f"if ({self._values.condition(2)}) {{", *indented(self.block(first))]
        if first < size:
            lines += ["} else {", *indented(self.block(size - first))]
        return [*lines, "}"]

    def _switch(self, size: int) -> Lines:
        rng, lines = self._rng, []
        mask, scale = rng.choice([3, 7, 15]), rng.choice([1, 1, 1, 100])
        cases = [
            f"case {(case - 2) * scale}:"
            for case in rng.sample(range(mask + 1), min(mask, size + 3))
        ]
        cases.insert(rng.randint(0, len(cases)), rng.choice(["default:", "case 9999:"]))
        selector = f"({self._values.integer(1).masked(mask).cast(INT).text} - 2) * {scale}"
        for case in cases:
            body = self.block(rng.choice([0, 1, 1, size // 3])) + ["break;"] * (rng.random() < 0.7)
            lines += [f"{case};", *indented(body)]
        return [f"switch ({selector}) {{", *lines, "}"]

    @contextmanager
    def _inside(self, repeats: int, exits: Lines, counter: Value | None = None) -> Iterator[None]:
        counters, outer = self._values.scope.counters, (self._repeats, self._exits)
        self._repeats, self._exits = self._repeats * max(repeats, 1), self._exits + exits
        counters += [counter] if counter else []
        yield
        if counter:
            counters.pop()
        self._repeats, self._exits = outer

    def _loop(self, size: int) -> Lines:
        rng, values = self._rng, self._values
        fixed = rng.choice([0, 1, 2, 3, 4, 5, 7, 8, 9, 16, 17])
        bound, most = (str(fixed), fixed) if rng.random() < 0.3 else ("n", MAX_TRIPS)
        if len(values.scope.counters) > 1 and rng.random() < 0.3:
            outer = values.scope.counters[-1]
            bound, most = outer.text, outer.high
        if self._repeats * most > _MAX_REPEATS:
            return self._if(size)
        i, type = self._name("i"), rng.choice([INT] * 6 + [UNSIGNED, LONG, BYTE, SHORT])
        self.declarations.append(f"{type.name} {i} = 0;")
        step, last = rng.choice([2, 3]), max(most - 1, 0)
        shapes = [
            *[(f"for ({i} = 0; {i} < {bound}; {i}++) {{", "}", 0, last)] * 5,
            (f"for ({i} = 1; {i} <= {bound}; {i}++) {{", "}", 1, last + 1),
            (f"for ({i} = 0; {i} != {bound}; {i}++) {{", "}", 0, last),
            (f"for ({i} = 0; {i} < {bound}; {i} += {step}) {{", "}", 0, last),
            (
                f"for ({i} = {bound}; {i} > 0; {i} -= {step if type.signed else 1}) {{",
                "}",
                1,
                last + 1,
            ),
            (f"for ({i} = {bound}; {i}--;) {{", "}", 0, last),
            (f"{i} = 0; do {{", f"}} while (++{i} < {bound});", 0, last),
            (f"for ({i} = 0; {i} < {bound} && ({values.condition()}); {i}++) {{", "}", 0, last),
        ]
        opening, closing, low, high = rng.choice(shapes)
        with self._inside(most, ["break;", "continue;"] * 2, Value(i, type, low, high)):
            if rng.random() < 0.2 and (walk := self._walk(bound, most)):
                opening, closing = walk[0].format(i), "}"
                values.scope.counters[-1] = Value(i, type, 0, last)
                values.scope.arrays += [walk[1]] * 3
                body = self.block(size)
                del values.scope.arrays[-3:]
            else:
                body = self.block(size)
        return [opening, *indented(body), closing, *[f"sum += {i};"] * (rng.random() < 0.3)]

    def _walk(self, bound: str, most: int) -> tuple[str, Array] | None:
        """The heading of a loop that moves a pointer, with `{0}` for its counter."""
        array = self._rng.choice(self._values.scope.arrays)
        if array.pattern != Array._field_defaults["pattern"] or array.length < most + 4:
            return None
        w = self._name("w")
        self.declarations.append(f"{array.type.name} *{w} = 0;")
        test = f"{w} {self._rng.choice(['<', '!='])} {array.name} + {bound}"
        heading = f"for ({{0}} = 0, {w} = {array.name}; {test}; {w}++, {{0}}++) {{{{"
        return heading, Array(w, array.type, 4)

    def _skip(self, size: int) -> Lines:
        """A block that may be left from any depth."""
        label = self._name("out")
        with self._inside(1, [f"goto {label};"] * 3):
            return [*self.block(size), f"{label}:;"]

    def _tangle(self, size: int) -> Lines:
        """Labels with jumps among them at random, which make irreducible loops."""
        rng, values, lines = self._rng, self._values, []
        labels = [self._name("knot") for _ in range(rng.randint(2, 5))]
        self.cost += FUEL * size * self._repeats // 2
        for index, label in enumerate(labels):
            target = rng.randrange(len(labels))
            test = values.condition() + " && fuel-- > 0" * (target < index)
            body = self.block(max(size // len(labels), 1))
            lines += [f"if ({test}) goto {labels[target]};"]
            if rng.random() < 0.3:
                lines += [
                    "while (fuel-- > 5) {",
                    *indented([self._simple(), f"{label}:;", *body]),
                    "}",
                ]
            else:
                lines += [f"{label}:;", *body]
        return [*lines, f"if ({values.condition()} && fuel-- > 0) goto {rng.choice(labels)};"]
