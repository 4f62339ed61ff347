"""The pass table: the whole compiler, in order.

Flags, `dohcc passes`, timing, `dohcc check`, the report and plug-ins all derive from it.
"""

from __future__ import annotations

from dohcc.pipeline.forms import CFG, HYPERBLOCKS
from dohcc.pipeline.table import Order, Pass, Variant, check_order


def _unchanged(_function: object, _context: object) -> None:
    """The CFG form is predicated code that happens to have no guard."""


# fmt: off
PASSES = (
    Pass("predicated", _unchanged, CFG, "enter the predicated form", gives=HYPERBLOCKS),
)

VARIANTS: tuple[Variant, ...] = (
)

ORDER: tuple[Order, ...] = (
)
# fmt: on

check_order(PASSES, ORDER)
