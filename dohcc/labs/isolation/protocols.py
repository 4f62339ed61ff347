"""How each kind of solution is called, and its result turned into plain data.

These run beside the student's code. Their checks only make for clear messages; the grader relies
on none of them.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from dohcc.pipeline.seams import (
    AllocationProblem,
    AnswerError,
    SchedulingProblem,
    checked_cycles,
    checked_registers,
)
from midend.context import Context
from midend.ir.code import Function, Module, Op
from midend.ir.operands import CONSTANT_REGS, FloatImm, Imm, Literal, Reg, constant_value
from midend.ir.printer import format_module, format_op
from midend.ir.verifier import verify_function

Solution = Callable[..., Any]


def _rewrite(solution: Solution, module: Module[Function], context: Context) -> str:
    context.module = module
    for name, function in module.functions.items():
        result = solution(function, context)
        module.functions[name] = result if isinstance(result, Function) else function
        verify_function(module.functions[name], module)
    return format_module(module)


def _relations(
    solution: Solution, ops: Sequence[Op], pairs: Sequence[tuple[int, int]]
) -> dict[str, list[bool]]:
    relations = solution(ops)
    answers = {
        question: [getattr(relations, question)(first, second) for first, second in pairs]
        for question in ("disjoint", "subset")
    }
    for question, found in answers.items():
        if any(answer is None for answer in found):
            raise AnswerError(f"{question}() returned None, not True or False")
    return {question: list(map(bool, found)) for question, found in answers.items()}


def _liveness(solution: Solution, function: Function, context: Context) -> list[list[int]]:
    ops = [op for op in function.ops() if not op.is_branch]
    live = _dictionary(solution(function, context))
    for op in ops:
        if op not in live:
            raise AnswerError(f"the answer has no entry for '{format_op(op)}'")
    return [_numbers(live[op]) for op in ops]


def _constants(solution: Solution, function: Function) -> list[tuple[int, int | float]]:
    """An address is constant too, but has no value before the program is loaded."""
    found = _dictionary(solution(function))
    for reg, literal in found.items():
        if not (
            isinstance(literal, Literal) or (type(literal) is Reg and literal in CONSTANT_REGS)
        ):
            cause = "a constant is an Imm, a FloatImm, TRUE or FALSE"
            raise AnswerError(f"{reg!r} is given {literal!r}, a {type(literal).__name__}; {cause}")
        if isinstance(literal, Imm | FloatImm) and not isinstance(literal.value, int | float):
            held = type(literal.value).__name__
            raise AnswerError(f"the constant of {reg!r} must hold a number, not {held}")
    pairs = zip(_numbers(found), map(constant_value, found.values()), strict=True)
    return [(number, value) for number, value in pairs if value is not None]


def _schedule(solution: Solution, problem: SchedulingProblem) -> list[int]:
    return checked_cycles(problem, solution(problem))


def _allocation(solution: Solution, problem: AllocationProblem) -> list[tuple[int, str, Any]]:
    original = AllocationProblem(dict(problem.neighbours), {}, dict(problem.spill_cost), ())
    registers = checked_registers(original, solution(problem))
    return [(int(virtual), fixed.file, fixed.index) for virtual, fixed in registers.items()]


def _dictionary(result: object) -> Mapping[Any, Any]:
    if not isinstance(result, Mapping):
        raise AnswerError(f"expected a dictionary, not {repr(result)[:60]}")
    return result


def _numbers(registers: Iterable[object]) -> list[int]:
    numbers = []
    for reg in registers:
        if not isinstance(reg, Reg):
            raise AnswerError(f"the answer holds {reg!r}, which is not a register")
        numbers.append(int(reg))
    return numbers


PROTOCOLS: dict[str, Callable[..., Any]] = {
    "rewrite": _rewrite,
    "relations": _relations,
    "liveness": _liveness,
    "constants": _constants,
    "schedule": _schedule,
    "allocation": _allocation,
}
