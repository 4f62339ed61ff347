"""How often the partition graph fails to prove what decision diagrams prove.

    python -m benchmarks.exactness [PROGRAM.c ...]

For every pair of distinct execution sets of a block it asks whether they are disjoint and whether
one includes the other. For every definition it asks which registers are live there, as the
allocator does. The programs default to the samples.
"""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import permutations
from random import Random

from benchmarks.common import SAMPLES
from benchmarks.predicated_blocks import EXITS, VARIABLES, hand_written_block, if_converted_block
from dohcc.pipeline.driver import Compilation
from dohcc.pipeline.options import Options
from machine.opcode import File
from midend.ir.code import Block, Function, Op
from midend.ir.opcodes import RET
from midend.ir.operands import Reg
from midend.predicates.liveness import Liveness
from midend.predicates.queries import ALWAYS
from midend.predicates.scan import BlockPredicates

RANDOM_BLOCKS = 500


def compiled(paths: Sequence[str]) -> Iterator[Function]:
    for path in paths:
        compilation = Compilation([path], Options())
        compilation.run_to_stage("hyperblocks")
        yield from compilation.module.functions.values()


def wrapped(ops: list[Op]) -> Function:
    blocks = [Block("block", ops)]
    blocks += [Block(at, [Op(RET, [], [reg])]) for at, reg in zip(EXITS, VARIABLES, strict=False)]
    return Function("random", blocks={block.label: block for block in blocks})


def count_relations(graph: BlockPredicates, exact: BlockPredicates, counts: Counter[str]) -> None:
    guards = {
        pair for pair in zip(graph.executes, exact.executes, strict=True) if min(pair) > ALWAYS
    }
    for (p, exact_p), (q, exact_q) in permutations(guards, 2):
        if p < q and exact.system.disjoint(exact_p, exact_q):
            counts["disjoint"] += 1
            counts["disjoint missed"] += not graph.system.disjoint(p, q)
        if exact.system.subset(exact_p, exact_q):
            counts["subset"] += 1
            counts["subset missed"] += not graph.system.subset(p, q)


def count_interferences(liveness: Liveness, block: Block) -> int:
    walk, total = liveness.walk(block), 0
    for index in reversed(range(len(block.ops))):
        total += sum(len(walk.possible(under)) for under in walk.predicates.writes[index])
        walk.step(index)
    return total


def measure(functions: Iterator[Function]) -> str:
    counts: Counter[str] = Counter()
    for function in functions:
        graph, exact = Liveness(function, "ppg"), Liveness(function, "bdd")
        for block in function.blocks.values():
            if any(op.guard is not None for op in block.ops):
                counts["blocks"] += 1
                count_relations(graph.predicates(block), exact.predicates(block), counts)
                counts["graph"] += count_interferences(graph, block)
                counts["exact"] += count_interferences(exact, block)
    missed = [_share(counts[f"{name} missed"], counts[name]) for name in ("disjoint", "subset")]
    extra = counts["graph"] / max(counts["exact"], 1) - 1
    return f"{counts['blocks']} | {missed[0]} | {missed[1]} | {extra:.1%}"


def _share(part: int, whole: int) -> str:
    return f"{part} of {whole} ({part / max(whole, 1):.1%})"


def main(paths: Sequence[str]) -> None:
    seeds = range(RANDOM_BLOCKS)
    unrelated = [Reg(number, File.GPR) for number in range(100, 1100)]
    sources = {
        "compiled C": compiled(paths or list(map(str, SAMPLES))),
        "random unstructured graphs, if-converted": (
            wrapped(if_converted_block(Random(seed), 10, unrelated)) for seed in seeds
        ),
        "random, hand-written style": (wrapped(hand_written_block(Random(seed))) for seed in seeds),
    }
    print("| Code | Blocks | Disjoint pairs missed | Inclusions missed | Extra interferences |")
    print("|---|---|---|---|---|")
    for name, functions in sources.items():
        print(f"| {name} | {measure(functions)} |")


if __name__ == "__main__":
    main(sys.argv[1:])
