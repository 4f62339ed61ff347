"""The rules that every function in the CFG or the predicated form obeys."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from machine.arithmetic import signed_double_word
from machine.opcode import Action, File, Kind
from midend.ir import opcodes
from midend.ir.code import Block, Function, Module, Op, Routine
from midend.ir.operands import Imm, Local, Operand, Reg, Symbol, file_of
from midend.ir.printer import format_op

_FILE_LETTERS = {File.GPR: "IL", File.FPR: "F", File.PR: "P", File.BTR: "B", File.CR: "C"}
_KIND_NAMES = {"I": "an integer", "L": "an integer", "F": "a float", "P": "a predicate"}
_KIND_NAMES |= {"B": "a branch target register", "C": "a control register"}
_TARGET_COUNTS = {opcodes.JMP: 1, opcodes.BR: 2, opcodes.RET: 0, opcodes.UNREACHABLE: 0}
_TERMINATORS = frozenset({*_TARGET_COUNTS, opcodes.SWITCH})


class VerifyError(Exception):
    """A function breaks a rule of its form; `op` is the operation at fault, if there is one."""

    def __init__(self, routine: Routine, cause: str, op: Op | None = None) -> None:
        super().__init__(routine, cause, op)
        self.routine, self.cause, self.op = routine, cause, op

    def __str__(self) -> str:
        place = f"in {self.routine.name}" + (f", at '{format_op(self.op)}'" if self.op else "")
        return f"{place}: {self.cause}"


def verify_function(function: Function, module: Module[Any] | None = None) -> None:
    """Check the predicated form; with `module`, also that every symbol exists."""
    if not function.blocks:
        raise VerifyError(function, "the function has no block")
    seen: set[Op] = set()
    files: dict[Reg, File] = {param: param.file for param in function.params}
    for label, block in function.blocks.items():
        if label != block.label:
            raise VerifyError(function, f"block {block.label} is filed under {label}")
        _verify_control(function, block)
        for op in block.ops:
            if op in seen:
                raise VerifyError(function, "one operation object stands in two places", op)
            seen.add(op)
            verify_op(function, op, module)
            for reg in (*op.dests, *op.uses()):
                if files.setdefault(reg, reg.file) is not reg.file or reg > function.last_reg:
                    raise VerifyError(function, f"{reg!r} did not come from new_reg", op)


def verify_cfg(function: Function, module: Module[Any] | None = None) -> None:
    """Check the CFG form, which is the predicated form without its extras."""
    verify_function(function, module)
    for op in function.ops():
        if not is_plain(op):
            raise VerifyError(function, "only the predicated form has such an operation", op)


def is_plain(op: Op) -> bool:
    """May the operation stand in the CFG form?"""
    opcode = op.opcode
    if op.guard is not None or len(op.dests) > 1 or opcode.kind is Kind.CLEAR:
        return False
    if opcode.kind is Kind.BRANCH:
        return opcode in _TARGET_COUNTS
    if opcode.kind is Kind.STORE:
        return not op.dests
    return opcode.actions in ((), (Action.UN,))


def _verify_control(function: Function, block: Block) -> None:
    last = block.ops[-1] if block.ops else None
    if last is None or not last.is_branch or (last.guard is not None and _ends_block(last)):
        raise VerifyError(function, f"block {block.label} does not end in a branch", last)
    for op in block.ops:
        if op is not last and _ends_block(op) and op.guard is None:
            raise VerifyError(function, "the operations after this branch can never run", op)
        if op.guard is not None and op.opcode in (opcodes.BR, opcodes.UNREACHABLE):
            raise VerifyError(function, f"{op.opcode} takes no guard", op)
        for target in op.targets:
            if target not in function.blocks:
                raise VerifyError(function, f"there is no block {target}", op)
            if target == function.entry.label:
                raise VerifyError(function, "a branch goes to the entry block", op)


def _ends_block(op: Op) -> bool:
    return op.opcode in _TERMINATORS


def verify_op(routine: Routine, op: Op, module: Module[Any] | None = None) -> None:
    """Check one operation's operands; every form shares these rules."""
    if cause := _signature_fault(routine, op):
        raise VerifyError(routine, cause, op)
    for source in op.sources:
        if cause := _operand_fault(routine, source, module):
            raise VerifyError(routine, cause, op)


def _signature_fault(routine: Routine, op: Op) -> str | None:
    opcode = op.opcode
    if op.guard is not None and op.guard.file is not File.PR:
        return "the guard is not a predicate"
    if not all(isinstance(dest, Reg) for dest in op.dests):
        return "a destination is not a register"
    if len(op.targets) != _TARGET_COUNTS.get(opcode, len(op.targets)):
        return f"{opcode} takes {_TARGET_COUNTS[opcode]} labels"
    if op.probability is not None and not 0 <= op.probability <= 1:
        return "the probability is not between 0 and 1"
    if opcode is opcodes.SWITCH and not op.targets:
        return "switch takes at least one label"
    if opcode is opcodes.CALL:
        if not op.sources or file_of(op.sources[0]) is not File.GPR or len(op.dests) > 1:
            return "a call takes a function's address and gives at most one result"
        return None
    if opcode is opcodes.RET:
        returned = [file_of(source) for source in op.sources]
        if op.dests or returned not in ([], [routine.result]):
            return "the value does not match the function's result"
        return None
    return _mismatch("source", op.sources, opcode.sources) or _mismatch(
        "destination", op.dests, opcode.results
    )


def _mismatch(role: str, operands: Sequence[Operand], kinds: Sequence[str]) -> str | None:
    if len(operands) != len(kinds):
        return f"expected {len(kinds)} {role}{'' if len(kinds) == 1 else 's'}, not {len(operands)}"
    for number, (operand, kind) in enumerate(zip(operands, kinds, strict=True), 1):
        if not set(_FILE_LETTERS[file_of(operand)]) & set(kind):
            return f"{role} {number} must be {_KIND_NAMES[kind[0]]}"
        if kind == "L" and isinstance(operand, Reg):
            return f"{role} {number} must be a literal"
    return None


def _operand_fault(routine: Routine, operand: Operand, module: Module[Any] | None) -> str | None:
    match operand:
        case Imm(value) if not isinstance(value, int) or value != signed_double_word(value):
            return f"{value} is not a signed 64-bit integer"
        case Local(name) if name not in routine.slots:
            return f"there is no slot %{name}"
        case Symbol(name) if module and name not in module.functions and name not in module.data:
            return f"there is no function or data @{name}"
    return None
