"""What the author of a pass needs. `import dohcc` offers all of it; docs/passes.md is the guide."""

from __future__ import annotations

from dohcc.pipeline.options import Options
from dohcc.pipeline.plugins import Pipeline
from dohcc.pipeline.seams import AllocationProblem, Dependence, SchedulingProblem
from machine.conditions import mirrored, negated
from machine.description import Machine, load_machine
from machine.opcode import Action, File, Kind, Opcode, Unit
from midend.algebra.fold import fold
from midend.analysis.dominators import dominators, postdominators
from midend.analysis.frequency import Frequencies
from midend.analysis.graph import FlowGraph
from midend.analysis.liveness import Liveness
from midend.analysis.loops import LoopForest
from midend.context import Context
from midend.fgsa.constprop import replace_constants
from midend.fgsa.form import Gate, GatedFunction
from midend.ir.code import Block, Function, Module, Op, jump, move
from midend.ir.edit import remove_unreachable, split_edge
from midend.ir.interpreter import interpret
from midend.ir.opcodes import BR, JMP, MOVEP, PRED_CLEAR, PRED_SET, RET, compare_like, opcode
from midend.ir.operands import FALSE, TRUE, FloatImm, Imm, Local, Operand, Reg, Symbol
from midend.ir.parser import parse_function, parse_module
from midend.ir.printer import format_function, format_module, format_op
from midend.ir.verifier import verify_function
from midend.predicates.liveness import Liveness as PredicatedLiveness
from midend.predicates.queries import ALWAYS, NEVER, QuerySystem
from midend.predicates.scan import BlockPredicates
from midend.predicates.scan import analyse as analyse_predicates

__all__ = [  # noqa: RUF022 (grouped as in the guide)
    # Code.
    "Module", "Function", "Block", "Op", "Opcode", "Kind", "Action", "Unit",
    "Operand", "Reg", "File", "Imm", "FloatImm", "Symbol", "Local", "TRUE", "FALSE",
    # Making and editing code.
    "opcode", "JMP", "BR", "RET", "MOVEP", "PRED_CLEAR", "PRED_SET", "compare_like", "negated",
    "mirrored", "jump", "move", "split_edge", "remove_unreachable",
    # Analyses.
    "FlowGraph", "dominators", "postdominators", "LoopForest", "Frequencies", "Liveness",
    "analyse_predicates", "BlockPredicates", "QuerySystem", "ALWAYS", "NEVER", "PredicatedLiveness",
    # FGSA.
    "GatedFunction", "Gate", "fold", "replace_constants",
    # Taking part in a compilation.
    "Pipeline", "Context", "Machine", "load_machine",
    "SchedulingProblem", "Dependence", "AllocationProblem",
    # Trying a pass.
    "parse_module", "parse_function", "format_module", "format_function", "format_op",
    "verify_function", "interpret", "run_passes",
]  # fmt: skip


def run_passes(text: str, *names: str, options: Options | None = None) -> str:
    """Run only the named passes on a program in IR text, verifying each, and return its text."""
    from dohcc.pipeline import single

    return single.run_passes(parse_module(text), names, options or Options())
