"""Programs of small loops whose counters run near the edges of their types.

Trip counts, strength reduction and pipelining all reason about how a counter reaches its limit.
Each loop here is first run in Python, and is called only with bounds for which it is well defined.
"""

from __future__ import annotations

import operator
from random import Random
from typing import NamedTuple

from benchmarks.fuzz.expressions import INTEGERS_OF_ALL_SIZES, UNSIGNED_LONG, CType, common_type

_MAX_TRIPS = 20
_REACH = 300  # A counter this near to zero may be a subscript.
_RELATIONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "!=": operator.ne,
}
_BODIES = (
    "sum += i;",
    "sum++;",
    "sum = sum * 3 + table[(unsigned char)i];",
    "table[k + 1] = table[k] + (i & 7); k++;",
    "sum += table[(unsigned char)(i + 1)] ^ table[i & 15];",
    "if (i & 2) table[k++] = 5; else sum ^= i;",
    "if (table[k++] % 8 == 3) break;",
    "sum += (long)(i / 4) + i % 3;",
    "sum += i < 0 ? 1 : i > 100 ? 20 : 300;",
)
_SUBSCRIPTED_BODIES = (
    "sum += middle[i];",
    "middle[i] = (middle[i + 1] + 1) & 1023;",
    "middle[2 * i + 1] = middle[2 * i + 5] ^ k++;",
    "sum += middle[i] * middle[i + 2]; middle[i + 1] = sum & 255;",
    "if (middle[i] & 1) middle[3 * i] = k;",
)
_PRELUDE = f"""\
int printf(const char *, ...);
int table[{8 * _REACH}], *middle = table + {4 * _REACH};
volatile int opaque;
"""


def _wrap(value: int, type: CType) -> int:
    return (value - type.low) % (1 << type.bits) + type.low


def _constant(value: int, type: CType) -> str:
    return f"({type.name}){_wrap(value, UNSIGNED_LONG)}u"


class _Loop(NamedTuple):
    type: CType
    limit_type: CType
    relation: str
    step: int
    form: str

    def values(self, start: int, limit: int) -> list[int] | None:
        """Every value that the counter takes; None if it overflows or runs too long."""
        compared = common_type(self.type, self.limit_type)
        stepped, values = common_type(self.type, self.type), [start]
        while len(values) <= _MAX_TRIPS:
            untested = self.form == "do" and len(values) == 1
            holds = _RELATIONS[self.relation](_wrap(values[-1], compared), _wrap(limit, compared))
            if holds or untested or self.form == "postfix":
                following = values[-1] + self.step
                if stepped.signed and not stepped.low <= following <= stepped.high:
                    return None
                values.append(_wrap(following, self.type))
            if not (holds or untested):
                return values
        return None

    def text(self, limit: str, body: str) -> str:
        test, step = f"{self.relation} {limit}", f"i += {self.step}"
        if self.form == "postfix":
            return f"while (i{'++' if self.step > 0 else '--'} {test}) {{ {body} }}"
        if self.form == "do":
            return f"do {{ {body} }} while (({step}) {test});"
        return f"for (; i {test}; {step}) {{ {body} }}"


def generate_counters(rng: Random, count: int) -> str:
    """A program of `count` loops, each in a function that is called with several bounds."""
    functions: list[str] = []
    calls: list[str] = []
    while len(functions) < count:
        if made := _function(rng, f"f{len(functions)}"):
            functions.append(made[0])
            calls += made[1]
    main = [
        "int main(void) {",
        f"    for (int i = 0; i < {8 * _REACH}; i++) table[i] = i * 37 % 101;",
        *(f'    printf("%lx\\n", {call});' for call in calls),
        "    unsigned sum = 0;",
        f"    for (int i = 0; i < {8 * _REACH}; i++) sum = sum * 3 + table[i];",
        '    printf("%x\\n", sum);',
        "}",
    ]
    return _PRELUDE + "\n".join([*functions, *main]) + "\n"


def _function(rng: Random, name: str) -> tuple[str, list[str]] | None:
    type = rng.choice(INTEGERS_OF_ALL_SIZES)
    limit_type = rng.choice([type, type, rng.choice(INTEGERS_OF_ALL_SIZES)])
    step, form = rng.choice([1, 1, 1, 1, 2, 3, 4, 7]), rng.choice(["for", "for", "do", "postfix"])
    step = (1 if form == "postfix" else step) * rng.choice([1, -1])
    forwards = ("<", "<=", "!=") if step > 0 else (">", ">=", "!=")
    loop = _Loop(type, limit_type, rng.choice([*forwards * 3, *_RELATIONS]), step, form)

    subscripts, fixed = rng.random() < 0.5, rng.choice(["", "", "start", "limit", "start limit"])
    centre = rng.choice([0, 0, 127, 255] if subscripts else [0, type.high, type.high // 2, 1 << 31])
    bounds: list[tuple[int, int]] = []
    for _ in range(40):
        start = _wrap(centre + rng.randint(-12, 12), type)
        limit = _wrap(start + step * rng.randint(-2, 9) + rng.choice([0, 0, 1, -1]), limit_type)
        if bounds:
            start = bounds[0][0] if "start" in fixed else start
            limit = bounds[0][1] if "limit" in fixed else limit
        values = loop.values(start, limit)
        if values and not (subscripts and max(map(abs, values)) > _REACH):
            bounds.append((start, limit))
    if not bounds:
        return None

    start_text = _constant(bounds[0][0], type) if "start" in fixed else "start"
    limit_text = _constant(bounds[0][1], limit_type) if "limit" in fixed else "limit"
    bodies = [rng.choice(_SUBSCRIPTED_BODIES if subscripts else _BODIES)]
    bodies += rng.choices(_BODIES, k=rng.randint(0, 1))
    lines = [
        f"__attribute__((noinline)) long {name}({type.name} start, {limit_type.name} limit) {{",
        f"    unsigned long sum = 0; int k = 0; {type.name} i = {start_text};",
        f"    {loop.text(limit_text, ' '.join(bodies))}",
        f"    return sum{rng.choice(['', '', ' * 31 + i', ' * 31 + k'])};",
        "}",
    ]
    calls = [
        f"{name}({_constant(start, type)} + opaque, {_constant(limit, limit_type)} + opaque)"
        for start, limit in list(dict.fromkeys(bounds))[:6]
    ]
    return "\n".join(lines), calls
