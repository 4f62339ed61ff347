"""The branch predictor and the data caches: all that can stall the machine.

The predictor is a table of 2-bit saturating counters. A cache is set-associative and evicts the
line least recently used. A load that misses stalls at once; a store fills the line without a stall.
The tables are flat arrays of words, so that native code can keep them too.
"""

from __future__ import annotations

from machine.description import Machine
from machine.state import zeroed_words

MISPREDICTION = "misprediction"
# A counter starts at zero, which stands for weakly not taken; above zero it predicts taken.
STRONGLY_NOT_TAKEN, STRONGLY_TAKEN = -1, 2


def miss_cause(level: int) -> str:
    return f"l{level + 1}_miss"


class Stalls:
    def __init__(self, machine: Machine, bundle_count: int) -> None:
        self._caches = machine.caches
        self.penalties = {miss_cause(n): c.miss_penalty for n, c in enumerate(machine.caches)}
        if machine.predictor:
            self.penalties = {MISPREDICTION: machine.predictor.penalty, **self.penalties}
        # For each cause, how often it struck each bundle.
        self.events = {cause: zeroed_words(bundle_count) for cause in self.penalties}
        self.total = zeroed_words(1)  # The cycles lost so far.
        self.counters = zeroed_words(machine.predictor.entries if machine.predictor else 0)
        # Each set lists its lines, the most recently used first. Line 0 is never mapped.
        self.tags = [zeroed_words(cache.sets * cache.ways) for cache in machine.caches]

    def counter_of(self, bundle: int, nth_branch: int) -> int:
        return (bundle + nth_branch) % len(self.counters)

    def branch(self, bundle: int, nth_branch: int, taken: bool) -> None:
        entry = self.counter_of(bundle, nth_branch)
        counter = self.counters[entry]
        if (counter > 0) != taken:
            self._charge(MISPREDICTION, bundle)
        moved = counter + 1 if taken else counter - 1
        self.counters[entry] = max(STRONGLY_NOT_TAKEN, min(moved, STRONGLY_TAKEN))

    def access(self, bundle: int, address: int, is_load: bool) -> None:
        for level, cache in enumerate(self._caches):
            line = address // cache.line
            first = line % cache.sets * cache.ways
            ways = self.tags[level][first : first + cache.ways]
            lines = ways.tolist()
            hit = line in lines
            leaving = lines.index(line) if hit else cache.ways - 1
            ways[1 : leaving + 1] = ways[:leaving]
            ways[0] = line
            if hit:
                return
            if is_load:
                self._charge(miss_cause(level), bundle)

    def _charge(self, cause: str, bundle: int) -> None:
        self.events[cause][bundle] += 1
        self.total[0] += self.penalties[cause]
