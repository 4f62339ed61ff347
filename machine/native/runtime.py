"""The native code that all traces share: the dispatcher, the predictor and the caches."""

from __future__ import annotations

import ctypes
import os
from array import array
from collections.abc import Mapping
from string import Template

from machine import state as layout
from machine.memory import CODE_BASE
from machine.native.code import Code, address_of, pointer_to
from machine.native.jit import Jit
from machine.native.stalls import cache_model, predictor
from machine.native.survey import Survey
from machine.native.traces import LONGEST_TRACE
from machine.program import Register
from machine.reference import Engine
from machine.source import read_text
from machine.state import PLANES, READY, SLACK, WINDOW, WORD_BYTES, State, zeroed_words

_DISPATCH = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64)
_NEVER = 1 << 32  # More cycles than any latency.


class Runtime:
    def __init__(self, engine: Engine, survey: Survey, jit: Jit) -> None:
        self._state = state = engine.state
        self.traces = zeroed_words(len(engine.program.bundles))  # The code that starts at each.
        self._touches = zeroed_words(len(self.traces))
        self._touch_lists: dict[int, array[int]] = {}
        self._addresses = address_of(state.words), address_of(engine.memory.bytes)
        state.words[WINDOW] = self._addresses[0]
        dispatcher = Template(read_text(os.path.join(os.path.dirname(__file__), "dispatch.ll")))
        functions = {
            "dispatch": dispatcher.substitute(
                vars(layout),
                CODE_BASE=CODE_BASE,
                BUNDLES=len(self.traces),
                SAFE_CYCLES=SLACK - LONGEST_TRACE,
                TRACES=pointer_to(address_of(self.traces)),
                TOUCHES=pointer_to(address_of(self._touches)),
            ),
            "recentre": _recentre(state, survey),
        }
        if engine.stalls.tags:
            functions["access"] = cache_model(engine)
        if engine.stalls.counters:
            functions["predict"] = predictor(engine.stalls)
        compiled = dict(
            zip(functions, jit.compile("\n".join(functions.values()), functions), strict=True)
        )
        self._dispatch = _DISPATCH(compiled["dispatch"])
        # What a trace calls, if the machine has the part.
        self.cache_model = pointer_to(compiled["access"]) if "access" in compiled else ""
        self.predictor = pointer_to(compiled["predict"]) if "predict" in compiled else ""

    def install(self, head: int, code: int, ready_by: Mapping[Register, int]) -> None:
        """The trace is entered only if each register will be ready within the cycles given."""
        state, pairs = self._state, array("q")
        for register, cycles in sorted(ready_by.items(), key=lambda item: item[1]):
            pairs.extend(
                (cycles, 2 * (READY * state.plane + state.slot(register)) + register.rotating)
            )
        pairs.append(_NEVER)
        self._touch_lists[head] = pairs
        self._touches[head], self.traces[head] = pairs.buffer_info()[0], code

    def dispatch(self, limit: int) -> int:
        result: int = self._dispatch(*self._addresses, limit)
        return result


def _recentre(state: State, survey: Survey) -> str:
    """A function that moves the rotating files back to where the reference engine has them."""
    code = Code()
    word = code.value(f"getelementptr i64, ptr %state, i64 {WINDOW}")
    window = code.value(f"load ptr, ptr {word}")
    home, moved = (code.value(f"ptrtoint ptr {pointer} to i64") for pointer in ("%state", window))
    distance = code.binary("sub", home, moved)
    code.do(f"br i1 {code.is_set(distance)}, label %move, label %done\nmove:")
    for slots in (state.rotating[file] for file in survey.wrapping):
        for plane in PLANES:
            to, source = (
                code.value(
                    f"getelementptr i64, ptr {base}, i64 {plane * state.plane + slots.start}"
                )
                for base in ("%state", window)
            )
            code.do(f"call ptr @memmove(ptr {to}, ptr {source}, i64 {WORD_BYTES * len(slots)})")
            if plane == READY:
                # The window will pass here again, and must not find a write in flight.
                code.do(f"call ptr @memset(ptr {source}, i32 0, i64 {distance})")
    code.do(f"store ptr %state, ptr {word}\nbr label %done\ndone:\nret void")
    return "\n".join(
        [
            "declare ptr @memmove(ptr, ptr, i64)",
            "declare ptr @memset(ptr, i32, i64)",
            "define void @recentre(ptr %state) nounwind {",
            *code.lines,
            "}",
        ]
    )
