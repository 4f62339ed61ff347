"""Seeded random C programs made of loops over arrays, fields and pointers that may overlap.

Subscripts stay in bounds, so a program's output on the unoptimised IR is its meaning.
"""

import random

_ELEMENTS = ["int", "int", "unsigned", "short", "unsigned char", "signed char", "long", "double"]
_COUNTERS = ["int", "int", "int", "unsigned", "long", "unsigned long", "short", "unsigned char"]

_PROGRAM = """
int putchar(int);
typedef {element} T;
struct pair {{ int low; short tag; unsigned char flag; T value; }};
T first[400], second[400], lone;
int count, table[8] = {{3, 1, 4, 1, 5, 9, 2, 6}};
struct pair shared, other;
static void show(unsigned long value) {{ for (int k = 0; k < 64; k += 8) putchar(value >> k); }}
static int clamp(int x) {{ if (x > 90) x = 90; else if (x < -7) x = -7; return x; }}
static int is_small(int x) {{ return x >= 0 && x <= 9; }}
static int is_odd_byte(signed char c) {{ return c == -3 || c == 1 || (c > 4 && c < 40); }}
static int is_listed(int c) {{ return c == 0 || c == 2 || c == 5 || (c >= 9 && c <= 50); }}
{attribute} static int rank(int c) {{
    if (c >= 10 && c <= 40) return {graded};
    switch (c) {{ case {least}: return 3; case 2: case 3: return -700; case 5: return 1; }}
    return 9;
}}
static void bump(struct pair *p, int by) {{ p->low += by; if (by & 1) p->flag++; }}
static int fold(int n, int x) {{ return n <= 0 ? x : (n ^ x) + fold(n - 1, x + count); }}
{attribute} long kernel(T *{restrict}a, T *b, struct pair *s, int n, int m) {{
    struct pair local = {{1, 2, 3, 4}};
    int x = n, y = -m, at = 0, state = 0, small[3] = {{0}};
    unsigned u = 7;
    T *p = b;
    {body}
    return x + 3L * y + 5L * u + at + local.low + local.flag + small[0] + small[2] + (p - b);
}}
int main(void) {{
    for (int k = 0; k < 400; k += 3) first[k] = k * 37 % 101, second[k + (k < 399)] = 50 - k % 77;
    {calls}
    unsigned long sum = count + (long)lone + shared.low + shared.flag + other.low + other.tag;
    for (int k = 90; k < 230; k++) sum = sum * 31 + (long)first[k] + 7 * (long)second[k];
    show(sum + (long)shared.value);
    return 0;
}}
"""


def random_program(seed):
    rng = random.Random(seed)
    restricted = rng.random() < 0.15
    writer = _Writer(rng)
    parts = [writer.loop([]), writer.kernel(), rng.choice([writer.loop([]), writer.kernel()])]
    body = "\n    ".join(rng.sample(parts, rng.randint(1, 3)))
    calls = []
    for _ in range(rng.choice([1, 2, 4])):
        a, b = (f"{rng.choice(['first', 'second'])} + {rng.randint(120, 123)}" for _ in "ab")
        if restricted:
            a, b = "second + 120", "first + 121"
        sizes = [rng.choice([0, 1, 2, 5, 7, 9, "table[count & 7]"]) for _ in "nm"]
        pair = rng.choice(["&shared", "&other"])
        calls.append(f"show(kernel({a}, {b}, {pair}, {sizes[0]}, {sizes[1]}));")
    return _PROGRAM.format(
        element=rng.choice(_ELEMENTS),
        attribute=rng.choice(["", "__attribute__((noinline))"]),
        restrict="restrict " if restricted else "",
        graded=rng.choice(["c - 7", "4"]),
        least=rng.choice([-2, 0, 1]),
        body=body,
        calls="\n    ".join(calls),
    )


