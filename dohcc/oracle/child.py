"""The oracle's own process: compiles LLVM IR to native code, limits itself, and runs it.

Its arguments are two file descriptors. It reads the request from one, and replies on the other why
it could not start, or else that it has: then its standard streams and status are the program's.
"""

from __future__ import annotations

import contextlib
import ctypes
import json
import math
import os
import resource
import signal
import sys
import time
from pathlib import Path

import llvmlite.binding as llvm

from dohcc.oracle.hosted import ROUTINES
from dohcc.oracle.runner import MAX_OUTPUT_BYTES, STARTED
from dohcc.oracle.scalars import DIVISION_FAULT
from dohcc.oracle.traps import HostTraps, address_of, stop
from frontend.tree.program import TRAP_PREFIX
from machine.traps.table import TRAPS

# Unoptimised frames are several times the size of ours, and our stack is at most 15 MiB.
_STACK_BYTES = 100 << 20


def _resolve(name: str, traps: HostTraps) -> int:
    """LLVM would look a missing name up in the whole process, so every name passes here first."""
    if name in ROUTINES:
        return address_of(name)
    if name.startswith(TRAP_PREFIX) and name.removeprefix(TRAP_PREFIX) in TRAPS:
        return traps.address(name.removeprefix(TRAP_PREFIX))
    if name == DIVISION_FAULT:
        return traps.callback(lambda: stop(signal.SIGFPE), "", "")
    raise RuntimeError(f"'{name}' is not part of the C library")


def _compile(text: str, traps: HostTraps) -> llvm.ExecutionEngine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    module = llvm.parse_assembly(text)
    module.verify()
    for value in (*module.functions, *module.global_variables):
        if value.is_declaration and not value.name.startswith("llvm."):
            llvm.add_symbol(value.name, _resolve(value.name, traps))
    if module.get_function("main").is_declaration:
        raise RuntimeError("there is no 'main'")
    target = llvm.Target.from_default_triple().create_target_machine(opt=0, jit=True)
    engine = llvm.create_mcjit_compiler(module, target)
    engine.finalize_object()
    return engine


def _limit(kind: int, value: int) -> None:
    _, ceiling = resource.getrlimit(kind)
    if ceiling != resource.RLIM_INFINITY:
        value = min(value, ceiling)
    resource.setrlimit(kind, (value, ceiling))


def _confine(seconds: float, memory: int) -> None:
    _limit(resource.RLIMIT_CORE, 0)
    _limit(resource.RLIMIT_FSIZE, MAX_OUTPUT_BYTES)
    _limit(resource.RLIMIT_CPU, math.ceil(time.process_time() + seconds))
    signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
    with contextlib.suppress(FileNotFoundError):  # Only Linux can say what is mapped already.
        pages = int(Path("/proc/self/statm").read_text("ascii").split()[0])
        _limit(resource.RLIMIT_STACK, _STACK_BYTES)
        _limit(resource.RLIMIT_AS, pages * resource.getpagesize() + memory)


def main(requests: int, replies: int) -> None:
    with open(requests, "rb") as file:
        request = json.load(file)
    traps = HostTraps(request["directory"] and Path(request["directory"]))
    try:
        engine = _compile(request["text"], traps)
    except (RuntimeError, NameError) as error:
        os.write(replies, str(error).strip().encode())
        return
    kind = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int, ctypes.c_void_p, use_errno=True)
    entry = kind(engine.get_function_address("main"))
    words = [ctypes.create_string_buffer(os.fsencode(word)) for word in request["argv"]]
    table = (ctypes.c_void_p * (len(words) + 1))(*map(ctypes.addressof, words))
    os.write(replies, STARTED.encode())
    _confine(request["seconds"], request["memory"])
    ctypes.set_errno(0)
    traps.exit(entry(len(words), table))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
