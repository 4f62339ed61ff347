"""Show the predicate analysis of a block: its sequential SSA form, symbols, partitions, execution
traces, liveness and use-def chains. IR is taken as written; C is compiled to hyperblocks first."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator

from dohcc.cli.arguments import add_compiler_arguments, options_from, start_compilation
from dohcc.explain.dot import partition_graph_dot
from dohcc.explain.listing import explain_block
from dohcc.explain.questions import answer
from dohcc.explain.regions import explain_regions
from dohcc.files import refuse_overwriting, write_text
from dohcc.pipeline.inputs import input_kind
from machine.source import InputError, Position
from midend.context import Context
from midend.fgsa.teaching import explain_fgsa
from midend.ir.code import Block, Function
from midend.ir.verifier import is_plain
from midend.predicates.liveness import Liveness


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="a .ir or .c file")
    add(
        "query",
        nargs="*",
        metavar="QUERY",
        help="answer only this: 'disjoint p q', 'subset p q', 'sum p q', 'difference p q', "
        "or an expression such as 't - r + s'",
    )
    add("--function", metavar="NAME", help="default: all but the library's")
    add("--block", metavar="LABEL", help="default: every block with a guarded operation")
    add("--regions", action="store_true", help="show the region tree in place of blocks")
    add("--fgsa", action="store_true", help="show the way into FGSA and back in place of blocks")
    add("--dot", metavar="OUT", help="write only the partition graph, as DOT; - is standard output")
    add_compiler_arguments(parser)


def execute(args: argparse.Namespace) -> int:
    if args.regions and (args.query or args.dot or args.block):
        args.usage_error("--regions goes with no query, --dot or --block")
    if args.fgsa and (args.query or args.dot or args.block or args.regions):
        args.usage_error("--fgsa goes with no query, --dot, --block or --regions")
    refuse_overwriting([args.dot], [args.file])
    text = "\n\n".join(_explanations(args, _functions(args)))
    if text:
        sys.stdout.buffer.write(f"{text}\n".encode("utf-8", "surrogateescape"))
    return 0


def _explanations(args: argparse.Namespace, functions: list[Function]) -> Iterator[str]:
    engine = args.predicates
    if args.fgsa:
        context = Context(options_from(args).load_machine())
        for function in functions:
            if not all(map(is_plain, function.ops())):
                cause = f"'{function.name}' is predicated code; FGSA is built from a plain CFG"
                raise InputError.at(Position(args.file), cause)
            yield f"== function {function.name}\n\n{explain_fgsa(function, context)}"
        return
    if args.regions:
        for function in functions:
            regions = explain_regions(function, Liveness(function, engine).live_in)
            yield f"== function {function.name}\n\n{regions}"
        return
    chosen = _blocks(args, functions)
    if not args.query and not args.dot:
        for function, blocks in chosen.items():
            live_in = Liveness(function, engine).live_in
            for block in blocks:
                yield f"== function {function.name}, block {block.label}"
                yield explain_block(block, engine, live_in)
        return
    block = _only_block(args, chosen)
    if args.query:
        yield answer(block, engine, " ".join(args.query))
    if args.dot == "-":
        yield partition_graph_dot(block).rstrip()
    elif args.dot:
        write_text(args.dot, partition_graph_dot(block))


def _functions(args: argparse.Namespace) -> list[Function]:
    compilation = start_compilation([args.file], options_from(args))
    if input_kind([args.file]) == ".c" and not args.fgsa:
        compilation.run_to_stage("hyperblocks")
    functions: dict[str, Function] = compilation.module.functions
    if args.function is None:
        return [each for each in functions.values() if "library" not in each.attributes]
    if (name := args.function.removeprefix("@")) not in functions:
        cause = f"there is no function '{name}' (-fno-inline keeps them all); there are "
        raise InputError.at(Position(args.file), cause + ", ".join(functions))
    return [functions[name]]


def _blocks(args: argparse.Namespace, functions: list[Function]) -> dict[Function, list[Block]]:
    chosen: dict[Function, list[Block]] = {}
    for function in functions:
        for label, block in function.blocks.items():
            if label == args.block if args.block else any(op.guard is not None for op in block.ops):
                chosen.setdefault(function, []).append(block)
    if not chosen:
        cause = "no block has a guarded operation; --block picks one anyway"
        if args.block:
            labels = dict.fromkeys(label for function in functions for label in function.blocks)
            cause = f"there is no block '{args.block}'; there are {', '.join(labels)}"
        raise InputError.at(Position(args.file), cause)
    return chosen


def _only_block(args: argparse.Namespace, chosen: dict[Function, list[Block]]) -> Block:
    places = [(function, block) for function, blocks in chosen.items() for block in blocks]
    if len(places) > 1:
        ways = "".join(f"\n  --function {at.name} --block {block.label}" for at, block in places)
        raise InputError.at(Position(args.file), f"choose one of the predicated blocks:{ways}")
    return places[0][1]
