"""The text of a program at any named point of the pipeline."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from dohcc.pipeline.inputs import check_c, preprocess_c
from dohcc.pipeline.options import Options
from machine.source import InputError

if TYPE_CHECKING:
    from dohcc.pipeline.driver import Compilation

FRONT_END_STAGES = ("pp", "llvm")
STAGES = (*FRONT_END_STAGES, "cfg", "fgsa", "rfpf", "hyperblocks", "scheduled", "asm")


def stage_text(files: Sequence[str], options: Options, stage: str) -> str:
    if stage not in STAGES:
        raise InputError.at(None, f"the stage is one of {', '.join(STAGES)}, not {stage!r}")
    if stage == "pp":
        return preprocess_c(files, options)
    if stage == "llvm":
        from dohcc.oracle.translate import to_llvm

        return to_llvm(check_c(files, options))

    from dohcc.pipeline.driver import Compilation, reaching

    return text_at(Compilation(files, reaching(options, stage)), stage)


def text_at(compilation: Compilation, stage: str) -> str:
    """Move a compilation on to a stage after the front end."""
    if stage == "asm":
        return compilation.assembly()
    compilation.run_to_stage(stage)
    return compilation.text()
