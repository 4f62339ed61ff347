"""The pass table: the whole compiler, in order.

Flags, `dohcc passes`, timing, `dohcc check`, the report and plug-ins all derive from it.
"""

from __future__ import annotations

from backend.allocate.passes import allocate
from backend.calls import lower_calls
from backend.frame import build_frames
from backend.layout import lay_out
from backend.modulo.passes import pipeline_loops
from backend.prepare import prepare_branches
from backend.schedule.passes import reschedule, schedule
from backend.select import select
from backend.shortcuts import take_shortcuts
from dohcc.pipeline.forms import ALLOCATED, CFG, HYPERBLOCKS, RFPF, SCHEDULED, on_use
from dohcc.pipeline.table import NEVER, Order, Pass, Variant, check_order
from midend.context import Context
from midend.ilp.compares import reduce_height
from midend.ilp.speculation import promote, speculate
from midend.ilp.unrolling import unroll_loops
from midend.ir.code import Function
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
    Pass("rfpf", enter_rfpf, CFG, "make each function one block", 2, gives=RFPF),
    Pass("rfpf-constprop", fold_constants, RFPF, "propagate constants through predicates", 2),
    Pass("pre", eliminate_partial_redundancy, RFPF, "remove partial redundancy by code motion", 2),
    Pass("unrfpf", leave_rfpf, RFPF, "go back to a flow graph", gives=CFG),

    Pass("predicated", _unchanged, CFG, "enter the predicated form", gives=HYPERBLOCKS),
    Pass("taildup", enlarge_regions, HYPERBLOCKS, "enlarge regions by copying tails", NEVER),
    Pass("hyperblock", form_hyperblocks, HYPERBLOCKS, "if-convert the paths that pay", 2),
    Pass("predopt", remove_redundancy, HYPERBLOCKS, "remove copies and repeats under guards", 2),
    Pass("speculate", promote, HYPERBLOCKS, "drop the guards that protect nothing", 2),
    Pass("height", reduce_height, HYPERBLOCKS, "make compares parallel, merge exits", 2),
    Pass("preddce", remove_dead_code, HYPERBLOCKS, "remove what is dead under its guard", 2),
    Pass("pde", eliminate_partial_dead_code, HYPERBLOCKS, "sink partially dead code", 2),

    Pass("select", select, HYPERBLOCKS, "make every operand one that the machine takes"),
    Pass("modulo", pipeline_loops, HYPERBLOCKS, "software-pipeline loops of one block", 2),
    Pass("unroll", unroll_loops, HYPERBLOCKS, "unroll the loops that are not pipelined", 2),
    Pass("speculate", speculate, HYPERBLOCKS, "start work early, in new registers", 2),
    Pass("layout", lay_out, HYPERBLOCKS, "order blocks so that likely paths fall through"),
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
    Variant("rfpf-motion", "build RFPF by code motion, not from T1 and T2"),
    Variant("pde-full", "sink as the paper does, whatever it costs the schedule"),
)

ORDER = (
    Order("hyperblock", "pde", "sinking is judged by the schedule of the finished hyperblock"),
    Order("layout", "schedule", "a branch to the next block takes no slot"),
    Order("prepare", "allocate", "branch targets are allocated like other registers"),
    Order("allocate", "frame", "spills and saved registers decide the frame"),
)
# fmt: on

check_order(PASSES, ORDER)
