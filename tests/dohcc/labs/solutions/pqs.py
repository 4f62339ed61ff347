"""Each predicate is a set of products of comparisons' outcomes, kept as a decision tree."""

from functools import cache
from itertools import count

import dohcc


@cache
def choose(condition, yes, no):
    """A tree is True, False or (variable, tree if it holds, tree if not)."""
    if isinstance(condition, bool):
        return yes if condition else no
    trees = (condition, yes, no)
    top = max(tree[0] for tree in trees if isinstance(tree, tuple))
    high, low = (
        choose(*(t[side] if isinstance(t, tuple) and t[0] == top else t for t in trees))
        for side in (1, 2)
    )
    return high if high == low else (top, high, low)


def opposite(tree):
    return choose(tree, False, True)


class Relations:
    def __init__(self, ops):
        self.numbers, self.tests, self.versions = count(), {}, {}
        self.values, self.guards = {dohcc.TRUE: True, dohcc.FALSE: False}, []
        for op in ops:
            guard = True if op.guard is None else self.value(op.guard)
            self.guards.append(guard)
            if op.opcode.kind is dohcc.Kind.COMPARE:
                self.compare(op, guard)
                continue
            for dest in op.dests:
                self.versions[dest] = next(self.numbers)
                if dest.file is dohcc.File.PR:
                    known = {dohcc.PRED_SET: True, dohcc.PRED_CLEAR: False}
                    result = known.get(op.opcode, self.unknown())
                    self.values[dest] = choose(guard, result, self.value(dest))

    def unknown(self):
        return next(self.numbers), True, False

    def value(self, reg):
        return self.values.setdefault(reg, self.unknown())

    def condition(self, op):
        name, floating = op.opcode.condition, op.opcode.mnemonic == "fcmpp"
        if name in ("true", "false"):
            return name == "true"
        left, right = (f"{source!r}@{self.versions.get(source)}" for source in op.sources)
        if right < left and dohcc.mirrored(name):
            left, right, name = right, left, dohcc.mirrored(name)
        other = dohcc.negated(name, floating=floating)
        key = op.opcode.mnemonic, op.opcode.width, min(name, other), left, right
        test = self.tests.setdefault(key, self.unknown())
        return test if name < other else opposite(test)

    def compare(self, op, guard):
        condition = self.condition(op)
        for dest, action in zip(op.dests, op.opcode.actions, strict=True):
            old, holds = self.value(dest), opposite(condition) if action.complemented else condition
            results = {
                "u": choose(guard, holds, False),
                "c": choose(guard, holds, old),
                "o": choose(old, True, choose(guard, holds, False)),
                "a": choose(old, choose(guard, holds, True), False),
            }
            self.values[dest] = results[action.style]

    def disjoint(self, first, second):
        return choose(self.guards[first], self.guards[second], False) is False

    def subset(self, first, second):
        return choose(self.guards[first], self.guards[second], True) is True
