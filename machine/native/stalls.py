"""The predictor and the caches of `machine.stalls` as LLVM functions over the same tables."""

from __future__ import annotations

from machine.native.code import Code, Value, address_of, pointer_to
from machine.reference import Engine
from machine.stalls import MISPREDICTION, STRONGLY_NOT_TAKEN, STRONGLY_TAKEN, Stalls, miss_cause


def _element(code: Code, table: memoryview, index: Value) -> str:
    return code.value(f"getelementptr i64, ptr {pointer_to(address_of(table))}, i64 {index}")


def _charge(code: Code, stalls: Stalls, cause: str, times: Value) -> None:
    code.increase(_element(code, stalls.events[cause], "%bundle"), times)
    code.increase(
        _element(code, stalls.total, 0), code.binary("mul", times, stalls.penalties[cause])
    )


def predictor(stalls: Stalls) -> str:
    code = Code()
    code.do("define void @predict(i64 %bundle, i64 %entry, i64 %taken) nounwind {")
    pointer = _element(code, stalls.counters, "%entry")
    counter = code.load(pointer)
    wrong = code.binary("xor", code.number(code.compare("sgt", counter, 0)), "%taken")
    _charge(code, stalls, MISPREDICTION, wrong)
    moved = code.binary("add", code.offset(counter, -1), code.binary("shl", "%taken", 1))
    above_lowest = code.offset(moved, -STRONGLY_NOT_TAKEN)
    saturated = code.compare("ugt", above_lowest, STRONGLY_TAKEN - STRONGLY_NOT_TAKEN)
    code.store(pointer, code.select(saturated, counter, moved))
    code.do("ret void\n}")
    return "\n".join(code.lines)


def cache_model(engine: Engine) -> str:
    """Each way in turn takes the line from the one before it, until the wanted line comes out."""
    code, stalls = Code(), engine.stalls
    code.do("define void @access(i64 %bundle, i64 %address, i64 %is.load) nounwind {")
    # Nullified and failed accesses are aimed below the guest's memory.
    is_real = code.compare("uge", "%address", engine.memory.stack_limit)
    code.do(f"br i1 {is_real}, label %real, label %done\nreal:")
    for level, cache in enumerate(engine.program.machine.caches):
        line = code.binary("lshr", "%address", cache.line.bit_length() - 1)
        first = code.binary("mul", code.binary("and", line, cache.sets - 1), cache.ways)
        moving = line
        for way in range(cache.ways):
            pointer = _element(code, stalls.tags[level], code.offset(first, way))
            held, onward = code.load(pointer), code.label()
            code.store(pointer, moving)
            code.do(
                f"br i1 {code.compare('eq', held, line)}, label %done, label %{onward}\n{onward}:"
            )
            moving = held
        _charge(code, stalls, miss_cause(level), "%is.load")
    code.do("br label %done\ndone:\nret void\n}")
    return "\n".join(code.lines)
