"""The forms that a program passes through, each with its way to be printed, verified and run."""

from __future__ import annotations

import importlib
from collections.abc import Callable
from typing import Any, NamedTuple

from midend.ir.code import Module
from midend.ir.interpreter import BodyRunner, run_blocks
from midend.ir.printer import format_function, format_program
from midend.ir.verifier import verify_cfg, verify_function


class Form(NamedTuple):
    name: str
    format_body: Callable[[Any], str]
    verify_body: Callable[[Any, Module[Any]], None] | None  # None where passes bring checkers.
    run_body: BodyRunner | None  # None where only the simulator can run it.

    def format(self, module: Module[Any]) -> str:
        return format_program(module, self.format_body)


def on_use(module: str, name: str) -> Callable[..., Any]:
    """A function whose module a plain compilation need not load."""

    def call(*arguments: Any) -> Any:
        return getattr(importlib.import_module(module), name)(*arguments)

    return call


CFG = Form("cfg", format_function, verify_cfg, run_blocks)
FGSA = Form(
    "fgsa",
    on_use("midend.fgsa.printer", "format_gated"),
    on_use("midend.fgsa.verifier", "verify_gated"),
    on_use("midend.fgsa.executor", "run_gated"),
)
RFPF = Form(
    "rfpf",
    on_use("midend.rfpf.printer", "format_rfpf"),
    on_use("midend.rfpf.verifier", "verify_rfpf"),
    on_use("midend.rfpf.executor", "run_rfpf"),
)
HYPERBLOCKS = Form("hyperblocks", format_function, verify_function, run_blocks)
SCHEDULED = Form("scheduled", format_function, verify_function, run_blocks)
ALLOCATED = Form("allocated", format_function, None, None)
