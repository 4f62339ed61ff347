"""RFPF's rows of the pass table."""

from __future__ import annotations

from midend.context import Context
from midend.ir.code import Function
from midend.rfpf.build import build
from midend.rfpf.constants import propagate_constants
from midend.rfpf.form import Rfpf
from midend.rfpf.leave import leave
from midend.rfpf.motion import collapse
from midend.rfpf.pre import eliminate_redundancy

# Every instruction passes every block above it, so motion takes quadratic time.
_MOST_MOVES = 500_000


def enter_rfpf(function: Function, context: Context) -> Rfpf:
    if "rfpf-motion" not in context.enabled:
        return build(function)
    if function.size() * len(function.blocks) > _MOST_MOVES:
        context.limit(function, "too large to collapse by motion; built directly")
        return build(function)
    result = build(function, complete=False)
    for _ in collapse(result):
        pass
    return result


def fold_constants(function: Rfpf, _context: Context) -> Rfpf:
    return propagate_constants(function)


def eliminate_partial_redundancy(function: Rfpf, context: Context) -> None:
    if removed := eliminate_redundancy(function, context.machine):
        context.record("pre", function, computations=removed)


def leave_rfpf(function: Rfpf, _context: Context) -> Function:
    return leave(function)
