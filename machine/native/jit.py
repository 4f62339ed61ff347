"""The only use of llvmlite: LLVM IR in, addresses of host code out."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache
from typing import Any

import llvmlite.binding as llvm


@cache
def _host() -> Any:
    llvm.check_jit_execution()  # Where the system forbids it, LLVM would end the process.
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.Target.from_triple(llvm.get_process_triple())


class Jit:
    """The code lives as long as this object does."""

    def __init__(self, level: int) -> None:
        """Level 0 compiles about three times as fast as level 1, to code that is a fifth slower."""
        self._context = llvm.create_context()
        # The execution engine takes the target machine for its own.
        target = _host().create_target_machine(opt=level, jit=True)
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly("", self._context), target)

    def compile(self, text: str, names: Iterable[str]) -> list[int]:
        self._engine.add_module(llvm.parse_assembly(text, self._context))
        self._engine.finalize_object()
        return [self._engine.get_function_address(name) for name in names]

    def close(self) -> None:
        """The engine owns the modules, which must go before their context."""
        self._engine.close()
        self._context.close()
