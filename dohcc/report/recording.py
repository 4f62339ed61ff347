"""Runs the passes one at a time, and keeps what the report will show of each."""

from __future__ import annotations

from typing import Any, NamedTuple

from dohcc.pipeline.driver import INPUT, Compilation
from dohcc.pipeline.forms import CFG, HYPERBLOCKS
from midend.ir.code import Function, Op

# The text of a longer function is not kept: it would not fit in the page, pass after pass.
MOST_LINES = 2500


class PassRun(NamedTuple):
    label: str
    purpose: str
    form: str  # The form afterwards.


class Recording:
    """Each dictionary of copies is by name, and lacks a function that never reached that point."""

    def __init__(self, compilation: Compilation) -> None:
        self.compilation, self.context = compilation, compilation.context
        self.passes = [PassRun(INPUT, "as the front end gives it", compilation.form.name)]
        # For each function: its text after each pass that changed it, by the pass's number.
        self.texts: dict[str, dict[int, str]] = {}
        self.too_long: set[str] = set()
        self.reduced: dict[str, Function] = {}  # As the first reduction by T1 and T2 finds it.
        self.unconverted: dict[str, Function] = {}  # Before if-conversion.
        self.predicated: dict[str, Function] = {}  # As the back end gets it.
        self.scheduled: dict[str, Function] = {}  # On virtual registers.
        self.stages: dict[Op, int] = {}  # For the operations of kernels.
        functions = compilation.module.functions.values()
        self.own_functions = [each.name for each in functions if "library" not in each.attributes]
        self._keep_texts()
        if compilation.form is CFG:
            self.reduced = self._copies()
        while compilation.remaining:
            self._step()

    def _step(self) -> None:
        compilation = self.compilation
        label = compilation.remaining[0].label
        if label == "fgsa":
            self.reduced = self._copies()
        if label == "hyperblock":
            self.unconverted = self._copies()
        if compilation.form is HYPERBLOCKS and label == "select":
            self.predicated = self._copies()
            self.unconverted = self.unconverted or self.predicated
        step = compilation.step()
        self.passes.append(PassRun(label, step.row.purpose, step.form.name))
        self._keep_texts()
        if label == "modulo":
            self._keep_stages()
        if label == "schedule":
            self.scheduled = self._copies()

    def _copies(self) -> dict[str, Function]:
        return self.compilation.snapshot().functions

    def _keep_texts(self) -> None:
        functions = self.compilation.module.functions
        for name in {**self.texts, **functions}:
            if name in self.too_long:
                continue
            text = self.compilation.form.format_body(functions[name]) if name in functions else ""
            versions = self.texts.setdefault(name, {})
            if text.count("\n") > MOST_LINES:
                self.too_long.add(name)
            elif text != next(reversed(versions.values()), ""):
                versions[len(self.passes) - 1] = text

    def _keep_stages(self) -> None:
        for loop in self.context.records.get("loops", ()):
            if "stage_of" in loop:
                kernel = self.context.module.functions[loop["function"]].blocks[loop["block"]]
                self.stages.update(zip(kernel.ops, loop["stage_of"], strict=True))

    def records(self, topic: str, function: str) -> list[dict[str, Any]]:
        return [
            each for each in self.context.records.get(topic, ()) if each["function"] == function
        ]
