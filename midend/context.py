"""What a pass is given besides the code that it works on."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from machine.description import Machine
from midend.ir.code import Module, Routine


@dataclass(eq=False)
class Context:
    """A pass is `run(function, context)` or, over the whole program, `run(module, context)`.

    It changes its argument in place; one that changes the form returns the new function.
    """

    machine: Machine
    level: int = 2
    predicates: str = "ppg"  # Who answers predicate queries: "ppg", "bdd" or "none".
    # The optional passes, and the variants of passes, that are switched on.
    enabled: frozenset[str] = frozenset()
    verify: bool = False
    module: Module[Any] = field(default_factory=Module)
    # Figures for the statistics, by topic: one JSON-ready record for each loop, say.
    records: dict[str, list[dict[str, Any]]] = field(default_factory=dict)
    limits: list[str] = field(default_factory=list)

    def record(self, topic: str, function: Routine, **facts: Any) -> None:
        self.records.setdefault(topic, []).append({"function": function.name, **facts})

    def limit(self, function: Routine, what: str) -> None:
        """Say that the running pass bounded its effort here; `--time-passes` shows it."""
        self.limits.append(f"{function.name}: {what}")
