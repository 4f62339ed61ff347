"""Compile C or IR, or take assembly, and simulate it. The exit status is the program's."""

from __future__ import annotations

import argparse
import io
import os
import sys
from collections.abc import Sequence
from contextlib import nullcontext, redirect_stdout
from typing import TYPE_CHECKING, Any

from dohcc.cli.arguments import (
    add_compiler_arguments,
    add_limit_arguments,
    options_from,
    show_timings,
    start_compilation,
)
from dohcc.files import check_writable, refuse_overwriting, replacing, write_json
from dohcc.pipeline.inputs import check_c, input_kind
from dohcc.pipeline.running import (
    Environment,
    Executable,
    Run,
    build,
    finish,
    interpret_stage,
)
from machine.faults import Status
from machine.opcode import Kind
from machine.settings import ENGINES

if TYPE_CHECKING:
    from dohcc.pipeline.driver import Compilation
    from midend.context import Context

_HOT_ROWS = 8
STAGES = ("llvm", "cfg", "fgsa", "rfpf", "hyperblocks", "scheduled")
_SPECULATION_NOTE = (
    "dohcc: note: this loop loads speculatively, so a null or bad pointer reads as zero in it; "
    "-O1 would report one"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "dohcc run [OPTION...] FILE... [-- ARG...]"
    parser.set_defaults(arguments=[])
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help=".c files, or one .ir or .s file")
    add("-q", "--quiet", action="store_true", help="drop the cycle summary")
    add("--stats", metavar="OUT.json", help="write the counters and what the passes recorded")
    add("--hot", action="store_true", help="show where the cycles went; --stats gets it too")
    add("--trace", metavar="OUT", help="write one line for each cycle")
    add("--write-profile", metavar="P.json", help="count branches, for --profile")
    add("--engine", choices=ENGINES, default=ENGINES[0], help="all give the same results")
    add(
        "--stage",
        choices=STAGES,
        metavar="STAGE",
        help=f"run this stage in place of simulating: {', '.join(STAGES)}",
    )
    add("--time-passes", action="store_true", help="show each pass's time")
    add_compiler_arguments(parser)
    add_limit_arguments(parser)


def execute(args: argparse.Namespace) -> int:
    outputs = [path for path in (args.stats, args.trace, args.write_profile) if path]
    if args.stage and (outputs or args.hot):
        needy = "--hot, --stats, --trace and --write-profile"
        args.usage_error(f"{needy} need the simulator, not --stage")
    refuse_overwriting(outputs, args.files)
    check_writable(outputs)
    environment = environment_from(args)
    if args.stage == "llvm":
        return _run_oracle(args, environment)
    if args.stage:
        return _run_stage(args, environment)
    if args.write_profile:
        return _run_instrumented(args, environment)
    if input_kind(args.files) == ".s":
        return _simulate(args, build(args.files, options_from(args)), environment).exit_code
    compilation = start_compilation(args.files, options_from(args))
    return _finish_and_simulate(args, compilation, environment).exit_code


def environment_from(args: argparse.Namespace) -> Environment:
    """The program is given this process's streams."""
    return Environment(
        argv=[os.path.splitext(os.path.basename(args.files[0]))[0], *args.arguments],
        stdin=sys.stdin.buffer if sys.stdin else io.BytesIO(),
        stdout=sys.stdout.buffer if sys.stdout else None,
        stderr=sys.stderr.buffer if sys.stderr else None,
        directory=args.dir,
        memory=args.memory,
        max_cycles=args.max_cycles,
        engine=args.engine,
    )


def _finish_and_simulate(
    args: argparse.Namespace, compilation: Compilation, environment: Environment
) -> Run:
    executable = finish(compilation)
    if args.time_passes:
        show_timings(compilation)
    return _simulate(args, executable, environment, compilation.context)


