"""The pass table: the whole compiler, in order.

A row here is all that a pass needs to get its flag, and to be listed, timed, checked and reported.
"""

from __future__ import annotations

from backend.allocate.passes import allocate
from backend.calls import lower_calls
from backend.frame import build_frames
from backend.layout import lay_out
from backend.modulo.passes import pipeline_loops
from backend.prepare import prepare_branches
from backend.schedule.overlap import overlap_blocks
from backend.schedule.passes import reschedule, schedule
from backend.select import select
from backend.shortcuts import take_shortcuts
from dohcc.pipeline.forms import ALLOCATED, CFG, FGSA, HYPERBLOCKS, RFPF, SCHEDULED, on_use
from dohcc.pipeline.table import Order, Pass, Variant, check_order
from midend.context import Context
from midend.fgsa.constprop import propagate_constants
from midend.fgsa.construct import enter_fgsa
from midend.fgsa.copyprop import propagate_copies
from midend.fgsa.deadcode import remove_dead_values
from midend.fgsa.gvn import number_values
from midend.fgsa.inverse.leave import leave_fgsa
from midend.ilp.height import reduce_height
from midend.ilp.merging import merge_operations
from midend.ilp.retiming import retime_loops
from midend.ilp.sentinels import place_sentinels
from midend.ilp.speculation import promote, speculate
from midend.ilp.unrolling import unroll_loops
from midend.ir.code import Function
from midend.opt.arms import merge_arms
from midend.opt.automata import unfold_automata
from midend.opt.cleanup import clean_up
from midend.opt.combine import combine_operations
from midend.opt.extensions import sink_extensions
from midend.opt.flatten import flatten_loops
from midend.opt.hoist import hoist_invariants
from midend.opt.increments import form_post_increments, sink_steps
from midend.opt.induction import reduce_induction
from midend.opt.inline import inline
from midend.opt.jam import unroll_and_jam
from midend.opt.loads import remove_redundant_accesses
from midend.opt.lookahead import look_ahead
from midend.opt.objects import find_objects
from midend.opt.promote import promote_memory
from midend.opt.recursion import remove_tail_calls
from midend.opt.rotate import rotate_loops
from midend.opt.scalars import replace_scalars
from midend.opt.strength import reduce_strength
from midend.opt.switches import replace_decisions
from midend.opt.threading import thread_jumps
from midend.opt.versions import version_loops
from midend.predicates.dead_code import remove_dead_code
from midend.predicates.redundancy import remove_redundancy
from midend.regions.hyperblocks import form_hyperblocks
from midend.regions.pde import eliminate_partial_dead_code
from midend.regions.tails import enlarge_regions
from midend.rfpf.passes import eliminate_partial_redundancy, enter_rfpf, fold_constants, leave_rfpf


def _unchanged(_function: Function, _context: Context) -> None:
    """The CFG form is predicated code that happens to have no guard."""


_check_schedule = on_use("backend.check.schedule", "check_schedule")

