"""Programs of numeric kernels: tight loops and nests over pointers that may overlap.

These are the loops that get versioned, jammed, unrolled and pipelined. The pointers of a call are
equal, far apart, or about one trip count apart, where a check for overlap is most easily wrong.
"""

from __future__ import annotations

from random import Random

_LENGTH = 2400
_MOST_INNER, _MOST_OUTER = 21, 9
_FAR = 400  # More than any subscript.
_ELEMENTS = ("int", "int", "unsigned", "unsigned char", "short", "long", "float", "double")
_INNER_SUBSCRIPTS = ("i", "i", "i", "i + 1", "i - 1", "i + 3", "2 * i", "n - i", "0")
_OUTER_SUBSCRIPTS = ("j", "j", "j + 1", "j * n", "0")
_NESTED_SUBSCRIPTS = ("i + j", "j * n + i", "i * m + j", "j - i", "j")
# Each capital stands for a random element, converted to `s`'s type. A store is `@ = value;`.
_STATEMENTS = (
    "@ = X;",
    "@ = X + Y;",
    "@ = X * t + Y;",
    "@ = s;",
    "@ = s; s = X;",
    "@ = X < Y ? X : t;",
    "if (X > Y) { @ = t; }",
    "if (X < t) { @ = Y; } else { @ = s; }",
    "s += X;",
    "s += X * Y;",
    "s += X * Y;",
    "s -= X; t += s;",
    "s = s * 3 + X;",
    "s = X - s;",
    "if (X > t) t = X;",
    "if (X <= t) t = X, k = i;",
    "if (X > Y) s += Y; else s -= X, k++;",
    "k += X == Y;",
    "if (X > 40) p[k++ & 63] = 7;",
    "{ VALUE u = s; s = t + X; t = u; }",
    "if (X == 17) break;",
)


def generate_kernels(rng: Random, count: int) -> str:
    """A program of `count` kernels, each called with several trip counts and placements."""
    element = rng.choice(_ELEMENTS)
    lines = [
        "int printf(const char *, ...);",
        f"{element} table[{_LENGTH}], other[{_LENGTH}];",
        "volatile int opaque;",
        'void show(double x) { x == x ? printf("%a\\n", x) : printf("nan\\n"); }',
    ]
    calls = []
    for number in range(count):
        lines += _kernel(rng, f"f{number}", element)
        calls += [_call(rng, f"f{number}") for _ in range(6)]
    lines += [
        "int main(void) {",
        f"    for (int i = 0; i < {_LENGTH}; i++) table[i] = i * 37 % 61, other[i] = i % 23;",
        *(f"    show({call});" for call in calls),
        "    double sum = 0;",
        f"    for (int i = 0; i < {_LENGTH}; i++)",
        "        if (table[i] < 1e12 && table[i] > -1e12) sum += table[i] * (i % 5 + 1.0);",
        "    show(sum);",
        "}",
    ]
    return "\n".join(lines) + "\n"


def _call(rng: Random, name: str) -> str:
    n = rng.choice([0, 1, 2, 3, rng.randint(4, _MOST_INNER), rng.randint(8, _MOST_INNER)])
    m = rng.choice([1, rng.randint(0, _MOST_OUTER), rng.randint(4, _MOST_OUTER)])

    def pointer() -> str:
        distance = rng.choice([0, 0, n, n, 2 * n, _FAR, _FAR, 2 * _FAR]) + rng.randint(-2, 2)
        return f"table + {_LENGTH // 2 + rng.choice([1, -1]) * distance} + opaque"

    return f"{name}(table + {_LENGTH // 2}, {pointer()}, {pointer()}, {n} + opaque, {m} + opaque)"


def _kernel(rng: Random, name: str, element: str) -> list[str]:
    value = element if element in ("float", "double") else rng.choice(["unsigned", "unsigned long"])
    bases = rng.choice([["p", "q"], ["p", "q", "r"], ["p", "(other + 50)"], ["q", "(other + 50)"]])

    def statement(template: str, subscripts: tuple[str, ...]) -> str:
        def place() -> str:
            return f"{rng.choice(bases)}[{rng.choice(subscripts)}]"

        text = template.replace("VALUE", value).replace("@", place())
        return text.replace("X", f"({value}){place()}").replace("Y", f"({value}){place()}")

    is_nest = rng.random() < 0.5
    subscripts = _INNER_SUBSCRIPTS + _NESTED_SUBSCRIPTS * is_nest
    templates = rng.choices(_STATEMENTS, k=rng.choice([1, 1, 2, 3]))
    if is_nest and rng.random() < 0.5:
        templates = ["s += X * Y;"]
    bound = rng.choice(["n", "n", "n", "16", "9", *["j"] * is_nest])
    heading = rng.choice([f"int i = 0; i < {bound}; i++"] * 3 + [f"int i = {bound}; i > 0; i--"])
    body = [f"for ({heading}) {{", *(f"    {statement(t, subscripts)}" for t in templates), "}"]
    if is_nest:
        before = statement(
            rng.choice(["s = 0;", "s = 0;", "s = X;", "@ = t;", ""]), _OUTER_SUBSCRIPTS
        )
        after = statement(
            rng.choice(["@ = s;", "@ = s;", "@ = X + s;", "t += s;"]), _OUTER_SUBSCRIPTS
        )
        inside = (f"    {line}" for line in [before, *body, after])
        body = [f"for (int j = 0; j < {rng.choice(['m', 'm', '8', '7'])}; j++) {{", *inside, "}"]
    parameters = f"{element} *p, {element} *q, {element} *r, int n, int m"
    result = "s + 3 * t + k" if value == element else "(s + 3 * t + k) % 1000003"
    return [
        f"__attribute__((noinline)) double {name}({parameters}) {{",
        f"    {value} s = 1, t = 20; int k = 0;",
        *(f"    {line}" for line in body),
        f"    return {result};",
        "}",
    ]