def _simulate(
    args: argparse.Namespace,
    executable: Executable,
    environment: Environment,
    context: Context | None = None,
) -> Run:
    with replacing(args.trace) if args.trace else nullcontext() as trace:
        run = executable.run(environment, trace)
    if run.outcome.fault:
        print(run.outcome.fault, file=sys.stderr)
    if run.exit_code == Status.CYCLE_LIMIT and run.fault and _spins_on_speculation(run):
        print(_SPECULATION_NOTE, file=sys.stderr)
    if not args.quiet:
        print(_summary(run, instrumented=bool(args.write_profile)), file=sys.stderr)
    hot = {"hot": _show_hot_spots(args.files, run, context)} if args.hot else {}
    if args.stats:
        write_json(args.stats, run.statistics() | hot)
    return run


def _spins_on_speculation(run: Run) -> bool:
    """Did the loop that took the most cycles make loads that cannot fault?"""
    counts = run.outcome.executions
    often = max(counts) // 2
    return any(
        operation.opcode.speculative and operation.opcode.kind is Kind.LOAD
        for bundle, count in zip(run.executable.program.bundles, counts, strict=True)
        if count > often
        for operation in bundle.operations
    )


def _show_hot_spots(files: Sequence[str], run: Run, context: Context | None) -> dict[str, Any]:
    from dohcc.cli.tables import print_table
    from dohcc.hotspots.costs import HotSpots
    from dohcc.hotspots.sources import Sources
    from dohcc.hotspots.tables import tables

    hot = HotSpots(run, context)
    with redirect_stdout(sys.stderr):
        for table in tables(hot, Sources(files, run.executable), _HOT_ROWS):
            print(f"\n{table.title}")
            print_table(
                table.headings, ([*row.cells.values()] for row in table.rows), right=table.numeric
            )
    return hot.document()


def _summary(run: Run, *, instrumented: bool) -> str:
    counters = run.outcome.counters
    stalls = f" ({counters.stall_cycles:,} stalled)" if counters.stall_cycles else ""
    useful = (counters.ops - counters.nullified) / max(counters.cycles, 1)
    return (
        f"{counters.cycles:,} cycles{stalls} on {run.executable.machine.name}: "
        f"{counters.ops:,} operations, {counters.nullified:,} nullified, "
        f"{useful:.2f} useful a cycle, {counters.branches:,} branches taken"
        + (" (the profile's counting included)" if instrumented else "")
    )


def _run_instrumented(args: argparse.Namespace, environment: Environment) -> int:
    from dohcc.pipeline.profile import COUNTERS, Instrumentation

    compilation = start_compilation(args.files, options_from(args))
    instrumentation = Instrumentation(compilation.module)
    run = _finish_and_simulate(args, compilation, environment)
    address = run.executable.program.symbols.get(COUNTERS, 0)
    write_json(args.write_profile, instrumentation.read(run.outcome.memory, address))
    return run.exit_code


def _run_stage(args: argparse.Namespace, environment: Environment) -> int:
    from dohcc.pipeline.driver import reaching

    compilation = start_compilation(args.files, reaching(options_from(args), args.stage))
    compilation.run_to_stage(args.stage)
    if args.time_passes:
        show_timings(compilation)
    result = interpret_stage(compilation, environment)
    if result.fault:
        print(result.fault, file=sys.stderr)
    if not args.quiet:
        print(f"{result.executed.total():,} operations at stage {args.stage}", file=sys.stderr)
    return int(result.exit_code)


def _run_oracle(args: argparse.Namespace, environment: Environment) -> int:
    from dohcc.oracle.runner import run_llvm
    from dohcc.oracle.translate import to_llvm

    program = check_c(args.files, options_from(args))
    for warning in program.warnings:
        print(warning, file=sys.stderr)
    result = run_llvm(
        to_llvm(program),
        argv=environment.argv,
        stdin=b"" if not sys.stdin or sys.stdin.isatty() else sys.stdin.buffer.read(),
        directory=args.dir,
        memory=args.memory,
    )
    sys.stdout.buffer.write(result.stdout)
    sys.stderr.buffer.write(result.stderr)
    if result.failure:
        print(f"dohcc: error: {result.failure}", file=sys.stderr)
    return int(result.exit_code)