# fmt: off
PASSES = (
    Pass("cleanup", clean_up, CFG, "remove empty and dead blocks", 1),
    Pass("tailcalls", remove_tail_calls, CFG, "turn tail recursion into loops", 2),
    Pass("inline", inline, CFG, "expand calls, drop what is unused", 2, whole_program=True),
    Pass("automata", unfold_automata, CFG, "turn state variables into control flow", 2),
    Pass("thread", thread_jumps, CFG, "skip branches that an edge decides", 2),
    Pass("rotate", rotate_loops, CFG, "move loop tests to the bottom", 1),
    Pass("flatten", flatten_loops, CFG, "unroll small constant loops completely", 2),
    Pass("scalars", replace_scalars, CFG, "keep small structs and arrays in registers", 2),

    Pass("fgsa", enter_fgsa, CFG, "gate each class of uses, by interval analysis", 1, gives=FGSA),
    Pass("constprop", propagate_constants, FGSA, "fold constants, drop unreachable code", 1),
    Pass("copyprop", propagate_copies, FGSA, "propagate copies", 1),
    Pass("gvn", number_values, FGSA, "number values and gates, simplify, infer from branches", 1),
    Pass("dce", remove_dead_values, FGSA, "remove dead operations, gates and branches", 1),
    Pass("unfgsa", leave_fgsa, FGSA, "go back to a flow graph with few copies", gives=CFG),

    Pass("flatten", flatten_loops, CFG, "again, with constants known", 2),
    Pass("alias", find_objects, CFG, "find what each access may touch", 2, whole_program=True),
    Pass("arms", merge_arms, CFG, "do once what every arm of a branch does", 2),
    Pass("licm", hoist_invariants, CFG, "move invariants out of loops", 1),
    Pass("version", version_loops, CFG, "check before a loop that its arrays are apart", 2),
    Pass("promote", promote_memory, CFG, "keep globals and fields in registers across loops", 2),
    Pass("jam", unroll_and_jam, CFG, "let rounds of an outer loop share the inner loop", 2),
    Pass("loads", remove_redundant_accesses, CFG, "remove redundant loads and stores", 2),
    Pass("thread", thread_jumps, CFG, "again, with constants known", 2),
    Pass("induction", reduce_induction, CFG, "step pointers in place of subscripts", 2),
    Pass("extensions", sink_extensions, CFG, "extend after a loop, not in every round", 2),

    Pass("fgsa", enter_fgsa, CFG, "again, on what has left memory", 2, gives=FGSA),
    Pass("gvn", number_values, FGSA, "again", 2),
    Pass("dce", remove_dead_values, FGSA, "again", 2),
    Pass("unfgsa", leave_fgsa, FGSA, "go back to a flow graph", gives=CFG),

    Pass("rfpf", enter_rfpf, CFG, "make each function one block", 2, gives=RFPF),
    Pass("rfpf-constprop", fold_constants, RFPF, "propagate constants through predicates", 2),
    Pass("pre", eliminate_partial_redundancy, RFPF, "remove partial redundancy by code motion", 2),
    Pass("unrfpf", leave_rfpf, RFPF, "go back to a flow graph", gives=CFG),

    Pass("licm", hoist_invariants, CFG, "again, for what loops now set up", 2),
    Pass("lookahead", look_ahead, CFG, "compute a search's next probe for both outcomes", 2),
    Pass("strength", reduce_strength, CFG, "divide and multiply by constants cheaply", 2),
    Pass("combine", combine_operations, CFG, "form offsets, shift-adds and multiply-adds", 1),
    Pass("speculate", place_sentinels, CFG, "leave a load behind that reports a null pointer", 2),

    Pass("predicated", _unchanged, CFG, "enter the predicated form", gives=HYPERBLOCKS),
    Pass("switch", replace_decisions, HYPERBLOCKS, "replace runs of compares by tables", 2),
    Pass("steps", sink_steps, HYPERBLOCKS, "step pointers after their uses, and once", 2),
    Pass("taildup", enlarge_regions, HYPERBLOCKS, "enlarge regions by copying tails", 2),
    Pass("hyperblock", form_hyperblocks, HYPERBLOCKS, "if-convert the paths that pay", 2),
    Pass("predopt", remove_redundancy, HYPERBLOCKS, "remove copies and repeats under guards", 2),
    Pass("speculate", promote, HYPERBLOCKS, "drop the guards that protect nothing", 2),
    Pass("predopt", remove_redundancy, HYPERBLOCKS, "again, across the arms", 2),
    Pass("height", reduce_height, HYPERBLOCKS, "make compares parallel, merge exits", 2),
    Pass("merge", merge_operations, HYPERBLOCKS, "make one operation of two", 2),
    Pass("preddce", remove_dead_code, HYPERBLOCKS, "remove what is dead under its guard", 2),
    Pass("postinc", form_post_increments, HYPERBLOCKS, "form post-increment addresses", 2),
    Pass("retime", retime_loops, HYPERBLOCKS, "move work off a loop's longest recurrence", 2),
    Pass("pde", eliminate_partial_dead_code, HYPERBLOCKS, "sink partially dead code", 2),

    Pass("select", select, HYPERBLOCKS, "make every operand one that the machine takes"),
    Pass("modulo", pipeline_loops, HYPERBLOCKS, "software-pipeline loops of one block", 2),
    Pass("unroll", unroll_loops, HYPERBLOCKS, "unroll the loops that are not pipelined", 2),
    Pass("speculate", speculate, HYPERBLOCKS, "start work early, in new registers", 2),
    Pass("layout", lay_out, HYPERBLOCKS, "order blocks so that likely paths fall through"),
    Pass("overlap", overlap_blocks, HYPERBLOCKS, "start a block in the idle slots before it", 2),
    Pass("schedule", schedule, HYPERBLOCKS, "list-schedule each block",
         gives=SCHEDULED, check=_check_schedule),
    Pass("calls", lower_calls, SCHEDULED, "pass arguments and results", gives=ALLOCATED),
    Pass("prepare", prepare_branches, ALLOCATED, "load branch targets", whole_program=True),
    Pass("allocate", allocate, ALLOCATED, "colour, coalesce and spill", whole_program=True),
    Pass("frame", build_frames, ALLOCATED, "lay out frames, save registers", whole_program=True),
    Pass("shortcuts", take_shortcuts, ALLOCATED, "bypass blocks that came out empty", 1),
    Pass("reschedule", reschedule, ALLOCATED, "fit in spills and saves", check=_check_schedule),
)

VARIANTS = (
    Variant("strict-aliasing", "take accesses of different types or members to be distinct", 0),
    Variant("wrapv", "let a signed loop counter wrap around past its limit"),
    Variant("simple-inverse", "leave FGSA with a copy for every argument of a gate"),
    Variant("rfpf-motion", "build RFPF by code motion, not from T1 and T2"),
    Variant("pde-full", "sink as the paper does, whatever it costs the schedule"),
)

ORDER = (
    Order("rotate", "induction", "a loop's test is replaced where it stands at the bottom"),
    Order("version", "promote", "a place stays in a register only if no pointer can reach it"),
    Order("jam", "loads", "jammed rounds load what their neighbours have loaded"),
    Order("induction", "pre", "a subscript that is kept for use after its loop cannot be dropped"),
    Order("switch", "hyperblock", "if-conversion takes the tree of compares apart"),
    Order("modulo", "unroll", "unrolling is for the loops that pipelining leaves"),
    Order("hyperblock", "pde", "sinking is judged by the schedule of the finished hyperblock"),
    Order("layout", "schedule", "a branch to the next block takes no slot"),
    Order("prepare", "allocate", "branch targets are allocated like other registers"),
    Order("allocate", "frame", "spills and saved registers decide the frame"),
)
# fmt: on

check_order(PASSES, ORDER)
