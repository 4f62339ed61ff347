"""The forms that a program passes through, each with its way to be printed, verified and run."""

from __future__ import annotations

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


CFG = Form("cfg", format_function, verify_cfg, run_blocks)
HYPERBLOCKS = Form("hyperblocks", format_function, verify_function, run_blocks)
SCHEDULED = Form("scheduled", format_function, verify_function, run_blocks)
ALLOCATED = Form("allocated", format_function, None, None)