class _Writer:
    def __init__(self, rng):
        self.choice, self.random = rng.choice, rng

    def kernel(self):
        """A loop or a nest with nothing but arithmetic on arrays."""
        choice = self.choice
        target = choice(["a[i]", "a[i + 1]", "b[i]", "(first + 130)[i]", "a[0]", "s->value"])
        source = choice(["b[i]", "b[i + 2]", "a[i]", "b[n - (int)i]", "b[2 * i]", "a[i + m]"])
        if self.random.random() < 0.15:
            return (
                "{ int low = 0, high = n + m; while (low < high) { int mid = (low + high) / 2;"
                f" {choice(['', 'if (b[mid] == y) break;', 'u += mid;'])}"
                " if (a[mid] < 40) low = mid + 1; else high = mid; } x += low; y -= high; }"
            )
        if self.random.random() < 0.4:
            return self.loop(
                [], f"{target} {choice(['=', '+='])} {source} + {choice(['1', 'b[1]'])};"
            )
        term = f"table[j & 7] * {choice(['b[i + j]', 'b[j * 3 + i]', 'a[i]', 'b[j]'])}"
        total = choice(["t", "t", "t", "x", target])
        inner = self.loop([choice("nnmi")], f"{total} += (int)({term}) & 63;", "j")
        return self.loop([], f"int t = {choice(['0', source])}; {inner} {target} = t; u += t;")

    def loop(self, counters, body="", name=""):
        choice, i = self.choice, name or "ijk"[len(counters)]
        kind, start = choice(_COUNTERS), choice(["0", "0", "1", "2", "m", *counters])
        limit, step = choice(["n", "n", "m", "4", "9", "n + 1", *counters]), choice([1, 1, 1, 2, 3])
        inner = [*counters, i]
        body = body or " ".join(self.statement(inner) for _ in range(self.random.randint(1, 4)))
        test = choice(["<", "<", "<="])
        return choice(
            [
                f"for ({kind} {i} = {start}; {i} {test} {limit}; {i} += {step}) {{ {body} }}",
                f"for ({kind} {i} = {start}; {i} {test} {limit}; {i}++) {{ {body} }}",
                f"for ({kind} {i} = 0; {i} != {limit}; {i}++) {{ {body} }}",
                f"for ({kind} {i} = {limit}; {i} > {start}; {i}--) {{ {body} }}",
                f"for (int {i} = {limit}; {i} >= (int){start}; {i} -= {step}) {{ {body} }}",
                f"for (int {i} = 0; {i} + 3 {test} (int){limit}; {i}++) {{ {body} }}",
                f"{{ int {i} = {limit}; while ({i}--) {{ {body} }} }}",
                f"{{ {kind} {i} = {start}; do {{ {body} }} while (++{i} < {limit}); x += {i}; }}",
                f"{{ {kind} {i} = {start}; do {{ {body} }} while ({i}++ < {limit}); }}",
            ]
        )

    def statement(self, counters, depth=0):
        choice, luck = self.choice, self.random.random()
        if luck < 0.15 and len(counters) < 2:
            return self.loop(counters)
        if luck < 0.35 and depth < 2:
            arms = [self.statement(counters, depth + 1) for _ in range(2)]
            otherwise = choice(["", f" else {{ {arms[1]} }}"])
            return f"if ({self.condition(counters)}) {{ {arms[0]} }}{otherwise}"
        value = self.value(counters)
        if luck < 0.55:
            return choice(
                [
                    f"if ({self.condition(counters)}) {choice(['break', 'continue'])};",
                    f"if (at < 60) b[at++] = {value};",
                    f"if (p < b + 60) *p++ = {value};",
                    f"bump({choice(['s', '&local', '&shared'])}, {value});",
                    f"local = {choice(['*s', 'other'])};",
                    "other = local;",
                    f"x = fold({counters[0]} & 3, y);",
                    f"y = {value}; if (y < x) x = y;",
                    f"switch (state) {{ case 0: x++; state = y & 1 ? 1 : 2; break; case 1: u += 3;"
                    f" if ({self.condition(counters)}) state = 2; break; default: state = 0; }}",
                    f"switch ({choice(['', '(unsigned char)'])}({value})) {{ case 1: x++; break;"
                    " case 2: y--; case 3: u *= 3; break; case 5: case 6: x ^= y; break;"
                    " case 9: count += x * y; lone = u; u ^= u >> 3; y += a[1] + b[2];"
                    " break; case -1: y += 5; break; case 12: u++; }",
                ]
            )
        return f"{self.place(counters)} {choice(['=', '=', '+='])} ({value}) % 1000;"

    def place(self, counters):
        choice, i, j = self.choice, self.choice(counters), self.choice(counters)
        index = choice([i, i, f"{i} + 1", f"(int){i} - 1", f"{i} + {j}", f"{i} * 2", "n", "0"])
        index = choice([index, index, f"{i} * (m & 3) + {j}", f"n - (int){i}"])
        if self.random.random() < 0.55:
            return f"{choice(['a', 'a', 'b', '(first + 121)'])}[{index}]"
        fields = ["s->low", "s->flag", "s->value", "shared.low", "local.low", "local.flag"]
        return choice([*fields, "x", "y", "u", "count", "lone", "small[0]", "small[2]"])

    def value(self, counters):
        choice = self.choice
        left, right = (f"(int){choice([self.place(counters)] * 3 + counters)}" for _ in "lr")
        number = choice([2, 3, 5, 7, 8, 10, 31, 64, 1000])
        return choice(
            [
                left,
                f"{left} {choice('+-^&')} {right}",
                f"{left} {choice('*/%')} {number}",
                f"(int)((unsigned){left} {choice('*/%')} {number}u)",
                f"({left} < {right} ? {left} : {right})",
                f"clamp({left})",
                f"rank({choice(['', '(signed char)', '(unsigned char)'])}{left})",
                f"table[{left} & 7] + n * m",
            ]
        )

    def condition(self, counters):
        left, choice = self.value(counters), self.choice
        kind = choice(["odd_byte", "listed"])
        compare = f"({left}) {choice(['<', '>', '==', '!=', '>='])} {choice(['0', '5', 'x', 'n'])}"
        return choice(
            [compare, compare, f"is_small({left})", f"({left}) & 1", f"is_{kind}({left})"]
        )
